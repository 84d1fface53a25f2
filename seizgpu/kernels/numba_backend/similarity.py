"""Fuzzy similarity of all pairs of templates, for the squared distance, and its gradient."""

import math
from typing import Any

import numpy as np

from seizgpu.kernels.numba_backend.exponential import two_to_the_minus
from seizgpu.kernels.numba_backend.intrinsics import Array, fetch, fill, helper, inline, kernel, unsigned
from seizgpu.kernels.numba_backend.simd import (
    choose,
    constant_maker,
    exceeds,
    filled_like,
    greater,
    least,
    lesser,
    load,
    magnitude,
    multiply_add,
    splat,
    store,
    total,
)
from seizgpu.kernels.numba_backend.sorting import row_extremes

_LN2 = math.log(2)
LOG2E = 1 / math.log(2)
LANES = 32
_constant = constant_maker(LANES)
# The trapezoid rule's error at this step is below 1e-12, and the lanes span all of a bell that counts.
_STEP = 0.35
_STEPS = np.arange(LANES) * _STEP
MOST_STEPS = 2**14
BELL_AREA = _STEP * math.sqrt(4 * _LN2 / math.pi)
_LANE_NUMBERS = np.arange(LANES, dtype=np.int32)
_FAR = 1e18
# Above this, the terms that `two_to_the_minus` has rounded up cannot be noticed in a sum.
SMALL_SUM = 2.0**-16


