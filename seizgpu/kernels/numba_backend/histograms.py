"""Histograms of ordinal patterns and of amplitudes."""

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import Array, fill, helper, kernel, set_bits, unsigned
from seizgpu.kernels.numba_backend.simd import exceeding_bits, greater, lesser, load, splat, total
from seizgpu.kernels.numba_backend.sorting import row_extremes

# Neighbouring samples tend to share a bin. Separate copies of a histogram keep one increment from
# waiting for the one before.
_COPIES = 4
_LANES = 16


@kernel
def ordinal_triples(x: Array, out: Array, delay: int) -> None:
    """Order 3 without a scatter: five sums of comparisons determine the six counts."""
    count = x.shape[1] - 2 * delay
    whole = count // _LANES * _LANES
    for index in range(len(x)):
        row = x[index]
        sums = splat(x.dtype.type(0), _LANES)
        first = both = first_outer = second_outer = np.int64(0)
        for i in range(0, whole, _LANES):
            a, b, c = load(row, i, _LANES), load(row, i + delay, _LANES), load(row, i + 2 * delay, _LANES)
            early, late, outer = exceeding_bits(a, b), exceeding_bits(b, c), exceeding_bits(a, c)
            first += set_bits(early)
            both += set_bits(early & late)
            first_outer += set_bits(early & outer)
            second_outer += set_bits(late & outer)
            sums = sums + a
        for i in range(whole, count):
            falls, then_falls = row[i] > row[i + delay], row[i + delay] > row[i + 2 * delay]
            first += falls
            both += falls & then_falls
            first_outer += falls & (row[i] > row[i + 2 * delay])
            second_outer += then_falls & (row[i] > row[i + 2 * delay])
        # One pattern's second comparison is a later pattern's first, except at the ends.
        second = first
        for i in range(delay):
            second += np.int64(row[unsigned(count + i)] > row[unsigned(count + i + delay)]) - np.int64(
                row[i] > row[unsigned(i + delay)]
            )
        # A finite sum proves finite samples; only otherwise is a second look needed.
        witness = total(sums)
        for i in range(whole, len(row)):
            witness += row[unsigned(i)]
        if not (np.isfinite(witness) or row_extremes(row)[2]):
            continue
        out[index, 0] = count - first - second + both
        out[index, 1] = second - second_outer
        out[index, 2] = first - first_outer
        out[index, 3] = second_outer - both
        out[index, 4] = first_outer - both
        out[index, 5] = both


@helper
def _pattern_codes(row: Array, codes: Array, order: int, delay: int) -> None:
    fill(codes, 0)
    place = 1
    for early in range(order - 2, -1, -1):
        for late in range(early + 1, order):
            for i in range(len(codes)):
                codes[i] += place * (row[unsigned(i + early * delay)] > row[unsigned(i + late * delay)])
        place *= order - early


@kernel
def ordinal_symbols(x: Array, out: Array, order: int, delay: int) -> None:
    for index in range(len(x)):
        _pattern_codes(x[index], out[index], order, delay)


@kernel
def ordinal(x: Array, out: Array, order: int, delay: int) -> None:
    codes = np.empty(x.shape[1] - (order - 1) * delay, np.uint32)
    for index in range(len(x)):
        if row_extremes(x[index])[2]:
            _pattern_codes(x[index], codes, order, delay)
            for i in range(len(codes)):
                out[index, codes[i]] += 1


@kernel
def weighted_ordinal(x: Array, out: Array, order: int, delay: int) -> None:
    codes = np.empty(x.shape[1] - (order - 1) * delay, np.uint32)
    weights, sums = np.empty(len(codes), x.dtype), np.empty(2 * out.shape[1], np.float64)
    for index in range(len(x)):
        row = x[index]
        _pattern_codes(row, codes, order, delay)
        fill(weights, 0)
        for early in range(order):
            for late in range(early + 1, order):
                for i in range(len(codes)):
                    gap = row[unsigned(i + early * delay)] - row[unsigned(i + late * delay)]
                    weights[i] += gap * gap
        fill(sums, 0)
        for i in range(len(codes)):
            sums[unsigned(2 * codes[i] + (i & 1))] += weights[i]
        for code in range(out.shape[1]):
            out[index, code] = sums[2 * code] + sums[2 * code + 1]


@kernel
def amplitude(x: Array, low: Array, slack: Array, scale: Array, out: Array) -> None:
    time, bins = x.shape[1], out.shape[1]
    first, last = x.dtype.type(0), x.dtype.type(bins - 1)
    slots, copies = np.empty(time, np.uint32), np.empty(bins * _COPIES, np.int32)
    for index in range(len(x)):
        row, origin, margin, factor = x[index], low[index], slack[index], scale[index]
        fill(copies, 0)
        for i in range(time):
            slots[i] = np.int32(lesser(greater((row[i] - origin + margin) * factor, first), last)) * _COPIES
        for group in range(time // _COPIES):
            for copy in range(_COPIES):
                copies[unsigned(slots[unsigned(group * _COPIES + copy)] + copy)] += 1
        for i in range(time // _COPIES * _COPIES, time):
            copies[slots[i]] += 1
        for target in range(bins):
            merged = 0
            for copy in range(_COPIES):
                merged += copies[unsigned(target * _COPIES + copy)]
            out[index, target] = merged
