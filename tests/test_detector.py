"""The detector recipe and its parts: montage, baseline, alarms, the personal split and rare seizures."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from seizgpu.data import Baseline, simulate_database
from seizgpu.data.pipeline._baseline import RunningBaseline
from seizgpu.evaluation import EventRule, Split, _budget, classification_metrics, scan
from seizgpu.evaluation._alarms import Trace, event_scores, threshold_within
from seizgpu.models import KNN, LDA, MLP, PNN, SVM, FeaturePipeline, Hybrid, load_checkpoint
from tests.helpers import eeg_like, one_line_error, small_edf, write_edf
from tests.test_readers import read

START = 2.5 * np.arange(1200)
NOISE = np.random.default_rng(0).standard_normal((1200, 3, 4))
QUICK = ["recipe=detector", "split.folds=3", "progress=false"]


def relative(values, start=START, cuts=(), **options):
    running = RunningBaseline(Baseline(**options), 2.5)
    return np.concatenate(
        [running(*part) for part in zip(np.split(start, cuts), np.split(values, cuts), strict=True)]
    )


class TestBaseline:
    def test_is_the_median_of_five_minutes_less_the_last_twenty_seconds(self):
        found = relative(NOISE + 100, hold=0)
        # It is taken anew for one window in four.
        exact = [
            np.allclose(found[i], NOISE[i] - np.median(NOISE[i - 127 : i - 7], 0)) for i in range(200, 240)
        ]
        assert sum(exact) == 10
        assert np.isfinite(found).all()

    def test_uses_the_past_alone_whatever_the_batches(self):
        np.testing.assert_array_equal(relative(NOISE, cuts=[1, 2, 77, 500]), relative(NOISE))
        np.testing.assert_array_equal(relative(NOISE[:333], START[:333]), relative(NOISE)[:333])

    def test_a_long_seizure_stays_unusual_and_a_lasting_change_does_not(self):
        found = relative(NOISE + 6 * (START >= 300)[:, None, None]).mean((1, 2))
        assert found[(START >= 300) & (START < 1200)].min() > 4
        assert abs(found[START > 1600]).max() < 1.5

    def test_a_seizure_just_after_the_settling_stands_out(self):
        values = NOISE[:24] + 9 * (START[:24] >= 7.5)[:, None, None]
        assert (
            relative(values, START[:24], settling=10)[4:12].mean()
            > 7
            > relative(values, START[:24])[6:12].mean()
        )

    def test_dead_channels_and_gaps(self):
        values = NOISE + 5
        values[100:600, 0] = values[:50, 1] = np.nan
        found = relative(values)
        np.testing.assert_array_equal(np.isnan(found), np.isnan(values))
        np.testing.assert_allclose(found[200:, 2], relative(NOISE)[200:, 2], atol=0.3)
        assert abs(found[600:620, 0].mean()) < 0.5
        later = START >= 1000
        after_a_gap = relative(NOISE + 50 * later[:, None, None], START + 3600 * later)[later]
        np.testing.assert_allclose(after_a_gap, relative(NOISE[later], START[later]), atol=1e-9)


def test_the_bipolar_montage(tmp_path):
    path = small_edf(tmp_path / "a.edf", labels=["EEG F7-LE", "EEG T3-LE", "EEG T5-LE", "EEG Oz-LE", "C3-P3"])
    x, recording = read(path).get_data(), read(path, montage="bipolar")
    assert recording.channels == ["F7-T7", "T7-P7", "C3-P3"]
    np.testing.assert_allclose(recording.get_data(), [x[0] - x[1], x[1] - x[2], x[4]], atol=1e-5)
    other = read(small_edf(tmp_path / "b.edf", labels=["LA1", "LA2"]), montage="bipolar")
    assert (other.channels, "its own channels" in other.notes[0]) == (["LA1", "LA2"], True)


def trace(spans, seizures=(), fold=0, seconds=3600):
    start, smoothed = np.arange(0.0, seconds, 5), np.zeros(seconds // 5)
    for onset, end, value in spans:
        smoothed[onset // 5 : end // 5] = value
    return Trace("r", f"p{fold}", fold, seconds, list(seizures), start, smoothed, 5, EventRule())


def test_counting_by_hand():
    calm = trace([(100, 110, 0.9), (150, 160, 0.9), (1000, 1010, 0.7)])
    clips = [trace([(onset, 100, 0.9)], [(70, 100)], 1, 100) for onset in (35, 40, 80)]
    scores = event_scores([calm, *clips], {0: 0.5, 1: 0.5})
    assert [scores[name] for name in ("found", "false_alarms", "false_alarms_per_day", "latency")] == [
        2,
        2,
        48,
        -10,
    ]
    assert scores["background_flagged"] == pytest.approx(30 / 3600)
    assert scores["false_alarms_per_day_interval"] == pytest.approx([24 * 0.2422, 24 * 7.2247], rel=1e-3)
    assert [threshold_within(budget, [calm]) for budget in (0, 24)] == pytest.approx([0.9, 0.7], abs=0.012)
    assert threshold_within(24, [trace([(0, 3600, 0.6)])]) > 0.6
    assert threshold_within(24, clips) is None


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
        ["model.epochs=2", "model.steps_per_epoch=20", "model.width=4"]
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
    old = Path(__file__).parent / "formats/checkpoint-1/lda.ckpt"
    assert (
        "Most of it is flagged (100%)"
        in cli("detect", "data.path=a", f"checkpoint={old}", "channels=all", "threshold=0")[2]
    )


def test_the_personal_split_tests_on_the_future(cli, simulated):
    names = ["a10", "a2", "a1", "a3", "b1", "b2"]
    index = pd.DataFrame({"patient": [name[0] for name in names], "recording": names, "start": 5.0}).loc[
        np.repeat(range(6), 2)
    ]
    y, index = np.array([0, 1, 0, 1, 0, 0, 0, 0, 0, 1, 0, 0]), index.reset_index(drop=True)

    def folds():
        return [
            [sorted(set(index.recording[part])) for part in fold]
            for fold in Split(method="personal").make(y, index)
        ]

    assert folds() == [[["a1", "a2"], ["a3"]], [["a1", "a2", "a3"], ["a10"]], [["b1"], ["b2"]]]
    index["began"] = pd.to_datetime(np.repeat([1, 4, 3, 2, 1, 2], 2), unit="D")
    assert folds()[0] == [["a10"], ["a3"]]
    assert (
        cli("train", f"data.path={simulated}", "model=lda", "split.method=personal", "smoothing=10")[0] == 0
    )
    assert set(pd.read_parquet("runs/train/predictions.parquet").recording.str[-6:]) == {"02_eeg"}
    assert "baseline" in one_line_error(cli("train", f"data.path={simulated}", "baseline=-1"))


@pytest.mark.parametrize(
    ("kind", "selection"), [(KNN, None), (PNN, None), (SVM, None), (MLP, None), (LDA, "mrmr")]
)
def test_rare_seizures(kind, selection):
    def draw(seed, y):
        rng = np.random.default_rng(seed)
        telling = rng.standard_normal((len(y), 2)) + 1.9 * y[:, None]
        # Two noisy copies of each telling feature, and noise.
        return np.c_[
            np.repeat(telling, 2, 1) + 0.3 * rng.standard_normal((len(y), 4)),
            rng.standard_normal((len(y), 6)),
        ]

    y, balanced = (np.arange(60_000) < 180) * 1, np.arange(2000) % 2
    model = FeaturePipeline(kind(class_weight="balanced"), selection=selection, keep=selection and 2).fit(
        draw(0, y), y
    )
    scores = classification_metrics(balanced, model.predict_proba(draw(1, balanced)).numpy())
    assert min(scores["sensitivity"], scores["specificity"]) > 0.79
    assert not selection or sorted(model.columns // 2) == [0, 1]


def test_background_around_a_seizure_counts_outside_its_allowances():
    # 30 s before the seizure and 60 s after it are no background.
    spans = [(960, 970, 0.9), (975, 985, 0.9), (1150, 1160, 0.9), (2000, 2020, 0.9)]
    scores = event_scores([trace(spans, [(1000, 1100)])], {0: 0.5})
    assert [scores[name] for name in ("found", "false_alarms")] == [0, 2]
    assert scores["background_hours"] == pytest.approx(3410 / 3600)
    assert [scores["background_flagged"], scores["curve"]["background_flagged"][0]] == pytest.approx(
        [30 / 3410] * 2
    )


def test_a_personal_threshold_comes_from_the_past_and_from_other_patients(monkeypatch):
    traces = [trace([(100, 110, peak)], fold=fold) for fold, peak in enumerate([0.6, 0.8, 0.9, 0.7])]
    for each, patient in zip(traces, "aaab", strict=True):
        each.patient = patient
    monkeypatch.setattr(_budget, "traces_of", lambda *_: traces)
    monkeypatch.setattr(_budget.Budget, "__post_init__", lambda self: None)
    with pytest.warns(UserWarning, match="too little"):
        _, scores = _budget.Budget(None, EventRule(), 0, None, 0).settle(
            "held", [(None, None)] * 4, "personal"
        )
    assert scores["fold_thresholds"] == pytest.approx([0.7, 0.7, 0.8, 0.9], abs=0.012)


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
