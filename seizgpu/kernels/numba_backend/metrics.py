"""Pairs of templates by the Euclidean distance and by the range of their gaps."""

from typing import Any

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import Array, fill, inline, kernel, unsigned
from seizgpu.kernels.numba_backend.simd import exceeds, greater, lesser, load, magnitude, splat, total

_LANES = 8


@inline
def _gaps(samples: Array, other: int, own: int) -> Any:
    return magnitude(load(samples, other, _LANES) - splat(samples[unsigned(own)], _LANES))


@kernel
def euclidean_matches(
    x: Array, by_value: Array, tolerance: Array, out: Array, longest: int, delay: int
) -> None:
    """In order of their first sample, only neighbours can match."""
    time, shortest = x.shape[1], longest - out.shape[1] + 1
    samples, sums = np.empty((longest, time), x.dtype), np.empty(time, x.dtype)
    for index in range(len(x)):
        order, limit = by_value[index], tolerance[index] * tolerance[index]
        for k in range(longest):
            for p in range(time):
                samples[k, p] = x[index, order[p] + k * delay] if order[p] + k * delay < time else np.nan
        firsts, low, high = samples[0], 0, 0
        for p in range(time):
            while low < p and (firsts[p] - firsts[low]) * (firsts[p] - firsts[low]) > limit:
                low += 1
            high = greater(high, p)
            while high < time and (firsts[high] - firsts[p]) * (firsts[high] - firsts[p]) <= limit:
                high += 1
            near = sums[: high - low]
            fill(near, 0)
            for k in range(longest):
                others, own, matches = samples[k, low:], samples[k, p], 0
                for i in range(len(near)):
                    near[i] += (others[i] - own) * (others[i] - own)
                    matches += near[i] <= limit
                if k + 1 >= shortest:
                    out[index, k + 1 - shortest, order[p]] = matches


@kernel
def range_pairs(x: Array, slack: Array, ratio: Array, out: Array, order: int, delay: int) -> None:
    count = x.shape[1] - order * delay
    samples, steps = np.empty(x.shape[1] + _LANES, x.dtype), np.empty(_LANES, x.dtype)
    fill(samples, 0)
    for lane in range(_LANES):
        steps[lane] = lane
    lanes = load(steps, 0, _LANES)
    for index in range(len(x)):
        for i in range(x.shape[1]):
            samples[i] = x[index, i]
        margin, share = splat(slack[index], _LANES), splat(ratio[index], _LANES)
        for top in range(1, count, _LANES):
            # Eight templates against each earlier one; the first and last few need a mask.
            exists = exceeds(splat(x.dtype.type(count - top), _LANES), lanes)
            shorts = longs = exists ^ exists
            for own in range(lesser(top + _LANES - 1, count)):
                least = most = _gaps(samples, top, own)
                for k in range(1, order):
                    gaps = _gaps(samples, top + k * delay, own + k * delay)
                    least, most = lesser(gaps, least), greater(gaps, most)
                alike = exceeds(most, margin)
                if own >= top:
                    alike = alike & exceeds(lanes, splat(x.dtype.type(own - top), _LANES))
                alike = alike ^ (alike & exceeds(most * share, least + margin))
                gaps = _gaps(samples, top + order * delay, own + order * delay)
                parted = exceeds(greater(gaps, most) * share, lesser(gaps, least) + margin)
                shorts, longs = shorts - alike, longs - (alike ^ (alike & parted))
            out[index, 0] += total(shorts & exists)
            out[index, 1] += total(longs & exists)
