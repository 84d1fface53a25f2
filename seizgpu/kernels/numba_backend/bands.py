"""Matches of templates of length 2 and 3 in short rows, by comparing ranks in 16-bit lanes.

In order of their first sample, a template's candidates are its neighbours. Sixteen templates walk along
theirs together, and test whether each candidate's later samples have ranks in the right ranges.
"""

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import Array, fetch, fill, kernel, unsigned
from seizgpu.kernels.numba_backend.ranges import RANGE_PADDING, rank_ranges
from seizgpu.kernels.numba_backend.simd import (
    cast,
    exceeds,
    greater,
    greatest,
    least,
    load,
    splat,
    store,
    total,
)

# Beyond this the bitsets of `matches` are faster.
MOST_SAMPLES = 3000
_LANES = 16
_LANE_NUMBERS = np.arange(_LANES, dtype=np.int16)
# With this added to both sides, a signed comparison is an unsigned one, which tests both ends of a range.
_BIAS = -(2**15)


@kernel
def matches(x: Array, by_value: Array, tolerance: Array, out: Array, delay: int, pairs_only: bool) -> None:
    """Fill `out` as `template_matches` does, or its first column as `sample_pairs` does."""
    time = x.shape[1]
    width, padded = time + 2 * _LANES, time + RANGE_PADDING
    values, begins, ends = np.empty(padded, x.dtype), np.empty(padded, np.int32), np.empty(padded, np.int32)
    # Each of a template's three samples has a row of ranges, as the first rank and 2**16 times the size.
    spans, ranks = np.empty(3 * width, np.int32), np.empty(time + 2 * delay, np.int32)
    # Two rows each: the ranks of the later samples, after one vector of padding, and the counts.
    later, counts = np.empty(2 * width, np.int16), np.empty(2 * width, np.int16)
    # A sample past the end has the rank `time`, which no range holds, and an empty range.
    fill(values, np.nan)
    fill(spans, 0)
    fill(ranks, time)
    fill(later, time)
    one, bias = splat(np.int16(1), _LANES), splat(np.int16(_BIAS), _LANES)
    half, row = splat(np.int32(16), _LANES), np.empty(time, x.dtype)
    for index in range(len(x)):
        order = by_value[index]
        fetch(x[index], row)
        for p in range(time):
            values[p], ranks[unsigned(order[p])] = row[unsigned(order[p])], p
        rank_ranges(values, tolerance[index], begins, ends)
        for p in range(time):
            spans[p] = begins[p] + ((ends[p] - begins[p]) << 16)
        for p in range(time):
            third = np.int64(ranks[unsigned(order[p] + 2 * delay)])
            second = time if pairs_only and third == time else np.int64(ranks[unsigned(order[p] + delay)])
            later[unsigned(_LANES + p)], later[unsigned(width + _LANES + p)] = second, third
            spans[unsigned(width + p)] = spans[unsigned(second)]
            spans[unsigned(2 * width + p)] = spans[unsigned(third)]
        short_pairs = long_pairs = 0
        for top in range(0, time, _LANES):
            own = load(_LANE_NUMBERS, 0, _LANES) + splat(np.int16(top), _LANES)
            span1, span2 = load(spans, top, _LANES), load(spans, width + top, _LANES)
            span3 = load(spans, 2 * width + top, _LANES)
            low2, size2 = cast(span2, np.int16) + bias, cast(span2 >> half, np.int16) + bias
            low3, size3 = cast(span3, np.int16) + bias, cast(span3 >> half, np.int16) + bias
            # The first sample's range, as distances from the template's own rank.
            begin = cast(span1, np.int16) - own
            end = begin + cast(span1 >> half, np.int16)
            begin = one if pairs_only else begin & exceeds(splat(np.int16(time), _LANES), own)
            nearest, size = least(begin), greater(end - begin, one - one) + bias
            shift = splat(nearest, _LANES) - begin + bias
            short = long = one - one
            for other in range(_LANES + top + nearest, _LANES + top + greatest(end)):
                hits = exceeds(size, shift) & exceeds(size2, load(later, other, _LANES) - low2)
                short = short - hits
                long = long - (hits & exceeds(size3, load(later, width + other, _LANES) - low3))
                shift = shift + one
            short_pairs += total(cast(short, np.int32))
            long_pairs += total(cast(long, np.int32))
            store(counts, top, short)
            store(counts, width + top, long)
        if pairs_only:
            out[index, 0, 0], out[index, 1, 0] = short_pairs, long_pairs
            continue
        shorts, longs = out[index, 0], out[index, 1]
        for p in range(time):
            shorts[unsigned(order[p])], longs[unsigned(order[p])] = counts[p], counts[unsigned(width + p)]
