"""The detector's recipe, from training to detection."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from seizgpu.data import simulate_database
from seizgpu.evaluation import EventRule, scan
from seizgpu.models import FeaturePipeline, Hybrid, load_checkpoint
from tests.helpers import (
    FORMATS,
    eeg_like,
    one_line_error,
    read,
    small_edf,
    write_edf,
)

QUICK = ["recipe=detector", "split.folds=3", "progress=false"]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """Bipolar seizures at 256 Hz, and referential background at 200 Hz and another gain."""
    folder = simulate_database(tmp_path_factory.mktemp("mixed"), patients=6, recordings=1, channels=3)
    for number in range(3):
        signals = zip(["Fp1", "F7", "T3"], 3 * eeg_like(3, 200 * 300, seed=number), strict=True)
        write_edf(folder / f"sub-calm{number}/a.edf", signals, sfreq=200, annotations=[(0, 300, "bckg")])
    return folder


@pytest.mark.parametrize("model", ["mlp", "hybrid"])
def test_the_recipe(cli, mixed, monkeypatch, model):
    fitted, kind = [], Hybrid if model == "hybrid" else FeaturePipeline
    fit = kind.fit
    monkeypatch.setattr(
        kind, "fit", lambda self, x, *a, **k: fitted.append((self, x)) or fit(self, x, *a, **k)
    )
    keys = (
        ["model.epochs=1", "model.steps_per_epoch=10", "model.width=4", "model.attention.steps_per_epoch=15"]
        if model == "hybrid"
        else ["model.epochs=15"]
    )
    status, _, error = cli("train", f"data.path={mixed}", f"model={model}", *QUICK, *keys)
    assert (status, "too little for a budget of 12" in error) == (0, True)
    events = json.loads(Path("runs/train/metrics.json").read_text())["events"]
    assert (events["seizures"], len(events["patients"]), len(events["fold_thresholds"])) == (6, 9, 3)
    assert json.loads(Path("runs/train/metrics.json").read_text())["auc"] > 0.85
    assert model == "hybrid" or events["found"] >= 5
    assert load_checkpoint("runs/train").rule == {
        "hop": 2.5,
        "smoothing": 17.5,
        "threshold": events["threshold"],
    }
    assert "Sensitivity against false alarms" in Path("runs/train/report.html").read_text()
    assert cli("detect", f"data.path={mixed}", "checkpoint=runs/train", "report.recordings=0")[0] == 0
    final, x = fitted[-1]
    found = pd.read_parquet("runs/detect/probabilities.parquet")
    whole = (found.start % 5 == 0) | found.recording.str.contains("calm") | (model == "hybrid")
    np.testing.assert_allclose(found.probability[whole], final.predict_proba(x).numpy()[whole, 1], atol=1e-5)
    if model == "mlp":
        # Of two channels the mean is the median, as it now is for every other window of the rest.
        mean, median = np.split(x[~whole], 2, axis=1)
        np.testing.assert_allclose(mean, median, atol=1e-12)


def test_a_folds_threshold_ignores_that_fold(cli, mixed):
    def thresholds():
        keys = [*QUICK, "model=lda", "split.method=holdout", "split.test_size=0.34"]
        assert cli("train", "data.path=own", *keys)[0] == 0
        events = json.loads(Path("runs/train/metrics.json").read_text())["events"]
        return events["fold_thresholds"], events["threshold"], events["patients"]

    Path("own").mkdir()
    for path in mixed.glob("sub-*"):
        Path("own", path.name).symlink_to(path)
    of_fold, final, patients = thresholds()
    (calm,) = (name for name in patients if "calm" in name)
    Path("own", calm).unlink()
    bursts = 3 * eeg_like(3, 60_000) + 900 * np.sin(np.arange(60_000) / 8 + np.c_[[0, 1, 2]]) * (
        np.arange(60_000) > 50_000
    )
    write_edf(
        Path("own", calm, "a.edf"),
        zip(["Fp1", "F7", "T3"], bursts, strict=True),
        sfreq=200,
        annotations=[(0, 300, "bckg")],
    )
    again, other_final, _ = thresholds()
    assert (again, other_final > final) == (of_fold, True)


def test_detect_names_the_channels_and_warns(cli, simulated):
    assert (
        cli(
            "train",
            f"data.path={simulated}",
            "model=lda",
            "model.shrinkage=0.5",
            "pool=mean",
            "split.method=none",
        )[0]
        == 0
    )
    recording = read(min(simulated.rglob("*.edf")))
    x, ((onset, end),) = recording.get_data(), recording.seizures
    strongest = x[:, int(onset) * 256 : int(end) * 256].std(1).argmax()
    calm = np.resize(x[0, : int(onset) * 256], x.shape[1])
    write_edf(Path("a/r.edf"), [("quiet", calm), ("=focus", x[strongest])], sfreq=256)
    status, _, error = cli(
        "detect", "data.path=a", "checkpoint=runs/train", "channels=all", "threshold=0.8", "progress=false"
    )
    assert (status, error) == (0, "")
    found = pd.read_csv("runs/detect/r_events.tsv", sep="\t")
    assert found.channels[(found.onset < end) & (found.onset + found.duration > onset)].tolist() == [
        "'=focus"
    ]
    assert "<td>=focus</td>" in Path("runs/detect/report.html").read_text()
    write_edf(Path("a/r.edf"), [("loud", 20 * calm)], sfreq=256, limit=32767)
    assert (
        "far outside the training data"
        in cli("detect", "data.path=a", "checkpoint=runs/train", "channels=all")[2]
    )
    old = FORMATS / "checkpoint-1/lda.ckpt"
    assert (
        "Most of it is flagged as a seizure (100%)"
        in cli("detect", "data.path=a", f"checkpoint={old}", "channels=all", "threshold=0")[2]
    )


def test_each_detection_has_its_own_channel(cli, simulated):
    keys = ["model=lda", "model.shrinkage=0.5", "pool=mean", "split.method=none"]
    assert cli("train", f"data.path={simulated}", *keys)[0] == 0
    recording = read(min(simulated.rglob("*.edf")))
    ((onset, end),) = (256 * np.array(recording.seizures)).astype(int)
    x = recording.get_data()
    burst = x[x[:, onset:end].std(1).argmax(), onset:end]
    calm = np.resize(x[0, :onset], (2, 256 * 400))
    calm[0, 256 * 300 :][: len(burst)] = calm[1, 256 * 50 :][: len(burst)] = burst
    path, predictor = (
        write_edf(Path("r.edf"), zip("AB", calm, strict=True), sfreq=256),
        load_checkpoint("runs/train"),
    )
    assert scan(predictor, read(path), EventRule(threshold=0.8)).drivers == [["B"], ["A"]]
    with pytest.raises(ValueError, match="takes 256 Hz"):
        scan(predictor, read(path, resample=128))


def test_a_store_made_by_the_recipe_trains_as_the_recordings_do(cli, mixed):
    assert cli("featurize", "recipe=detector", f"data.path={mixed}")[0] == 0
    assert cli("rank", "recipe=detector", "data.path=store")[0] == 0
    for path, out in ((mixed, "a"), ("store", "b")):
        assert cli("train", f"data.path={path}", "model=lda", *QUICK, f"out={out}")[0] == 0
    pd.testing.assert_frame_equal(
        pd.read_parquet("a/predictions.parquet"), pd.read_parquet("b/predictions.parquet")
    )
    assert load_checkpoint("b").inputs == load_checkpoint("a").inputs
    assert "Unknown key" in one_line_error(cli("detect", "recipe=detector", "model=lda"))
    assert "Unknown recipe 'x'" in one_line_error(cli("featurize", "recipe=x"))


@pytest.mark.parametrize("folder", ["recipe", "recipe/signal"])
def test_featurize_takes_a_users_own_recipe(cli, folder):
    small_edf(Path("a.edf"))
    recipe = "# @package _global_\nwindow: 2\n"
    if folder == "recipe":
        recipe += "defaults:\n  - override /model: lda\nsmoothing: 10\n"
    Path("conf", folder).mkdir(parents=True)
    Path("conf", folder, "mine.yaml").write_text(recipe)
    assert cli("featurize", "data.path=a.edf", "recipe=mine", "--config-dir=conf")[0] == 0
    assert pd.read_parquet("store").start.unique().tolist() == list(range(0, 20, 2))
    assert "1 up to date" in cli("featurize", "--config", "store/_run/config.yaml")[1]
    assert "Unknown key 'model'" in one_line_error(cli("featurize", "data.path=a.edf", "model=lda"))
