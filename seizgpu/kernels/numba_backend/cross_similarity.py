"""Fuzzy similarity from each template of one row to each of another, and its gradient.

The second row's templates are laid out behind the first's. The loops of `similarity` then pair each of those
with the first row's alone.
"""

import math

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import Array, fetch, fill, helper, kernel
from seizgpu.kernels.numba_backend.similarity import (
    BELL_AREA,
    LANES,
    LOG2E,
    MOST_STEPS,
    SMALL_SUM,
    add_bells,
    log_of_small_sum,
    padded_width,
    slopes_on_a_line,
    slopes_over_pairs,
    steps_between,
    sum_over_pairs,
)
from seizgpu.kernels.numba_backend.sorting import row_extremes


@helper
def _lay_out(first: Array, second: Array, samples: Array) -> None:
    width = len(samples) // len(first)
    for k in range(len(first)):
        fetch(first[k], samples[k * width :])
        fetch(second[k], samples[k * width + width // 2 :])


@helper
def _on_a_line(first: Array, second: Array, points: Array, heights: Array) -> tuple[float, float]:
    """The sum as an integral over both rows' bells, or 0 if that cannot give it; and the bells' origin."""
    if len(first) > 1:
        return 0.0, 0.0
    count = first.shape[1]
    for j in range(count):
        points[j], points[count + j] = first[0, j] * math.sqrt(LOG2E), second[0, j] * math.sqrt(LOG2E)
    low, high, finite = row_extremes(points)
    n_steps = steps_between(low, high, finite)
    if n_steps == 0:
        return 0.0, 0.0
    add_bells(points[:count], low, heights[:n_steps])
    add_bells(points[count:], low, heights[MOST_STEPS : MOST_STEPS + n_steps])
    products = 0.0
    for step in range(n_steps):
        products += heights[step] * heights[MOST_STEPS + step]
    # A small sum lies in the bells' tails, which are cut off.
    return products * BELL_AREA if products * BELL_AREA >= 1 else 0.0, low


@kernel
def log_similarity(firsts: Array, seconds: Array, out: Array, templates: Array) -> None:
    """`firsts` and `seconds` are rows of `templates`."""
    _, length, count = templates.shape
    behind = padded_width(count)
    samples = np.empty(2 * length * behind, templates.dtype)
    points, heights = np.empty(2 * count), np.empty(2 * MOST_STEPS)
    fill(samples, 0)
    for index in range(len(out)):
        first, second = templates[firsts[index]], templates[seconds[index]]
        similarity, _ = _on_a_line(first, second, points, heights)
        if similarity == 0:
            _lay_out(first, second, samples)
            # With the usual length as a constant, the loops over a template's samples are unrolled.
            if length == 3:
                similarity = sum_over_pairs(samples, 3, behind, count, 0.0)
            else:
                similarity = sum_over_pairs(samples, length, behind, count, 0.0)
        if similarity > SMALL_SUM:
            out[index] = math.log(similarity)
        else:
            out[index] = log_of_small_sum(samples, length, behind, count)


@kernel
def log_similarity_gradient(
    firsts: Array, seconds: Array, result: Array, out: Array, templates: Array
) -> None:
    """`out` gets each pair's gradient for its first row and for its second."""
    _, length, count = templates.shape
    behind = padded_width(count)
    samples = np.empty(2 * length * behind, templates.dtype)
    slopes = np.empty(length * (2 * behind + LANES), templates.dtype)
    points, heights = np.empty(2 * count), np.empty(2 * MOST_STEPS)
    fill(samples, 0)
    for index in range(len(out)):
        first, second = templates[firsts[index]], templates[seconds[index]]
        similarity, origin = _on_a_line(first, second, points, heights)
        if similarity > 0:
            scale = math.sqrt(LOG2E) / similarity
            slopes_on_a_line(points[:count], origin, heights[MOST_STEPS:], scale, out[index, 0, 0])
            slopes_on_a_line(points[count:], origin, heights, scale, out[index, 1, 0])
            continue
        _lay_out(first, second, samples)
        fill(slopes, 0)
        if length == 3:
            slopes_over_pairs(samples, 3, behind, count, np.float64(result[index]), slopes)
        else:
            slopes_over_pairs(samples, length, behind, count, np.float64(result[index]), slopes)
        for k in range(length):
            for side in range(2):
                start = (2 * k + side) * behind
                fetch(slopes[start : start + count], out[index, side, k])
