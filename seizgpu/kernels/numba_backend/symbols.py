"""Symbols and the words that they form; turning points; the sectors of the difference plot."""

import math

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import UNIT_STEP, Array, fill, kernel, unsigned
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
    truncate,
)

# Separate copies of a small histogram keep one increment from waiting for the one before.
_COPIES, _MOST_COPIED = 4, 256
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


@kernel
def sector_angles(x: Array, slack: Array, out: Array, delay: int, error: float) -> None:
    count, sectors = x.shape[1] - 2 * delay, out.shape[1]
    width, padded = 2 * math.pi / sectors, count + _LANES
    steps, angles = np.empty(padded + delay, np.float64), np.empty(padded, np.float64)
    slots, sums = np.empty(padded, np.int32), np.empty(_COPIES * sectors, np.float64)
    fill(steps, 0)
    zero, whole = _constant(0), _constant(UNIT_STEP)
    for index in range(len(x)):
        row = x[index]
        for i in range(count + delay):
            steps[i] = row[unsigned(i + delay)] - row[i]
        # Three loops, each short enough for the processor to overlap its turns.
        for i in range(0, count, _LANES):
            across, up = magnitude(load(steps, i, _LANES)), magnitude(load(steps, i + delay, _LANES))
            store(angles, i, (up - across) / (up + across))
        for i in range(0, count, _LANES):
            t, series = load(angles, i, _LANES), _constant(_ARC_TANGENT[0])
            for k in range(1, len(_ARC_TANGENT)):
                series = multiply_add(series, t * t, _constant(_ARC_TANGENT[k]))
            store(angles, i, multiply_add(series, t * _constant(1 / width), _constant(sectors / 8)))
        for i in range(0, count, _LANES):
            across, up, angle = (
                load(steps, i, _LANES),
                load(steps, i + delay, _LANES),
                load(angles, i, _LANES),
            )
            angle = choose(reinterpret(across), _constant(sectors / 2) - angle, angle)
            angle = choose(reinterpret(up), _constant(sectors) - angle, angle)
            clearance = multiply_add(
                magnitude(angle + whole - whole - angle), _constant(width), _constant(-error)
            )
            inside = exceeds(clearance * greater(magnitude(across), magnitude(up)), _constant(slack[index]))
            angle = reinterpret(reinterpret(angle) & inside)
            store(angles, i, angle)
            store(slots, i, truncate(lesser(greater(angle, zero), _constant(sectors - 1))))
        for i in range(count, count + _COPIES):
            angles[i] = slots[i] = 0
        fill(sums, 0)
        for top in range(0, count, _COPIES):
            for copy in range(_COPIES):
                sums[unsigned(slots[unsigned(top + copy)] * _COPIES + copy)] += angles[unsigned(top + copy)]
        for slot in range(len(sums)):
            out[index, slot // _COPIES] += sums[slot]
