"""From window probabilities to events."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from seizgpu._checks import check_number
from seizgpu.data import Interval, Windowing


@dataclass(frozen=True, kw_only=True)
class EventRule:
    """How window probabilities become events: smooth, threshold, merge, then drop the short ones.

    Attributes
    ----------
    hop : float, optional
        Seconds between windows. The default is the model's window.
    smoothing : float
        Seconds that a centred moving average spans; 0 for none.
    threshold : float
        Smoothed probabilities of at least this are seizure.
    merge : float
        Events less than this many seconds apart are joined.
    min_duration : float
        Shorter events are dropped, in seconds.
    """

    hop: float | None = None
    smoothing: float = 15.0
    threshold: float = 0.5
    merge: float = 10.0
    min_duration: float = 0.0

    def __post_init__(self) -> None:
        Windowing(hop=self.hop)
        check_number("threshold", self.threshold, least=0, most=1)
        for name in ("smoothing", "merge", "min_duration"):
            check_number(f"{name} (seconds)", getattr(self, name), least=0)

    def _smooth(self, start: np.ndarray, probability: np.ndarray) -> np.ndarray:
        """Average by time, so that nothing is averaged across a gap. A window without signal stays NaN."""
        known = ~np.isnan(probability)
        first = np.searchsorted(start, start - self.smoothing / 2, "left")
        last = np.searchsorted(start, start + self.smoothing / 2, "right")
        sums, counts = (
            np.concatenate([[0], np.cumsum(values)]) for values in (np.nan_to_num(probability), known)
        )
        means = np.clip((sums[last] - sums[first]) / np.maximum(counts[last] - counts[first], 1), 0, 1)
        return np.where(known & (last - first > 1), means, probability)

    @classmethod
    def of(cls, predictor: Any, **given: float | None) -> "EventRule":
        """The rule that a `Predictor` was trained with, but for the values given."""
        own = {"hop": predictor.inputs.hop} if predictor.inputs.baseline else {}
        return cls(**own | predictor.rule | {key: value for key, value in given.items() if value is not None})

    def _shares(self, start: np.ndarray, window: float) -> tuple[np.ndarray, np.ndarray]:
        """Each window's own span. Those that overlap or leave a space share it; a gap belongs to neither."""
        onset, end = start.copy(), start + window
        joined = np.diff(start) < 1.05 * max(self.hop or 0, window)
        onset[1:][joined] = end[:-1][joined] = ((start[1:] + end[:-1]) / 2)[joined]
        return onset, end

    def _events(self, start: np.ndarray, smoothed: np.ndarray, window: float) -> list[Interval]:
        onset, end = (edges[smoothed >= self.threshold] for edges in self._shares(start, window))
        spans = zip(*(edges.tolist() for edges in joined_spans(onset, end, self.merge)), strict=True)
        return [(first, last) for first, last in spans if last - first >= self.min_duration]


def joined_spans(onset: np.ndarray, end: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray]:
    """Join sorted spans that touch or lie less than `gap` apart."""
    spaces = onset[1:] - end[:-1]
    parted = (spaces > 0) & (spaces >= gap)
    return onset[np.r_[True, parted][: len(onset)]], end[np.r_[parted, True][: len(end)]]
