"""Matches of templates of length 2 and 3 in short rows, by comparing ranks in 16-bit lanes.

In order of their first sample, a template's candidates are its neighbours. Sixteen templates walk along
theirs together, and test whether each candidate's later samples have ranks in the right ranges.
"""

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import Array, kernel, unsigned
from seizgpu.kernels.numba_backend.ranges import rank_ranges
from seizgpu.kernels.numba_backend.simd import exceeds, greater, lesser, load, splat, store, total, widen

# Beyond this the bitsets of `matches` are faster.
MOST_SAMPLES = 3000
_LANES = 16
# With this added to both sides, a signed comparison is an unsigned one, which tests both ends of a range.
_BIAS = -(2**15)


@kernel
def matches(x: Array, by_value: Array, tolerance: Array, out: Array, delay: int, pairs_only: bool) -> None:
    """Fill `out` as `template_matches` does, or its first column as `sample_pairs` does."""
    time = x.shape[1]
    width = time + 2 * _LANES
    values, bounds = np.empty(time + 1, x.dtype), np.empty(2 * time + 2, np.uint32)
    ranks = np.empty(time + 2 * delay, np.int32)
    # For each of the three samples a row of lower ends and one of sizes; then the later samples' ranks; then
    # counts.
    table = np.empty(10 * width, np.int16)
    for i in range(len(table)):
        table[i] = _BIAS
    # A sample past the end has the rank `time`, which no range holds, and an empty range.
    for i in range(time, len(ranks)):
        ranks[i] = time
    values[time], bounds[2 * time], bounds[2 * time + 1] = np.nan, 0, 0
    one = splat(np.int16(1), _LANES)
    for index in range(len(x)):
        order = by_value[index]
        for p in range(time):
            values[p], ranks[unsigned(order[p])] = x[index, unsigned(order[p])], p
        rank_ranges(values, greater(tolerance[index], x.dtype.type(0)), bounds)
        for p in range(time):
            at = p + _LANES
            third = np.int64(ranks[unsigned(order[p] + 2 * delay)])
            second = time if pairs_only and third == time else np.int64(ranks[unsigned(order[p] + delay)])
            table[unsigned(6 * width + at)], table[unsigned(7 * width + at)] = second, third
            low = p + 1 if pairs_only else np.int64(bounds[unsigned(2 * p)])
            table[unsigned(at)], table[unsigned(width + at)] = (
                low - p + _BIAS,
                bounds[unsigned(2 * p + 1)] - low + _BIAS,
            )
            low = np.int64(bounds[unsigned(2 * second)])
            table[unsigned(2 * width + at)], table[unsigned(3 * width + at)] = (
                low + _BIAS,
                bounds[unsigned(2 * second + 1)] - low + _BIAS,
            )
            low = np.int64(bounds[unsigned(2 * third)])
            table[unsigned(4 * width + at)], table[unsigned(5 * width + at)] = (
                low + _BIAS,
                bounds[unsigned(2 * third + 1)] - low + _BIAS,
            )

        short_pairs = long_pairs = 0
        for top in range(0, time, _LANES):
            at, nearest, farthest = top + _LANES, 1, 0
            for p in range(top, lesser(top + _LANES, time)):
                nearest = lesser(np.int64(bounds[unsigned(2 * p)]) - p, nearest)
                farthest = greater(np.int64(bounds[unsigned(2 * p + 1)]) - p, farthest)
            nearest = 1 if pairs_only else nearest
            shift, size = (
                splat(np.int16(nearest), _LANES) - load(table, at, _LANES),
                load(table, width + at, _LANES),
            )
            low2, size2 = load(table, 2 * width + at, _LANES), load(table, 3 * width + at, _LANES)
            low3, size3 = load(table, 4 * width + at, _LANES), load(table, 5 * width + at, _LANES)
            short = long = one - one
            for other in range(at + nearest, at + farthest):
                hits = exceeds(size, shift) & exceeds(size2, load(table, 6 * width + other, _LANES) - low2)
                short = short - hits
                long = long - (hits & exceeds(size3, load(table, 7 * width + other, _LANES) - low3))
                shift = shift + one
            short_pairs, long_pairs = short_pairs + total(widen(short)), long_pairs + total(widen(long))
            store(table, 8 * width + top, short)
            store(table, 9 * width + top, long)
        if pairs_only:
            out[index, 0, 0], out[index, 1, 0] = short_pairs, long_pairs
            continue
        for p in range(time):
            out[index, 0, unsigned(order[p])], out[index, 1, unsigned(order[p])] = (
                table[unsigned(8 * width + p)],
                table[unsigned(9 * width + p)],
            )
