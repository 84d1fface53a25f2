"""The hybrid and its batches."""

import os
import subprocess

import numpy as np
import pytest
import torch

from seizgpu.data import Database, Windowing, WindowSet, featurize, load_examples
from seizgpu.models import Hybrid, load_checkpoint
from seizgpu.models._batches import TrainingBatches
from seizgpu.nn import FeatureExtractor
from tests.helpers import COMMAND, ROOT, WINDOW_LABELS, eeg_like, labelled_windows

BRANCHES = ("fixed_features", "learned_entropies", "encoder")


QUICK = {"epochs": 3, "steps_per_epoch": 15, "width": 8, "crop": 192}


@pytest.mark.parametrize("alone", BRANCHES)
def test_each_branch_learns_alone_and_takes_any_channels(alone):
    model = Hybrid(**QUICK, **{name: name == alone for name in BRANCHES}).fit(
        labelled_windows(), WINDOW_LABELS
    )
    assert list(model.branches) == [alone]
    for channels in (1, 5):
        assert (model.predict(labelled_windows(1, channels)).numpy() == WINDOW_LABELS).mean() > 0.9


def test_channel_order_and_dead_channels_do_not_matter():
    model, x = Hybrid(**QUICK).fit(labelled_windows(), WINDOW_LABELS), eeg_like(4, 2, 256)
    spoilt = np.concatenate([x[:, 1:], np.zeros((4, 1, 256)), np.full((4, 1, 256), np.nan), x[:, :1]], 1)
    torch.testing.assert_close(
        *(
            model.predict_proba(WindowSet.from_array(each, 128, extractor=FeatureExtractor()))
            for each in (x, spoilt)
        )
    )


def test_batches_are_balanced_and_features_follow_the_gain():
    rare, x = (np.arange(48) < 4).astype(int), labelled_windows()
    model = Hybrid(batch_size=2000, gain_jitter=1.0, rereference=0)
    batches = TrainingBatches(model, x, rare, np.array([1 / 44, 1 / 4])[rare])
    signals, features, y = batches.batch(np.random.default_rng(0))
    assert y.float().mean() == pytest.approx(0.5, abs=0.06)
    torch.testing.assert_close(features[..., -1], signals.var(-1, correction=0).log(), atol=1e-4, rtol=0)


def test_rereferencing_takes_a_share_of_the_other_channel():
    x = np.repeat(eeg_like(1, 1, 256), 2, 1)
    both = WindowSet.from_array(x, 128, extractor=FeatureExtractor())
    batches = TrainingBatches(Hybrid(batch_size=2000, gain_jitter=0), both, np.zeros(1, int), np.ones(1))
    left = batches.batch(np.random.default_rng(0))[0].std(-1, correction=0).numpy() / x.std()
    assert np.isclose(left, 1).mean() == pytest.approx(0.5, abs=0.04)
    assert left[left < 0.9999].mean() == pytest.approx(0.5, abs=0.04)


@pytest.fixture
def steps(monkeypatch):
    """Logs the steps trained, and is interrupted at step `steps.stop_at`."""

    class Log(list):
        stop_at = None

    log, step = Log(), Hybrid.training_step

    def logged(self, *arguments):
        if self.global_step == log.stop_at:
            raise OSError("power cut")
        log.append(self.global_step)
        return step(self, *arguments)

    monkeypatch.setattr(Hybrid, "training_step", logged)
    return log


def test_resuming_gives_the_uninterrupted_model(tmp_path, steps):
    def fit(seed=0, **options):
        return Hybrid(**QUICK).fit(labelled_windows(seed), WINDOW_LABELS, **options)

    expected = fit()
    # The power fails once in the trial fit, and once in the one that follows it.
    for steps.stop_at, done in ((35, range(35)), (20, [*range(30, 45), *range(20)])):
        steps.clear()
        with pytest.raises(OSError, match="power cut"):
            fit(resume=tmp_path)
        assert steps == list(done)
    steps.clear()
    steps.stop_at = None
    for _ in range(2):
        resumed = fit(resume=tmp_path)
        torch.testing.assert_close(resumed.state_dict(), expected.state_dict(), rtol=0, atol=0)
        assert resumed.vote_shares == expected.vote_shares
    assert steps == list(range(15, 45))
    fit(1, resume=tmp_path)
    assert len(steps) == 30 + 2 * 45


def test_early_stopping(steps):
    noise = np.random.default_rng(0).permutation(WINDOW_LABELS)
    model = Hybrid(**{**QUICK, "epochs": 30}, validation=0.3, patience=2, combination="fixed")
    model.fit(labelled_windows(), noise, groups=np.arange(48) // 4)
    assert 45 <= len(steps) < 300


def test_windows_on_disk_equal_those_in_memory(simulated, tmp_path):
    database = Database(simulated)
    featurize(database, tmp_path)
    on_disk = WindowSet.from_database(database, tmp_path, load_examples(tmp_path))[24:48]
    in_memory = WindowSet.from_array(
        next(Windowing().cut(database[1].open())).data, 256, extractor=FeatureExtractor()
    )
    for ours, expected in zip(on_disk.load(), in_memory.load(), strict=True):
        np.testing.assert_array_equal(ours, expected)


def test_command_with_two_processes(simulated, tmp_path):
    options = [f"model.{key}={value}" for key, value in QUICK.items()]
    command = [
        *COMMAND,
        "train",
        f"data.path={simulated}",
        "model=hybrid",
        "model.devices=2",
        # This network has a layer that it does not use, which DDP refuses unless it is told.
        "model.network._target_=tests.networks.WideNet",
        "model.combination=fixed",
        "model.validation=0.3",
        "split.method=none",
        "device=cpu",
        *options,
    ]
    subprocess.run(
        command,
        cwd=tmp_path,
        check=True,
        env={**os.environ, "PYTHONPATH": str(ROOT), "MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": "lo"},
        timeout=400,
    )
    assert sorted(path.name for path in (tmp_path / "runs/train").iterdir()) == [
        "config.yaml",
        "metrics.json",
        "model.ckpt",
        "report.html",
    ]
    predictor, (cut,) = (
        load_checkpoint(tmp_path / "runs/train", allow_import="tests"),
        Windowing().cut(Database(simulated)[0].open()),
    )
    assert "d1_sample_entropy" in predictor.inputs.feature_names
    probability = predictor.predict_proba(cut.data)[:, 1]
    assert probability[cut.label == 1].mean() > probability[cut.label == 0].mean() + 0.2
