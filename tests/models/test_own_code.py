"""A user's network in the hybrid, and users' classes in checkpoints."""

import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch
from lightning import Trainer
from sklearn.base import clone
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

from seizgpu.data import WindowSet
from seizgpu.models import LDA, FeaturePipeline, Hybrid, Predictor, load_checkpoint
from seizgpu.nn import FeatureExtractor
from tests import networks
from tests.helpers import WINDOW_LABELS, eeg_like, labelled_windows
from tests.networks import Net

QUICK = {"epochs": 1, "steps_per_epoch": 30, "width": 4, "crop": 192, "batch_size": 8, "learning_rate": 0.1}
ALONE = {**QUICK, "fixed_features": False, "learned_entropies": False}
WINDOWS = eeg_like(4, 3, 256, seed=5)


@pytest.fixture(scope="module")
def windows():
    return labelled_windows()


def predictor_of(model, windows):
    return Predictor(model, replace(windows.inputs, classes=["background", "seizure"], seizure_classes=[1]))


def saved(model, windows, folder):
    """Save a model, and return its probabilities."""
    predictor = predictor_of(model, windows)
    predictor.save(folder / "model.ckpt")
    return predictor.predict_proba(WINDOWS)


def test_the_network_is_told_the_shapes_and_learns(windows):
    model = Hybrid(network=Net, **ALONE).fit(windows, WINDOW_LABELS)
    assert model.branches["encoder"].given == (3, 2, 256, 128)
    assert list(model.branches) == ["encoder"]
    assert model.score(labelled_windows(1), WINDOW_LABELS) > 0.9
    assert clone(model).get_params()["network"] is Net
    with pytest.raises(ValueError, match=r"takes 3 channels of 256 samples, but got 2"):
        model(torch.zeros(1, 2, 256))


def test_the_network_gets_whole_windows_without_offset_or_nan(windows):
    model = Hybrid(network=Net, **{**ALONE, "steps_per_epoch": 1}).fit(windows, WINDOW_LABELS)
    seen = []
    model.branches["encoder"].register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0]))
    x = WINDOWS + 1e4
    x[0, 1, 7] = np.nan
    assert predictor_of(model, windows).predict_proba(x).sum(1) == pytest.approx(1)
    expected = WINDOWS - WINDOWS.mean(-1, keepdims=True)
    expected[0, 1] = 0
    np.testing.assert_allclose(seen[0], expected, atol=1e-4)


@pytest.mark.parametrize(
    "network",
    [partial(Net, maps=2, activation=nn.ELU), networks.WideNet, networks.lazy_net],
    ids=["options", "kwargs", "lazy"],
)
def test_a_checkpoint_loads_only_with_leave(network, windows, tmp_path):
    model = Hybrid(network=network, **{**QUICK, "steps_per_epoch": 3}).fit(windows, WINDOW_LABELS)
    expected = saved(model, windows, tmp_path)
    for allowed in (None, "json", "tests.net"):
        with pytest.raises(ValueError, match=r"needs tests\.networks\.\w+.*allow_import=tests"):
            load_checkpoint(tmp_path, allow_import=allowed)
    for allowed in ("tests", ["json", "tests.networks"], getattr(network, "func", network)):
        np.testing.assert_array_equal(
            load_checkpoint(tmp_path, allow_import=allowed).predict_proba(WINDOWS), expected
        )


def test_a_checkpoint_cannot_reach_beyond_the_allowed_module(windows, tmp_path, monkeypatch):
    (tmp_path / "my_lab.py").write_text("import os\nfrom os import mkdir\n")
    (tmp_path / "not_named.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "my_lab", raising=False)
    saved(
        Hybrid(network=Net, **{**ALONE, "steps_per_epoch": 1}).fit(windows, WINDOW_LABELS), windows, tmp_path
    )
    checkpoint = torch.load(tmp_path / "model.ckpt", weights_only=True)
    for target in ("my_lab.os.mkdir", "my_lab.mkdir", "not_named.Net", "torch.nn.modules.module.torch.load"):
        checkpoint["hyper_parameters"]["network"] = {"_target_": target, "path": str(tmp_path / "made")}
        torch.save(checkpoint, tmp_path / "model.ckpt")
        with pytest.raises(ValueError, match=r"has no class|no torch module|only with your permission"):
            load_checkpoint(tmp_path, allow_import="my_lab")
    assert not (tmp_path / "made").exists()
    assert "not_named" not in sys.modules
    del sys.modules["my_lab"]


def test_a_class_of_a_script_is_passed_itself(windows, tmp_path):
    class Local(Net):
        pass

    expected = saved(
        Hybrid(network=Local, **{**ALONE, "steps_per_epoch": 1}).fit(windows, WINDOW_LABELS),
        windows,
        tmp_path,
    )
    with pytest.raises(ValueError, match="allow_import=Local"):
        load_checkpoint(tmp_path, allow_import="tests")
    np.testing.assert_array_equal(
        load_checkpoint(tmp_path, allow_import=Local).predict_proba(WINDOWS), expected
    )


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (Net(3, 2, 256), "class and not an instance"),
        ("tests.networks.Net", "must be a class"),
        ({"_target_": "tests.networks.Net"}, "Pass that class as network="),
        (partial(Net, mapz=3), "refuses its options.*mapz"),
        (partial(Net, n_outputs=7), r"gave \(2, 7\), and not \(2, 2\)"),
        (partial(Net, n_chans=19), r"fails on a batch of the shape \(2, 3, 256\)"),
        (lambda: 3, "must make a torch module"),
    ],
)
def test_mistakes(network, message, windows):
    with pytest.raises(ValueError, match=message):
        Hybrid(network=network, **ALONE).fit(windows, WINDOW_LABELS)


