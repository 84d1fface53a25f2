"""A block of rows and the intermediate results that features share."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from seizgpu._devices import widest_float
from seizgpu.kernels import Scales, backend_for, constant, ops, standardised, summarise

Value = TypeVar("Value")


class Moments(NamedTuple):
    """Of a row's scaled samples. `steps` and `bends` are the variances of its first two differences."""

    mean: Tensor
    variance: Tensor
    third: Tensor
    fourth: Tensor
    steps: Tensor
    bends: Tensor


class Path(NamedTuple):
    """Of a row's own samples, with gradients if those are wanted. All are NaN for a non-finite row."""

    low: Tensor
    high: Tensor
    length: Tensor
    rms: Tensor
    teager: Tensor


class Rows:
    """Contiguous float ``(rows, time)`` samples. Each property is computed once, at first use.

    Parameters
    ----------
    x : Tensor
        The samples. A feature that `takes_arrays` may get a NumPy array instead, with the backend "numba".
        All results are then arrays too.
    backend : str
        Passed to every primitive.
    slack : Tensor, optional
        Rounding uncertainty per row, for samples derived from others of greater magnitude.
    sfreq : float
        Hz, where known.
    n_channels : int
        So many rows in turn are one window's channels.
    pairs : Tensor, shape (pair, 2), optional
        If given, features between channels give a value for each of these pairs, and not for each channel.

    Attributes
    ----------
    xp : module
        `torch` or `numpy`, whichever `x` belongs to. Code for both uses the functions that they share.
    """

    def __init__(
        self,
        x: Tensor,
        backend: str,
        slack: Tensor | None = None,
        sfreq: float = math.nan,
        *,
        n_channels: int = 1,
        pairs: Tensor | None = None,
    ) -> None:
        self.x, self.backend, self.time, self.sfreq = x, backend, x.shape[1], sfreq
        self.n_channels, self.pairs = n_channels, pairs
        self.xp: Any = np if type(x) is np.ndarray else torch
        self.given_slack = slack
        self._known: dict[Any, Any] = {}
        # Template lengths that features will ask for, by (delay, r, tolerance), so one pass serves all.
        self.wanted_lengths: dict[Any, tuple[int, int]] = {}
        # The rules under which a feature needs each template's own count.
        self.counted_by_template: set[str] = set()

    def derived(self, x: Tensor, slack: Tensor | None = None, sfreq: float | None = None) -> "Rows":
        """Other samples of the same windows and channels, such as a wavelet band's."""
        sfreq = self.sfreq if sfreq is None else sfreq
        return Rows(x, self.backend, slack, sfreq, n_channels=self.n_channels, pairs=self.pairs)

    def by_window(self, values: Tensor) -> Tensor:
        """Part ``(rows, ...)`` into ``(window, channel, ...)``."""
        return values.reshape(values.shape[0] // self.n_channels, self.n_channels, *values.shape[1:])

    def once(self, key: Any, compute: Callable[[], Value]) -> Value:
        """Return the result stored under `key`, computing it if need be."""
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    @property
    def scales(self) -> Scales:
        return self.once("scales", lambda: Scales(*ops.scales(self.x, self.backend)))

    @property
    def low(self) -> Tensor:
        return self.scales.low

    @property
    def span(self) -> Tensor:
        return self.scales.span

    @property
    def varies(self) -> Tensor:
        """Whether each row is finite and not flat."""
        return self.once("varies", lambda: self.span > 0)

    @property
    def zero_or_nan(self) -> Tensor:
        """0 for a finite row, and NaN for any other."""
        return self.once("zero or nan", lambda: self.low - self.low)

    @property
    def slack(self) -> Tensor:
        """How near an edge a value must be to lie on it, in the samples' unit."""
        return self.scales.slack if self.given_slack is None else self.given_slack

    @property
    def gain(self) -> Tensor:
        """The power of two that brings a row's magnitude near 1."""
        return self.scales.gain

    @property
    def scaled(self) -> Tensor:
        """Finite samples times `gain`: exact, and safe from overflow and underflow when squared."""
        return self.once("scaled", lambda: summarise("scaled", self.x, self.gain, backend=self.backend))

    @property
    def scaled_slack(self) -> Tensor:
        """`slack` in the unit of `scaled`; 0 for a non-finite row."""
        return self.once("scaled slack", lambda: self.zero_for_nan(self.slack * self.gain))

    @property
    def centred(self) -> Tensor:
        """`scaled` less its mean."""
        return self.once("centred", lambda: self.scaled - self.scaled.mean(-1)[:, None])

    @property
    def scaled_sd(self) -> Tensor:
        """Population SD of `scaled`, without a gradient."""
        return self.once("sd", lambda: ops.deviation(self.x, self.gain, self.backend))

    @property
    def standardised(self) -> tuple[Tensor, Tensor]:
        """The samples with mean 0 and SD 1, and `scaled_sd`. A flat or non-finite row gives zeros and 1."""
        return self.once("standardised", lambda: standardised(self.x, self.gain, self.span, self.backend))

    @property
    def runs_on(self) -> str:
        """The backend, with "auto" resolved."""
        return backend_for(self.backend, self.x.device) if self.backend == "auto" else self.backend

    @property
    def span_if_useful(self) -> Tensor | None:
        """Numba's kernels find the span as they go."""
        return None if self.runs_on == "numba" else self.span

    @property
    def moments(self) -> Moments:
        def compute() -> Moments:
            return Moments(*self.columns(summarise("moments", self.x, self.gain, backend=self.backend)))

        return self.once("moments", compute)

    @property
    def path(self) -> Path:
        def compute() -> Path:
            return Path(*self.columns(summarise("path_sums", self.x, backend=self.backend)))

        return self.once("path", compute)

    @property
    def by_value(self) -> Tensor:
        return self.once("by_value", lambda: ops.sort_order(self.scaled, self.backend))

    @property
    def by_value_if_useful(self) -> Tensor | None:
        return None if self.runs_on == "torch" else self.by_value

    @property
    def lower_median(self) -> Tensor:
        """The middle sample, or the lower of the middle two, as ``(rows, 1)``."""
        if "by_value" in self._known:  # An extractor's other features have sorted the rows.
            return self.x.gather(1, self.by_value.narrow(1, (self.time - 1) // 2, 1))
        return ops.lower_median(self.x, self.backend)[:, None]

    def number(self, value: float) -> Any:
        """`value` for ``xp.where``, in a form that costs a GPU no launch."""
        return value if self.xp is np else constant(value, self.x)

    def columns(self, table: Tensor) -> Any:
        """Each ``table[:, k]`` in turn."""
        return table.T if self.xp is np else table.unbind(1)

    def zero_for_nan(self, values: Tensor) -> Tensor:
        """`values`, which are never negative, with 0 in place of NaN."""
        return self.xp.fmax(values, self.number(0.0))

    def widened(self, values: Tensor) -> Tensor:
        """`values` as the widest floats that the device has."""
        return self._as_type(values, np.float64 if self.xp is np else widest_float(self.x.device))

    def like_samples(self, values: Tensor) -> Tensor:
        """`values` in the samples' type."""
        return self._as_type(values, self.x.dtype)

    def _as_type(self, values: Any, dtype: Any) -> Any:
        return values.astype(dtype, copy=False) if self.xp is np else values.to(dtype)

    def entropy(
        self, weights: Tensor, *, alpha: float = 1.0, scale: float = 1.0, if_empty: float = 0.0
    ) -> Tensor:
        """`scale` times the bits of Rényi entropy in each row of `weights`; Shannon's at `alpha` 1."""
        options = float(alpha), float(scale), if_empty, self.x.dtype
        return summarise("histogram_entropy", weights, *options, backend=self.backend)

    def settle(self, values: Tensor, flat: float = 0.0) -> Tensor:
        """Apply the rules that all features share: `flat` for a flat row, NaN for a non-finite one."""
        span = self.span
        return self.xp.where(self.varies, self.like_samples(values), span + flat if flat else span)
