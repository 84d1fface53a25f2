"""Features of a row's moments and those of its differences."""

from dataclasses import dataclass

import torch
from torch import Tensor

from seizgpu._checks import check_flag
from seizgpu.functional._feature import Feature, Signal, evaluate
from seizgpu.functional._rows import Rows
from seizgpu.kernels import quotient, root, wants_gradient


class Summary(Feature):
    """A smooth function of sums that one pass over a row gives."""

    differentiable = True

    def copies_samples(self) -> bool:
        return False

    def bounded(self, values: Tensor, time: int) -> Tensor:
        return values.clamp(torch.finfo(values.dtype).min, torch.finfo(values.dtype).max)


class PeakToPeak(Summary):
    depends_on_unit = True

    def compute(self, rows: Rows) -> Tensor:
        return rows.path.high - rows.path.low if wants_gradient(rows.x) else rows.span


class RootMeanSquare(Summary):
    depends_on_unit = True

    def ignores_offset(self) -> bool:
        return False

    def compute(self, rows: Rows) -> Tensor:
        return rows.path.rms.where(rows.path.high != rows.path.low, rows.path.high.abs())


class TeagerEnergy(RootMeanSquare):
    def shortest(self) -> int:
        return 3

    def compute(self, rows: Rows) -> Tensor:
        return rows.path.teager.where(rows.path.high != rows.path.low, 0.0)


class Skewness(Summary):
    def compute(self, rows: Rows) -> Tensor:
        variance = rows.moments.variance.where(rows.span > 0, 1.0)
        return rows.settle(quotient(rows.moments.third, variance) / variance.sqrt())


@dataclass
class Kurtosis(Summary):
    fisher: bool

    def __post_init__(self) -> None:
        check_flag("fisher", self.fisher)

    def compute(self, rows: Rows) -> Tensor:
        variance = rows.moments.variance.where(rows.span > 0, 1.0)
        return rows.settle(quotient(rows.moments.fourth, variance) / variance - 3 * self.fisher)


class HjorthMobility(Summary):
    def shortest(self) -> int:
        return 3

    def steps(self, rows: Rows) -> Tensor:
        """The steps' variance, and 0 for a ramp, whose steps differ by rounding alone."""
        return rows.moments.steps.where(rows.moments.steps > (rows.slack * rows.gain).square(), 0.0)

    def compute(self, rows: Rows) -> Tensor:
        return rows.settle(root(quotient(self.steps(rows), rows.moments.variance)))


class HjorthComplexity(HjorthMobility):
    def compute(self, rows: Rows) -> Tensor:
        return rows.settle(quotient(root(rows.moments.bends) * root(rows.moments.variance), self.steps(rows)))


def peak_to_peak(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """The greatest sample less the least. Differentiable.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time)
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        In the unit of `x`.
    """
    return evaluate(PeakToPeak(), x, backend, axis=axis)


def rms(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """The root of the mean square, offset included. Differentiable.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time)
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        In the unit of `x`.
    """
    return evaluate(RootMeanSquare(), x, backend, axis=axis)


def teager_energy(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """The mean of ``x[n]**2 - x[n - 1] * x[n + 1]`` (Teager and Kaiser). Differentiable.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time)
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        In the squared unit of `x`.
    """
    return evaluate(TeagerEnergy(), x, backend, axis=axis)


def skewness(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """The third standardised moment, without a correction for bias. Differentiable.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        No unit; 0 for a flat row.
    """
    return evaluate(Skewness(), x, backend, axis=axis)


def kurtosis(x: Signal, *, fisher: bool = False, axis: int | None = None, backend: str = "auto") -> Tensor:
    """The fourth standardised moment, without a correction for bias. Differentiable.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    fisher : bool
        Subtract the 3 of a normal distribution, as SciPy does by default.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        No unit; 0 for a flat row.
    """
    return evaluate(Kurtosis(fisher), x, backend, axis=axis)


def hjorth_mobility(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """The SD of the steps over that of the samples (Hjorth). Differentiable.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        About the mean frequency, in radians a sample.
    """
    return evaluate(HjorthMobility(), x, backend, axis=axis)


def hjorth_complexity(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """The mobility of the steps over that of the samples (Hjorth). Differentiable.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        No unit; 1 for a sine, and 0 for a flat row or a ramp.
    """
    return evaluate(HjorthComplexity(), x, backend, axis=axis)
