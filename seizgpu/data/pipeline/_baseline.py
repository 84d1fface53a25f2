"""Each channel's features against its own recent past."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seizgpu._checks import check_flag, check_number

# Seconds between two medians, once the history is long enough to move slowly.
_REFRESH = 10.0
# A window is unusual if its features lie, on average, this many robust SDs from the baseline.
_UNUSUAL = 3.0
_IQR_IN_SDS = 1.349
# The quartiles, and the ceiling.
_QUANTILES = np.array([0.25, 0.5, 0.75, 0.9])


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
    also_absolute : sequence of str
        Without `absolute`, the features that a model still gets as they are. Those without a unit suit this.
    ceiling : sequence of str
        The features that a model also gets less their running 90th percentile. That tells it whether an
        amplitude is beyond the recent bursts too.
    """

    seconds: float = 300.0
    gap: float = 20.0
    hold: float = 900.0
    settling: float = 15.0
    absolute: bool = True
    also_absolute: Sequence[str] = ()
    ceiling: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_number("baseline (seconds)", self.seconds, above=0, most=86400)
        check_number("baseline_gap (seconds)", self.gap, least=0)
        check_number("baseline_hold (seconds)", self.hold, least=0)
        check_number("baseline_settling (seconds)", self.settling, above=0)
        check_flag("baseline_absolute", self.absolute)
        for key, names in (
            ("baseline_also_absolute", self.also_absolute),
            ("baseline_ceiling", self.ceiling),
        ):
            if not isinstance(names, list | tuple):
                raise ValueError(f"{key} must be a list of features, got {names!r}.")


class RunningBaseline:
    """One recording's baseline, fed its windows in order and in batches of any size.

    `ceiling_columns` are the places of the baseline's `ceiling` among the features.
    """

    def __init__(self, baseline: Baseline, hop: float, ceiling_columns: Sequence[int] = ()) -> None:
        self._ceiling_columns = np.array(ceiling_columns, int)
        self._baseline = baseline
        self._hop = hop
        self._latest_start = -np.inf

    def _begin(self, channels: int, features: int) -> None:
        # Each channel has a ring of its own, so that one that is dead or held back keeps what it had.
        ring_length = max(1, round(self._baseline.seconds / self._hop))
        self._history = np.full((channels, features, ring_length), np.nan)
        self._n_entered = np.zeros(channels, int)
        self._seconds_unusual = np.zeros(channels)
        self._median = np.full((channels, features), np.nan)
        self._sd = np.full((channels, features), np.nan)
        self._ceiling = np.full((channels, features), np.nan)
        self._refreshed_at = -np.inf
        # The windows within the gap: each one's start, its values, and the channels yet to enter the history.
        self._waiting: deque[tuple[float, np.ndarray, np.ndarray]] = deque()

    def _enter(self, values: np.ndarray, chosen: np.ndarray) -> None:
        """Add a window's values to the history of the chosen channels."""
        places = self._n_entered[chosen] % self._history.shape[2]
        self._history[chosen, :, places] = values[chosen]
        self._n_entered += chosen

    def _admit(self, values: np.ndarray, pending: np.ndarray) -> None:
        """Enter a window for the channels in which it is usual, or that have been unusual for too long."""
        with np.errstate(invalid="ignore", divide="ignore"):
            distances = np.nan_to_num(np.abs(values - self._median) / self._sd)
        is_unusual = distances.clip(max=3 * _UNUSUAL).mean(1) > _UNUSUAL
        usual = pending & ~is_unusual
        unusual = pending & is_unusual
        # Usual windows wind the count back twice as fast as unusual ones wind it up.
        change = self._hop * (unusual - 2.0 * usual)
        longest = self._baseline.hold + self._baseline.seconds
        self._seconds_unusual = (self._seconds_unusual + change).clip(0, longest)
        is_new_state = unusual & (self._seconds_unusual > self._baseline.hold)
        self._enter(values, usual | is_new_state)

    def _refresh(self) -> None:
        """Take the median, the robust SD and the ceiling anew.

        The quantiles are found by hand, as rings differ in fill.
        """
        n_filled = np.minimum(self._n_entered, self._history.shape[2])
        # Sorting moves the NaN of a ring's empty places to its end.
        ordered = np.sort(self._history[..., : max(n_filled.max(), 1)])
        places = np.maximum(n_filled - 1, 0)[:, None, None] * _QUANTILES
        below = np.take_along_axis(ordered, np.floor(places).astype(int), 2)
        above = np.take_along_axis(ordered, np.ceil(places).astype(int), 2)
        quantiles = below + (above - below) * (places % 1)
        self._median = quantiles[..., 1]
        self._sd = (quantiles[..., 2] - quantiles[..., 0]) / _IQR_IN_SDS
        self._ceiling = quantiles[..., 3]

    def _step(self, start: float, values: np.ndarray) -> np.ndarray:
        follows_long_gap = start - self._latest_start > max(self._baseline.seconds, 2 * self._hop)
        if follows_long_gap:
            self._begin(*values.shape)
        self._latest_start = start

        live = np.isfinite(values).all(1)
        settling = live & (self._n_entered * self._hop < self._baseline.settling)
        self._enter(values, settling)
        self._waiting.append((start, values, live & ~settling))
        while self._waiting and self._waiting[0][0] <= start - self._baseline.gap:
            _, older_values, pending = self._waiting.popleft()
            self._admit(older_values, pending)

        # The median of a short history moves with every window.
        has_short_history = live & (self._n_entered * self._hop < 4 * self._baseline.settling)
        if start - self._refreshed_at >= _REFRESH or has_short_history.any():
            self._refresh()
            self._refreshed_at = start
        if not len(self._ceiling_columns):
            return values - self._median
        return np.hstack([values - self._median, (values - self._ceiling)[:, self._ceiling_columns]])

    def __call__(self, start: np.ndarray, values: np.ndarray) -> np.ndarray:
        """``(window, channel, feature)`` less its median, and then the chosen features less their ceiling.

        A dead channel's values are NaN, and stay so.
        """
        return np.stack([self._step(*window) for window in zip(start.tolist(), values, strict=True)])
