"""Counting alarms, and the threshold for a budget."""

import numpy as np
import pytest

from seizgpu.evaluation import EventRule, _budget
from seizgpu.evaluation._alarms import Trace, event_scores, threshold_within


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
