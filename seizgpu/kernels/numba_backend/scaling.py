"""Exponents of how a row's length or fluctuation scales: Higuchi's dimension and DFA."""

import math
from functools import lru_cache

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import Array, helper, kernel, summing_kernel, unsigned
from seizgpu.kernels.numba_backend.simd import greater
from seizgpu.kernels.numba_backend.sorting import gain_for, row_extremes

_STRETCH = 2048


@helper
def _slope(xs: Array, ys: Array) -> float:
    """The least-squares slope; 0 without two points."""
    if len(xs) < 2:
        return 0.0
    mean = products = squares = 0.0
    for value in xs:
        mean += value
    mean /= len(xs)
    for i in range(len(xs)):
        products += (xs[i] - mean) * ys[i]
        squares += (xs[i] - mean) * (xs[i] - mean)
    return products / squares


@lru_cache(8)
def series_weights(time: int, kmax: int) -> Array:
    """For each lag and sample, one over the number of steps in the sample's interleaved series.

    The weights repeat with the lag, so each lag has those of one stretch, which is a multiple of it.
    """
    lags = np.arange(1, kmax + 1)[:, None]
    starts = np.arange(min(time, max(kmax, _STRETCH)))
    return 1 / ((time - 1 - starts % lags) // lags)


@summing_kernel
def _curve_length(row: Array, lag: int, weights: Array) -> float:
    n_steps, stretch = len(row) - lag, len(weights) // lag * lag
    length = 0.0
    for top in range(0, n_steps, stretch):
        for i in range(min(stretch, n_steps - top)):
            length += abs(row[unsigned(top + i + lag)] - row[unsigned(top + i)]) * weights[unsigned(i)]
    return length


@kernel
def higuchi_dimension(x: Array, slack: Array, out: Array, weights: Array, edge_share: float) -> None:
    """Where `slack` is NaN, it is `edge_share` of the row's magnitude."""
    kmax = len(weights)
    log_lags, log_lengths = np.empty(kmax, np.float64), np.empty(kmax, np.float64)
    for index in range(len(x)):
        low, high, finite = row_extremes(x[index])
        if low == high or not finite:
            out[index] = 1 if finite else np.nan
            continue
        magnitude = greater(-low, high)
        floor = magnitude * edge_share if np.isnan(slack[index]) else slack[index]
        gain = gain_for(magnitude, np.float64(np.finfo(x.dtype).tiny))
        n_usable = 0
        for lag in range(1, kmax + 1):
            length = _curve_length(x[index], lag, weights[lag - 1])
            if length > floor:
                log_lags[n_usable] = -math.log(lag)
                log_lengths[n_usable] = math.log(length * gain / (lag * lag * lag))
                n_usable += 1
        out[index] = _slope(log_lags[:n_usable], log_lengths[:n_usable])


@summing_kernel
def _mean_square_off_lines(row: Array, size: int) -> float:
    boxes, middle = len(row) // size, (size - 1) / 2
    per_level, per_slope = 1 / size, 12 / (size * (size * size - 1.0))
    left = 0.0
    for box in range(boxes):
        top = box * size
        origin, level, slope, squares = row[unsigned(top)], 0.0, 0.0, 0.0
        for i in range(size):
            value = row[unsigned(top + i)] - origin
            level, slope, squares = level + value, slope + value * np.int32(i), squares + value * value
        slope -= middle * level
        left += squares - level * level * per_level - slope * slope * per_slope
    return left / (boxes * size)


@kernel
def fluctuation_exponent(walk: Array, sd: Array, out: Array, sizes: Array, least_share: float) -> None:
    log_sizes, log_squares = np.empty(len(sizes), np.float64), np.empty(len(sizes), np.float64)
    for index in range(len(walk)):
        n_usable = 0
        for size in sizes:
            left = _mean_square_off_lines(walk[index], size)
            if left > least_share * sd[index] * sd[index]:
                log_sizes[n_usable], log_squares[n_usable] = math.log(size), math.log(left)
                n_usable += 1
        out[index] = _slope(log_sizes[:n_usable], log_squares[:n_usable]) / 2
