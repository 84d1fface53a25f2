"""SzCORE's event and sample scores, by patient and overall."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from seizgpu._metrics import mean_and_sd
from seizgpu.data import Interval
from seizgpu.detection._counting import Counts, Judge

_DAY = 86400

_RATES = ("sensitivity", "precision", "f1", "false_alarms_per_day")


class Comparison(NamedTuple):
    """One recording's true and detected seizures.

    Attributes
    ----------
    patient : str
    reference, hypothesis : sequence of (onset, end)
        Seconds, in any order.
    duration : float
        Seconds in the recording.
    unlabelled, gaps : sequence of (onset, end)
        Events that may be seizures, and time in which nothing was recorded. Neither is judged.
    """

    patient: str
    reference: Sequence[Interval]
    hypothesis: Sequence[Interval]
    duration: float
    unlabelled: Sequence[Interval] = ()
    gaps: Sequence[Interval] = ()


def rates(counts: Sequence[Counts], seconds: float) -> dict[str, Any]:
    """The scores of some recordings together, in which `seconds` can be judged."""
    found = sum(each.found for each in counts)
    false = sum(each.false_alarms for each in counts)
    true = sum(each.seizures for each in counts)
    return {
        "sensitivity": found / true if true else np.nan,
        "precision": found / (found + false) if found + false else np.nan,
        "f1": 2 * found / (true + found + false) if true + false else np.nan,
        "false_alarms_per_day": false * _DAY / seconds if seconds else np.nan,
        "found": found,
        "false_alarms": false,
        "in_reference": true,
    }


def _patient_scores(recordings: list[Comparison]) -> dict[str, Any]:
    by_event = []
    by_sample = []
    seconds = 0.0
    for recording in recordings:
        judge = Judge(recording.reference, recording.duration, recording.unlabelled, recording.gaps)
        by_event.append(judge.by_event(recording.hypothesis))
        by_sample.append(judge.by_sample(recording.hypothesis))
        seconds += judge.seconds
    latency = mean_and_sd([value for counts in by_event for value in counts.latencies])[0]
    return {
        "recordings": len(recordings),
        "hours": seconds / 3600,
        "event": {**rates(by_event, seconds), "latency": latency},
        "sample": rates(by_sample, seconds),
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
