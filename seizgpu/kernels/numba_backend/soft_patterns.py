"""The histogram of soft ordinal patterns and its gradient, for a vector of templates at a time.

`pairs` has the early and the late sample of each pair within a template, as steps from its start. `rising`
says for each pattern which of those pairs rise.
"""

import math
from typing import Any

import numpy as np

from seizgpu.kernels.numba_backend.exponential import two_to_the_minus
from seizgpu.kernels.numba_backend.intrinsics import Array, fetch, fill, helper, kernel, unsigned
from seizgpu.kernels.numba_backend.simd import (
    choose,
    exceeds,
    filled_like,
    greater,
    load,
    magnitude,
    multiply_add,
    store,
    total,
)

_LANES = 64
_LOG2E = 1 / math.log(2)


@helper
def _rises(row: Array, start: int, pairs: Array, pair: int) -> Any:
    return load(row, start + pairs[unsigned(pair), 1], _LANES) - load(
        row, start + pairs[unsigned(pair), 0], _LANES
    )


@helper
def _chances(
    row: Array,
    start: int,
    pairs: Array,
    rising: Array,
    steepness: float,
    tie: float,
    costs: Array,
    chances: Array,
) -> tuple[Any, Any]:
    """Fill `chances` with each pattern's, up to a factor. Returns their sum, and that of the squared rises.

    A pattern's chance is halved once for each unit of cost. A pair costs nothing if it goes as the pattern
    says, so the pattern that the samples really have keeps a chance of 1.
    """
    zero = filled_like(load(row, 0, _LANES), 0)
    squares = zero
    for pair in range(len(pairs)):
        rises = _rises(row, start, pairs, pair)
        squares = multiply_add(rises, rises, squares)
        is_no_tie = exceeds(magnitude(rises), zero)
        odds = choose(
            is_no_tie, rises * filled_like(zero, steepness * _LOG2E), filled_like(zero, tie * _LOG2E)
        )
        store(costs, 2 * pair * _LANES, greater(odds, zero))
        store(costs, (2 * pair + 1) * _LANES, greater(zero - odds, zero))
    sums = zero
    for pattern in range(len(rising)):
        cost = zero
        for pair in range(len(pairs)):
            cost = cost + load(costs, (2 * pair + rising[unsigned(pattern), unsigned(pair)]) * _LANES, _LANES)
        chance = two_to_the_minus(cost)
        store(chances, pattern * _LANES, chance)
        sums = sums + chance
    return sums, squares


@helper
def _mark_templates(exists: Array, count: int) -> None:
    """The last vector of templates reaches past the row's end. Those templates get the weight 0."""
    for j in range(len(exists)):
        exists[j] = j < count


@kernel
def histogram(
    x: Array, out: Array, pairs: Array, rising: Array, steepness: float, tie: float, weighted: bool
) -> None:
    count = x.shape[1] - pairs[-1, 1]
    row = np.empty(x.shape[1] + _LANES, x.dtype)
    exists = np.empty(count + _LANES, x.dtype)
    costs = np.empty(2 * len(pairs) * _LANES, x.dtype)
    chances = np.empty(len(rising) * _LANES, x.dtype)
    totals = np.empty(len(rising))
    fill(row, 0)
    _mark_templates(exists, count)
    for index in range(len(x)):
        fetch(x[index], row)
        fill(totals, 0)
        for start in range(0, count, _LANES):
            sums, squares = _chances(row, start, pairs, rising, steepness, tie, costs, chances)
            weights = load(exists, start, _LANES) / sums
            if weighted:
                weights = weights * squares
            for pattern in range(len(rising)):
                totals[pattern] += total(load(chances, pattern * _LANES, _LANES) * weights)
        fetch(totals, out[index])


@kernel
def gradient(
    x: Array,
    upstream: Array,
    out: Array,
    pairs: Array,
    rising: Array,
    steepness: float,
    tie: float,
    weighted: bool,
) -> None:
    count = x.shape[1] - pairs[-1, 1]
    row = np.empty(x.shape[1] + _LANES, x.dtype)
    slopes = np.empty(x.shape[1] + _LANES, x.dtype)
    exists = np.empty(count + _LANES, x.dtype)
    costs = np.empty(2 * len(pairs) * _LANES, x.dtype)
    chances = np.empty(len(rising) * _LANES, x.dtype)
    fill(row, 0)
    _mark_templates(exists, count)
    for index in range(len(x)):
        fetch(x[index], row)
        fill(slopes, 0)
        for start in range(0, count, _LANES):
            sums, squares = _chances(row, start, pairs, rising, steepness, tie, costs, chances)
            zero = filled_like(sums, 0)
            shares = load(exists, start, _LANES) / sums
            expected = zero
            for pattern in range(len(rising)):
                gain = filled_like(zero, upstream[index, pattern])
                expected = multiply_add(load(chances, pattern * _LANES, _LANES), gain, expected)
            expected = expected * shares
            # From here on, `chances` holds the slope with respect to each pattern's log chance.
            for pattern in range(len(rising)):
                excess = filled_like(zero, upstream[index, pattern]) - expected
                store(chances, pattern * _LANES, load(chances, pattern * _LANES, _LANES) * excess)
            for pair in range(len(pairs)):
                slope = zero
                for pattern in range(len(rising)):
                    if rising[pattern, pair]:
                        slope = slope + load(chances, pattern * _LANES, _LANES)
                slope = slope * shares * filled_like(zero, steepness)
                if weighted:
                    slope = slope * squares + (expected + expected) * _rises(row, start, pairs, pair)
                early = start + pairs[pair, 0]
                late = start + pairs[pair, 1]
                store(slopes, early, load(slopes, early, _LANES) - slope)
                store(slopes, late, load(slopes, late, _LANES) + slope)
        fetch(slopes[: x.shape[1]], out[index])
