"""Features of a row's moments and those of its differences."""

from dataclasses import dataclass

import torch
from torch import Tensor

from seizgpu._checks import check_flag
from seizgpu.functional._feature import Feature, Signal, evaluate
from seizgpu.functional._rows import Rows
from seizgpu.kernels import root, wants_gradient


def _variance_or_one(rows: Rows) -> Tensor:
    """With 1 for a flat or non-finite row, a division by it keeps the gradient finite."""
    return rows.once(
        "variance or one", lambda: rows.xp.where(rows.varies, rows.moments.variance, rows.number(1.0))
    )


def _variance_of_steps(rows: Rows) -> tuple[Tensor, Tensor]:
    """Whether a row's steps differ by more than rounding, and their variance, or 1 if they do not."""

    def compute() -> tuple[Tensor, Tensor]:
        slack = rows.slack * rows.gain
        is_curved = rows.moments.steps > slack * slack
        return is_curved, rows.xp.where(is_curved, rows.moments.steps, rows.number(1.0))

    return rows.once("variance of steps", compute)


class Summary(Feature):
    """A smooth function of sums that one pass over a row gives."""

    differentiable = True

    def copies_samples(self) -> bool:
        return False

    def takes_arrays(self) -> bool:
        return True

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
        return rows.xp.where(rows.path.high != rows.path.low, rows.path.rms, abs(rows.path.high))


class TeagerEnergy(RootMeanSquare):
    def shortest(self) -> int:
        return 3

    def compute(self, rows: Rows) -> Tensor:
        return rows.xp.where(rows.path.high != rows.path.low, rows.path.teager, rows.number(0.0))


class Skewness(Summary):
    def compute(self, rows: Rows) -> Tensor:
        variance = _variance_or_one(rows)
        return rows.settle(rows.moments.third / variance / rows.xp.sqrt(variance))


@dataclass
class Kurtosis(Summary):
    fisher: bool

    def __post_init__(self) -> None:
        check_flag("fisher", self.fisher)

    def compute(self, rows: Rows) -> Tensor:
        variance = _variance_or_one(rows)
        kurtosis = rows.moments.fourth / variance / variance
        return rows.settle(kurtosis - 3 if self.fisher else kurtosis)


class HjorthMobility(Summary):
    def shortest(self) -> int:
        return 3

    def compute(self, rows: Rows) -> Tensor:
        is_curved, steps = _variance_of_steps(rows)
        mobility = rows.xp.sqrt(steps / _variance_or_one(rows))
        return rows.xp.where(is_curved, mobility, rows.zero_or_nan)


class HjorthComplexity(HjorthMobility):
    def compute(self, rows: Rows) -> Tensor:
        is_curved, steps = _variance_of_steps(rows)
        complexity = root(rows.moments.bends * rows.moments.variance) / steps
        return rows.xp.where(is_curved, complexity, rows.zero_or_nan)


def peak_to_peak(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """The greatest sample less the least. Differentiable.

    It measures the amplitude of the largest excursions.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time)
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        In the unit of `x`.

    References
    ----------
    A standard statistic.
    """
    return evaluate(PeakToPeak(), x, backend, axis=axis)


def rms(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """The root of the mean square, offset included. Differentiable.

    It measures the amplitude.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time)
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        In the unit of `x`.

    References
    ----------
    A standard statistic.
    """
    return evaluate(RootMeanSquare(), x, backend, axis=axis)


def teager_energy(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """The mean of ``x[n]**2 - x[n - 1] * x[n + 1]`` (Teager and Kaiser). Differentiable.

    It grows with the squares of both amplitude and frequency.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time)
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        In the squared unit of `x`.

    References
    ----------
    Kaiser 1990.
    """
    return evaluate(TeagerEnergy(), x, backend, axis=axis)


def skewness(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """The third standardised moment, without a correction for bias. Differentiable.

    It is positive if the large excursions point upward.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        No unit; 0 for a flat row.

    References
    ----------
    A standard statistic.
    """
    return evaluate(Skewness(), x, backend, axis=axis)


def kurtosis(x: Signal, *, fisher: bool = False, axis: int | None = None, backend: str = "auto") -> Tensor:
    """The fourth standardised moment, without a correction for bias. Differentiable.

    It is high for a signal with rare, large spikes.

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

    References
    ----------
    A standard statistic.
    """
    return evaluate(Kurtosis(fisher), x, backend, axis=axis)


def hjorth_mobility(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """The SD of the steps over that of the samples (Hjorth). Differentiable.

    It grows with the mean frequency.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        About the mean frequency, in radians a sample.

    References
    ----------
    Hjorth 1970.
    """
    return evaluate(HjorthMobility(), x, backend, axis=axis)


def hjorth_complexity(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """The mobility of the steps over that of the samples (Hjorth). Differentiable.

    It is 1 for a sine wave, and higher for a broad spectrum.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        No unit; 1 for a sine, and 0 for a flat row or a ramp.

    References
    ----------
    Hjorth 1970.
    """
    return evaluate(HjorthComplexity(), x, backend, axis=axis)
