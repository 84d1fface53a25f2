"""Fuzzy similarity of all pairs of templates, for the squared distance, and its gradient."""

import math
from typing import Any

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import (
    UNIT_STEP,
    UNIT_STEP_BITS,
    Array,
    fused_kernel,
    helper,
    inline,
    kernel,
    unsigned,
)
from seizgpu.kernels.numba_backend.simd import (
    greater,
    lesser,
    load,
    multiply_add,
    reinterpret,
    splat,
    sum_of,
    total,
)

_LEAST_EXPONENT = -700.0
_LN2, _LOG2E = math.log(2), 1 / math.log(2)
_TAYLOR = tuple(1 / math.factorial(k) for k in range(12))
_LANES = 16
_MOST_HALVINGS = 1010.0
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


@inline
def _constant(value: float) -> Any:
    return splat(np.float64(value), _LANES)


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


@kernel
def log_similarity(templates: Array, out: Array) -> None:
    length, count = templates.shape[1], templates.shape[2]
    # Past the last template lie some that are like no other.
    width = count + _LANES
    samples = np.empty(length * width)
    for index in range(len(templates)):
        for k in range(length):
            for j in range(width):
                samples[k * width + j] = templates[index, k, j] * math.sqrt(_LOG2E) if j < count else np.inf
        sums = _constant(0)
        for own in range(count - 1):
            for other in range(own + 1, count, _LANES):
                gaps = load(samples, other, _LANES) - splat(samples[own], _LANES)
                squares = gaps * gaps
                for k in range(1, length):
                    gaps = load(samples, k * width + other, _LANES) - splat(
                        samples[unsigned(k * width + own)], _LANES
                    )
                    squares = greater(gaps * gaps, squares)
                sums = sums + _two_to_the_minus(squares)
        out[index] = math.log(total(sums))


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
