"""The samples within a tolerance of each sample, which in sorted order are a range of ranks."""

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import Array, fill, helper, unsigned
from seizgpu.kernels.numba_backend.simd import cast, exceeds, greater, lesser, load, splat, store

_LANES = 16
# Entries that sorted values need past the last one, filled with NaN.
RANGE_PADDING = _LANES


@helper
def count_up_to(values: Array, targets: Array, margin: float, counts: Array) -> None:
    """For each target, the number of `values` that exceed it by at most `margin`.

    Both are sorted and padded. The counts only rise, so neighbouring targets are taken together, and meet
    just the values that the last of them passes.
    """
    time, margins, passed = len(targets) - RANGE_PADDING, splat(margin, _LANES), np.int64(0)
    for top in range(0, time, _LANES):
        own, last = load(targets, top, _LANES), targets[unsigned(lesser(top + _LANES, time) - 1)]
        too_high = exceeds(margins, margins)
        while values[unsigned(passed)] - last <= margin:
            too_high = too_high - exceeds(splat(values[unsigned(passed)], _LANES) - own, margins)
            passed += 1
        store(counts, top, splat(np.int32(passed), _LANES) - cast(too_high, np.int32))


@helper
def _begins_from(reaches: Array, time: int, begins: Array) -> None:
    """A rank's range begins after all those whose own `reaches` end at or before that rank."""
    fill(begins, 0)
    for p in range(time):
        begins[unsigned(reaches[p])] += 1
    begin = 0
    for p in range(time):
        begins[p] = begin = begin + begins[p]
    begins[time] = 0


@helper
def rank_ranges(values: Array, tolerance: float, begins: Array, ends: Array) -> None:
    """The half-open range of ranks within tolerance of each rank; an empty one for the rank past the last."""
    time = len(values) - RANGE_PADDING
    count_up_to(values, values, greater(tolerance, values.dtype.type(0)), ends)
    _begins_from(ends, time, begins)
    ends[time] = 0


@helper
def ranges_in_other(values: Array, others: Array, tolerance: float, begins: Array, ends: Array) -> None:
    """Like `rank_ranges`, but the ranges are of the ranks of `others`."""
    time = len(values) - RANGE_PADDING
    count_up_to(values, others, tolerance, ends)
    _begins_from(ends, time, begins)
    count_up_to(others, values, tolerance, ends)
    ends[time] = 0
