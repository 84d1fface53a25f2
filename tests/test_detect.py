"""`detect`, `score` and `demo`."""

import json
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from seizgpu.cli import main
from seizgpu.data import Database, simulate_database
from seizgpu.evaluation import Comparison, detect, score_events
from seizgpu.evaluation._event_rule import EventRule
from seizgpu.models import load_checkpoint
from seizgpu.nn import FeatureExtractor
from tests.helpers import one_line_error, small_edf


@pytest.fixture(scope="module")
def checkpoint(simulated, tmp_path_factory):
    out = tmp_path_factory.mktemp("model")
    assert (
        main(
            [
                "train",
                f"data.path={simulated}",
                "model=lda",
                "model.shrinkage=auto",
                "split.method=none",
                f"out={out}",
            ]
        )
        == 0
    )
    return out / "model.ckpt"


def scores():
    return json.loads(Path("runs/score/scores.json").read_text())


def test_long_recordings_from_detect_to_score(cli, checkpoint):
    database = simulate_database("eeg", patients=2, recordings=1, duration=1203, channels=3, first_patient=4)
    assert (
        cli("detect", f"checkpoint={checkpoint}", "data.path=eeg", "out=found", "report.detections=1")[0] == 0
    )
    for reference in database.rglob("*_events.tsv"):
        events = pd.read_csv("found" / reference.relative_to(database), sep="\t")
        assert list(events) == list(pd.read_csv(reference, sep="\t"))
        assert (set(events.recordingDuration), set(events.dateTime)) == ({1203}, {"2000-01-01 00:00:00"})
    probabilities = pd.read_parquet("found/probabilities.parquet")
    assert list(probabilities)[:3] == ["recording", "start", "probability"]
    assert len(probabilities) == 2 * 240
    assert Path("found/report.html").read_text().count("<img") == 4
    assert cli("score", "reference=eeg", "hypothesis=found")[0] == 0
    with_signals = scores()
    assert with_signals["event"]["f1"] > 0.85
    for path in list(database.rglob("*.edf")):
        path.unlink()
    assert cli("score", "reference=eeg", "hypothesis=found")[0] == 0
    assert scores() == with_signals


def test_raw_in_another_montage_and_rate(checkpoint, simulated):
    recording = Database(simulated)[0].open()
    referential = (
        np.concatenate([np.zeros((1, recording.n_times)), -np.cumsum(recording.get_data(), 0)])
        + np.sin(np.arange(recording.n_times)) * 99
    )
    info = mne.create_info(["EEG Fp1-Ref", "EEG f7-Ref", "EEG T3-Ref", "EEG T5-Ref"], 256, "eeg")
    raw = mne.io.RawArray(referential * 1e-6, info, first_samp=2560, verbose="error").resample(
        500, verbose="error"
    )
    found, expected = detect(raw, checkpoint), detect(simulated / f"{recording.name}.edf", checkpoint)
    ((onset, end),) = recording.seizures
    assert list(found.description) == ["sz"]
    assert (
        (found.onset[0], found.duration[0])
        == (expected.onset[0], expected.duration[0])
        == pytest.approx((onset, end - onset), abs=8)
    )
    assert raw.set_annotations(found).annotations.onset[0] - raw.first_time == found.onset[0]
    with pytest.raises(ValueError, match=r"Missing channel T7-P7.*channels=all"):
        detect(raw.drop_channels("EEG T5-Ref"), checkpoint)
    assert len(detect(raw, checkpoint, channels=["FP1-F7", "F7-T7"])) == 1


def test_event_rule():
    start = np.array([0, 5, 10, 15, 20, 25, 30, 100, 105.0])
    probability = np.array([0, 0.9, 0, 0, 0.9, np.nan, 0.9, 0.9, 0])
    np.testing.assert_allclose(
        EventRule()._smooth(start, probability), [0.45, 0.3, 0.3, 0.3, 0.45, np.nan, 0.9, 0.45, 0.45]
    )
    assert EventRule(merge=0)._events(start, probability, 5) == [(5, 10), (20, 25), (30, 35), (100, 105)]
    assert EventRule(merge=10, min_duration=6)._events(start, probability, 5) == [(20, 35)]
    assert EventRule(hop=1)._events(np.arange(9.0), (np.arange(9) == 4) * 1.0, 5) == [(6, 7)]


def test_mistakes(cli, checkpoint, simulated):
    small_edf(Path("other/a.edf"))
    Path("junk.ckpt").write_text("junk")
    for arguments, message in [
        (["data.path=other"], "Set checkpoint"),
        (["checkpoint=junk.ckpt", "data.path=other"], "not a seizgpu checkpoint"),
        ([f"checkpoint={checkpoint}", "data.path=other"], "a: Missing channel FP1-F7"),
        ([f"checkpoint={checkpoint}", "data.path=other", "threshold=2"], "at most 1"),
        ([f"checkpoint={checkpoint}", f"data.path={simulated}", f"out={simulated}"], "pass for annotations"),
    ]:
        assert message in one_line_error(cli("detect", *arguments))
    assert cli("detect", f"checkpoint={checkpoint}", "data.path=other", "channels=all")[0] == 0
    assert "No file in runs/detect matches" in one_line_error(
        cli("score", f"reference={simulated}", "hypothesis=runs/detect")
    )


