"""Entropies of the power spectrum and of the singular spectrum."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from seizgpu._checks import MAX_TEMPLATE_ORDER, check_flag, check_int, check_option
from seizgpu.functional._feature import Feature, Signal, evaluate
from seizgpu.functional._rows import Rows
from seizgpu.kernels import (
    needs_definition,
    one_sided_power,
    ops,
    summarise,
    wants_gradient,
)

_WELCH_SEGMENT = 256


def power_spectrum(x: Tensor) -> Tensor:
    return one_sided_power(torch.fft.rfft(x), x.shape[-1])


def _welch_power(x: Tensor, length: int) -> Tensor:
    segments = x.unfold(1, length, length - length // 2)
    taper = torch.hann_window(length, dtype=x.dtype, device=x.device)
    return power_spectrum((segments - segments.mean(-1, keepdim=True)) * taper).sum(1)


def _periodogram_bits(rows: Rows) -> Tensor:
    if not wants_gradient(rows.x):
        return ops.periodogram_entropy(rows.x, rows.span_if_useful, rows.backend)
    # The gradient is that of a row without a mean, whose squares cannot overflow.
    standard, _ = rows.standardised
    if needs_definition(standard):
        return rows.settle(rows.entropy(power_spectrum(standard)))
    return rows.settle(ops.periodogram_entropy(standard, None, rows.backend))


@dataclass
class SpectralEntropy(Feature):
    method: str
    nperseg: int | None
    normalize: bool
    differentiable = True

    def __post_init__(self) -> None:
        check_option("method", self.method, ["fft", "welch"])
        check_flag("normalize", self.normalize)
        if self.nperseg is not None:
            check_int("nperseg", self.nperseg, 2)
            if self.method != "welch":
                raise ValueError("nperseg applies to method='welch' alone.")

    def takes_arrays(self) -> bool:
        return self.method == "fft"

    def shortest(self) -> int:
        return self.nperseg or 2

    def compute(self, rows: Rows) -> Tensor:
        if self.method == "welch":
            length = self.nperseg or min(_WELCH_SEGMENT, rows.time)
            bits = rows.settle(rows.entropy(_welch_power(rows.centred, length)))
        else:
            length = rows.time
            bits = _periodogram_bits(rows)
        return bits / math.log2(length // 2 + 1) if self.normalize else bits


@dataclass
class SvdEntropy(Feature):
    order: int
    delay: int
    normalize: bool
    differentiable = True

    def __post_init__(self) -> None:
        check_int("order", self.order, 2, MAX_TEMPLATE_ORDER)
        check_int("delay", self.delay, 1)
        check_flag("normalize", self.normalize)

    def copies_samples(self) -> bool:
        return False

    def takes_arrays(self) -> bool:
        return True

    def ignores_offset(self) -> bool:
        return False

    def shortest(self) -> int:
        return (self.order - 1) * self.delay + 1

    def width(self) -> int:
        return self.order**3

    def compute(self, rows: Rows) -> Tensor:
        gram = summarise("lag_products", rows.x, rows.gain, self.order, self.delay, backend=rows.backend)
        scale = 1 / math.log2(self.order) if self.normalize else 1.0
        return rows.settle(summarise("singular_entropy", gram, scale, backend=rows.backend))


def spectral_entropy(
    x: Signal,
    *,
    method: str = "fft",
    nperseg: int | None = None,
    normalize: bool = True,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Shannon entropy of the one-sided power spectrum. Differentiable.

    It is low if one rhythm holds most of the power, and high for a flat spectrum.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time)
        Signals in any unit, at any sampling rate.
    method : {"fft", "welch"}
        A periodogram with the mean removed, or the average over half-overlapping Hann segments.
    nperseg : int, optional
        Samples in a Welch segment; 256, or the whole row if that is shorter.
    normalize : bool
        Divide by log2 of the number of frequency bins.
    axis : int, optional
        The time axis of `x`, if it is not the last.
    backend : {"auto", "torch", "numba", "triton"}
        Which kernels reduce the periodogram when no gradient is needed.

    Returns
    -------
    Tensor, shape (...)
        From 0 to 1, or bits when not normalised.

    References
    ----------
    Inouye et al. 1991, Electroencephalography and Clinical Neurophysiology 79, 204.
    """
    return evaluate(SpectralEntropy(method, nperseg, normalize), x, backend, axis=axis)


def svd_entropy(
    x: Signal,
    *,
    order: int = 3,
    delay: int = 1,
    normalize: bool = True,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Shannon entropy of the singular values of the templates' matrix. Differentiable.

    It is low if a few shapes describe all short stretches of the signal.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time)
        Signals in any unit. The mean is not removed, so an offset lowers the value.
    order, delay : int
        Samples in a template, 2 to 32, and the step between them.
    normalize : bool
        Divide by ``log2(order)``.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        From 0 to 1, or bits when not normalised.

    References
    ----------
    Roberts, Penny and Rezek 1999, Medical & Biological Engineering & Computing 37, 93.
    """
    return evaluate(SvdEntropy(order, delay, normalize), x, backend, axis=axis)
