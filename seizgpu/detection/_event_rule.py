"""From window probabilities to events."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from seizgpu._checks import check_number
from seizgpu.data import Interval, Windowing
from seizgpu.detection._spans import merged_spans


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

    @classmethod
    def of(cls, predictor: Any, **given: float | None) -> "EventRule":
        """The rule that a `Predictor` was trained with, but for the values given."""
        values = {}
        if predictor.inputs.baseline:
            # A baseline works best at the hop that it was trained with.
            values["hop"] = predictor.inputs.hop
        values |= predictor.rule
        values |= {key: value for key, value in given.items() if value is not None}
        return cls(**values)

    def smooth(self, start: np.ndarray, probability: np.ndarray) -> np.ndarray:
        """Average the probabilities of windows that start at `start` seconds; both are ``(window,)``.

        The average is by time, so it does not reach across a gap. A window without signal stays NaN.
        """
        known = ~np.isnan(probability)
        first = np.searchsorted(start, start - self.smoothing / 2, "left")
        stop = np.searchsorted(start, start + self.smoothing / 2, "right")
        sums = np.concatenate([[0], np.cumsum(np.nan_to_num(probability))])
        counts = np.concatenate([[0], np.cumsum(known)])
        means = (sums[stop] - sums[first]) / np.maximum(counts[stop] - counts[first], 1)
        has_neighbours = stop - first > 1
        return np.where(known & has_neighbours, means.clip(0, 1), probability)

    def spans(self, start: np.ndarray, window: float) -> tuple[np.ndarray, np.ndarray]:
        """The onset and the end of the time that each window of `window` seconds stands for.

        Two neighbours meet halfway where they overlap or leave a space. A gap belongs to neither.
        """
        onset = start.copy()
        end = start + window
        are_neighbours = np.diff(start) < 1.05 * max(self.hop or 0, window)
        halfway = ((start[1:] + end[:-1]) / 2)[are_neighbours]
        onset[1:][are_neighbours] = halfway
        end[:-1][are_neighbours] = halfway
        return onset, end

    def events(self, start: np.ndarray, smoothed: np.ndarray, window: float) -> list[Interval]:
        """The ``(onset, end)`` of each event in seconds, from the windows' smoothed probabilities."""
        onsets, ends = self.spans(start, window)
        above = smoothed >= self.threshold
        events = merged_spans(np.column_stack([onsets[above], ends[above]]), self.merge).tolist()
        return [(onset, end) for onset, end in events if end - onset >= self.min_duration]
