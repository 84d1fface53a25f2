"""The user's network, fine-tuning and `predict`, through the command."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import yaml

from seizgpu.data import Database, Windowing, WindowSet, featurize, load_examples
from seizgpu.models import Attention, load_checkpoint
from seizgpu.nn import FeatureExtractor
from tests import networks
from tests.helpers import eeg_like, one_line_error, saved_metrics, write_edf

HYBRID = ["model=hybrid", "model.epochs=1", "model.steps_per_epoch=20", "model.width=4", "model.batch_size=8"]
HYBRID += ["model.learning_rate=0.1", "features.bands=false"]
FEATURES = "features=[line_length,spectral_entropy]"
LABELS = ["C3", "C4", "Pz"]


def write_patients(folder, labels=LABELS, n_patients=2, n_recordings=2, hertz=4, seed=0):
    """Each recording has a rhythm on C4 from 30 to 45 s."""
    for patient, number in np.ndindex(n_patients, n_recordings):
        x = eeg_like(3, 60 * 128, seed=seed + 10 * patient + number)
        x[1, 30 * 128 : 45 * 128] += 120 * np.sin(2 * np.pi * hertz * np.arange(15 * 128) / 128)
        signals = [(label, x[LABELS.index(label)]) for label in labels]
        write_edf(
            Path(folder, f"sub-{patient}/sub-{patient}_{number}.edf"), signals, annotations=[(30, 15, "sz")]
        )


@pytest.fixture
def my_lab(cli, monkeypatch):
    """A module in the folder where the command is run."""
    Path("my_lab.py").write_text(Path(networks.__file__).read_text())
    monkeypatch.setattr(sys, "path", [each for each in sys.path if each])
    yield Path("my_lab.py")
    sys.modules.pop("my_lab", None)


def test_own_network_from_training_to_detection(cli, my_lab):
    write_patients("eeg")
    network = ["model.network._target_=my_lab.Net", "model.network.maps=6"]
    status, out, _ = cli("train", "data.path=eeg", FEATURES, *HYBRID, *network, "split.method=none")
    assert (status, "Shares of the vote" in out) == (0, True)
    assert (
        load_checkpoint("runs/train", allow_import="my_lab").model.branches["encoder"].layers[0].out_channels
        == 6
    )

    write_patients("new", n_patients=1, n_recordings=1, seed=99)
    write_patients("shuffled", ["Pz", "C3", "C4"], n_patients=1, n_recordings=1, seed=99)
    write_patients("fewer", ["C3", "C4"], n_patients=1, n_recordings=1)
    use = ["checkpoint=runs/train", "report.recordings=0"]
    assert "allow_import=my_lab" in one_line_error(cli("detect", "data.path=new", *use))
    use.append("allow_import=my_lab")
    for name in ("new", "shuffled"):
        assert cli("detect", f"data.path={name}", f"out={name}-found", *use)[0] == 0
    pd.testing.assert_frame_equal(
        *(pd.read_parquet(f"{name}-found/probabilities.parquet") for name in ("new", "shuffled"))
    )
    (detection,) = pd.read_parquet("new-found/detections.parquet").itertuples()
    assert detection.onset < 40 < detection.end
    assert detection.channels.startswith("C4")
    assert "The model needs them all" in cli("detect", "data.path=fewer", *use)[2]

    tuning = [
        "init=runs/train",
        "allow_import=my_lab",
        "data.path=shuffled",
        "split.method=none",
        "out=tuned",
    ]
    assert cli("train", *tuning, "model.steps_per_epoch=2")[0] == 0
    before, after = (load_checkpoint(name, allow_import="my_lab") for name in ("runs/train", "tuned"))
    assert (after.inputs.channels, after.model.vote_shares) == (LABELS, before.model.vote_shares)


def test_training_gives_the_network_each_recordings_channels_in_one_order(tmp_path):
    for name, labels in (("a", ["Pz", "C3", "C4"]), ("b", ["C4", "Pz", "C3"]), ("c", LABELS)):
        write_patients(tmp_path / "eeg" / name, labels, n_patients=1, n_recordings=1)
    database = Database(tmp_path / "eeg")
    featurize(database, tmp_path / "store", extractor=FeatureExtractor(["line_length"]))
    with pytest.warns(UserWarning, match="identical"):
        windows = WindowSet.from_database(database, tmp_path / "store", load_examples(tmp_path / "store"))
    assert windows.same_channels() == ["Pz", "C3", "C4"]
    for part in windows.load():
        first, *others = np.split(part, 3)
        np.testing.assert_array_equal(others, [first, first])


def test_own_network_mistakes(cli, my_lab):
    write_patients("eeg/a", n_patients=1)
    write_patients("eeg/b", ["C4", "C3"], n_patients=1)
    train = ["train", "data.path=eeg", FEATURES, *HYBRID]
    for key, message in (
        ("model.network._target_=my_lab.Net", "only some have Pz. Set channels=[C3,C4]"),
        ("model.network._target_=my_lab.Nett", "my_lab has no class or function Nett"),
        ("model.network._target_=no_lab.Net", "module no_lab cannot be found"),
        ("model.network.maps=3", "model.network._target_=my_lab.Net"),
        ("model.attention.hiden=3", "hiden"),
    ):
        assert message in cli(*train, key)[2].splitlines()[-1]


def test_a_sweep_runs_again_when_the_network_is_edited(cli, my_lab):
    write_patients("eeg")
    sweep = [
        "train",
        "-m",
        "data.path=eeg",
        FEATURES,
        "split.method=none",
        "model=lda,hybrid",
        "model.epochs=1",
    ]
    sweep += ["model.steps_per_epoch=1", "model.combination=fixed", "model.network._target_=my_lab.Net"]
    assert cli(*sweep)[0] == 0
    assert cli(*sweep)[1].count("finished already") == 2
    my_lab.write_text(my_lab.read_text().replace("stride=4", "stride=16"))
    del sys.modules["my_lab"]
    assert cli(*sweep)[1].count("finished already") == 1


def test_with_a_baseline_the_feature_branch_is_the_attention_model(cli):
    write_patients("eeg")
    keys = ["train", "data.path=eeg", FEATURES, "baseline=60", "split.method=none"]
    assert cli(*keys, "model=attention", "model.steps_per_epoch=5", "out=alone")[0] == 0
    assert cli(*keys, *HYBRID, "model.attention.steps_per_epoch=5", "model.steps_per_epoch=2")[0] == 0
    branch = load_checkpoint("runs/train").model.branches["fixed_features"]
    assert isinstance(branch, Attention)
    torch.testing.assert_close(
        branch.state_dict(), load_checkpoint("alone").model.state_dict(), atol=0, rtol=0
    )


@pytest.mark.parametrize("model", ["mlp", "attention"])
def test_fine_tuning_keeps_the_input_and_learns_the_new_patient(cli, model):
    write_patients("eeg", hertz=25)
    # This patient's seizures are slow, where those of the others were fast.
    write_patients("patient", n_patients=1, n_recordings=3, hertz=1, seed=50)
    keys = [
        "features=[hjorth_mobility]",
        "window=3",
        "data.bandpass=[0.5,40]",
        "smoothing=6",
        f"model={model}",
    ]
    length = (
        ["model.steps_per_epoch=15"] if model == "attention" else ["model.epochs=30", "model.validation=0"]
    )
    assert cli("train", "data.path=eeg", *keys, *length, "split.method=none", "out=general")[0] == 0

    tuning = ["train", "init=general", "data.path=patient", "split.method=personal"]
    status, out, _ = cli(*tuning, "model.learning_rate=0.03")
    metrics = saved_metrics()
    assert (status, "Before fine-tuning" in out) == (0, True)
    assert metrics["before"]["sensitivity"] < 0.3 < 0.8 < metrics["sensitivity"]
    assert (metrics["before"]["events"]["seizures"], metrics["events"]["found"]) == (2, 2)
    assert "before fine-tuning" in Path("runs/train/report.html").read_text()
    general, tuned = load_checkpoint("general"), load_checkpoint("runs/train")
    assert {**vars(tuned.inputs), "usual": None} == {**vars(general.inputs), "usual": None}
    assert tuned.rule == general.rule
    assert torch.equal(tuned.model.typical_features(), general.model.typical_features())

    # With no step size, the result is the checkpoint itself. The saved config repeats the run.
    assert cli("train", "--config", "runs/train", "model.learning_rate=1e-12", "out=still")[0] == 0
    assert saved_metrics("still")["auc"] == pytest.approx(metrics["before"]["auc"])
    for key, message in (
        ("window=5", "keeps the checkpoint's window, which is 3"),
        ("features=default", "keeps the checkpoint's features"),
        ("model=svm", f"keeps the checkpoint's model, which is {model}"),
        ("model.hidden=7", "do not fit the model's layers"),
        ("model.epoks=7", "epoks"),
    ):
        assert message in one_line_error(cli(*tuning, key))


def test_fine_tuning_the_shipped_detector(cli):
    write_patients("patient", n_patients=1)
    assert (
        cli(
            "train", "init=scalp-v1", "data.path=patient", "split.method=personal", "model.steps_per_epoch=2"
        )[0]
        == 0
    )
    assert saved_metrics()["before"]["events"]["threshold"] == load_checkpoint("scalp-v1").rule["threshold"]
    config = yaml.safe_load(Path("runs/train/config.yaml").read_text())
    assert (config["init"], config["model"]["learning_rate"]) == ("scalp-v1", 0.0005)


def test_predict_applies_a_model_without_a_seizure_class(cli):
    for name, gain in (("calm", 1), ("lively", 3), ("wild", 9)):
        for seed in range(2):
            write_edf(
                Path(f"eeg/{name}/{seed}.edf"), zip(LABELS, gain * eeg_like(3, 2560, seed=seed), strict=True)
            )
    assert (
        cli(
            "train",
            "data.path=eeg",
            "data.classes=[calm,lively,wild]",
            FEATURES,
            "model=lda",
            "split.folds=2",
        )[0]
        == 0
    )
    assert "It works for attention, hybrid, mlp" in one_line_error(
        cli("train", "init=runs/train", "data.path=eeg")
    )
    assert "seizgpu predict" in cli("detect", "checkpoint=runs/train", "data.path=eeg")[2]

    x = eeg_like(3, 2560, seed=7) * np.repeat([9, 0, 1, 3], 640)
    write_edf(Path("new/a.edf"), zip(LABELS, x, strict=True))
    Path("new/damaged.edf").write_bytes(b"0" * 300)
    status, out, error = cli("predict", "checkpoint=runs/train", "data.path=new")
    assert (status, "1 calm, 1 lively, 1 wild" in out) == (1, True)
    assert "error: damaged: " in error
    table = pd.read_parquet("runs/predict/predictions.parquet")
    assert table["start"].tolist() == [0, 5, 10, 15]
    assert table["predicted_class"].fillna("none").tolist() == ["wild", "none", "calm", "lively"]
    (cut,) = Windowing().cut(Database("new/a.edf")[0].open())
    np.testing.assert_allclose(
        table.filter(like="probability_"), load_checkpoint("runs/train").predict_proba(cut.data)
    )

    Path("new/damaged.edf").unlink()
    assert cli("featurize", "data.path=new", "out=store")[0] == 0
    # The predictions of train, which lie there, are not lost.
    assert cli("predict", "checkpoint=runs/train", "data.path=store", "out=runs/train")[0] == 0
    pd.testing.assert_frame_equal(pd.read_parquet("runs/train/predictions.parquet"), table, atol=1e-4)
    assert "fold" in pd.read_parquet("runs/train/predictions.train.parquet")
    assert cli("featurize", "data.path=new", "out=filtered", "data.bandpass=[1,20]", FEATURES)[0] == 0
    assert "the filters" in one_line_error(cli("predict", "checkpoint=runs/train", "data.path=filtered"))


@pytest.mark.parametrize(
    "model",
    [
        ["model=lda"],
        ["model=knn", "scale=false"],
        ["model=attention", "model.steps_per_epoch=10", "baseline=60", "model.learning_rate=0.03"],
        [*HYBRID, "model.combination=fixed", "model.encoder=false"],
    ],
    ids=lambda keys: keys[0],
)
def test_the_telling_feature_is_named(cli, model):
    # The rhythm is symmetric, so the skewness says nothing of it.
    write_patients("eeg")
    status, out, _ = cli("train", "data.path=eeg", "features=[skewness,log_variance]", *model)
    first, second = saved_metrics()["importance"]
    assert (status, first["feature"], "Most important features: log_variance" in out) == (
        0,
        "log_variance",
        True,
    )
    assert first["loss_increase"] > 3 * abs(second["loss_increase"])
    status, out, _ = cli(
        "detect", "checkpoint=runs/train", "data.path=eeg/sub-0/sub-0_0.edf", "out=found.tsv"
    )
    assert "driven by log_variance" in out
