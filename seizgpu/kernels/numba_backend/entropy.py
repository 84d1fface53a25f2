"""Entropies and mean logarithms in a pass or two, where torch would take a dozen."""

import math
from typing import Any

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import (
    UNIT_STEP,
    UNIT_STEP_BITS,
    Array,
    fill,
    helper,
    kernel,
    unsigned,
)
from seizgpu.kernels.numba_backend.simd import load, multiply_add, reinterpret, splat, store, total
from seizgpu.kernels.numba_backend.sorting import row_extremes

_LANES, _GROUP = 8, 32
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
# log2(m) is s times this series in s**2, where s = (m - 1) / (m + 1) is below 0.172; highest power first.
_SERIES = tuple(2 / math.log(2) / k for k in range(17, 0, -2))
# Powers that sum to within these need no scaling to stay clear of overflow and underflow.
_SAFE = (1e-200, 1e200)


@helper
def log_sums(weights: Array) -> tuple[Any, Any]:
    """The sums of ``w`` and of ``w * log2(w)`` in each lane, over weights and a vector of zeros."""
    one, mantissa_bits = splat(np.float64(1), _LANES), splat(np.int64(52), _LANES)
    sums = terms = one - one
    for i in range(0, len(weights) - _LANES, _LANES):
        values = load(weights, i, _LANES)
        bits = reinterpret(values)
        # The exponent that leaves a mantissa from the root of a half to the root of 2, as the top bits.
        top = (bits - splat(np.int64(_ROOT_HALF), _LANES)) & splat(np.int64(-(1 << 52)), _LANES)
        mantissa = reinterpret(bits - top)
        lifted = reinterpret((top >> mantissa_bits) + splat(np.int64(UNIT_STEP_BITS), _LANES))
        exponent = lifted - splat(np.float64(UNIT_STEP), _LANES)
        s = (mantissa - one) / (mantissa + one)
        square, series = s * s, splat(_SERIES[0], _LANES)
        for k in range(1, len(_SERIES)):
            series = multiply_add(series, square, splat(_SERIES[k], _LANES))
        sums, terms = sums + values, multiply_add(values, multiply_add(s, series, exponent), terms)
    return sums, terms


@kernel
def count_entropy(counts: Array, out: Array, scale: float) -> None:
    bins = counts.shape[1]
    shares, grouped = np.empty(bins + _LANES, np.float64), bins // _GROUP * _GROUP
    for index in range(len(counts)):
        row, kept, whole = counts[index], 0, 0
        # Wide histograms are mostly empty.
        for top in range(0, grouped, _GROUP):
            part = total(load(row, top, _GROUP))
            if part > 0:
                for i in range(_GROUP):
                    shares[unsigned(kept + i)] = row[unsigned(top + i)]
                kept, whole = kept + _GROUP, whole + part
        for i in range(grouped, bins):
            shares[unsigned(kept)] = row[unsigned(i)]
            kept, whole = kept + 1, whole + row[unsigned(i)]
        for i in range(kept):
            shares[i] /= whole
        store(shares, kept, splat(np.float64(0), _LANES))
        out[index] = abs(total(log_sums(shares[: kept + _LANES])[1])) * scale if whole else np.nan


@kernel
def power_entropy(x: Array, spectra: Array, out: Array) -> None:
    """`spectra` holds the real and imaginary parts of the rows' FFTs in turn."""
    time, count = x.shape[1], x.shape[1] // 2
    power = np.empty(count + _LANES, np.float64)
    fill(power, 0)
    for index in range(len(spectra)):
        low, high, finite = row_extremes(x[index])
        if low == high or not finite:
            out[index] = 0.0 if finite else np.nan
            continue
        parts, gain, whole, weighted = spectra[index, 2:], 1.0, 0.0, 0.0
        for _ in range(2):
            for i in range(count):
                real, imaginary = parts[unsigned(2 * i)] * gain, parts[unsigned(2 * i + 1)] * gain
                power[i] = real * real + imaginary * imaginary
            power[count - 1] *= 1.0 if time % 2 else 0.5
            sums, terms = log_sums(power)
            whole, weighted = total(sums), total(terms)
            if _SAFE[0] < whole < _SAFE[1]:
                break
            low, high, finite = row_extremes(parts)
            gain = 1 / np.float64(-low if -low > high else high)
        out[index] = abs(math.log2(whole) - weighted / whole)


@kernel
def mean_logs(counts: Array, out: Array, delay: int, first: int, logs: Array) -> None:
    """`logs` has the logarithm of every count that can occur, and 0 for 0."""
    for index in range(len(counts)):
        for level in range(counts.shape[1]):
            row, a, b = counts[index, level], 0.0, 0.0
            for i in range(len(row) // 2):
                a, b = (
                    a + logs[np.uint32(row[unsigned(2 * i)])],
                    b + logs[np.uint32(row[unsigned(2 * i + 1)])],
                )
            last = logs[np.uint32(row[len(row) - 1])] * (len(row) % 2)
            out[index, level] = (a + b + last) / (first - level * delay)
