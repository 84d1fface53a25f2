"""Scoring detections by SzCORE's rules."""

import json
from pathlib import Path

from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from seizgpu.evaluation import Comparison, score_events
from tests.helpers import one_line_error, saved_scores


def test_the_sd_of_scores_is_szcores(cli):
    header = "onset\tduration\teventType\trecordingDuration\n"
    for path, kind in (
        ("in/sub-1", "sz"),
        ("in/sub-2", "sz"),
        ("found/sub-1", "sz"),
        ("found/sub-2", "bckg"),
    ):
        Path(path).parent.mkdir(exist_ok=True)
        Path(f"{path}_events.tsv").write_text(f"{header}10\t10\t{kind}\t60\n")
    assert cli("score", "reference=in", "hypothesis=found")[0] == 0
    assert json.loads(Path("runs/score/scores.json").read_text())["event"]["sensitivity_sd"] == 0.5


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
    assert (status, saved_scores()["event"]["sensitivity"], "scored as having no detections" in error) == (
        0,
        0.5,
        True,
    )
    Path("hyp/sub-1_run-2_events.tsv").write_text(header + "0\t300\tbckg\t300")
    assert "is for 300 s" in one_line_error(cli("score", "reference=ref", "hypothesis=hyp"))


def test_seizure_labels_are_the_references_words(cli):
    header = "onset\tduration\teventType\trecordingDuration\n"
    for folder, word in (("ref", "Anfall Typ 2"), ("hyp", "sz")):
        Path(folder).mkdir()
        Path(folder, "a_events.tsv").write_text(f"{header}10\t20\t{word}\t600")
    assert cli("score", "reference=ref", "hypothesis=hyp", "data.seizure_labels=[Anfall Typ 2]")[0] == 0
    assert saved_scores()["event"]["f1"] == 1


def test_two_files_are_compared_whatever_their_names(cli):
    for name, onset in (("truth", 100), ("guess", 110)):
        Path(f"{name}_events.tsv").write_text(
            f"onset\tduration\teventType\trecordingDuration\n{onset}\t20\tsz\t600\n"
        )
    assert cli("score", "reference=truth_events.tsv", "hypothesis=guess_events.tsv")[0] == 0
    scores = json.loads(Path("runs/score/scores.json").read_text())
    assert (scores["event"]["sensitivity"], list(scores["patients"])) == (1, ["truth"])
    assert "Set hypothesis" in one_line_error(cli("score", "reference=truth_events.tsv", "hypothesis=none"))
