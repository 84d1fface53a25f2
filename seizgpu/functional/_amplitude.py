"""Amplitude features, the companions of the scale-free entropies."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from seizgpu._checks import check_flag
from seizgpu.functional._feature import Feature, Signal, evaluate
from seizgpu.functional._rows import Rows
from seizgpu.kernels import summarise, wants_gradient

# The log of float32's least normal number stands in for log 0, whatever the input's precision.
FLAT_LOG_VARIANCE = math.log(torch.finfo(torch.float32).tiny)


@dataclass
class LineLength(Feature):
    normalize: bool
    differentiable = depends_on_unit = True

    def __post_init__(self) -> None:
        check_flag("normalize", self.normalize)

    def copies_samples(self) -> bool:
        return False

    def takes_arrays(self) -> bool:
        return True

    def compute(self, rows: Rows) -> Tensor:
        length = summarise("line_length", rows.x, backend=rows.backend)
        return rows.settle(length / (rows.time - 1) if self.normalize else length)


@dataclass
class LogVariance(Feature):
    differentiable = depends_on_unit = True

    def copies_samples(self) -> bool:
        return False

    def takes_arrays(self) -> bool:
        return True

    def compute(self, rows: Rows) -> Tensor:
        if wants_gradient(rows.x):
            _, sd = rows.standardised
        else:
            sd = rows.scaled_sd
        return rows.settle(2 * (rows.xp.log(sd) - rows.xp.log(rows.gain)), flat=-math.inf)

    def bounded(self, values: Tensor, time: int) -> Tensor:
        return values.nan_to_num(math.nan, math.inf, FLAT_LOG_VARIANCE)


def line_length(
    x: Signal, *, normalize: bool = False, axis: int | None = None, backend: str = "auto"
) -> Tensor:
    """Sum of the absolute steps between consecutive samples. Differentiable.

    It grows with both amplitude and frequency.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time)
    normalize : bool
        Return the mean step rather than the sum.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        In the unit of `x`.

    References
    ----------
    Esteller et al. 2001, Proceedings of the 23rd IEEE EMBS Conference, 1707.
    """
    return evaluate(LineLength(normalize), x, backend, axis=axis)


def log_variance(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """Natural logarithm of the population variance. Differentiable.

    It measures the amplitude. Twice the amplitude adds 1.39.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time)
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        The log of the squared unit of `x`; ``-inf`` for a flat row.

    References
    ----------
    A standard statistic.
    """
    return evaluate(LogVariance(), x, backend, axis=axis)
