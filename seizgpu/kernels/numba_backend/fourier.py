"""The entropy of the periodogram, by an FFT of four rows at once that never leaves the cache.

A library's FFT alone takes longer than all of this. Pairs of samples are taken as complex numbers, and a
vector holds one of each row: four real parts, then four imaginary ones. The transform is in place, and leaves
the bins out of order.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from seizgpu.kernels.numba_backend.entropy import log_sums
from seizgpu.kernels.numba_backend.intrinsics import Array, fill, helper, kernel, unsigned
from seizgpu.kernels.numba_backend.simd import greater, lesser, load, multiply_add, splat, store, swapped
from seizgpu.kernels.numba_backend.sorting import row_extremes

_ROWS, _LANES = 4, 8
_MOST_SAMPLES = 8192
_TINY = float(np.finfo(np.float64).tiny)
_CONJUGATE = np.repeat([1.0, -1.0], _ROWS)
_COS1, _COS2, _SIN1, _SIN2 = (part(k * 2 * math.pi / 5) for part in (math.cos, math.sin) for k in (1, 2))


@lru_cache(16)
def plan(time: int) -> tuple[Array, Array, Array] | None:
    """The radices, each bin's place, and the cosine and sine of each ``2 pi k / time``; None if unsuited."""
    radices, rest = [], time // 2
    for radix in (4, 2, 5):
        while rest and rest % radix == 0:
            radices.append(radix)
            rest //= radix
    if time % 2 or time > _MOST_SAMPLES or rest != 1 or not radices:
        return None
    places = np.arange(time // 2).reshape(radices).T.ravel() * _LANES
    turns = np.exp(2j * np.pi * np.arange(time) / time)
    return np.array(radices), np.append(places, 0).astype(np.uint32), turns.view(np.float64)


@helper
def _quarter_turn(z: Any) -> Any:
    """``-i * z``."""
    return swapped(z) * load(_CONJUGATE, 0, _LANES)


@helper
def _turned(z: Any, turns: Array, k: int) -> Any:
    cos, sin = splat(turns[unsigned(2 * k)], _LANES), splat(turns[unsigned(2 * k + 1)], _LANES)
    return multiply_add(z, cos, _quarter_turn(z) * sin)


@helper
def _stage(z: Array, radix: int, span: int, turns: Array) -> None:
    """Split each transform of `span` numbers into `radix` shorter ones."""
    part, stride = span // radix, len(turns) // 2 // span
    step = part * _LANES
    for top in range(0, len(z), span * _LANES):
        for j in range(part):
            at, k = top + j * _LANES, j * stride
            a, b = load(z, at, _LANES), load(z, at + step, _LANES)
            if radix == 2:
                a, b = a + b, a - b
            else:
                c, d = load(z, at + 2 * step, _LANES), load(z, at + 3 * step, _LANES)
                if radix == 4:
                    even, odd, turned = a + c, b + d, _quarter_turn(b - d)
                    a, b, c, d = even + odd, a - c + turned, even - odd, a - c - turned
                else:
                    e = load(z, at + 4 * step, _LANES)
                    cos1, cos2 = splat(np.float64(_COS1), _LANES), splat(np.float64(_COS2), _LANES)
                    sin1, sin2 = splat(np.float64(_SIN1), _LANES), splat(np.float64(_SIN2), _LANES)
                    outer, inner, f, g = b + e, c + d, _quarter_turn(b - e), _quarter_turn(c - d)
                    near = multiply_add(outer, cos1, multiply_add(inner, cos2, a))
                    far = multiply_add(outer, cos2, multiply_add(inner, cos1, a))
                    f, g = multiply_add(f, sin1, g * sin2), f * sin2 - g * sin1
                    a, b, c, d = a + outer + inner, near + f, far + g, far - g
                    store(z, at + 4 * step, _turned(near - f, turns, 4 * k))
                store(z, at + 2 * step, _turned(c, turns, 2 * k))
                store(z, at + 3 * step, _turned(d, turns, 3 * k))
            store(z, at, a)
            store(z, at + step, _turned(b, turns, k))


@kernel
def periodogram_entropy(x: Array, out: Array, radices: Array, places: Array, turns: Array) -> None:
    time, bins = x.shape[1], x.shape[1] // 2
    z, power = np.empty(time * _ROWS, np.float64), np.empty(bins * _ROWS + _LANES, np.float64)
    conjugate = load(_CONJUGATE, 0, _LANES)
    for top in range(0, len(x), _ROWS):
        for lane in range(_ROWS):
            row = x[lesser(top + lane, len(x) - 1)]
            low, high, finite = row_extremes(row)
            # Halves, so that the span cannot overflow.
            half_span = np.float64(high) / 2 - np.float64(low) / 2
            factor, origin = 1 / greater(half_span, _TINY) if finite else np.nan, np.float64(low) + half_span
            for i in range(time):
                z[unsigned(i * _ROWS + lane)] = (row[i] - origin) * factor
        span = bins
        for radix in radices:
            _stage(z, radix, span, turns)
            span //= radix
        # The spectra of the even samples and of the odd ones, parted and joined again.
        for k in range(1, bins + 1):
            own, mirrored = (
                load(z, places[k], _LANES),
                load(z, places[unsigned(bins - k)], _LANES) * conjugate,
            )
            joined = own + mirrored + _turned(_quarter_turn(own - mirrored), turns, k)
            squares = joined * joined
            store(power, (k - 1) * _ROWS, squares + swapped(squares))
        fill(power[bins * _ROWS :], 0)
        for lane in range(_ROWS):
            power[unsigned((bins - 1) * _ROWS + lane)] *= 0.5
        sums, terms = log_sums(power)
        store(z, 0, sums + swapped(sums))
        store(z, _LANES, terms + swapped(terms))
        for lane in range(lesser(_ROWS, len(x) - top)):
            out[top + lane] = abs(math.log2(z[lane]) - z[_LANES + lane] / z[lane]) if z[lane] else 0.0
