"""Counting alarms, and the threshold for a budget."""

import numpy as np
import pytest

from seizgpu.data import Database
from seizgpu.detection import Comparison, score_events
from seizgpu.evaluation import EventRule, _budget
from seizgpu.evaluation._alarms import Trace, can_meet, event_scores, threshold_within
from tests.helpers import saved_metrics


def trace(spans, seizures=(), fold=0, seconds=3600):
    start, smoothed = np.arange(0.0, seconds, 5), np.zeros(seconds // 5)
    for onset, end, value in spans:
        smoothed[onset // 5 : end // 5] = value
    return Trace("r", f"p{fold}", fold, seconds, list(seizures), start, smoothed, 5, EventRule())


def test_counting_by_hand():
    calm = trace([(100, 110, 0.9), (150, 160, 0.9), (1000, 1010, 0.7)])
    clips = [trace([(onset, 100, 0.9)], [(70, 100)], 1, 100) for onset in (35, 40, 80)]
    scores = event_scores([calm, *clips], {0: 0.5, 1: 0.5})
    assert [scores[name] for name in ("found", "false_alarms")] == [3, 2]
    assert scores["latency"] == pytest.approx((-30 - 30 + 10) / 3)
    assert scores["background_flagged"] == pytest.approx(30 / 3600)
    per_day = 86400 / 3900
    assert scores["false_alarms_per_day"] == pytest.approx(2 * per_day)
    assert scores["false_alarms_per_day_interval"] == pytest.approx(
        [per_day * 0.2422, per_day * 7.2247], rel=1e-3
    )
    assert scores["sensitivity_interval"] == pytest.approx([0.025 ** (1 / 3), 1])
    assert [threshold_within(budget, [calm]) for budget in (0, 24)] == pytest.approx([0.91, 0.71], abs=0.012)
    assert threshold_within(24, [trace([(0, 3600, 0.6)])]) > 0.6
    assert threshold_within(24, clips) is None


@pytest.mark.parametrize("seizures", [[], [(1000, 1100), (20_000, 20_700)]])
@pytest.mark.parametrize("period", [80, 95, 400])
def test_train_and_score_count_alike(period, seizures):
    blips = [(onset, onset + 5, 0.9) for onset in range(0, 43_200, period)]
    scores = event_scores([trace(blips, seizures, seconds=43_200)], {0: 0.5})
    scored = score_events([Comparison("p0", seizures, [blip[:2] for blip in blips], 43_200)])["patients"][
        "p0"
    ]
    for name in ("found", "false_alarms", "false_alarms_per_day", "sensitivity", "f1", "latency"):
        assert scores[name] == pytest.approx(scored["event"][name], nan_ok=True), name
    if period == 80 and not seizures:
        assert scores["false_alarms"] == 144


def test_the_threshold_leaves_a_margin_that_costs_no_seizure():
    traces = [
        trace([(100, 110, 0.02), (1000, 1030, 0.98), (3000, 3030, 0.999)], [(1000, 1030), (3000, 3030)])
    ]
    assert threshold_within(0, traces) == pytest.approx(0.5, abs=0.03)
    assert can_meet(0, traces)


@pytest.mark.parametrize("false_alarm", [0.9, 1.0])
def test_a_budget_that_cannot_be_met(false_alarm):
    assert not can_meet(0, [trace([(100, 110, false_alarm), (1000, 1030, 0.8)], [(1000, 1030)])])


def test_repeated_holdouts_count_each_seizure_once(cli, simulated):
    keys = ["model=lda", "features=[line_length]", "smoothing=15", "split.method=repeated_holdout"]
    assert cli("train", f"data.path={simulated}", *keys)[0] == 0
    n_seizures = sum(len(source.open().seizures) for source in Database(simulated))
    assert saved_metrics()["events"]["seizures"] == n_seizures


def test_a_personal_threshold_comes_from_the_past_and_from_other_patients(monkeypatch):
    traces = [trace([(100, 110, peak)], fold=fold) for fold, peak in enumerate([0.6, 0.8, 0.9, 0.7])]
    for each, patient in zip(traces, "aaab", strict=True):
        each.patient = patient

    monkeypatch.setattr(_budget.Budget, "__post_init__", lambda self: None)
    with pytest.warns(UserWarning, match="too little"):
        _, scores = _budget.Budget(None, EventRule(), 0, None, 0).settle(
            traces, [(None, None)] * 4, "personal"
        )
    assert scores["fold_thresholds"] == pytest.approx([0.71, 0.71, 0.81, 0.91], abs=0.012)
