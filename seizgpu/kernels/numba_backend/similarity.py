"""Fuzzy similarity of all pairs of templates, for the squared distance, and its gradient."""

import math
from typing import Any

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import (
    UNIT_STEP,
    UNIT_STEP_BITS,
    Array,
    fill,
    fused_kernel,
    helper,
    kernel,
    unsigned,
)
from seizgpu.kernels.numba_backend.simd import (
    constant_maker,
    greater,
    lesser,
    load,
    multiply_add,
    reinterpret,
    splat,
    store,
    sum_of,
    total,
)
from seizgpu.kernels.numba_backend.sorting import row_extremes

_LEAST_EXPONENT = -700.0
_LN2, _LOG2E = math.log(2), 1 / math.log(2)
_TAYLOR = tuple(1 / math.factorial(k) for k in range(12))
_LANES = 32
_constant = constant_maker(_LANES)
_MOST_HALVINGS = 1010.0
# The trapezoid rule's error at this step is below 1e-12, and the lanes span all of a bell that counts.
_STEP = 0.35
_STEPS = np.arange(_LANES) * _STEP
_MOST_STEPS = 2**14
# 2**x from -0.5 to 0.5, highest power first.
_POWER_SERIES = tuple(
    np.polynomial.Chebyshev.interpolate(np.exp2, 7, (-0.5, 0.5))
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .tolist()
)


@fused_kernel
def _similarities(distances: Array, out: Array, shift: float) -> None:
    """``exp(-distances**2 - shift)`` to 1e-14, in a form that vectorises; libm's does not."""
    c = _TAYLOR
    for i in range(len(out)):
        exponent = greater(-distances[i] * distances[i] - shift, _LEAST_EXPONENT)
        rounded = np.float64(exponent * _LOG2E + UNIT_STEP)
        r = exponent - (rounded - UNIT_STEP) * _LN2
        r2 = r * r
        r4 = r2 * r2
        low = (c[0] + r * c[1]) + r2 * (c[2] + r * c[3])
        middle = (c[4] + r * c[5]) + r2 * (c[6] + r * c[7])
        high = (c[8] + r * c[9]) + r2 * (c[10] + r * c[11])
        power_of_two = np.int64((rounded.view(np.int64) - UNIT_STEP_BITS + 1023) << 52).view(np.float64)
        out[i] = (low + r4 * (middle + r4 * high)) * power_of_two


@fused_kernel
def _distances_to_earlier(templates: Array, own: int, out: Array) -> None:
    for j in range(own):
        out[j] = abs(templates[0, j] - templates[0, unsigned(own)])
    for k in range(1, len(templates)):
        samples, sample = templates[k], templates[k, own]
        for j in range(own):
            out[j] = greater(np.float64(abs(samples[j] - sample)), out[j])


@helper
def _two_to_the_minus(exponents: Any) -> Any:
    """``2 ** -exponents`` to 1e-10, for exponents from 0 up."""
    clamped = lesser(exponents, _constant(_MOST_HALVINGS))
    rounded = _constant(UNIT_STEP) - clamped
    rest = _constant(UNIT_STEP) - rounded - clamped
    value = _constant(_POWER_SERIES[0])
    for k in range(1, len(_POWER_SERIES)):
        value = multiply_add(value, rest, _constant(_POWER_SERIES[k]))
    return reinterpret(reinterpret(value) + (reinterpret(rounded) << splat(np.int64(52), _LANES)))


@helper
def _sum_on_a_line(points: Array, heights: Array) -> float:
    """The sum of ``2 ** -gap**2`` over the pairs of `points`, in linear time; 0 if they lie too far apart.

    A pair's term is the integral of the product of two narrower bells, one at each point. So the sum over
    all pairs, each point with itself included, is the integral of the squared sum of the bells.
    """
    low, high, finite = row_extremes(points)
    if not (finite and (high - low) / _STEP < len(heights) - _LANES - 1):
        return 0.0
    used = heights[: np.int64((high - low) / _STEP) + _LANES + 1]
    fill(used, 0)
    for point in points:
        first = np.int64((point - low) / _STEP)
        gaps = load(_STEPS, 0, _LANES) - _constant(point - low - (first - _LANES // 2 + 1) * _STEP)
        store(used, first, load(used, first, _LANES) + _two_to_the_minus(gaps * (gaps + gaps)))
    squares = 0.0
    for height in used:
        squares += height * height
    return (squares * _STEP * math.sqrt(4 * _LN2 / math.pi) - len(points)) / 2


@helper
def _sum_over_pairs(samples: Array, length: int, count: int) -> float:
    width, sums = len(samples) // length, _constant(0)
    for own in range(count - 1):
        for other in range(own + 1, count, _LANES):
            gaps = load(samples, other, _LANES) - splat(samples[own], _LANES)
            squares = gaps * gaps
            for k in range(1, length):
                own_sample = splat(samples[unsigned(k * width + own)], _LANES)
                gaps = load(samples, k * width + other, _LANES) - own_sample
                squares = greater(gaps * gaps, squares)
            sums = sums + _two_to_the_minus(squares)
    return total(sums)


@kernel
def log_similarity(templates: Array, out: Array) -> None:
    length, count = templates.shape[1], templates.shape[2]
    # Past the last template lie some that are like no other.
    width = count + _LANES
    samples, heights = np.empty(length * width), np.empty(_MOST_STEPS)
    for index in range(len(templates)):
        for k in range(length):
            for j in range(width):
                samples[k * width + j] = templates[index, k, j] * math.sqrt(_LOG2E) if j < count else np.inf
        similarity = _sum_on_a_line(samples[:count], heights) if length == 1 else 0.0
        # A small sum has lost its digits to the points' own terms.
        if similarity < count:
            similarity = _sum_over_pairs(samples, length, count)
        out[index] = math.log(similarity)


@fused_kernel
def log_similarity_gradient(templates: Array, result: Array, out: Array) -> None:
    count = templates.shape[2]
    distances, shares, pulls, gradient = (
        np.empty(count),
        np.empty(count),
        np.empty(count),
        np.empty(templates.shape[1:]),
    )
    for index in range(len(templates)):
        gradient[:] = 0
        for own in range(1, count):
            _distances_to_earlier(templates[index], own, distances)
            _similarities(distances, shares[:own], np.float64(result[index]))
            for k in range(templates.shape[1]):
                samples, sample, of_sample = templates[index, k], templates[index, k, own], gradient[k]
                for j in range(own):
                    # The first sample that attains the distance takes the whole of the pair's gradient.
                    gap = np.float64(samples[j] - sample)
                    share = shares[j] * (abs(gap) == distances[j])
                    shares[j] -= share
                    pulls[j] = 2 * gap * share
                for j in range(own):
                    of_sample[j] -= pulls[j]
                of_sample[own] += sum_of(pulls[:own])
        for k in range(templates.shape[1]):
            for j in range(count):
                out[index, k, j] = gradient[k, j]
