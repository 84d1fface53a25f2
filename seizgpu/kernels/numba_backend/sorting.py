"""A row's extremes, the scales that follow from them, and its sort order."""

import math

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import Array, helper, kernel, unsigned
from seizgpu.kernels.numba_backend.simd import greater, greatest, least, lesser, load, splat, total

SORT_SCRATCH = 2 * 2**11


@helper
def row_extremes(row: Array) -> tuple[float, float, bool]:
    """Least and greatest sample, and whether all are finite."""
    lows = highs = splat(row[0], 16)
    poisons = lows - lows
    whole = len(row) // 16 * 16
    for i in range(0, whole, 16):
        values = load(row, i, 16)
        lows, highs, poisons = lesser(values, lows), greater(values, highs), poisons + (values - values)
    low, high, poison = least(lows), greatest(highs), total(poisons)
    for i in range(whole, len(row)):
        low, high, poison = lesser(row[i], low), greater(row[i], high), poison + (row[i] - row[i])
    return low, high, poison == 0


@helper
def gain_for(magnitude: float, tiny: float) -> float:
    """The power of two that brings `magnitude` near 1. `tiny` is the least normal number of its type."""
    _, exponent = math.frexp(lesser(greater(np.float64(magnitude), tiny), 1 / tiny))
    return math.ldexp(1.0, 1 - exponent)


@kernel
def scales(
    x: Array, lows: Array, spans: Array, magnitudes: Array, slacks: Array, gains: Array, share: float
) -> None:
    tiny = np.float64(np.finfo(x.dtype).tiny)
    for index in range(len(x)):
        low, high, finite = row_extremes(x[index])
        if finite:
            magnitude = greater(-low, high)
            lows[index], spans[index], magnitudes[index] = low, high - low, magnitude
            slacks[index], gains[index] = magnitude * share, gain_for(magnitude, tiny)
        else:
            lows[index] = spans[index] = magnitudes[index] = slacks[index] = np.nan
            gains[index] = 1


@kernel
def scaled(x: Array, gain: Array, out: Array) -> None:
    zero = x.dtype.type(0)
    for index in range(len(x)):
        row, target, factor = x[index], out[index], gain[index]
        for i in range(len(row)):
            product = row[i] * factor
            target[i] = product if product - product == zero else zero


@helper
def _finish_by_insertion(row: Array, order: Array) -> bool:
    """Sort a nearly sorted `order`; give up, returning False, once that stops being cheap."""
    moves_left = 24 * len(row)
    largest = row[unsigned(order[0])]
    for end in range(1, len(row)):
        position = order[unsigned(end)]
        value = row[unsigned(position)]
        if value >= largest:
            largest = value
            continue
        slot = end
        while slot > 0 and row[order[slot - 1]] > value:
            order[slot] = order[slot - 1]
            slot -= 1
        order[slot] = position
        moves_left -= end - slot
        if moves_left < 0:
            return False
    return True


@helper
def _merge_sort(row: Array, order: Array, spare: Array) -> None:
    """Stable bottom-up merge sort of `order`; it compiles far faster than Numba's argsort."""
    time, width = len(row), 1
    while width < time:
        for start in range(0, time, 2 * width):
            middle, end = min(start + width, time), min(start + 2 * width, time)
            left, right = start, middle
            for slot in range(start, end):
                if right == end or (left < middle and row[order[left]] <= row[order[right]]):
                    spare[slot] = order[left]
                    left += 1
                else:
                    spare[slot] = order[right]
                    right += 1
        for slot in range(time):
            order[slot] = spare[slot]
        width *= 2


@helper
def sort_row(row: Array, order: Array, low: float, high: float, scratch: Array) -> None:
    """Two radix passes on the value's place from `low` to `high` leave little for insertion to do.

    `scratch` holds ``2 * len(row) + SORT_SCRATCH`` unsigned 32-bit numbers.
    """
    time = len(row)
    bits = unsigned(6 if time <= 256 else 8 if time <= 4096 else 11)
    digits = 1 << np.int64(bits)
    mask, top = unsigned(digits - 1), np.float64(digits * digits - 1)
    fine, coarse, keys = scratch, scratch[digits:], scratch[2 * digits :]
    halfway, scale = keys[time:], top / (high - low)
    for i in range(time):
        keys[i] = np.int32(lesser(greater(np.float64(row[i] - low) * scale, 0.0), top))
    for digit in range(digits):
        fine[digit] = coarse[digit] = 0
    for i in range(time):
        fine[keys[i] & mask] += 1
        coarse[keys[i] >> bits] += 1
    fine_total = coarse_total = 0
    for digit in range(digits):
        fine[digit], fine_total = fine_total, fine_total + fine[digit]
        coarse[digit], coarse_total = coarse_total, coarse_total + coarse[digit]
    for i in range(time):
        bucket = keys[i] & mask
        slot = fine[bucket]
        fine[bucket] = slot + 1
        halfway[slot] = i
    for i in range(time):
        position = halfway[i]
        bucket = keys[position] >> bits
        slot = coarse[bucket]
        coarse[bucket] = slot + 1
        order[slot] = position
    if not _finish_by_insertion(row, order):
        _merge_sort(row, order, halfway)


@kernel
def sort_order(x: Array, out: Array) -> None:
    scratch = np.empty(2 * x.shape[1] + SORT_SCRATCH, np.uint32)
    for index in range(len(x)):
        low, high, _ = row_extremes(x[index])
        sort_row(x[index], out[index], low, high, scratch)
