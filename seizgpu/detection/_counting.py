"""The one counter of seizures found and false alarms: SzCORE's, over the time that can be judged.

It works on spans of whole seconds, so that it can be run at hundreds of thresholds. A test checks that it
agrees with timescoring, which works on masks.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from timescoring.scoring import EventScoring

from seizgpu.data import Interval
from seizgpu.detection._spans import merged_spans

SZCORE = EventScoring.Parameters()
Spans = Sequence[Interval] | np.ndarray


class Counts(NamedTuple):
    """Seizures and alarms are counted after SzCORE has merged close ones and split long ones."""

    seizures: int
    found: int
    false_alarms: int
    # For each seizure that is found, the seconds from its onset to its first detection.
    latencies: list[float]


def _as_array(spans: Spans) -> np.ndarray:
    return np.reshape(np.asarray(spans, float), (-1, 2))


def _whole_seconds(spans: Spans, n_seconds: int) -> np.ndarray:
    """SzCORE's evaluator cuts both ends of an event down to whole seconds."""
    cut = np.floor(_as_array(spans)).clip(0, n_seconds)
    return merged_spans(cut[cut[:, 0] < cut[:, 1]])


def _as_events(spans: np.ndarray) -> np.ndarray:
    """Merge close spans, and split long ones."""
    merged = merged_spans(spans, SZCORE.minDurationBetweenEvents)
    longest = SZCORE.maxEventDuration
    n_pieces = np.ceil((merged[:, 1] - merged[:, 0]) / longest).astype(int)
    repeated = merged.repeat(n_pieces, 0)
    piece = np.arange(len(repeated)) - (np.cumsum(n_pieces) - n_pieces).repeat(n_pieces)
    onsets = repeated[:, 0] + longest * piece
    return np.column_stack([onsets, np.minimum(onsets + longest, repeated[:, 1])])


def _with_allowances(spans: np.ndarray) -> np.ndarray:
    return spans + np.array([-SZCORE.toleranceStart, SZCORE.toleranceEnd])


def _touch(spans: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether each span overlaps one of the others, whose onsets and ends are both in order."""
    return np.searchsorted(others[:, 0], spans[:, 1]) > np.searchsorted(others[:, 1], spans[:, 0], "right")


def _outside(spans: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The parts of the spans that the others do not cover. Both are merged."""
    if not len(others) or not len(spans):
        return spans
    edges = np.union1d(spans, others)
    pieces = np.column_stack([edges[:-1], edges[1:]])
    return merged_spans(pieces[_touch(pieces, spans) & ~_touch(pieces, others)])


def _seconds_in(spans: np.ndarray) -> float:
    return float((spans[:, 1] - spans[:, 0]).sum())


def reference_onsets(detections: Spans, seizures: Spans) -> list[float | None]:
    """For each detection, the onset of the nearest seizure that it finds, or None if it finds none."""
    references = _as_array(seizures)
    earliest, latest = _with_allowances(references).T
    onsets: list[float | None] = []
    for onset, end in _as_array(detections):
        found = references[(earliest < end) & (latest > onset), 0]
        onsets.append(float(found[np.abs(found - onset).argmin()]) if len(found) else None)
    return onsets


class Judge:
    """Counts any detections in one recording against its reference.

    Parameters
    ----------
    seizures : sequence of (onset, end)
    duration : float
    unlabelled : sequence of (onset, end)
        Events that may be seizures.
    gaps : sequence of (onset, end)
        Time in which nothing was recorded.

    Attributes
    ----------
    seconds : float
        The time that can be judged.
    background_seconds : float
        The part of it outside the seizures and their allowances.
    """

    def __init__(self, seizures: Spans, duration: float, unlabelled: Spans = (), gaps: Spans = ()) -> None:
        self._n_seconds = max(int(duration), 1)
        self._seizures = _whole_seconds(seizures, self._n_seconds)
        self._events = _as_events(self._seizures)
        self._doubts = merged_spans(_as_array(unlabelled))
        left_out = _whole_seconds(np.vstack([self._doubts, _as_array(gaps)]), self._n_seconds)
        self._not_judged = _outside(left_out, self._seizures)
        self._not_background = merged_spans(
            np.vstack([self._not_judged, _with_allowances(self._seizures).clip(0, self._n_seconds)])
        )
        self.seconds = self._n_seconds - _seconds_in(self._not_judged)
        self.background_seconds = self._n_seconds - _seconds_in(self._not_background)

    def _judged(self, detections: Spans) -> np.ndarray:
        spans = _whole_seconds(detections, self._n_seconds)
        if len(self._doubts):
            # A detection of a doubtful event is neither a hit nor a false alarm. One that goes on beyond
            # that event's allowances is judged on all that lies outside the event.
            lies_within = ~_touch(spans, _outside(spans, merged_spans(_with_allowances(self._doubts))))
            is_excused = _touch(spans, self._doubts) & lies_within & ~_touch(spans, self._seizures)
            spans = spans[~is_excused]
        return _outside(spans, self._not_judged)

    def _latencies(self, detections: np.ndarray) -> list[float]:
        seizures = merged_spans(self._seizures, SZCORE.minDurationBetweenEvents)
        allowances = _with_allowances(seizures)
        is_found = _touch(allowances, detections)
        earliest = allowances[is_found, 0]
        first = detections[np.searchsorted(detections[:, 1], earliest, "right"), 0]
        return (np.maximum(first, earliest) - seizures[is_found, 0]).tolist()

    def _verdicts(self, judged: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The seizures that the detections miss, and the false alarms among them."""
        alarms = _as_events(judged)
        allowances = _with_allowances(self._events)
        is_found = _touch(allowances, alarms)
        is_false = ~_touch(alarms, allowances[is_found])
        return self._events[~is_found], alarms[is_false]

    def by_event(self, detections: Spans) -> Counts:
        judged = self._judged(detections)
        missed, false_alarms = self._verdicts(judged)
        n_seizures = len(self._events)
        return Counts(n_seizures, n_seizures - len(missed), len(false_alarms), self._latencies(judged))

    def mistakes(self, detections: Spans) -> tuple[list[Interval], list[Interval]]:
        """The missed seizures and the false alarms that `by_event` counts."""
        missed, false_alarms = self._verdicts(self._judged(detections))
        return [(onset, end) for onset, end in missed], [(onset, end) for onset, end in false_alarms]

    def by_sample(self, detections: Spans) -> Counts:
        """The counts in seconds."""
        judged = self._judged(detections)
        false = _seconds_in(_outside(judged, self._seizures))
        return Counts(int(_seconds_in(self._seizures)), int(_seconds_in(judged) - false), int(false), [])

    def flagged_background(self, detections: Spans) -> float:
        """The seconds of background that the detections cover."""
        return _seconds_in(_outside(self._judged(detections), self._not_background))