def test_scores_by_hand_and_by_timescoring():
    reference, hypothesis = [(100, 160), (1000, 1050)], [(2000, 2010), (110, 150), (120, 130)]
    result = score_events(
        [
            Comparison("a", reference, hypothesis, 3600),
            Comparison("a", [], [], 3600),
            Comparison("b", [(50, 60)], [(30, 35)], 600),
            Comparison("c", [], [], 60),
        ]
    )
    assert result["patients"]["a"]["event"] == {
        "sensitivity": 0.5,
        "precision": 0.5,
        "f1": 0.5,
        "false_alarms_per_day": 12,
        "found": 1,
        "false_alarms": 1,
        "in_reference": 2,
        "latency": 10,
    }
    assert result["patients"]["a"]["sample"]["sensitivity"] == 40 / 110
    assert [result["event"][name] for name in ("sensitivity", "false_alarms_per_day", "latency")] == [
        0.75,
        4,
        -5,
    ]
    theirs = EventScoring(Annotation(reference, 1, 3600), Annotation([(110, 150), (2000, 2010)], 1, 3600))
    assert result["patients"]["a"]["event"]["f1"] == theirs.f1


def test_missing_and_mismatched_hypotheses(cli):
    header = "onset\tduration\teventType\trecordingDuration\n"
    for path, row in [
        ("ref/sub-1_run-1", "10\t20\tsz\t600"),
        ("ref/sub-1_run-2", "10\t20\tsz\t600"),
        ("hyp/sub-1_run-1", "12\t5\tsz\t600"),
    ]:
        Path(path).parent.mkdir(exist_ok=True)
        Path(f"{path}_events.tsv").write_text(header + row)
    status, _, error = cli("score", "reference=ref", "hypothesis=hyp")
    assert (status, scores()["event"]["sensitivity"], "count as no detections" in error) == (0, 0.5, True)
    Path("hyp/sub-1_run-2_events.tsv").write_text(header + "0\t300\tbckg\t300")
    assert "is for 300 s" in one_line_error(cli("score", "reference=ref", "hypothesis=hyp"))


def test_an_infinite_option_survives_store_and_checkpoint(cli, simulated):
    keys = ["features=[renyi_entropy]", "features.options.renyi_entropy.alpha=inf", "split.method=none"]
    assert cli("train", f"data.path={simulated}", "model=lda", *keys)[0] == 0
    extractor = FeatureExtractor(**load_checkpoint("runs/train").inputs.features)
    commonest_share = 3 / 4
    assert extractor(np.array([0.0, 0, 0, 1])).item() == pytest.approx(-np.log2(commonest_share) / 5)


def test_demo(cli):
    status, output, _ = cli("demo")
    assert status == 0
    assert "Simulated EEG" in Path(output.rsplit("Open the report: ", 1)[1].strip()).read_text()
    assert json.loads(Path("runs/demo/score/scores.json").read_text())["event"]["f1"] > 0.8


def test_a_left_out_chbmit_clip(cli, data):
    clips = data / "chbmit-clips/chb01"
    Path("rest").mkdir()
    for path in clips.iterdir():
        if path.name != "chb01_15.edf":
            Path("rest", path.name).symlink_to(path)
    assert cli("train", "data.path=rest", "split.method=none")[0] == 0
    assert cli("detect", "checkpoint=runs/train", f"data.path={clips / 'chb01_15.edf'}")[0] == 0
    assert cli("score", f"reference={clips / 'chb01_15.edf'}", "hypothesis=runs/detect")[0] == 0
    assert scores()["patients"]["chb01"]["event"]["found"] == 1
    # Any detection in so short a clip is a hit, so look at the windows: 10 s of background, then the seizure.
    table = pd.read_parquet("runs/detect/probabilities.parquet")
    assert table.probability[table.start < 10].max() < 0.5 < table.probability[table.start >= 15].median()
    assert scores()["sample"]["precision"] > 0.9


def test_seizure_labels_are_the_references_words(cli):
    header = "onset\tduration\teventType\trecordingDuration\n"
    for folder, word in (("ref", "Anfall Typ 2"), ("hyp", "sz")):
        Path(folder).mkdir()
        Path(folder, "a_events.tsv").write_text(f"{header}10\t20\t{word}\t600")
    assert cli("score", "reference=ref", "hypothesis=hyp", "data.seizure_labels=[Anfall Typ 2]")[0] == 0
    assert scores()["event"]["f1"] == 1


def test_two_files_are_compared_whatever_their_names(cli):
    for name, onset in (("truth", 100), ("guess", 110)):
        Path(f"{name}_events.tsv").write_text(
            f"onset\tduration\teventType\trecordingDuration\n{onset}\t20\tsz\t600\n"
        )
    assert cli("score", "reference=truth_events.tsv", "hypothesis=guess_events.tsv")[0] == 0
    scores = json.loads(Path("runs/score/scores.json").read_text())
    assert (scores["event"]["sensitivity"], list(scores["patients"])) == (1, ["truth"])
    assert "Set hypothesis" in one_line_error(cli("score", "reference=truth_events.tsv", "hypothesis=none"))
