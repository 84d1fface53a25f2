"""SzCORE's event and sample scores, through timescoring."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring, SampleScoring

from seizgpu._metrics import mean_and_sd
from seizgpu.data import Interval
from seizgpu.data.annotations import merge_intervals

_DAY = 86400

_RATES = ("sensitivity", "precision", "f1", "false_alarms_per_day")
_SZCORE = EventScoring.Parameters()


class Comparison(NamedTuple):
    """One recording's true and detected seizures.

    Attributes
    ----------
    patient : str
    reference, hypothesis : sequence of (onset, end)
        Seconds, in any order.
    duration : float
        Seconds in the recording.
    """

    patient: str
    reference: Sequence[Interval]
    hypothesis: Sequence[Interval]
    duration: float


def _annotation(events: Sequence[Interval], duration: float) -> Annotation:
    """A mask of whole seconds, as in SzCORE's evaluator. It sorts and joins events, as timescoring needs."""
    mask = np.zeros(max(int(duration), 1), bool)
    for onset, end in events:
        mask[max(int(onset), 0) : max(int(end), 0)] = True
    return Annotation(mask, 1)


def _latencies(reference: Annotation, hypothesis: Annotation) -> list[float]:
    """For each seizure that is found, seconds from its onset to the first detection within its allowance."""
    latencies = []
    for onset, end in merge_intervals(reference.events, _SZCORE.minDurationBetweenEvents):
        earliest = onset - _SZCORE.toleranceStart
        latest = end + _SZCORE.toleranceEnd
        found = [
            max(start, earliest) for start, stop in hypothesis.events if start < latest and stop > earliest
        ]
        if found:
            latencies.append(float(min(found) - onset))
    return latencies


def _rates(scorings: list[Any], seconds: float) -> dict[str, float]:
    found = int(sum(scoring.tp for scoring in scorings))
    false = int(sum(scoring.fp for scoring in scorings))
    true = int(sum(scoring.refTrue for scoring in scorings))
    return {
        "sensitivity": found / true if true else np.nan,
        "precision": found / (found + false) if found + false else np.nan,
        "f1": 2 * found / (true + found + false) if true + false else np.nan,
        "false_alarms_per_day": false * _DAY / seconds,
        "found": found,
        "false_alarms": false,
        "in_reference": true,
    }


def _patient_scores(recordings: list[Comparison]) -> dict[str, Any]:
    pairs = [
        (_annotation(each.reference, each.duration), _annotation(each.hypothesis, each.duration))
        for each in recordings
    ]
    seconds = sum(len(reference.mask) for reference, _ in pairs)
    latency = mean_and_sd([value for pair in pairs for value in _latencies(*pair)])[0]
    return {
        "recordings": len(recordings),
        "hours": seconds / 3600,
        "event": {**_rates([EventScoring(*pair) for pair in pairs], seconds), "latency": latency},
        "sample": _rates([SampleScoring(*pair) for pair in pairs], seconds),
    }


def _averaged(patients: list[dict[str, float]], names: Sequence[str]) -> dict[str, float]:
    averages = {}
    for name in names:
        # For the SD, SzCORE's evaluator divides by the number of patients.
        mean, sd = mean_and_sd([patient[name] for patient in patients], ddof=0)
        averages[name] = mean
        averages[f"{name}_sd"] = sd
    return averages


def score_events(recordings: Iterable[Comparison]) -> dict[str, Any]:
    """Score detections by SzCORE's rules: counts are summed by patient, and patients' scores averaged.

    Parameters
    ----------
    recordings : iterable of Comparison

    Returns
    -------
    dict
        ``event`` and ``sample``, each with ``sensitivity``, ``precision``, ``f1`` and
        ``false_alarms_per_day`` and their SDs (``f1_sd``); ``event`` has ``latency`` in seconds too.
        ``patients`` holds each patient's scores and counts. An undefined score is NaN and is not averaged.
    """
    by_patient = defaultdict(list)
    for recording in recordings:
        by_patient[recording.patient].append(recording)
    if not by_patient:
        raise ValueError("There is no recording to score.")
    patients = {name: _patient_scores(own) for name, own in sorted(by_patient.items())}
    return {
        "event": _averaged([patient["event"] for patient in patients.values()], [*_RATES, "latency"]),
        "sample": _averaged([patient["sample"] for patient in patients.values()], _RATES),
        "patients": patients,
    }
