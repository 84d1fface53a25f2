"""Crossings, fractal dimensions and scaling exponents."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from seizgpu._checks import check_flag, check_int
from seizgpu._devices import widest_float
from seizgpu.functional._feature import Feature, Signal, evaluate
from seizgpu.functional._moments import Summary
from seizgpu.functional._rows import Rows
from seizgpu.kernels import constant, log_log_slope, ops, summarise

_MOST_LAG = 1024


@dataclass
class ZeroCrossings(Summary):
    normalize: bool
    differentiable = False

    def __post_init__(self) -> None:
        check_flag("normalize", self.normalize)

    def ignores_offset(self) -> bool:
        return False

    def compute(self, rows: Rows) -> Tensor:
        return ops.sign_changes(rows.x.detach(), False, rows.backend) / (rows.time if self.normalize else 1)


class PetrosianDimension(Summary):
    differentiable = False

    def compute(self, rows: Rows) -> Tensor:
        turns = ops.sign_changes(rows.x.detach(), True, rows.backend)
        return 1 / (1 - (0.4 * turns / rows.time).log1p() / math.log(rows.time))


class KatzDimension(Summary):
    def shortest(self) -> int:
        return 3

    def compute(self, rows: Rows) -> Tensor:
        (low, high, length, *_), first = rows.path, rows.x[:, 0]
        live = length != 0
        reach = (torch.maximum(high - first, first - low).where(live, 1.0) / length.where(live, 1.0)).log()
        reach = reach + math.log(rows.time - 1)
        # A row that never gets farther from its start than one mean step has no finite dimension.
        endless = reach.abs() < 4e-6
        return (
            (math.log(rows.time - 1) / reach.masked_fill(endless, 1.0))
            .masked_fill(endless, math.inf)
            .where(live, 1.0)
        )

    def bounded(self, values: Tensor, time: int) -> Tensor:
        return values.where(values != math.inf, time)


@dataclass
class HiguchiDimension(Summary):
    kmax: int

    def __post_init__(self) -> None:
        check_int("kmax", self.kmax, 2, _MOST_LAG)

    def shortest(self) -> int:
        return 2 * self.kmax

    def compute(self, rows: Rows) -> Tensor:
        lags, lengths = (
            range(1, self.kmax + 1),
            summarise("curve_lengths", rows.x, self.kmax, backend=rows.backend),
        )
        # A lag that is a period of the row has no length.
        usable = lengths > rows.slack[:, None]
        lengths = lengths * rows.gain[:, None] * constant([lag**-3 for lag in lags], lengths)
        return rows.settle(log_log_slope([-math.log(lag) for lag in lags], lengths, usable), flat=1.0)


class DetrendedFluctuation(Feature):
    differentiable = True

    def shortest(self) -> int:
        return 58

    def compute(self, rows: Rows) -> Tensor:
        steps = math.floor(math.log(0.1 * rows.time / 4) / math.log(1.2))
        sizes = sorted({math.floor(4 * 1.2**step) for step in range(steps + 1)})
        walk = rows.centred.cumsum(-1, dtype=widest_float(rows.x.device))
        left = summarise("fluctuations", walk, sizes, backend=rows.backend)
        # Boxes that hold straight lines leave rounding alone.
        usable = left > 1e-14 * rows.scaled_sd.square()[:, None]
        return rows.settle(log_log_slope([math.log(size) for size in sizes], left, usable) / 2)


def zero_crossings(
    x: Signal, *, normalize: bool = False, axis: int | None = None, backend: str = "auto"
) -> Tensor:
    """How often the signal passes between negative and not. The mean is not removed.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    normalize : bool
        Divide by the number of samples.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        A count, as floats.
    """
    return evaluate(ZeroCrossings(normalize), x, backend, axis=axis)


def petrosian_fd(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """Petrosian's fractal dimension, from how often the steps change sign.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        1 or a little more.
    """
    return evaluate(PetrosianDimension(), x, backend, axis=axis)


def katz_fd(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """Katz's fractal dimension, from the path's length and its reach from the start. Differentiable.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        1 for a straight line.
    """
    return evaluate(KatzDimension(), x, backend, axis=axis)


def higuchi_fd(x: Signal, *, kmax: int = 10, axis: int | None = None, backend: str = "auto") -> Tensor:
    """Higuchi's fractal dimension, from the path's length at several lags. Differentiable.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    kmax : int
        The longest lag, in samples, 2 to 1024.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        About 1 for a smooth curve, and 2 for white noise.
    """
    return evaluate(HiguchiDimension(kmax), x, backend, axis=axis)


def detrended_fluctuation(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """The DFA exponent (Peng et al.), over boxes of 4 samples to a tenth of the row. Differentiable.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time)
        Signals in any unit, of at least 58 samples.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        About 0.5 for white noise, and 1.5 for a random walk.
    """
    return evaluate(DetrendedFluctuation(), x, backend, axis=axis)
