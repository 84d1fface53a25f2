"""Entropy of a spectrum's power in two passes, where torch would take a dozen."""

import math

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import UNIT_STEP, UNIT_STEP_BITS, Array, kernel, unsigned
from seizgpu.kernels.numba_backend.simd import load, multiply_add, reinterpret, splat, total
from seizgpu.kernels.numba_backend.sorting import row_extremes

_LANES = 8
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
# log2(m) is s times this series in s**2, where s = (m - 1) / (m + 1) is below 0.172; highest power first.
_SERIES = tuple(2 / math.log(2) / k for k in range(17, 0, -2))
# Powers that sum to within these need no scaling to stay clear of overflow and underflow.
_SAFE = (1e-200, 1e200)


@kernel
def power_entropy(spectra: Array, out: Array, time: int) -> None:
    count = spectra.shape[1] // 2 - 1
    power = np.empty(count + _LANES, np.float64)
    for i in range(count, len(power)):
        power[i] = 0
    one, mantissa_bits = splat(np.float64(1), _LANES), splat(np.int64(52), _LANES)
    for index in range(len(spectra)):
        parts, gain, whole, weighted = spectra[index, 2:], 1.0, 0.0, 0.0
        for _ in range(2):
            for i in range(count):
                real, imaginary = parts[unsigned(2 * i)] * gain, parts[unsigned(2 * i + 1)] * gain
                power[i] = real * real + imaginary * imaginary
            power[count - 1] *= 1.0 if time % 2 else 0.5
            sums = terms = one - one
            for i in range(0, count, _LANES):
                values = load(power, i, _LANES)
                bits = reinterpret(values)
                # The exponent that leaves a mantissa from the root of a half to the root of 2, as the top
                # bits.
                top = (bits - splat(np.int64(_ROOT_HALF), _LANES)) & splat(np.int64(-(1 << 52)), _LANES)
                mantissa = reinterpret(bits - top)
                exponent = reinterpret(
                    (top >> mantissa_bits) + splat(np.int64(UNIT_STEP_BITS), _LANES)
                ) - splat(np.float64(UNIT_STEP), _LANES)
                s = (mantissa - one) / (mantissa + one)
                square, series = s * s, splat(_SERIES[0], _LANES)
                for k in range(1, len(_SERIES)):
                    series = multiply_add(series, square, splat(_SERIES[k], _LANES))
                sums, terms = sums + values, multiply_add(values, multiply_add(s, series, exponent), terms)
            whole, weighted = total(sums), total(terms)
            if _SAFE[0] < whole < _SAFE[1]:
                break
            low, high, _finite = row_extremes(parts)
            gain = 1 / np.float64(-low if -low > high else high)
        out[index] = abs(math.log2(whole) - weighted / whole)
