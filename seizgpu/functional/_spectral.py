"""Entropy of the power spectrum."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from seizgpu._checks import check_flag, check_int, check_option
from seizgpu.functional._feature import Feature, Signal, entropy_bits, evaluate
from seizgpu.functional._rows import Rows
from seizgpu.functional._workers import is_plain_memory
from seizgpu.kernels import ops

_WELCH_SEGMENT = 256


def _has_large_prime_factor(number: int) -> bool:
    for prime in (2, 3, 5, 7, 11, 13):
        while number % prime == 0:
            number //= prime
    return number > 1


def _spectrum(rows: Rows) -> Tensor:
    # At lengths such as Bonn's 4097 = 17 × 241, NumPy's FFT is about twice as fast as torch's.
    if rows.backend != "torch" and is_plain_memory(rows.x) and _has_large_prime_factor(rows.time):
        with np.errstate(invalid="ignore", over="ignore"):
            return torch.from_numpy(np.fft.rfft(rows.x.numpy()))
    return torch.fft.rfft(rows.x)


def _one_sided_power(x: Tensor) -> Tensor:
    spectrum = torch.view_as_real(torch.fft.rfft(x))
    real, imaginary = spectrum[..., 0], spectrum[..., 1]
    # Every bin but 0 and Nyquist stands for two frequencies.
    bins = torch.arange(real.shape[-1], device=x.device)
    mirrored = (bins > 0) & (2 * bins < x.shape[-1])
    return torch.addcmul(real * real, imaginary, imaginary) * (mirrored.to(x.dtype) + 1)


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

    def shortest(self) -> int:
        return self.nperseg or 2

    def compute(self, rows: Rows) -> Tensor:
        if self.method == "fft" and not (rows.x.requires_grad and torch.is_grad_enabled()):
            # Leaving out bin 0 removes the mean.
            spectra = torch.view_as_real(_spectrum(rows)).flatten(1)
            bits, bins = ops.power_entropy(spectra, rows.time, rows.backend), rows.time // 2 + 1
        else:
            bits, bins = self._differentiable_entropy(rows)
        return rows.settle(bits / math.log2(bins) if self.normalize else bits)

    def _differentiable_entropy(self, rows: Rows) -> tuple[Tensor, int]:
        if self.method == "fft":
            power = _one_sided_power(rows.centred)
        else:
            length = self.nperseg or min(_WELCH_SEGMENT, rows.time)
            segments = rows.centred.unfold(1, length, length - length // 2)
            taper = torch.hann_window(length, dtype=rows.x.dtype, device=rows.x.device)
            power = _one_sided_power((segments - segments.mean(-1, keepdim=True)) * taper).sum(1)
        # A spectrum with no power would give 0/0 here, and in the gradient.
        silent = power.sum(-1, keepdim=True) == 0
        return entropy_bits(power + silent).where(~silent[:, 0], 0.0), power.shape[1]


def spectral_entropy(
    x: Signal,
    *,
    method: str = "fft",
    nperseg: int | None = None,
    normalize: bool = True,
    backend: str = "auto",
) -> Tensor:
    """Shannon entropy of the one-sided power spectrum. Differentiable.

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
    backend : {"auto", "torch", "numba", "triton"}
        Which kernels reduce the periodogram when no gradient is needed.

    Returns
    -------
    Tensor, shape (...)
        From 0 to 1, or bits when not normalised.
    """
    return evaluate(SpectralEntropy(method, nperseg, normalize), x, backend)
