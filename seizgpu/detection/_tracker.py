"""Applying an `EventRule` to windows as they come, in memory that does not grow."""

import math
from typing import NamedTuple

import numpy as np

from seizgpu.detection._event_rule import EventRule

# An alarm is announced as (onset, None) when it begins, and as (onset, end) once it is over.
Announcement = tuple[float, float | None]


class Settled(NamedTuple):
    """The smoothed probabilities of the next windows in turn, and what they show."""

    smoothed: np.ndarray
    announcements: list[Announcement]


class EventTracker:
    """Smooths one recording's probabilities and follows its events. `window` is in seconds."""

    def __init__(self, rule: EventRule, window: float) -> None:
        self._rule = rule
        self._window = window
        # The windows that are not settled yet, after the settled ones that their averages still need.
        self._start = np.empty(0)
        self._probability = np.empty(0)
        self._n_settled = 0
        # The latest event, which a further window may still extend.
        self._open: tuple[float, float] | None = None
        self._is_announced = False

    def _close_unless_joined(self, next_onset: float, announcements: list[Announcement]) -> None:
        if self._open is None:
            return
        space = next_onset - self._open[1]
        if space > 0 and space >= self._rule.merge:
            if self._is_announced:
                announcements.append(self._open)
            self._open = None
            self._is_announced = False

    def _follow(self, onsets: list[float], ends: list[float], announcements: list[Announcement]) -> None:
        """Take in the spans of the next windows that are above the threshold."""
        for onset, end in zip(onsets, ends, strict=True):
            self._close_unless_joined(onset, announcements)
            self._open = (onset if self._open is None else self._open[0], end)
            if not self._is_announced and end - self._open[0] >= self._rule.min_duration:
                announcements.append((self._open[0], None))
                self._is_announced = True

    def push(self, start: np.ndarray, probability: np.ndarray, next_start: float) -> Settled:
        """Add the next windows. No later one starts before `next_start`, which is infinite at the end."""
        rule = self._rule
        self._start = np.concatenate([self._start, start])
        self._probability = np.concatenate([self._probability, probability])
        n_windows = len(self._start)
        stop = int(np.searchsorted(self._start + rule.smoothing / 2, next_start))
        if next_start < math.inf:
            # Where a window's span ends depends on the window after it.
            stop = min(stop, max(n_windows - 1, 0))

        ready = slice(self._n_settled, stop)
        smoothed = rule.smooth(self._start, self._probability)[ready]
        onsets, ends = rule.spans(self._start, self._window)
        above = smoothed >= rule.threshold
        announcements: list[Announcement] = []
        self._follow(onsets[ready][above].tolist(), ends[ready][above].tolist(), announcements)
        self._close_unless_joined(onsets[stop] if stop < n_windows else next_start, announcements)

        if stop < n_windows:
            first_needed = np.searchsorted(self._start, self._start[stop] - rule.smoothing / 2)
            n_dropped = max(min(int(first_needed), stop - 1), 0)
        else:
            n_dropped = n_windows
        self._start = self._start[n_dropped:]
        self._probability = self._probability[n_dropped:]
        self._n_settled = stop - n_dropped
        return Settled(smoothed, announcements)

    def finish(self) -> Settled:
        return self.push(np.empty(0), np.empty(0), math.inf)