@helper
def _bell(point: float) -> tuple[int, Any, Any]:
    """The first step that a point's bell reaches, and for each step from there its gap and its height."""
    first = np.int64(point / _STEP)
    gaps = load(_STEPS, 0, LANES) - _constant(point - (first - LANES // 2 + 1) * _STEP)
    return int(first), gaps, two_to_the_minus(gaps * (gaps + gaps))


@helper
def steps_between(low: float, high: float, finite: bool) -> int:
    """The steps that the bells of points in this range reach; 0 if those are too many."""
    if finite and (high - low) / _STEP < MOST_STEPS - LANES - 1:
        return int((high - low) / _STEP) + LANES + 1
    return 0


@helper
def add_bells(points: Array, origin: float, heights: Array) -> None:
    """Fill `heights` with the sum of a bell at each point."""
    fill(heights, 0)
    for point in points:
        first, _, bell = _bell(point - origin)
        store(heights, first, load(heights, first, LANES) + bell)


@helper
def _sum_on_a_line(points: Array, heights: Array) -> float:
    """The sum of ``2 ** -gap**2`` over the pairs of `points`, in linear time; 0 if they lie too far apart.

    A pair's term is the integral of the product of two narrower bells, one at each point. So the sum over
    all pairs, each point with itself included, is the integral of the squared sum of the bells. That sum of
    bells is left in `heights`.
    """
    low, high, finite = row_extremes(points)
    used = heights[: steps_between(low, high, finite)]
    if len(used) == 0:
        return 0.0
    add_bells(points, low, used)
    squares = 0.0
    for height in used:
        squares += height * height
    return (squares * BELL_AREA - len(points)) / 2


@helper
def slopes_on_a_line(points: Array, origin: float, heights: Array, scale: float, out: Array) -> None:
    """`scale` times the gradient of the points' similarity to those whose bells `heights` holds."""
    for j in range(len(points)):
        first, gaps, bell = _bell(points[j] - origin)
        out[j] = total(load(heights, first, LANES) * bell * gaps) * (4 * _LN2 * BELL_AREA * scale)


@inline
def _gaps(samples: Array, place: int, own: int, first: int) -> Any:
    """One sample of the templates from `first` on, less that of template `own`. It lies at `place`."""
    return load(samples, place + first, LANES) - splat(samples[unsigned(place + own)], LANES)


@inline
def _distances(samples: Array, length: int, own: int, first: int, stop: int) -> Any:
    """From template `own` to those from `first` on. Those from `stop` on count as far away."""
    width = len(samples) // length
    distances = magnitude(_gaps(samples, 0, own, first))
    for k in range(1, length):
        distances = greater(magnitude(_gaps(samples, k * width, own, first)), distances)
    if first + LANES > stop:
        is_earlier = exceeds(splat(np.int32(stop - first), LANES), load(_LANE_NUMBERS, 0, LANES))
        distances = choose(is_earlier, distances, filled_like(distances, _FAR))
    return distances


@inline
def _similarities(distances: Any, shift: float) -> Any:
    """``exp(-distances**2 - shift)``."""
    scaled = distances * filled_like(distances, LOG2E)
    return two_to_the_minus(multiply_add(scaled, distances, filled_like(distances, shift * LOG2E)))


@inline
def sum_over_pairs(samples: Array, length: int, begin: int, count: int, shift: float) -> float:
    """Pair the `count` templates from `begin` on with those of the first `count` that come before them."""
    result = 0.0
    for own in range(begin, begin + count):
        sums = filled_like(load(samples, 0, LANES), 0)
        for first in range(0, lesser(own, count), LANES):
            sums = sums + _similarities(_distances(samples, length, own, first, lesser(own, count)), shift)
        result += total(sums)
    return result


@helper
def log_of_small_sum(samples: Array, length: int, begin: int, count: int) -> float:
    """Where no two templates are alike, all terms are taken relative to the largest, or they would vanish."""
    nearest = filled_like(load(samples, 0, LANES), _FAR)
    for own in range(begin, begin + count):
        for first in range(0, lesser(own, count), LANES):
            nearest = lesser(_distances(samples, length, own, first, lesser(own, count)), nearest)
    shift = -(np.float64(least(nearest)) ** 2)
    return math.log(sum_over_pairs(samples, length, begin, count, shift)) + shift


@inline
def padded_width(count: int) -> int:
    return (count // LANES + 1) * LANES


@helper
def _lay_out(templates: Array, samples: Array) -> None:
    """Copy ``(sample, template)`` into one padded row after another."""
    width = len(samples) // len(templates)
    for k in range(len(templates)):
        fetch(templates[k], samples[k * width :])


@helper
def _on_a_line(templates: Array, points: Array, heights: Array) -> float:
    """The sum by `_sum_on_a_line`, or 0 if that cannot give it."""
    if len(templates) > 1:
        return 0.0
    for j in range(len(points)):
        points[j] = templates[0, j] * math.sqrt(LOG2E)
    similarity = _sum_on_a_line(points, heights)
    # A small sum has lost its digits to the points' own terms.
    return similarity if similarity >= len(points) else 0.0


@kernel
def log_similarity(templates: Array, out: Array) -> None:
    _, length, count = templates.shape
    samples = np.empty(length * padded_width(count), templates.dtype)
    points = np.empty(count)
    heights = np.empty(MOST_STEPS)
    fill(samples, 0)
    for index in range(len(templates)):
        similarity = _on_a_line(templates[index], points, heights)
        if similarity == 0:
            _lay_out(templates[index], samples)
            # With the usual length as a constant, the loops over a template's samples are unrolled.
            if length == 3:
                similarity = sum_over_pairs(samples, 3, 0, count, 0.0)
            else:
                similarity = sum_over_pairs(samples, length, 0, count, 0.0)
        if similarity > SMALL_SUM:
            out[index] = math.log(similarity)
        else:
            out[index] = log_of_small_sum(samples, length, 0, count)


@inline
def slopes_over_pairs(
    samples: Array, length: int, begin: int, count: int, result: float, slopes: Array
) -> None:
    """Add the gradient of the log of the sum, which is `result`, to `slopes`.

    `slopes` is laid out as `samples` is, and then has a vector for each sample of one template.
    """
    width = len(samples) // length
    zero = filled_like(load(samples, 0, LANES), 0)
    for own in range(begin, begin + count):
        for k in range(length):
            store(slopes, len(samples) + k * LANES, zero)
        for first in range(0, lesser(own, count), LANES):
            distances = _distances(samples, length, own, first, lesser(own, count))
            shares = _similarities(distances, result - _LN2)
            for k in range(length):
                gaps = _gaps(samples, k * width, own, first)
                # The first sample that attains the distance takes the whole of the pair's gradient.
                is_nearer = exceeds(distances, magnitude(gaps))
                pulls = choose(is_nearer, zero, shares) * gaps
                shares = choose(is_nearer, shares, zero)
                of_others = k * width + first
                of_own = len(samples) + k * LANES
                store(slopes, of_others, load(slopes, of_others, LANES) - pulls)
                store(slopes, of_own, load(slopes, of_own, LANES) + pulls)
        for k in range(length):
            slopes[k * width + own] += total(load(slopes, len(samples) + k * LANES, LANES))


@kernel
def log_similarity_gradient(templates: Array, result: Array, out: Array) -> None:
    _, length, count = templates.shape
    width = padded_width(count)
    samples = np.empty(length * width, templates.dtype)
    slopes = np.empty(length * (width + LANES), templates.dtype)
    points = np.empty(count)
    heights = np.empty(MOST_STEPS)
    fill(samples, 0)
    for index in range(len(templates)):
        similarity = _on_a_line(templates[index], points, heights)
        if similarity > 0:
            slopes_on_a_line(
                points, row_extremes(points)[0], heights, math.sqrt(LOG2E) / similarity, out[index, 0]
            )
            continue
        _lay_out(templates[index], samples)
        fill(slopes, 0)
        if length == 3:
            slopes_over_pairs(samples, 3, 0, count, np.float64(result[index]), slopes)
        else:
            slopes_over_pairs(samples, length, 0, count, np.float64(result[index]), slopes)
        for k in range(length):
            fetch(slopes[k * width : k * width + count], out[index, k])
