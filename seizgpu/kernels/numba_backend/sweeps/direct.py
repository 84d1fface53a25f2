"""The pairs that are visited one by one: those within a block, and those that move apart."""

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import LANE_NUMBERS, Array, helper, unsigned
from seizgpu.kernels.numba_backend.simd import (
    choose,
    exceeds,
    greater,
    lesser,
    load,
    shifted,
    splat,
    store,
)
from seizgpu.kernels.numba_backend.sweeps.coding import (
    RANK_BITS,
)

# Each lane has a histogram of its own.
LANES, STRIDE, QUEUE = 8, 528, 2048
_BLOCK_BITS = 6
_TAGS = 2**_BLOCK_BITS - 1
_TRIALS = 256


@helper
def _tally(queue: Array, count: int, totals: Array, sign: int) -> None:
    for top in range(0, count, LANES):
        for lane in range(LANES):
            totals[lane * STRIDE + np.uint32(queue[unsigned(top + lane)])] += sign


@helper
def within_blocks(
    plain: Array,
    less: Array,
    delay: int,
    members: Array,
    ends: Array,
    spare: Array,
    queue: Array,
    totals: Array,
) -> None:
    count = len(plain) - delay
    width, zero, bits = count + LANES, splat(np.int32(0), LANES), splat(np.int32(RANK_BITS), LANES)
    for place in range(count):
        for axis in range(2):
            sample = unsigned(members[place] + axis * delay)
            spare[unsigned(2 * axis * width + place)], spare[unsigned((2 * axis + 1) * width + place)] = (
                plain[sample],
                less[sample],
            )
    begin = queued = 0
    for end in ends:
        # Eight others at a time, against every later point of the block.
        for other in range(begin, end - 1, LANES):
            x, x_less = load(spare, other, LANES), load(spare, width + other, LANES)
            y, y_less = load(spare, 2 * width + other, LANES), load(spare, 3 * width + other, LANES)
            for own in range(other + 1, end):
                across = greater(
                    splat(spare[unsigned(width + own)], LANES) - x,
                    x_less - splat(spare[unsigned(own)], LANES),
                )
                along = greater(
                    splat(spare[unsigned(3 * width + own)], LANES) - y,
                    y_less - splat(spare[unsigned(2 * width + own)], LANES),
                )
                earlier = exceeds(splat(np.int32(own - other), LANES), load(LANE_NUMBERS, 0, LANES))
                store(queue, queued, greater(greater(across, along) >> bits, zero) & earlier)
                queued += LANES
            if queued > QUEUE:
                _tally(queue, queued, totals, np.int64(1))
                queued = 0
        begin = end
    _tally(queue, queued, totals, np.int64(1))


@helper
def opposite(
    plain: Array,
    less: Array,
    delay: int,
    by_value: Array,
    blocks: Array,
    spare: Array,
    queue: Array,
    totals: Array,
) -> None:
    """Take away min(A, B). In order of x, an insertion sort by y shifts just the pairs that move apart.

    The list's codes have room below them for a block, which x's hold. It is written in whole vectors alone,
    where the next point will load them, since a load that spans two recent stores has to wait.
    """
    count = len(plain) - delay
    width, zero = count + 2 * LANES, splat(np.int32(0), LANES)
    bits, tags = splat(np.int32(RANK_BITS + _BLOCK_BITS), LANES), splat(np.int32(_TAGS), LANES)
    store(spare, 0, splat(np.int32(-(2**30)), LANES))
    store(spare, width, zero)
    length, queued = LANES, 0
    for point in by_value:
        if point >= count:
            continue
        later, block = unsigned(point + delay), splat(blocks[unsigned(point)], LANES)
        key = splat(np.int32(less[later] << _BLOCK_BITS), LANES)
        x = splat(np.int32(less[unsigned(point)] << _BLOCK_BITS), LANES) | tags
        y = splat(np.int32(plain[later] << _BLOCK_BITS), LANES)
        end = length - LANES
        while True:
            others_y, others_x = load(spare, end, LANES), load(spare, width + end, LANES)
            bins = greater(lesser(others_y - y, x - others_x), zero) >> bits
            store(queue, queued, bins & exceeds((others_x & tags) ^ block, zero))
            queued += LANES
            if not spare[unsigned(end)] > less[later] << _BLOCK_BITS:
                break
            store(spare, end + 1, others_y)
            store(spare, width + end + 1, others_x)
            end -= LANES
        higher = exceeds(others_y, key)
        its_place = exceeds(load(LANE_NUMBERS, 0, LANES), splat(np.int32(LANES - 2), LANES)) | shifted(higher)
        own = splat(np.int32(plain[unsigned(point)] << _BLOCK_BITS), LANES) | block
        store(spare, end + 1, choose(higher, others_y, choose(its_place, key, shifted(others_y))))
        store(spare, width + end + 1, choose(higher, others_x, choose(its_place, own, shifted(others_x))))
        length += 1
        if queued > QUEUE:
            _tally(queue, queued, totals, np.int64(-1))
            queued = 0
    _tally(queue, queued, totals, np.int64(-1))


@helper
def opposite_share(row: Array, delay: int) -> float:
    count, found = len(row) - delay, 0
    for trial in range(_TRIALS):
        # Two multiples of irrational numbers, which fill the square evenly.
        i = unsigned((trial * 49_472 & 0xFFFF) * count >> 16)
        j = unsigned((trial * 37_345 & 0xFFFF) * count >> 16)
        found += (row[i] - row[j]) * (row[i + unsigned(delay)] - row[j + unsigned(delay)]) < 0
    return found / _TRIALS
