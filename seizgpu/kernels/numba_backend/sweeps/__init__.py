"""The histogram of distances between templates of length 2, without visiting every pair.

A template is a point (x, y). If x - y is no less for one point than for another, their distance is
max(A, B), where A is how much more x it has and B how much less y. So over such pairs

    histogram(max(A, B)) = histogram(A) + histogram(B) - histogram(min(A, B)).

The first two are cross-correlations of bin counts, taken between blocks of x - y. The last is positive only
where x and y move apart, which is rare in a smooth signal. Pairs within a block are counted directly, and bin
0 is what remains.

Each sample is coded as its bin and the rank of its fractional part, so that whole numbers give every pair's
bin. A row in which rounding could move a pair across an edge is left to `distances`, as is a rough one.
"""

import numpy as np

from seizgpu.kernels.dispatch import MOST_BINS_FOR_SWEEPS
from seizgpu.kernels.numba_backend.intrinsics import Array, fill, kernel, unsigned
from seizgpu.kernels.numba_backend.ranges import RANGE_PADDING
from seizgpu.kernels.numba_backend.simd import greater, lesser
from seizgpu.kernels.numba_backend.sorting import SORT_SCRATCH, sort_row
from seizgpu.kernels.numba_backend.sweeps.coding import (
    BLOCKS,
    BUCKETS,
    RANK_BITS,
    TOP,
    assign_blocks,
    code_samples,
)
from seizgpu.kernels.numba_backend.sweeps.correlation import (
    MOST_MOVES,
    READS,
    TABLE_BYTES,
    fill_tables,
    plan_sweep,
    sweep,
)
from seizgpu.kernels.numba_backend.sweeps.direct import (
    LANES,
    QUEUE,
    STRIDE,
    opposite,
    opposite_share,
    within_blocks,
)

_MOST_DIRECT = 0.33


@kernel
def distance_histogram(x: Array, by_value: Array, offset: Array, out: Array, delay: int) -> None:
    """Fill the rows that suit this way, and mark the others by -1 in bin 0."""
    time, bins, count = x.shape[1], out.shape[1], x.shape[1] - delay
    plain, less, members = np.empty(time, np.int32), np.empty(time, np.int32), np.empty(time, np.int32)
    # Each sample's block as an x, then as a y.
    blocks, passed = np.empty(2 * time, np.int32), np.empty(time + RANGE_PADDING, np.int32)
    ends, buckets = np.empty(BLOCKS, np.int32), np.empty(BUCKETS, np.int32)
    spare, queue = np.empty(4 * (time + 2 * LANES), np.int32), np.empty(QUEUE + LANES * time + 64, np.int32)
    totals, recent = np.empty(LANES * STRIDE, np.int32), np.empty(TOP + 1, np.uint16)
    tables, scratch = np.empty(TABLE_BYTES, np.uint8), np.empty(2 * time + SORT_SCRATCH, np.uint32)
    moves, reads = np.empty(2 * MOST_MOVES * time, np.int16), np.empty(2 * READS * time, np.int16)
    fractions, order = np.empty(time, np.float64), np.empty(time, np.int64)
    parts, targets = np.empty(len(passed), np.float64), np.empty(len(passed), np.float64)
    fill(parts, np.nan)
    fill(targets, np.nan)
    for index in range(len(x)):
        row = x[index]
        low, high = row[by_value[index, 0]], row[by_value[index, time - 1]]
        out[index, 0] = -1
        if not (high - low <= MOST_BINS_FOR_SWEEPS + 2 and -1 < offset[index] < MOST_BINS_FOR_SWEEPS):
            continue
        share = opposite_share(row, delay)
        if share > _MOST_DIRECT:
            continue
        within = assign_blocks(row, delay, blocks, members, ends, buckets)
        if share + 2 * within / (count * count) > _MOST_DIRECT:
            continue
        for sample in range(time):
            fractions[sample] = row[sample] - np.floor(row[sample])
        sort_row(fractions, order, 0.0, 1.0, scratch)
        first = code_samples(
            row, fractions, order, np.floor(low), offset[index], plain, less, passed, parts, targets
        )
        fill(buckets, 0)
        for sample in range(time):
            buckets[unsigned(plain[sample] >> RANK_BITS)] += 1
        fullest = 1
        for level in range(TOP + 1):
            fullest = greater(np.int64(buckets[level] + buckets[level + 1]), fullest)
        if first < 0 or fullest > 255:
            continue
        for sample in range(count):
            blocks[unsigned(time + delay + sample)] = BLOCKS - 1 - blocks[sample]
        for sample in range(count, time + delay):
            blocks[unsigned(sample)] = BLOCKS
        fill(totals, 0)
        fill_tables(plain, blocks, tables)
        plan_sweep(plain, less, order, passed, first, blocks, moves, spare, reads)
        sweep(tables, passed, moves, spare, reads, 255 // fullest, recent, totals)
        within_blocks(plain, less, delay, members, ends, spare, queue, totals)
        opposite(plain, less, delay, by_value[index], blocks, spare, queue, totals)
        left = count * (count - 1) // 2
        for level in range(1, TOP + 1):
            pairs = 0
            for lane in range(LANES):
                pairs += totals[lane * STRIDE + level]
            out[index, lesser(level, bins - 1)] += pairs
            left -= pairs
        out[index, 0] = left
