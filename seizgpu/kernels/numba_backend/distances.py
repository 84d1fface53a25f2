"""The least distance between templates, and the histogram of all distances."""

from typing import Any

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import (
    LANE_NUMBERS,
    Array,
    fetch,
    fill,
    helper,
    inline,
    kernel,
    unsigned,
)
from seizgpu.kernels.numba_backend.simd import greater, least, lesser, load, magnitude, splat, store, truncate
from seizgpu.kernels.numba_backend.sorting import row_extremes

_LANES = 8
# Steps between finding a distance's bin and counting it, so that neither waits for the other.
_LAG = 16
# Twins lie within this many bins of each other, so their bins for any third template differ by at
# most `_REACH`, rounding included.
_TWIN_GAP = 13
_REACH = 15
_DIFFERENCES = 2 * _REACH + 1
# Beyond these, too few templates find a twin to repay the larger table.
_FEWEST_FOR_TWINS = 128
_MOST_BINS_FOR_TWINS = 4096
_HANDS = 37


@kernel
def least_distance(x: Array, by_value: Array, out: Array, order: int, delay: int) -> None:
    """Compare templates with their neighbours by first sample, until that alone is too far."""
    count = x.shape[1] - (order - 1) * delay
    width = count + _LANES
    starts, samples = np.empty(x.shape[1], np.uint32), np.empty(order * width, x.dtype)
    row = np.empty(x.shape[1], x.dtype)
    fill(samples, np.inf)
    for index in range(len(x)):
        fetch(x[index], row)
        kept = 0
        for start in by_value[index]:
            starts[unsigned(kept)] = start
            kept += start < count
        for k in range(order):
            for p in range(count):
                samples[unsigned(k * width + p)] = row[unsigned(starts[p] + k * delay)]
        best = x.dtype.type(np.inf)
        for p in range(count - 1):
            other = p + 1
            while samples[unsigned(other)] - samples[p] < best:
                distances = load(samples, other, _LANES) - splat(samples[p], _LANES)
                for k in range(1, order):
                    own = splat(samples[unsigned(k * width + p)], _LANES)
                    distances = greater(magnitude(load(samples, k * width + other, _LANES) - own), distances)
                best = lesser(least(distances), best)
                other = lesser(other + _LANES, count)
            if best == 0:
                break
        out[index] = abs(best)


@kernel
def in_distance_bins(
    x: Array, least: Array, slack: Array, offset: Array, out: Array, order: int, delay: int, bins: int
) -> None:
    count, number = x.shape[1] - (order - 1) * delay, x.dtype.type
    for index in range(len(x)):
        row, target, greatest = x[index], out[index], number(0)
        for k in range(order):
            low, high, _ = row_extremes(row[k * delay : k * delay + count])
            greatest = greater(high - low, greatest)
        spread = greatest - least[index]
        scale = number(1) / spread * number(bins) if spread > slack[index] else number(0)
        offset[index] = least[index] * scale - lesser(slack[index] * scale, number(0.5))
        first = row[0]
        for i in range(len(row)):
            target[i] = (row[i] - first) * scale


@helper
def _match_twins(
    row: Array, by_value: Array, delay: int, low: float, waiting: Array, starts: Array, twins: Array
) -> int:
    """Order the templates of length 2 as singles, then twins side by side; return the number of singles."""
    count = len(starts)
    fill(waiting, -1)
    singles = paired = 0
    for start in by_value:
        if start >= count:
            continue
        strip = np.int64((row[start + delay] - low) / _TWIN_GAP)
        other = waiting[strip]
        waiting[strip] = start
        if other >= 0 and abs(row[start] - row[other]) <= _TWIN_GAP:
            twins[paired], twins[paired + 1], waiting[strip] = other, start, -1
            paired += 2
        elif other >= 0:
            starts[singles] = other
            singles += 1
    for other in waiting:
        if other >= 0:
            starts[singles] = other
            singles += 1
    # Deal the pairs out, so that neighbouring lanes do not wait on one counter.
    slot = singles
    for hand in range(0, 2 * _HANDS, 2):
        for pair in range(hand, paired, 2 * _HANDS):
            starts[slot], starts[slot + 1] = twins[pair], twins[pair + 1]
            slot += 2
    return singles


@inline
def _count_later(slots: Any, step: int, queue: Array, table: Array) -> None:
    """Queue `slots` and count those queued `_LAG` steps ago."""
    store(queue, ((step + _LAG) & (2 * _LAG - 1)) * _LANES, slots)
    due = (step & (2 * _LAG - 1)) * _LANES
    for lane in range(_LANES):
        table[np.uint32(queue[unsigned(due + lane)])] += 1


