"""Seizures found and false alarms raised by held-out predictions, at any threshold."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.stats import beta, chi2

from seizgpu._metrics import mean_and_sd
from seizgpu.data import Examples, Interval
from seizgpu.detection import EventRule, Judge, rates
from seizgpu.evaluation._cross_validation import HeldOut

DAY = 86400
# A clip that was cut around a seizure says little of false alarms, so it adds nothing to the budget.
_LEAST_BACKGROUND = 600.0
# Even steps in log-odds, since useful thresholds crowd toward 1.
THRESHOLDS = 1 / (1 + np.exp(-np.linspace(-6, 12, 181)))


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
    unlabelled: Sequence[Interval] = ()

    def __post_init__(self) -> None:
        self.judge = Judge(self.seizures, self.duration, self.unlabelled, self._without_windows())
        is_clip = bool(self.seizures) and self.judge.background_seconds < _LEAST_BACKGROUND
        self.background_seconds = 0.0 if is_clip else self.judge.background_seconds

    @cached_property
    def counts(self) -> np.ndarray:
        """``(threshold, 3)``: the seizures found, the false alarms, and the seconds of background flagged."""
        # Between two values that occur, nothing changes.
        n_below = np.searchsorted(np.sort(self.smoothed), THRESHOLDS)
        _, firsts, same = np.unique(n_below, return_index=True, return_inverse=True)
        return np.array([self._count(THRESHOLDS[first]) for first in firsts])[same]

    def _without_windows(self) -> np.ndarray:
        """The stretches that have no prediction, such as gaps. What is left over at an end is not one."""
        onsets, ends = self.rule.spans(self.start, self.window)
        holes = np.column_stack([np.r_[0.0, ends], np.r_[onsets, self.duration]])
        return holes[holes[:, 1] - holes[:, 0] >= max(self.window, self.rule.hop or 0)]

    def detections(self, threshold: float) -> list[Interval]:
        return replace(self.rule, threshold=threshold).events(self.start, self.smoothed, self.window)

    def flagged_seconds(self, detections: list[Interval]) -> float:
        return self.judge.flagged_background(detections) if self.background_seconds else 0.0

    def _count(self, threshold: float) -> tuple[int, int, float]:
        detections = self.detections(threshold)
        counts = self.judge.by_event(detections)
        return counts.found, counts.false_alarms, self.flagged_seconds(detections)


def can_score_events(examples: Examples) -> bool:
    """Whether the examples are the windows of continuous recordings whose seizures are marked."""
    inputs = examples.inputs
    return (
        bool(examples.recordings)
        and inputs.classes == ["background", "seizure"]
        and len(inputs.piece_starts) == 1
        and examples.index["window"].max() > 0
        and all(entry["seizures"] is not None for entry in examples.recordings.values())
    )


def traces_of(held: HeldOut, examples: Examples, rule: EventRule) -> list[Trace]:
    """A trace for each recording. One that is held out several times counts the first time alone."""
    inputs = examples.inputs
    probability = held.probabilities[:, inputs.seizure_classes].sum(1)
    table = examples.index.iloc[held.example].assign(fold=held.fold, probability=probability)
    traces: dict[str, Trace] = {}
    for (fold, name), rows in table.groupby(["fold", "recording"]):
        if name in traces:
            continue
        entry = examples.recordings[name]
        start = rows["start"].to_numpy()
        patient = rows["patient"].iloc[0]
        traces[name] = Trace(
            recording=name,
            patient=patient if isinstance(patient, str) else name,
            fold=fold,
            duration=entry["duration"],
            seizures=[tuple(span) for span in entry["seizures"]],
            start=start,
            smoothed=rule.smooth(start, rows["probability"].to_numpy()),
            window=inputs.window_samples / inputs.sfreq,
            rule=rule,
            unlabelled=entry.get("unlabelled") or (),
        )
    return list(traces.values())


def background_days(traces: Sequence[Trace]) -> float:
    return sum(trace.background_seconds for trace in traces) / DAY


def _lowest_within(budget: float, traces: Sequence[Trace]) -> int:
    """The place of the lowest threshold from which up the budget is kept. It is past the end if none does.

    Far down, alarms merge into few endless ones, so the search goes down from the top.
    """
    alarms = np.sum([trace.counts[:, 1] for trace in traces], 0)
    over = np.flatnonzero(alarms > budget * background_days(traces))
    return int(over[-1]) + 1 if len(over) else 0


def threshold_within(budget: float, traces: Sequence[Trace]) -> float | None:
    """A threshold that keeps the alarms a day within the budget; None without background.

    It lies halfway between the lowest that does so and the highest that finds as many seizures. So it
    leaves a margin on both sides, and that costs no sensitivity.
    """
    if not background_days(traces):
        return None
    lowest = min(_lowest_within(budget, traces), len(THRESHOLDS) - 1)
    found = np.sum([trace.counts[lowest:, 0] for trace in traces], 0)
    n_as_sensitive = int(np.cumprod(found >= found[0]).sum()) if found[0] else 0
    return float(THRESHOLDS[lowest + n_as_sensitive // 2])


def can_meet(budget: float, traces: Sequence[Trace]) -> bool:
    """Whether some threshold keeps within the budget and still finds a seizure, if there are any."""
    lowest = _lowest_within(budget, traces)
    if lowest == len(THRESHOLDS):
        return False
    return any(trace.counts[lowest, 0] for trace in traces) or not any(trace.seizures for trace in traces)


def _poisson_interval(count: int) -> list[float]:
    """The exact 95% interval."""
    return [
        float(chi2.ppf(0.025, 2 * count)) / 2 if count else 0.0,
        float(chi2.ppf(0.975, 2 * count + 2)) / 2,
    ]


def _binomial_interval(found: int, total: int) -> list[float]:
    """The exact 95% interval of Clopper and Pearson."""
    if not total:
        return [np.nan, np.nan]
    low = beta.ppf(0.025, found, total - found + 1) if found else 0.0
    high = beta.ppf(0.975, found + 1, total - found) if found < total else 1.0
    return [float(low), float(high)]


def figures(scored: Sequence[tuple[Trace, float]]) -> dict[str, Any]:
    """The figures of some recordings, each at its threshold. As in SzCORE, F1 is the patients' mean."""
    counts = []
    by_patient = defaultdict(list)
    flagged_seconds = 0.0
    for trace, threshold in scored:
        detections = trace.detections(threshold)
        counts.append(trace.judge.by_event(detections))
        by_patient[trace.patient].append(counts[-1])
        flagged_seconds += trace.flagged_seconds(detections)
    seconds = sum(trace.judge.seconds for trace, _ in scored)
    background = sum(trace.background_seconds for trace, _ in scored)
    pooled = rates(counts, seconds)

    return {
        "seizures": pooled["in_reference"],
        "found": pooled["found"],
        "sensitivity": pooled["sensitivity"],
        "sensitivity_interval": _binomial_interval(pooled["found"], pooled["in_reference"]),
        "hours": seconds / 3600,
        "background_hours": background / 3600,
        "false_alarms": pooled["false_alarms"],
        "false_alarms_per_day": pooled["false_alarms_per_day"],
        "false_alarms_per_day_interval": [
            bound * DAY / (seconds or np.nan) for bound in _poisson_interval(pooled["false_alarms"])
        ],
        "background_flagged": flagged_seconds / (background or np.nan),
        "latency": mean_and_sd([value for each in counts for value in each.latencies])[0],
        "f1": mean_and_sd([rates(own, seconds)["f1"] for own in by_patient.values()])[0],
    }


def figures_by_patient(scored: Sequence[tuple[Trace, float]]) -> dict[str, dict[str, Any]]:
    by_patient = defaultdict(list)
    for trace, threshold in scored:
        by_patient[trace.patient].append((trace, threshold))
    return {name: figures(own) for name, own in sorted(by_patient.items())}


def event_scores(traces: Sequence[Trace], thresholds: dict[int, float]) -> dict[str, Any]:
    """The figures with each fold's threshold, also by patient, and the curve of one for all folds."""
    scored = [(trace, thresholds[trace.fold]) for trace in traces]
    overall = figures(scored)
    found, alarms, flagged_seconds = np.sum([trace.counts for trace in traces], 0).T
    curve = {
        "threshold": THRESHOLDS,
        "sensitivity": found / (overall["seizures"] or np.nan),
        "false_alarms_per_day": alarms * 24 / (overall["hours"] or np.nan),
        "background_flagged": flagged_seconds / 3600 / (overall["background_hours"] or np.nan),
    }
    return {
        **overall,
        "fold_thresholds": [thresholds[fold] for fold in sorted(thresholds)],
        "patients": figures_by_patient(scored),
        "curve": {name: values.tolist() for name, values in curve.items()},
    }
