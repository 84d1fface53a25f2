"""Entropy of a spectrum's power in one pass, where torch would take a dozen."""

import math

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import UNIT_STEP, UNIT_STEP_BITS, Array, fused_kernel, unsigned
from seizgpu.kernels.numba_backend.simd import sum_of
from seizgpu.kernels.numba_backend.sorting import row_extremes

_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@fused_kernel
def _times_own_log2(values: Array, out: Array) -> None:
    """``values * log2(values)`` to 1e-15, in a form that vectorises; libm's does not."""
    for i in range(len(values)):
        bits = np.float64(values[i]).view(np.int64)
        biased = np.int64(unsigned(bits - _ROOT_HALF + (1024 << 52)) >> unsigned(52))
        mantissa = np.int64(bits - ((biased - 1024) << 52)).view(np.float64)
        exponent = np.int64(biased + UNIT_STEP_BITS).view(np.float64) - (UNIT_STEP + 1024)
        # ln m = 2 artanh(s), with |s| below 0.172.
        s = (mantissa - 1) / (mantissa + 1)
        s2 = s * s
        s4 = s2 * s2
        s8 = s4 * s4
        low = (1 + s2 * (1 / 3)) + s4 * (1 / 5 + s2 * (1 / 7))
        high = (1 / 9 + s2 * (1 / 11)) + s4 * (1 / 13 + s2 * (1 / 15)) + s8 * (1 / 17)
        out[i] = values[i] * (exponent + s * (low + s8 * high) * (2 / math.log(2)))


@fused_kernel
def power_entropy(spectra: Array, out: Array, time: int) -> None:
    count = spectra.shape[1] // 2 - 1
    power, terms = np.empty(count), np.empty(count)
    for index in range(len(spectra)):
        parts = spectra[index, 2:]
        low, high, _ = row_extremes(parts)
        gain = 1 / np.float64(max(-low, high))
        for i in range(count):
            real, imaginary = parts[unsigned(2 * i)] * gain, parts[unsigned(2 * i + 1)] * gain
            power[i] = real * real + imaginary * imaginary
        if time % 2 == 0:
            power[count - 1] /= 2
        _times_own_log2(power, terms)
        whole = sum_of(power)
        out[index] = abs(math.log2(whole) - sum_of(terms) / whole)
