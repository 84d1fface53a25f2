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

from typing import Any

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import (
    LANE_NUMBERS,
    Array,
    fill,
    helper,
    inline,
    kernel,
    unsigned,
)
from seizgpu.kernels.numba_backend.simd import (
    add_to_pair,
    choose,
    count_set,
    exceeds,
    greater,
    lesser,
    load,
    splat,
    store,
    widen,
)
from seizgpu.kernels.numba_backend.sorting import SORT_SCRATCH, sort_row

# The range of lengths at which this is the faster way, and ranks fit their bits.
FEWEST_SAMPLES, MOST_SAMPLES = 384, 8191
MOST_BINS = 506
_RANK_BITS = 13
# Blocks come in groups, so that a table's row is a sum of two and a change touches few.
_GROUP = 6
_BLOCKS, _BLOCK_BITS = _GROUP * _GROUP, 6
_TOP, _QUARTER, _ROW = 511, 128, 672
_BUCKETS = 1024
_LANES, _STRIDE, _QUEUE = 8, 528, 2048
# More than the two roundings of a distance below 512 bins.
_ROUNDING = 1e-13
_TRIALS, _MOST_DIRECT = 256, 0.33
# For each block, what moving a count to the next byte adds to each later group's row and each later row of
# its own.
_MOVES = np.array(
    [
        [255 * (later > own) for own in divmod(block, _GROUP) for later in range(1, _GROUP)]
        for block in range(_BLOCKS)
    ]
    + [[0] * 2 * (_GROUP - 1)],
    np.uint16,
).ravel()


@helper
def _code(
    row: Array,
    fractions: Array,
    order: Array,
    origin: float,
    offset: float,
    plain: Array,
    less: Array,
    passed: Array,
    sorted_parts: Array,
) -> int:
    """Code the samples, also less `offset`, so that ``(less[i] - plain[j]) >> _RANK_BITS`` is a bin.

    `passed` counts the fractional parts of the first kind that lie below each of the second, in their order.
    Returns where in `order` the fractional parts of the second kind begin, or -1 if an edge is too near.
    """
    time, whole = len(row), np.floor(offset)
    part, first = offset - whole, 0
    for rank in range(time):
        sorted_parts[rank + 1] = fractions[unsigned(order[rank])]
        first += sorted_parts[rank + 1] < part
    sorted_parts[0], sorted_parts[time + 1] = sorted_parts[time] - 1, sorted_parts[1] + 1
    below, nearest = 0, 1.0
    for step in range(time):
        rank = step + first - (time if step + first >= time else 0)
        sample, own = unsigned(order[unsigned(rank)]), sorted_parts[unsigned(rank + 1)]
        wraps = rank < first
        target = own - part + wraps
        while below < time and sorted_parts[unsigned(below + 1)] <= target:
            below += 1
        nearest = lesser(
            lesser(target - sorted_parts[unsigned(below)], sorted_parts[unsigned(below + 1)] - target),
            nearest,
        )
        level = np.int64(np.floor(row[sample]) - origin)
        plain[sample] = (level << _RANK_BITS) + rank
        less[sample] = ((level - np.int64(whole) - wraps) << _RANK_BITS) + below - 1
        passed[step] = below
    return first if nearest > _ROUNDING else -1


@helper
def _assign_blocks(row: Array, delay: int, blocks: Array, members: Array, ends: Array, buckets: Array) -> int:
    """Part the points into blocks of about equal size by x - y; returns the pairs within blocks."""
    count, widest = len(row) - delay, 1e-9
    for i in range(count):
        widest = greater(abs(row[i] - row[unsigned(i + delay)]), widest)
    fill(buckets, 0)
    scale = (_BUCKETS - 1) / (2 * widest)
    for i in range(count):
        blocks[i] = np.int32((row[i] - row[unsigned(i + delay)] + widest) * scale)
    for i in range(count):
        buckets[unsigned(blocks[i])] += 1
    fill(ends, 0)
    before, share = 0, _BLOCKS / (count + 1)
    block: Any
    for bucket in range(_BUCKETS):
        size, block = buckets[bucket], np.int32(before * share)
        buckets[bucket], before = block, before + size
        ends[unsigned(block)] += size
    pairs = before = 0
    for block in range(_BLOCKS):
        size = ends[block]
        ends[block], before, pairs = before, before + size, pairs + size * size // 2
    for i in range(count):
        blocks[i] = block = buckets[unsigned(blocks[i])]
        members[unsigned(ends[unsigned(block)])] = i
        ends[unsigned(block)] += 1
    return pairs


