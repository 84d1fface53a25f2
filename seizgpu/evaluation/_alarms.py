"""Seizures found and false alarms raised by held-out predictions, at any threshold."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import chi2

from seizgpu._metrics import mean_and_sd
from seizgpu.data import Examples, Interval
from seizgpu.detection import Comparison, EventRule, joined_spans, score_events
from seizgpu.evaluation._cross_validation import HeldOut

DAY = 86400
# SzCORE's allowances before and after a seizure, and the distance within which alarms are one.
_BEFORE, _AFTER, _SAME_ALARM = 30.0, 60.0, 90.0
# A clip that was cut around a seizure says nothing of false alarms.
_LEAST_BACKGROUND = 600.0
# Even steps in log-odds, since useful thresholds crowd toward 1.
THRESHOLDS = 1 / (1 + np.exp(-np.linspace(-6, 12, 361)))


@dataclass
class Trace:
    """One recording's held-out predictions."""

    recording: str
    patient: str
    fold: int
    duration: float
    seizures: list[Interval]
    start: np.ndarray
    smoothed: np.ndarray
    window: float
    rule: EventRule

    def __post_init__(self) -> None:
        self._onset, self._end = self.rule.spans(self.start, self.window)
        self._background = np.ones(len(self.start), bool)
        for onset, end in self.seizures:
            self._background &= (self._end <= onset - _BEFORE) | (self._onset >= end + _AFTER)
        if self.seizures and (self._end - self._onset)[self._background].sum() < _LEAST_BACKGROUND:
            self._background[:] = False
        self.background_seconds = float((self._end - self._onset)[self._background].sum())
        # Between two values that occur, nothing changes.
        _, firsts, same = np.unique(
            np.searchsorted(np.sort(self.smoothed), THRESHOLDS), return_index=True, return_inverse=True
        )
        self.counts = np.array([self.count(THRESHOLDS[first]) for first in firsts])[same]

    def detections(self, threshold: float) -> list[Interval]:
        return replace(self.rule, threshold=threshold).events(self.start, self.smoothed, self.window)

    def latencies(self, threshold: float) -> list[float]:
        """For each seizure that a detection overlaps and does not start too early for, its delay."""
        above = self.smoothed >= threshold
        onsets, ends = joined_spans(self._onset[above], self._end[above], self.rule.merge)
        hits = (
            (onset, onsets[(onsets >= onset - _BEFORE) & (onsets < end) & (ends > onset)])
            for onset, end in self.seizures
        )
        return [float(starts[0] - onset) for onset, starts in hits if len(starts)]

    def count(self, threshold: float) -> tuple[int, int, float]:
        """Seizures found, false alarms, and seconds of background flagged."""
        flagged = (self.smoothed >= threshold) & self._background
        onsets, ends = self._onset[flagged], self._end[flagged]
        found = len(self.latencies(threshold)) if self.seizures else 0
        return found, len(joined_spans(onsets, ends, _SAME_ALARM)[0]), float((ends - onsets).sum())


def traces_of(held: HeldOut, examples: Examples, rule: EventRule) -> list[Trace]:
    inputs, traces = examples.inputs, []
    table = examples.index.iloc[held.example].assign(
        fold=held.fold, probability=held.probabilities[:, inputs.seizure_classes].sum(1)
    )
    for (fold, name), rows in table.groupby(["fold", "recording"]):
        entry, start, patient = examples.recordings[name], rows["start"].to_numpy(), rows["patient"].iloc[0]
        smoothed, seizures = (
            rule.smooth(start, rows["probability"].to_numpy()),
            [tuple(span) for span in entry["seizures"]],
        )
        owner = patient if isinstance(patient, str) else name
        traces.append(
            Trace(
                name,
                owner,
                fold,
                entry["duration"],
                seizures,
                start,
                smoothed,
                inputs.window_samples / inputs.sfreq,
                rule,
            )
        )
    return traces


def background_days(traces: Sequence[Trace]) -> float:
    return sum(trace.background_seconds for trace in traces) / DAY


def threshold_within(budget: float, traces: Sequence[Trace]) -> float | None:
    """The lowest threshold from which up the alarms a day stay within the budget; None without background.

    Far down, alarms merge into few endless ones, so the search goes down from the top and stops at the first
    excess. Five minutes of flagged background count as an alarm too.
    """
    if not (days := background_days(traces)):
        return None
    _, alarms, seconds = np.sum([trace.counts for trace in traces], 0).T
    over = np.flatnonzero(np.maximum(alarms, seconds / 300) > budget * days)
    return float(THRESHOLDS[min(over[-1] + 1, len(THRESHOLDS) - 1)]) if len(over) else float(THRESHOLDS[0])


def _figures(scored: Sequence[tuple[Trace, float]]) -> dict[str, Any]:
    found, alarms, seconds = np.sum([trace.count(threshold) for trace, threshold in scored], 0).tolist()
    traces = [trace for trace, _ in scored]
    seizures, days = sum(len(trace.seizures) for trace in traces), background_days(traces) or np.nan
    # The exact 95% interval of a Poisson count.
    interval = [chi2.ppf(0.025, 2 * alarms) / 2 if alarms else 0.0, chi2.ppf(0.975, 2 * alarms + 2) / 2]
    compared = (
        Comparison(trace.patient, trace.seizures, trace.detections(threshold), trace.duration)
        for trace, threshold in scored
    )
    return {
        "seizures": seizures,
        "found": int(found),
        "sensitivity": found / seizures if seizures else np.nan,
        "background_hours": np.nan_to_num(24 * days).item(),
        "false_alarms": int(alarms),
        "false_alarms_per_day": alarms / days,
        "false_alarms_per_day_interval": [float(bound / days) for bound in interval],
        "background_flagged": seconds / DAY / days,
        "latency": mean_and_sd(
            [value for trace, threshold in scored for value in trace.latencies(threshold)]
        )[0],
        "f1": score_events(compared)["event"]["f1"],
    }


def event_scores(traces: Sequence[Trace], thresholds: dict[int, float]) -> dict[str, Any]:
    """The figures with each fold's threshold, also by patient, and the curve of one for all folds."""
    scored, by_patient = [(trace, thresholds[trace.fold]) for trace in traces], defaultdict(list)
    for pair in scored:
        by_patient[pair[0].patient].append(pair)
    overall = _figures(scored)
    found, alarms, seconds = np.sum([trace.counts for trace in traces], 0).T
    days = background_days(traces) or np.nan
    curve = {
        "threshold": THRESHOLDS,
        "sensitivity": found / (overall["seizures"] or np.nan),
        "false_alarms_per_day": alarms / days,
        "background_flagged": seconds / DAY / days,
    }
    return {
        **overall,
        "fold_thresholds": [thresholds[fold] for fold in sorted(thresholds)],
        "patients": {name: _figures(own) for name, own in sorted(by_patient.items())},
        "curve": {name: values.tolist() for name, values in curve.items()},
    }
