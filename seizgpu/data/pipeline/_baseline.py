"""Each channel's features against its own recent past."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from seizgpu._checks import check_flag, check_number

# Seconds between two medians, once the history is long enough to move slowly.
_REFRESH = 10.0
# A window is unusual if its features lie, on average, this many robust SDs from the baseline.
_UNUSUAL = 3.0
_IQR_IN_SDS = 1.349


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """A running median of each channel's features, from the past alone.

    Attributes
    ----------
    seconds : float
        How much live signal the median spans. A longer gap in the recording starts it afresh.
    gap : float
        The latest seconds are left out, so that a seizure's onset is not its own baseline.
    hold : float
        Unusual windows are left out too, for at most this many seconds. So a long seizure does not become
        the baseline, and a lasting change of state does.
    settling : float
        Until a channel has this many seconds of history, all of its past counts, the latest too.
    absolute : bool
        Give a model the features themselves too. They tell devices and people apart better than seizures.
    """

    seconds: float = 300.0
    gap: float = 20.0
    hold: float = 900.0
    settling: float = 15.0
    absolute: bool = True

    def __post_init__(self) -> None:
        check_number("baseline (seconds)", self.seconds, above=0, most=86400)
        check_number("baseline_gap (seconds)", self.gap, least=0)
        check_number("baseline_hold (seconds)", self.hold, least=0)
        check_number("baseline_settling (seconds)", self.settling, above=0)
        check_flag("baseline_absolute", self.absolute)


class RunningBaseline:
    """One recording's baseline, fed its windows in order and in batches of any size."""

    def __init__(self, baseline: Baseline, hop: float) -> None:
        self._baseline, self._hop, self._latest = baseline, hop, -np.inf

    def _begin(self, channels: int, features: int) -> None:
        # A ring for each channel, so that one that is dead or held back keeps what it had.
        self._history = np.full(
            (channels, features, max(1, round(self._baseline.seconds / self._hop))), np.nan
        )
        self._count, self._unusual_for = np.zeros(channels, int), np.zeros(channels)
        self._median, self._sd = np.full((2, channels, features), np.nan)
        self._refreshed = -np.inf
        # Each window's start, its values, and the channels that have yet to enter it.
        self._waiting: deque[tuple[float, np.ndarray, np.ndarray]] = deque()

    def _enter(self, values: np.ndarray, chosen: np.ndarray) -> None:
        self._history[chosen, :, self._count[chosen] % self._history.shape[2]] = values[chosen]
        self._count += chosen

    def _admit(self, values: np.ndarray, pending: np.ndarray) -> None:
        with np.errstate(invalid="ignore", divide="ignore"):
            distance = np.nan_to_num(np.abs(values - self._median) / self._sd).clip(max=3 * _UNUSUAL).mean(1)
        unusual = pending & (distance > _UNUSUAL)
        self._unusual_for = (self._unusual_for + self._hop * (unusual - 2.0 * (pending & ~unusual))).clip(
            0, self._baseline.hold + self._baseline.seconds
        )
        self._enter(values, pending & (~unusual | (self._unusual_for > self._baseline.hold)))

    def _refresh(self) -> None:
        filled = np.minimum(self._count, self._history.shape[2])
        ordered = np.sort(self._history[..., : max(filled.max(), 1)])
        places = np.maximum(filled - 1, 0)[:, None, None] * np.array([0.25, 0.5, 0.75])
        below, above = (
            np.take_along_axis(ordered, side(places).astype(int), 2) for side in (np.floor, np.ceil)
        )
        low, self._median, high = np.moveaxis(below + (above - below) * (places % 1), 2, 0)
        self._sd = (high - low) / _IQR_IN_SDS

    def _step(self, start: float, values: np.ndarray) -> np.ndarray:
        if start - self._latest > max(self._baseline.seconds, 2 * self._hop):
            self._begin(*values.shape)
        self._latest, live = start, np.isfinite(values).all(1)
        settling = live & (self._count * self._hop < self._baseline.settling)
        self._enter(values, settling)
        self._waiting.append((start, values, live & ~settling))
        while self._waiting and self._waiting[0][0] <= start - self._baseline.gap:
            self._admit(*self._waiting.popleft()[1:])
        if (
            start - self._refreshed >= _REFRESH
            or (live & (self._count * self._hop < 4 * self._baseline.settling)).any()
        ):
            self._refresh()
            self._refreshed = start
        return values - self._median

    def __call__(self, start: np.ndarray, values: np.ndarray) -> np.ndarray:
        """``(window, channel, feature)`` less its baseline; a dead channel's values are NaN, and stay so."""
        return np.stack([self._step(*window) for window in zip(start.tolist(), values, strict=True)])
