"""Symbols and the words that they form; turning points; the sectors of the difference plot."""

import math

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import UNIT_STEP, Array, fill, helper, kernel, unsigned
from seizgpu.kernels.numba_backend.simd import (
    choose,
    constant_maker,
    exceeds,
    greater,
    lesser,
    load,
    magnitude,
    multiply_add,
    reinterpret,
    store,
    total,
)

# Separate copies of a small histogram keep one increment from waiting for the one before.
_COPIES, _MOST_COPIED = 4, 256
_MOST_PASSES = 8
_LANES = 16
_constant = constant_maker(_LANES)
# atan(t) / t as a series in t², for t up to 1, to 1e-10; highest power first.
_ARC_TANGENT = tuple(
    np.polynomial.Chebyshev.interpolate(lambda u: np.arctan(np.sqrt(u)) / np.sqrt(u), 11, (0, 1))
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .tolist()
)


@kernel
def symbolize(x: Array, edges: Array, out: Array, lag: int) -> None:
    steps = np.empty(out.shape[1], x.dtype)
    for index in range(len(x)):
        row, symbols = x[index], out[index]
        for i in range(len(steps) if lag else 0):
            steps[i] = row[unsigned(i + lag)] - row[i]
        values = steps if lag else row
        fill(symbols, 0)
        for edge in edges[index]:
            for i in range(len(symbols)):
                symbols[i] += np.int32(values[i] >= edge)


@kernel
def word_histogram(symbols: Array, out: Array, base: int, order: int, delay: int) -> None:
    count, words = symbols.shape[1] - (order - 1) * delay, out.shape[1]
    codes, copies = np.empty(count, np.int32), np.empty(_COPIES * _MOST_COPIED, np.int32)
    for index in range(len(symbols)):
        row, counts = symbols[index], out[index]
        fill(codes, 0)
        for k in range(order):
            for i in range(count):
                codes[i] = codes[i] * np.int32(base) + row[unsigned(i + k * delay)]
        copied = count // _COPIES * _COPIES if words <= _MOST_COPIED else 0
        if copied:
            fill(copies[: _COPIES * words], 0)
            for top in range(0, copied, _COPIES):
                for copy in range(_COPIES):
                    copies[unsigned(codes[unsigned(top + copy)] * _COPIES + copy)] += 1
            for slot in range(_COPIES * words):
                counts[unsigned(slot // _COPIES)] += copies[slot]
        for i in range(copied, count):
            counts[np.uint32(codes[unsigned(i)])] += 1


@kernel
def turning_intervals(x: Array, out: Array) -> None:
    places = np.empty(x.shape[1], np.int64)
    for index in range(len(x)):
        row, latest = x[index], 0
        found = direction = np.int64(0)
        for i in range(len(row) - 1):
            sign = np.int64(row[unsigned(i + 1)] > row[i]) - np.int64(row[unsigned(i + 1)] < row[i])
            places[unsigned(found)] = (latest + 1 + i) >> 1
            found += sign * direction < 0
            direction, latest = (sign, i) if sign else (direction, latest)
        # Peaks and troughs take turns, and the row rises after a trough.
        for turn in range(1, found):
            trough = (found - turn + np.int64(direction < 0)) & 1
            out[index, 2 + trough, unsigned(places[turn] - places[turn - 1])] += 1
            if turn > 1:
                out[index, trough, unsigned(places[turn] - places[turn - 2])] += 1


@helper
def _sum_by_passes(angles: Array, count: int, out: Array) -> None:
    """For a few sectors, a pass over the angles for each is faster than scattering them."""
    beyond = 0.0
    for sector in range(len(out) - 1, -1, -1):
        sums, edge = _constant(0), _constant(sector)
        for i in range(0, count, _LANES):
            angle = load(angles, i, _LANES)
            sums = choose(exceeds(angle, edge), sums + angle, sums)
        out[sector] = total(sums) - beyond
        beyond = total(sums)


@helper
def _sum_by_scattering(angles: Array, count: int, sums: Array, out: Array) -> None:
    fill(sums, 0)
    for top in range(0, count, _COPIES):
        for copy in range(_COPIES):
            angle = angles[unsigned(top + copy)]
            sums[unsigned(lesser(np.int64(angle), len(out) - 1) * _COPIES + copy)] += angle
    for slot in range(len(sums)):
        out[slot // _COPIES] += sums[slot]


@kernel
def sector_angles(x: Array, slack: Array, out: Array, delay: int, error: float) -> None:
    count, sectors = x.shape[1] - 2 * delay, out.shape[1]
    width, padded = 2 * math.pi / sectors, count + _LANES
    steps, angles = np.empty(padded + delay, np.float64), np.empty(padded, np.float64)
    sums = np.empty(_COPIES * sectors, np.float64)
    fill(steps, 0)
    whole = _constant(UNIT_STEP)
    for index in range(len(x)):
        row = x[index]
        for i in range(count + delay):
            steps[i] = row[unsigned(i + delay)] - row[i]
        # Two loops, each short enough for the processor to overlap its turns.
        for i in range(0, count, _LANES):
            across, up = magnitude(load(steps, i, _LANES)), magnitude(load(steps, i + delay, _LANES))
            t = (up - across) / (up + across)
            square = t * t
            # The even and the odd terms of the series do not wait for each other.
            fourth, odd, even = square * square, _constant(_ARC_TANGENT[0]), _constant(_ARC_TANGENT[1])
            for k in range(2, len(_ARC_TANGENT), 2):
                odd = multiply_add(odd, fourth, _constant(_ARC_TANGENT[k]))
                even = multiply_add(even, fourth, _constant(_ARC_TANGENT[k + 1]))
            series = multiply_add(odd, square, even)
            store(angles, i, multiply_add(series, t * _constant(1 / width), _constant(sectors / 8)))
        for i in range(0, count, _LANES):
            across, up = load(steps, i, _LANES), load(steps, i + delay, _LANES)
            angle = load(angles, i, _LANES)
            angle = choose(reinterpret(across), _constant(sectors / 2) - angle, angle)
            angle = choose(reinterpret(up), _constant(sectors) - angle, angle)
            off_edge = magnitude(angle + whole - whole - angle)
            clearance = multiply_add(off_edge, _constant(width), _constant(-error))
            inside = exceeds(clearance * greater(magnitude(across), magnitude(up)), _constant(slack[index]))
            store(angles, i, reinterpret(reinterpret(angle) & inside))
        for i in range(count, padded):
            angles[unsigned(i)] = 0
        if sectors <= _MOST_PASSES:
            _sum_by_passes(angles, count, out[index])
        else:
            _sum_by_scattering(angles, count, sums, out[index])
