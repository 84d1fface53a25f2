"""Crossings, fractal dimensions and scaling exponents."""

import math
from dataclasses import dataclass

from torch import Tensor

from seizgpu._checks import check_flag, check_int
from seizgpu.functional._feature import Feature, Signal, evaluate
from seizgpu.functional._moments import Summary
from seizgpu.functional._rows import Rows
from seizgpu.kernels import ops, summarise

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
        crossings = ops.sign_changes(rows.x, False, rows.backend)
        return crossings / rows.time if self.normalize else crossings


class PetrosianDimension(Summary):
    differentiable = False

    def compute(self, rows: Rows) -> Tensor:
        turns = ops.sign_changes(rows.x, True, rows.backend)
        return 1 / (1 - rows.xp.log1p(turns * (0.4 / rows.time)) / math.log(rows.time))


class KatzDimension(Summary):
    def shortest(self) -> int:
        return 3

    def compute(self, rows: Rows) -> Tensor:
        xp, path, first = rows.xp, rows.path, rows.x[:, 0]
        one, log_steps = rows.number(1.0), rows.number(math.log(rows.time - 1))
        # A flat row counts as a straight line.
        moves = path.high != path.low
        reach = xp.where(moves, xp.maximum(path.high - first, first - path.low), one)
        log_reach_in_steps = xp.log(reach / xp.where(moves, path.length, one)) + log_steps
        # A row that never gets farther from its start than one mean step has no finite dimension.
        is_endless = abs(log_reach_in_steps) < 4e-6
        dimension = log_steps / xp.where(is_endless, one, log_reach_in_steps)
        return xp.where(is_endless, rows.number(math.inf), dimension)

    def bounded(self, values: Tensor, time: int) -> Tensor:
        return values.nan_to_num(math.nan, time, -math.inf)


@dataclass
class HiguchiDimension(Summary):
    kmax: int

    def __post_init__(self) -> None:
        check_int("kmax", self.kmax, 2, _MOST_LAG)

    def shortest(self) -> int:
        return 2 * self.kmax

    def compute(self, rows: Rows) -> Tensor:
        return summarise("higuchi_dimension", rows.x, rows.given_slack, self.kmax, backend=rows.backend)


class DetrendedFluctuation(Feature):
    differentiable = True

    def shortest(self) -> int:
        return 58

    def takes_arrays(self) -> bool:
        return True

    def compute(self, rows: Rows) -> Tensor:
        steps = math.floor(math.log(0.1 * rows.time / 4) / math.log(1.2))
        sizes = sorted({math.floor(4 * 1.2**step) for step in range(steps + 1)})
        walk = rows.widened(rows.centred).cumsum(-1)
        exponent = summarise("fluctuation_exponent", walk, rows.scaled_sd, sizes, backend=rows.backend)
        return rows.settle(exponent)


def zero_crossings(
    x: Signal, *, normalize: bool = False, axis: int | None = None, backend: str = "auto"
) -> Tensor:
    """How often the signal passes between negative and not. The mean is not removed.

    It grows with the dominant frequency.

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

    References
    ----------
    A standard statistic.
    """
    return evaluate(ZeroCrossings(normalize), x, backend, axis=axis)


def petrosian_fd(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """Petrosian's fractal dimension, from how often the steps change sign.

    It is higher for a more jagged signal.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        1 or a little more.

    References
    ----------
    Petrosian 1995, Proceedings of the 8th IEEE Symposium on Computer-Based Medical Systems, 212.
    """
    return evaluate(PetrosianDimension(), x, backend, axis=axis)


def katz_fd(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """Katz's fractal dimension, from the path's length and its reach from the start. Differentiable.

    It is higher for a signal that winds more within its range.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        1 for a straight line.

    References
    ----------
    Katz 1988.
    """
    return evaluate(KatzDimension(), x, backend, axis=axis)


def higuchi_fd(x: Signal, *, kmax: int = 10, axis: int | None = None, backend: str = "auto") -> Tensor:
    """Higuchi's fractal dimension, from the path's length at several lags. Differentiable.

    It is near 1 for a smooth curve, and near 2 for white noise.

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

    References
    ----------
    Higuchi 1988, Physica D 31, 277.
    """
    return evaluate(HiguchiDimension(kmax), x, backend, axis=axis)


def detrended_fluctuation(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """The DFA exponent (Peng et al.), over boxes of 4 samples to a tenth of the row. Differentiable.

    It measures how the fluctuations grow with the time scale. It is near 0.5 for white noise, and higher for
    slow activity.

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

    References
    ----------
    Peng et al. 1994.
    """
    return evaluate(DetrendedFluctuation(), x, backend, axis=axis)
