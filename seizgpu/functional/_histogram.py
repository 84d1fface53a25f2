"""Entropies of the amplitude histogram."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from seizgpu._checks import MAX_BINS, check_flag, check_int, check_number
from seizgpu._devices import widest_float
from seizgpu.functional._feature import Feature, Signal, evaluate
from seizgpu.functional._rows import Rows
from seizgpu.kernels import ops


def step_symbols(rows: Rows, width: float) -> Tensor:
    """``round((x - min) / width)``, renumbered from 0 without gaps so that each is below `time`."""

    def renumber() -> Tensor:
        wide = widest_float(rows.x.device)
        steps = (rows.x.detach().gather(1, rows.by_value).to(wide) - rows.low[:, None]) / width
        halves = (2 * steps).round() / 2
        symbols = halves.where((steps - halves).abs() <= rows.slack[:, None] / width, steps).round()
        ranks = (symbols.diff(dim=-1, prepend=symbols[:, :1]) > 0).cumsum(-1, dtype=torch.int32)
        return torch.empty_like(ranks).scatter(1, rows.by_value, ranks)

    return rows.once(f"symbols {width}", renumber)


@dataclass
class ShannonEntropy(Feature):
    bins: int
    bin_width: float | None
    normalize: bool

    def __post_init__(self) -> None:
        check_int("bins", self.bins, 2, MAX_BINS)
        check_flag("normalize", self.normalize)
        if self.bin_width is not None:
            check_number("bin_width", self.bin_width, above=0)

    def copies_samples(self) -> bool:
        return self.bin_width is not None

    def width(self) -> int:
        return self.bins

    def _count(self, rows: Rows) -> Tensor:
        if self.bin_width is None:
            scale = self.bins / rows.span
            slack = torch.minimum(rows.slack, 0.5 / scale)
            return ops.amplitude_histogram(rows.x, rows.low, slack, scale, self.bins, rows.backend)
        symbols, zero = step_symbols(rows, self.bin_width).to(rows.x.dtype), torch.zeros_like(rows.span)
        return ops.amplitude_histogram(symbols, zero, zero, zero + 1, rows.time, rows.backend)

    def counts(self, rows: Rows) -> Tensor:
        return rows.once(f"histogram {self.bins} {self.bin_width}", lambda: self._count(rows))

    def entropy(self, rows: Rows, alpha: float) -> Tensor:
        if not self.normalize:
            return rows.settle(rows.entropy(self.counts(rows), alpha=alpha))
        most = math.log2(self.bins if self.bin_width is None else rows.time)
        return rows.settle(rows.entropy(self.counts(rows), alpha=alpha, scale=1 / most).clamp(max=1))

    def compute(self, rows: Rows) -> Tensor:
        return self.entropy(rows, 1)


@dataclass
class RenyiEntropy(ShannonEntropy):
    alpha: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if str(self.alpha) == "inf":  # A manifest is strict JSON, so it holds infinity as text.
            self.alpha = math.inf
        else:
            check_number("alpha", self.alpha, least=0)

    def compute(self, rows: Rows) -> Tensor:
        return self.entropy(rows, self.alpha)


@dataclass
class TsallisEntropy(ShannonEntropy):
    q: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("q", self.q, least=0)

    def compute(self, rows: Rows) -> Tensor:
        # Rényi's entropy of the same order holds the same sum of powers.
        nats = rows.entropy(self.counts(rows), alpha=self.q, scale=math.log(2))
        most = math.log(self.bins if self.bin_width is None else rows.time)
        if self.q != 1:
            nats = (nats * (1 - self.q)).expm1() / (1 - self.q)
            most = math.expm1(most * (1 - self.q)) / (1 - self.q)
        return rows.settle((nats / most).clamp(max=1) if self.normalize else nats)


def shannon_entropy(
    x: Signal,
    *,
    bins: int = 32,
    bin_width: float | None = None,
    normalize: bool = True,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Shannon entropy of the amplitude histogram.

    It measures how evenly the samples fill their range, whatever their order in time. One large spike makes
    it low.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    bins : int
        Equal bins over each row's range, 2 to 2**20. A sample on an edge belongs to the bin above.
    bin_width : float, optional
        In the unit of `x`. Replaces `bins` by the symbols ``round((x - min) / bin_width)``.
    normalize : bool
        Divide by ``log2(bins)``, or by ``log2(time)`` with `bin_width`.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        From 0 to 1, or bits when not normalised.

    References
    ----------
    Shannon 1948.
    """
    return evaluate(ShannonEntropy(bins, bin_width, normalize), x, backend, axis=axis)


def renyi_entropy(
    x: Signal,
    *,
    alpha: float = 2,
    bins: int = 32,
    bin_width: float | None = None,
    normalize: bool = True,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Rényi entropy of the amplitude histogram.

    It measures how evenly the samples fill their range. The larger `alpha` is, the more the commonest
    amplitudes count.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    alpha : float
        The order, from 0 to ``inf``; 1 gives Shannon entropy.
    bins, bin_width, normalize
        As in `shannon_entropy`.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        From 0 to 1, or bits when not normalised.

    References
    ----------
    Rényi 1961.
    """
    return evaluate(RenyiEntropy(bins, bin_width, normalize, alpha), x, backend, axis=axis)


def tsallis_entropy(
    x: Signal,
    *,
    q: float = 2,
    bins: int = 32,
    bin_width: float | None = None,
    normalize: bool = True,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Tsallis entropy of the amplitude histogram, ``(1 - sum(p**q)) / (q - 1)``.

    It measures how evenly the samples fill their range.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    q : float
        The order, from 0. At 1 this is Shannon's entropy in nats.
    bins, bin_width
        As in `shannon_entropy`.
    normalize : bool
        Divide by the value of an even histogram.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        From 0 to 1 when normalised.

    References
    ----------
    Tsallis 1988.
    """
    return evaluate(TsallisEntropy(bins, bin_width, normalize, q), x, backend, axis=axis)
