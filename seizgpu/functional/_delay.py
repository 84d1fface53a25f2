"""Choosing an embedding delay."""

import math

import torch
from torch import Tensor

from seizgpu.functional._feature import Feature, Signal, evaluate
from seizgpu.functional._rows import Rows


class Delay(Feature):
    def compute(self, rows: Rows) -> Tensor:
        power = torch.fft.rfft(rows.centred, 2 * rows.time).abs().square()
        correlation = torch.fft.irfft(power)[:, : rows.time]
        return rows.settle((correlation <= correlation[:, :1] / math.e).int().argmax(-1), flat=1.0)


def estimate_delay(x: Signal, *, axis: int | None = None) -> Tensor:
    """The first lag at which the autocorrelation has fallen to 1/e.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        Samples, as floats: NaN for a row with NaN or infinity, and 1 for a flat row.
    """
    return evaluate(Delay(), x, axis=axis)