@helper
def _count_twins(
    samples: Array, own: int, others: int, step: int, offset: float, stride: int, queue: Array, table: Array
) -> int:
    """Count the twins at `own` against the first `others` templates; returns the next step."""
    width, origin = len(samples) // 2, splat(offset, _LANES)
    line, middle = splat(np.int32(stride), _LANES), splat(np.int32((_LANES + _REACH) * stride), _LANES)
    own_first, own_second = splat(samples[own], _LANES), splat(samples[width + own], _LANES)
    twin_first, twin_second = splat(samples[own + 1], _LANES), splat(samples[width + own + 1], _LANES)
    for other in range(0, others, _LANES):
        first, second = load(samples, other, _LANES), load(samples, width + other, _LANES)
        a = truncate(greater(magnitude(first - own_first), magnitude(second - own_second)) - origin)
        b = truncate(greater(magnitude(first - twin_first), magnitude(second - twin_second)) - origin)
        _count_later((b - a) * line + middle + a, step, queue, table)
        step += 1
    return step


@helper
def _empty_table(table: Array, stride: int, totals: Array, out: Array) -> None:
    """Move the counts to `out`: one plain histogram for each lane, then one for each difference."""
    bins = len(out)
    for line in range(len(table) // stride):
        counts = table[line * stride : line * stride + bins + (line >= _LANES)]
        own = totals[_REACH:]
        for i in range(len(counts)):
            own[i] += counts[i]
        if line >= _LANES:
            twin = totals[line - _LANES :]
            for i in range(len(counts)):
                twin[i] += counts[i]
    for i in range(bins):
        out[i] += totals[_REACH + i]
    out[bins - 1] += totals[_REACH + bins]
    fill(table, 0)
    fill(totals, 0)


@kernel
def distance_histogram(x: Array, by_value: Array, offset: Array, out: Array, order: int, delay: int) -> None:
    """Count each template's distances to those before it, eight at a time.

    The memory increment is the bottleneck. So templates of length 2 are matched with a close twin,
    and one increment, at a twin's bin and the other's difference from it, counts two pairs.
    """
    bins, count = out.shape[1], x.shape[1] - (order - 1) * delay
    with_twins = order == 2 and count >= _FEWEST_FOR_TWINS and bins <= _MOST_BINS_FOR_TWINS
    width, stride = count + _LANES, (bins + 16) // 16 * 16 | 16
    samples, starts, twins = (
        np.empty(order * width, x.dtype),
        np.empty(count, np.uint32),
        np.empty(count, np.uint32),
    )
    table = np.empty((_LANES + with_twins * _DIFFERENCES) * stride, np.uint32)
    totals, waiting = np.empty(bins + _DIFFERENCES, np.int64), np.empty(bins // _TWIN_GAP + 2, np.int64)
    queue, floors = np.empty(2 * _LAG * _LANES, np.int32), np.empty(2 * _LANES, np.int32)
    fill(samples, 0)
    fill(table, 0)
    fill(totals, 0)
    # Lanes past the last template are lifted into a spare bin.
    for lane in range(2 * _LANES):
        floors[lane] = bins * (lane >= _LANES)
    lane_starts = load(LANE_NUMBERS, 0, _LANES) * splat(np.int32(stride), _LANES)
    last = splat(x.dtype.type(bins - 1), _LANES)
    for index in range(len(x)):
        row, origin = x[index], splat(offset[index], _LANES)
        low, high, finite = row_extremes(row)
        # Twins are counted without clamping, so every bin must be known to fit.
        if with_twins and finite and -1 < offset[index] < 1 and high - low - offset[index] < bins + 1:
            singles = _match_twins(row, by_value[index], delay, low, waiting, starts, twins)
        else:
            singles = count
            for p in range(count):
                starts[p] = p
        for k in range(order):
            for p in range(count):
                samples[unsigned(k * width + p)] = row[unsigned(starts[p] + k * delay)]

        fill(queue, bins)
        step = done = 0
        for own in range(count):
            if own >= singles and (own - singles) % 2 == 0:
                done = own // _LANES * _LANES
                step = _count_twins(samples, own, done, step, offset[index], stride, queue, table)
            for other in range(done, own, _LANES):
                distances = magnitude(load(samples, other, _LANES) - splat(samples[own], _LANES))
                for k in range(1, order):
                    gaps = load(samples, k * width + other, _LANES) - splat(
                        samples[unsigned(k * width + own)], _LANES
                    )
                    distances = greater(magnitude(gaps), distances)
                floor = load(floors, greater(other + _LANES - own, 0), _LANES)
                _count_later(
                    greater(truncate(lesser(distances - origin, last)), floor) + lane_starts,
                    step,
                    queue,
                    table,
                )
                step += 1
            if step >= 2**28:
                _empty_table(table, stride, totals, out[index])
                step &= 2 * _LAG - 1
        for i in range(_LAG):
            _count_later(splat(np.int32(bins), _LANES), step + i, queue, table)
        _empty_table(table, stride, totals, out[index])
