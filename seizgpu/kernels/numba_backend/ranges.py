"""The samples within a tolerance of each sample, which in sorted order are a range of ranks."""

from typing import Any

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import Array, helper, unsigned
from seizgpu.kernels.numba_backend.simd import greater, lesser


@helper
def _merge_start(values: Array, time: int, tolerance: float, step: int) -> tuple[int, int]:
    """State of the two-pointer walk of `rank_ranges` after `step` steps."""
    low, high = greater(step - time, 0), lesser(step, time)
    while low < high:
        middle = (low + high) // 2
        if values[step - middle - 1] - values[middle] <= tolerance:
            high = middle
        else:
            low = middle + 1
    return low, step - low


@helper
def _merge_step(values: Array, tolerance: float, bounds: Array, own: int, other: int) -> tuple[Any, Any]:
    within = np.int64(values[unsigned(other)] - values[unsigned(own)] <= tolerance)
    swap = (own ^ other) & -within
    bounds[unsigned(2 * (own ^ swap) + 1 - within)] = other ^ swap
    return own + 1 - within, other + within


@helper
def rank_ranges(values: Array, tolerance: float, bounds: Array) -> None:
    """Set ``bounds[2p], bounds[2p + 1]`` to the half-open range of ranks within tolerance of rank p.

    `values` is sorted and ends in NaN. The walk is cut in four and interleaved, without branches,
    since each of its steps waits for the one before and cannot be predicted.
    """
    time = len(values) - 1
    steps = (time + 1) // 2
    own0, other0 = _merge_start(values, time, tolerance, time - time)
    own1, other1 = _merge_start(values, time, tolerance, steps)
    own2, other2 = _merge_start(values, time, tolerance, time)
    own3, other3 = _merge_start(values, time, tolerance, 2 * time - steps)
    for _ in range(steps):
        own0, other0 = _merge_step(values, tolerance, bounds, own0, other0)
        own1, other1 = _merge_step(values, tolerance, bounds, own1, other1)
        own2, other2 = _merge_step(values, tolerance, bounds, own2, other2)
        own3, other3 = _merge_step(values, tolerance, bounds, own3, other3)