@pytest.mark.parametrize(
    "make",
    [
        lambda: FeaturePipeline(networks.CautiousLDA(temperature=500, shrinkage=0.5)),
        lambda: FeaturePipeline(networks.SmallMLP()),
        lambda: networks.ContraryPipeline(LDA()),
        networks.QuickHybrid,
        lambda: networks.HybridWithNet(epochs=1, steps_per_epoch=2),
    ],
)
def test_a_subclass_reloads_as_itself_or_is_refused(make, windows, tmp_path):
    model = make()
    model.fit(windows if isinstance(model, Hybrid) else windows.load()[1].mean(1), WINDOW_LABELS)
    expected = saved(model, windows, tmp_path)
    with pytest.raises(ValueError, match="allow_import=tests"):
        load_checkpoint(tmp_path)
    loaded = load_checkpoint(tmp_path, allow_import="tests.networks")
    assert type(loaded.model) is type(model)
    np.testing.assert_array_equal(loaded.predict_proba(WINDOWS), expected)


def test_changed_branches_are_neither_undone_nor_lost_in_silence(windows, tmp_path):
    model = Hybrid(**{**QUICK, "steps_per_epoch": 1}, combination="fixed").fit(windows, WINDOW_LABELS)
    model.branches["encoder"].layers[2] = nn.Tanh()
    with pytest.raises(ValueError, match=r"would undo that.*network="):
        model.fit(windows, WINDOW_LABELS)
    with pytest.warns(UserWarning, match="will refuse this checkpoint"):
        saved(model, windows, tmp_path)
    with pytest.raises(ValueError, match="layers were changed"):
        load_checkpoint(tmp_path)


def test_under_the_users_trainer(windows, tmp_path):
    batches = DataLoader(
        TensorDataset(torch.from_numpy(windows.load()[0]), torch.from_numpy(WINDOW_LABELS)), 16
    )
    model = Hybrid(network=Net, **ALONE)
    trainer = Trainer(
        max_epochs=1, logger=False, enable_checkpointing=False, enable_progress_bar=False, accelerator="cpu"
    )
    trainer.fit(model, batches)
    trainer.save_checkpoint(tmp_path / "last.ckpt")
    with pytest.raises(ValueError, match="does not import it on its own"):
        Hybrid.load_from_checkpoint(tmp_path / "last.ckpt")
    loaded = Hybrid.load_from_checkpoint(tmp_path / "last.ckpt", network=Net)
    x = torch.from_numpy(WINDOWS)
    torch.testing.assert_close(loaded.eval()(x), model.eval()(x))


@pytest.mark.parametrize("network", [None, Net])
def test_export(network, windows):
    model = Hybrid(network=network, **{**QUICK, "steps_per_epoch": 2}, combination="fixed").fit(
        windows, WINDOW_LABELS
    )
    x = eeg_like(5, 3, 256, seed=3)
    x[0, 0] = 2
    x[1, 1, 9] = np.nan
    signals, features = map(
        torch.from_numpy, WindowSet.from_array(x, 128, extractor=FeatureExtractor()).load()
    )
    expected = model(signals, features)
    # With a network the features are passed in, and without one they are computed within the program.
    inputs = (signals, features) if network else (torch.from_numpy(x),)
    batch = {0: torch.export.Dim.DYNAMIC}
    program = torch.export.export(
        model, tuple(each[2:] for each in inputs), dynamic_shapes=[batch] * len(inputs)
    )
    torch.testing.assert_close(program.module()(*inputs), expected)
