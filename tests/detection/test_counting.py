"""The one counter: SzCORE's, over the time that can be judged."""

from pathlib import Path

import numpy as np
import pytest
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring, SampleScoring

from seizgpu.detection import Comparison, score_events
from tests.data.annotations.helpers import edf
from tests.helpers import patched, saved_scores

HOUR = 3600


def random_spans(rng, duration):
    onsets = rng.uniform(-20, duration, rng.integers(8))
    return [
        (onset, onset + rng.choice([0.5, 5, 30, 90, 300, 700]) * rng.choice([1, 1.3])) for onset in onsets
    ]


def as_mask(spans, duration):
    mask = np.zeros(int(duration), bool)
    for onset, end in spans:
        mask[max(int(onset), 0) : max(int(end), 0)] = True
    return mask


def counts(reference, hypothesis, duration, **left_out):
    return score_events([Comparison("p", reference, hypothesis, duration, **left_out)])["patients"]["p"]


@pytest.mark.parametrize("seed", range(10))
def test_it_counts_as_timescoring_does(seed):
    rng = np.random.default_rng(seed)
    for _ in range(40):
        duration = rng.uniform(200, 3000)
        reference, hypothesis, gaps = (random_spans(rng, duration) for _ in range(3))
        gaps = gaps[: seed % 3]
        true = as_mask(reference, duration)
        judged = true | ~as_mask(gaps, duration)
        pair = Annotation(true, 1), Annotation(as_mask(hypothesis, duration) & judged, 1)

        ours = counts(reference, hypothesis, duration, gaps=gaps)
        assert ours["hours"] == pytest.approx(judged.sum() / HOUR)
        for kind, theirs in (("event", EventScoring(*pair)), ("sample", SampleScoring(*pair))):
            found = [ours[kind][name] for name in ("in_reference", "found", "false_alarms")]
            assert found == [theirs.refTrue, theirs.tp, theirs.fp]


@pytest.mark.parametrize(
    ("detection", "doubt", "false_alarms"),
    [
        ((HOUR, 4 * HOUR), (2 * HOUR, 2 * HOUR + 0.01), 36),
        ((1000, 1030), (1005, 1020), 0),
        ((1000, 1030), (1040, 1050), 1),
        ((HOUR, 4 * HOUR), (HOUR, 3 * HOUR), 12),
    ],
)
def test_a_doubtful_event_excuses_only_its_own_time(detection, doubt, false_alarms):
    found = counts([], [detection], 5 * HOUR, unlabelled=[doubt])
    assert found["event"]["false_alarms"] == false_alarms
    assert found["hours"] == pytest.approx(5 - int(doubt[1] - doubt[0]) / HOUR)


def test_a_gap_is_not_recorded_time(cli):
    path = edf(Path("eeg/r.edf"), seconds=60, annotations=[(5, 5, "seizure")])
    patched(path, b"EDF+C", b"EDF+D")
    for second in range(59, 29, -1):
        patched(path, b"+%d\x14\x14\x00\x00" % second, b"+%d\x14\x14\x00" % (second + 600))
    Path("found").mkdir()
    Path("found/r_events.tsv").write_text("onset\tduration\teventType\n640\t5\tsz\n")
    assert cli("score", "reference=eeg", "hypothesis=found")[0] == 0
    assert saved_scores()["event"]["false_alarms_per_day"] == 1440
