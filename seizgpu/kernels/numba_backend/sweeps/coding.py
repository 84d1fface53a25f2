"""Samples as whole numbers from which every pair's bin follows, and points as blocks of x - y."""

from typing import Any

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import (
    Array,
    fill,
    helper,
    unsigned,
)
from seizgpu.kernels.numba_backend.ranges import count_up_to
from seizgpu.kernels.numba_backend.simd import (
    greater,
)

RANK_BITS = 13
TOP = 511
# Blocks come in groups, so that a table's row is a sum of two and a change touches few.
GROUP = 6
BLOCKS = GROUP * GROUP
BUCKETS = 1024
# More than the two roundings of a distance below 512 bins.
_ROUNDING = 1e-13


@helper
def code_samples(
    row: Array,
    fractions: Array,
    order: Array,
    origin: float,
    offset: float,
    plain: Array,
    less: Array,
    passed: Array,
    parts: Array,
    targets: Array,
) -> int:
    """Code the samples, also less `offset`, so that ``(less[i] - plain[j]) >> RANK_BITS`` is a bin.

    `passed` counts the fractional parts of the first kind that lie below each of the second, in their order.
    Returns where in `order` the fractional parts of the second kind begin, or -1 if an edge is too near.
    """
    time, whole = len(row), np.floor(offset)
    part, first = offset - whole, 0
    for rank in range(time):
        parts[rank] = fractions[unsigned(order[rank])]
        first += parts[rank] < part
    for rank in range(time):
        targets[unsigned(rank - first + time * (rank < first))] = parts[rank] - part + (rank < first)
    count_up_to(parts, targets, 0.0, passed)
    # The parts lie on a circle.
    unclear = (parts[time - 1] - 1 >= targets[0] - _ROUNDING) | (
        targets[time - 1] + _ROUNDING >= parts[0] + 1
    )
    for step in range(time):
        rank = step + first - (time if step + first >= time else 0)
        sample, below = unsigned(order[unsigned(rank)]), passed[step]
        unclear |= abs(targets[step] - parts[unsigned(below - (below > 0))]) <= _ROUNDING
        unclear |= parts[unsigned(below)] - targets[step] <= _ROUNDING
        level = np.int64(np.floor(row[sample]) - origin)
        plain[sample] = (level << RANK_BITS) + rank
        less[sample] = ((level - np.int64(whole) - (rank < first)) << RANK_BITS) + below - 1
    return -1 if unclear else first


@helper
def assign_blocks(row: Array, delay: int, blocks: Array, members: Array, ends: Array, buckets: Array) -> int:
    """Part the points into blocks of about equal size by x - y; returns the pairs within blocks."""
    count, widest = len(row) - delay, 1e-9
    for i in range(count):
        widest = greater(abs(row[i] - row[unsigned(i + delay)]), widest)
    fill(buckets, 0)
    scale = (BUCKETS - 1) / (2 * widest)
    for i in range(count):
        blocks[i] = np.int32((row[i] - row[unsigned(i + delay)] + widest) * scale)
    for i in range(count):
        buckets[unsigned(blocks[i])] += 1
    fill(ends, 0)
    before, share = 0, BLOCKS / (count + 1)
    block: Any
    for bucket in range(BUCKETS):
        size, block = buckets[bucket], np.int32(before * share)
        buckets[bucket], before = block, before + size
        ends[unsigned(block)] += size
    pairs = before = 0
    for block in range(BLOCKS):
        size = ends[block]
        ends[block], before, pairs = before, before + size, pairs + size * size // 2
    for i in range(count):
        blocks[i] = block = buckets[unsigned(blocks[i])]
        members[unsigned(ends[unsigned(block)])] = i
        ends[unsigned(block)] += 1
    return pairs
