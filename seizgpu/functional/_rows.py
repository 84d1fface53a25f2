"""A block of rows and the intermediate results that features share."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import torch
from torch import Tensor

from seizgpu.kernels import ops, standardised, summarise, sums_in_one_pass, walks_sorted_rows

Value = TypeVar("Value")

# How many units in the last place count as "on the edge". float64 can afford to cover the several
# roundings of calibration and referencing; in float32 that many would reach the next amplitude step.
_EDGE_ULPS = {torch.float32: 2, torch.float64: 16}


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
        The samples.
    backend : str
        Passed to every primitive.
    slack : Tensor, optional
        Rounding uncertainty per row, for samples derived from others of greater magnitude.
    sfreq : float
        Hz, where known.
    """

    def __init__(self, x: Tensor, backend: str, slack: Tensor | None = None, sfreq: float = math.nan) -> None:
        self.x, self.backend, self.time, self.sfreq = x, backend, x.shape[1], sfreq
        self._known: dict[Any, Any] = {} if slack is None else {"slack": slack}
        # Template lengths that features will ask for, by (delay, r, tolerance), so one pass serves all.
        self.wanted_lengths: dict[Any, tuple[int, int]] = {}
        # The rules under which a feature needs each template's own count.
        self.counted_by_template: set[str] = set()

    def once(self, key: Any, compute: Callable[[], Value]) -> Value:
        """Return the result stored under `key`, computing it if need be."""
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    @property
    def extremes(self) -> Tensor:
        return self.once("extremes", lambda: ops.extremes(self.x.detach(), self.backend))

    @property
    def low(self) -> Tensor:
        return self.extremes[:, 0]

    @property
    def span(self) -> Tensor:
        return self.once("span", lambda: self.extremes[:, 1] - self.low)

    @property
    def magnitude(self) -> Tensor:
        return self.once("magnitude", lambda: torch.maximum(-self.low, self.extremes[:, 1]))

    @property
    def slack(self) -> Tensor:
        """How near an edge a value must be to lie on it, in the samples' unit."""
        dtype = self.x.dtype
        return self.once("slack", lambda: self.magnitude * (_EDGE_ULPS[dtype] * torch.finfo(dtype).eps))

    @property
    def gain(self) -> Tensor:
        """The power of two that brings a row's magnitude near 1."""
        tiny = torch.finfo(self.x.dtype).tiny
        return self.once(
            "gain", lambda: (-self.magnitude.nan_to_num(1.0).clamp(tiny, 1 / tiny).log2().floor()).exp2()
        )

    @property
    def scaled(self) -> Tensor:
        """Finite samples times `gain`: exact, and safe from overflow and underflow when squared."""
        return self.once("scaled", lambda: (self.x * self.gain[:, None]).nan_to_num_(0.0, 0.0, 0.0))

    @property
    def centred(self) -> Tensor:
        """`scaled` less its mean."""
        return self.once("centred", lambda: self.scaled - self.scaled.mean(-1, keepdim=True))

    @property
    def scaled_sd(self) -> Tensor:
        """Population SD of `scaled`."""
        if sums_in_one_pass(self.backend, self.x.device):
            return self.once("sd", lambda: summarise("deviation", self.x, self.gain, backend=self.backend))
        return self.once("sd", lambda: summarise("deviation", self.scaled, None, backend=self.backend))

    @property
    def standardised(self) -> tuple[Tensor, Tensor]:
        """The samples with mean 0 and SD 1, and `scaled_sd`. A flat or non-finite row gives zeros and 1."""
        return self.once("standardised", lambda: standardised(self.x, self.gain, self.span, self.backend))

    @property
    def span_if_useful(self) -> Tensor | None:
        return None if sums_in_one_pass(self.backend, self.x.device) else self.span

    @property
    def moments(self) -> Moments:
        sums = self.once("moments", lambda: summarise("moments", self.x, self.gain, backend=self.backend))
        return Moments(*sums.unbind(1))

    @property
    def path(self) -> Path:
        return Path(
            *self.once("path", lambda: summarise("path_sums", self.x, backend=self.backend)).unbind(1)
        )

    @property
    def by_value(self) -> Tensor:
        return self.once("by_value", lambda: ops.sort_order(self.scaled.detach(), self.backend))

    @property
    def by_value_if_useful(self) -> Tensor | None:
        return self.by_value if walks_sorted_rows(self.backend, self.x.device) else None

    def settle(self, values: Tensor, flat: float = 0.0) -> Tensor:
        """Apply the rules that all features share: `flat` for a flat row, NaN for a non-finite one."""
        varies = self.once("varies", lambda: self.span > 0)
        return values.to(self.x.dtype).where(varies, self.span + flat if flat else self.span)