@helper
def _add_row(table: Array, target: int, source: int) -> None:
    for at in range(0, _TOP + 1, _QUARTER):
        store(
            table,
            target * _ROW + at,
            load(table, target * _ROW + at, _QUARTER) + load(table, source * _ROW + at, _QUARTER),
        )


@inline
def _quarter(table: Array, coarse: int, fine: int, start: int) -> Any:
    """Row 0 is empty, and stands for what lies past a row's end."""
    inside = start <= _TOP
    return load(table, (coarse + start) * inside, _QUARTER) + load(table, (fine + start) * inside, _QUARTER)


@helper
def _sweep(
    plain: Array,
    less: Array,
    order: Array,
    passed: Array,
    first: int,
    blocks: Array,
    period: int,
    table: Array,
    recent: Array,
    totals: Array,
) -> None:
    """Add to `totals` the bins of each sample less those of earlier blocks; block `_BLOCKS` is no point.

    A table's row counts earlier blocks' samples by bin, backwards and in bytes. Samples are taken in order of
    their fractional part, and each one that is passed moves by one bin. `period` rows can be summed in bytes.
    """
    time = len(plain)
    fill(table, 0)
    for sample in range(time):
        table[unsigned((blocks[sample] + 1) * _ROW + _TOP - 1 - (plain[sample] >> _RANK_BITS))] += 1
    for group in range(0, _BLOCKS, _GROUP):
        for row in range(group + 2, group + _GROUP + 1):
            _add_row(table, row, row - 1)
        _add_row(table, group + _GROUP, group)
    moved = 0
    for top in range(0, time, period):
        a = b = c = d = splat(np.uint8(0), _QUARTER)
        for step in range(top, lesser(top + period, time)):
            while moved < passed[unsigned(step)]:
                sample = order[unsigned(moved)]
                block, at = blocks[unsigned(sample)], _TOP - 1 - (plain[unsigned(sample)] >> _RANK_BITS)
                moves, own = (
                    block * 2 * (_GROUP - 1) - 1,
                    unsigned(block) // unsigned(_GROUP) * unsigned(_GROUP),
                )
                for later in range(1, _GROUP):
                    add_to_pair(table, later * _GROUP * _ROW + at, _MOVES[unsigned(moves + later)])
                    add_to_pair(
                        table,
                        (np.int64(own) + later) * _ROW + at,
                        _MOVES[unsigned(moves + _GROUP - 1 + later)],
                    )
                moved += 1
            sample = order[unsigned(step + first - (time if step + first >= time else 0))]
            block = blocks[unsigned(sample)] * (blocks[unsigned(sample)] < _BLOCKS)
            leader = np.int64(unsigned(block) // unsigned(_GROUP)) * _GROUP
            coarse, fine = leader * _ROW, block * _ROW * (block != leader)
            start = _TOP - ((less[unsigned(sample)] + 1 - np.int64(passed[unsigned(step)])) >> _RANK_BITS)
            a = a + _quarter(table, coarse, fine, start)
            b = b + _quarter(table, coarse, fine, start + _QUARTER)
            c = c + _quarter(table, coarse, fine, start + 2 * _QUARTER)
            d = d + _quarter(table, coarse, fine, start + 3 * _QUARTER)
        store(recent, 0, a)
        store(recent, _QUARTER, b)
        store(recent, 2 * _QUARTER, c)
        store(recent, 3 * _QUARTER, d)
        for at in range(0, _TOP + 1, 16):
            store(totals, at, load(totals, at, 16) + widen(load(recent, at, 16)))


@helper
def _tally(queue: Array, count: int, totals: Array, sign: int) -> None:
    for top in range(0, count, _LANES):
        for lane in range(_LANES):
            totals[lane * _STRIDE + np.uint32(queue[unsigned(top + lane)])] += sign


@helper
def _within_blocks(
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
    width, zero, bits = count + _LANES, splat(np.int32(0), _LANES), splat(np.int32(_RANK_BITS), _LANES)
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
        for other in range(begin, end - 1, _LANES):
            x, x_less = load(spare, other, _LANES), load(spare, width + other, _LANES)
            y, y_less = load(spare, 2 * width + other, _LANES), load(spare, 3 * width + other, _LANES)
            for own in range(other + 1, end):
                across = greater(
                    splat(spare[unsigned(width + own)], _LANES) - x,
                    x_less - splat(spare[unsigned(own)], _LANES),
                )
                along = greater(
                    splat(spare[unsigned(3 * width + own)], _LANES) - y,
                    y_less - splat(spare[unsigned(2 * width + own)], _LANES),
                )
                earlier = exceeds(splat(np.int32(own - other), _LANES), load(LANE_NUMBERS, 0, _LANES))
                store(queue, queued, greater(greater(across, along) >> bits, zero) & earlier)
                queued += _LANES
            if queued > _QUEUE:
                _tally(queue, queued, totals, np.int64(1))
                queued = 0
        begin = end
    _tally(queue, queued, totals, np.int64(1))


@helper
def _opposite(
    plain: Array,
    less: Array,
    delay: int,
    by_value: Array,
    blocks: Array,
    spare: Array,
    queue: Array,
    totals: Array,
) -> None:
    """Take away min(A, B). In order of x, an insertion sort by y shifts just the pairs that move apart."""
    count = len(plain) - delay
    width, zero = count + 2 * _LANES, splat(np.int32(0), _LANES)
    bits, tag_bits = splat(np.int32(_RANK_BITS), _LANES), splat(np.int32(_BLOCK_BITS), _LANES)
    tags = splat(np.int32(2**_BLOCK_BITS - 1), _LANES)
    store(spare, 0, splat(np.int32(-(2**30)), _LANES))
    store(spare, width, zero)
    length, queued = _LANES, 0
    for point in by_value:
        if point >= count:
            continue
        key, block = less[unsigned(point + delay)], blocks[unsigned(point)]
        x, y = splat(less[unsigned(point)], _LANES), splat(plain[unsigned(point + delay)], _LANES)
        end, above = length, _LANES
        while above == _LANES:
            others_y, others_x = load(spare, end - _LANES, _LANES), load(spare, width + end - _LANES, _LANES)
            higher = exceeds(others_y, splat(key, _LANES))
            bins = greater(lesser(others_y - y, x - (others_x >> tag_bits)) >> bits, zero)
            store(queue, queued, bins & exceeds((others_x & tags) ^ splat(block, _LANES), zero))
            queued, above = queued + _LANES, count_set(higher)
            store(
                spare,
                end - _LANES + 1,
                choose(higher, others_y, load(spare, end - _LANES + 1, _LANES))
                if above < _LANES
                else others_y,
            )
            store(
                spare,
                width + end - _LANES + 1,
                choose(higher, others_x, load(spare, width + end - _LANES + 1, _LANES))
                if above < _LANES
                else others_x,
            )
            end -= _LANES
        end += _LANES - above
        spare[unsigned(end)], spare[unsigned(width + end)] = (
            key,
            (plain[unsigned(point)] << _BLOCK_BITS) + block,
        )
        length += 1
        if queued > _QUEUE:
            _tally(queue, queued, totals, np.int64(-1))
            queued = 0
    _tally(queue, queued, totals, np.int64(-1))


@helper
def _opposite_share(row: Array, delay: int) -> float:
    count, found = len(row) - delay, 0
    for trial in range(_TRIALS):
        # Two multiples of irrational numbers, which fill the square evenly.
        i = unsigned((trial * 49_472 & 0xFFFF) * count >> 16)
        j = unsigned((trial * 37_345 & 0xFFFF) * count >> 16)
        found += (row[i] - row[j]) * (row[i + unsigned(delay)] - row[j + unsigned(delay)]) < 0
    return found / _TRIALS


@kernel
def distance_histogram(x: Array, by_value: Array, offset: Array, out: Array, delay: int) -> None:
    """Fill the rows that suit this way, and mark the others by -1 in bin 0."""
    time, bins, count = x.shape[1], out.shape[1], x.shape[1] - delay
    plain, less, blocks = np.empty(time, np.int32), np.empty(time, np.int32), np.empty(time, np.int32)
    flipped, members, passed = np.empty(time, np.int32), np.empty(time, np.int32), np.empty(time, np.int32)
    ends, buckets = np.empty(_BLOCKS, np.int32), np.empty(_BUCKETS, np.int32)
    spare, queue = (
        np.empty(4 * (time + 2 * _LANES), np.int32),
        np.empty(_QUEUE + _LANES * time + 64, np.int32),
    )
    totals, parts = np.empty(_LANES * _STRIDE, np.int32), np.empty(time + 2, np.float64)
    table, recent = np.empty((_BLOCKS + _GROUP) * _ROW, np.uint8), np.empty(_TOP + 1, np.uint8)
    fractions, order = np.empty(time, np.float64), np.empty(time, np.int64)
    scratch = np.empty(2 * time + SORT_SCRATCH, np.uint32)
    for index in range(len(x)):
        row = x[index]
        low, high = row[by_value[index, 0]], row[by_value[index, time - 1]]
        out[index, 0] = -1
        if not (high - low <= MOST_BINS + 2 and -1 < offset[index] < MOST_BINS):
            continue
        opposite = _opposite_share(row, delay)
        if opposite > _MOST_DIRECT:
            continue
        within = _assign_blocks(row, delay, blocks, members, ends, buckets)
        if opposite + 2 * within / (count * count) > _MOST_DIRECT:
            continue
        for sample in range(time):
            fractions[sample] = row[sample] - np.floor(row[sample])
        sort_row(fractions, order, 0.0, 1.0, scratch)
        first = _code(row, fractions, order, np.floor(low), offset[index], plain, less, passed, parts)
        fill(buckets, 0)
        for sample in range(time):
            buckets[unsigned(plain[sample] >> _RANK_BITS)] += 1
        fullest = 1
        for level in range(_TOP + 1):
            fullest = greater(np.int64(buckets[level] + buckets[level + 1]), fullest)
        if first < 0 or fullest > 255:
            continue

        for sample in range(time):
            flipped[sample] = _BLOCKS - 1 - blocks[unsigned(sample - delay)] if sample >= delay else _BLOCKS
        for sample in range(count, time):
            blocks[sample] = _BLOCKS
        fill(totals, 0)
        for axis in range(2):
            _sweep(
                plain,
                less,
                order,
                passed,
                first,
                flipped if axis else blocks,
                255 // fullest,
                table,
                recent,
                totals,
            )
        _within_blocks(plain, less, delay, members, ends, spare, queue, totals)
        _opposite(plain, less, delay, by_value[index], blocks, spare, queue, totals)
        left = count * (count - 1) // 2
        for level in range(1, _TOP + 1):
            pairs = 0
            for lane in range(_LANES):
                pairs += totals[lane * _STRIDE + level]
            out[index, lesser(level, bins - 1)] += pairs
            left -= pairs
        out[index, 0] = left
