"""Symbols and the words that they form; turning points; the sectors of the difference plot."""

import math

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import Array, fill, fused_kernel, kernel, unsigned
from seizgpu.kernels.numba_backend.simd import greater, lesser

# Separate copies of a small histogram keep one increment from waiting for the one before.
_COPIES, _MOST_COPIED = 4, 256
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


@fused_kernel
def sector_angles(x: Array, slack: Array, out: Array, delay: int, error: float) -> None:
    count, sectors = x.shape[1] - 2 * delay, out.shape[1]
    width, whole = 2 * math.pi / sectors, count + _COPIES - 1
    angles, slots, sums = np.empty(whole), np.empty(whole, np.int32), np.empty(_COPIES * sectors)
    fill(angles, 0)
    fill(slots, 0)
    for index in range(len(x)):
        row, margin, per_width = x[index], np.float64(slack[index]), 1 / width
        for i in range(count):
            middle = row[unsigned(i + delay)]
            across, up = np.float64(middle - row[i]), np.float64(row[unsigned(i + 2 * delay)] - middle)
            radius = greater(abs(across), abs(up))
            t = lesser(abs(across), abs(up)) / radius
            # Two chains of half the length, since each step waits for the one before.
            square, odd, even = t * t, _ARC_TANGENT[0], _ARC_TANGENT[1]
            for k in range(2, len(_ARC_TANGENT), 2):
                odd, even = (
                    odd * (square * square) + _ARC_TANGENT[k],
                    even * (square * square) + _ARC_TANGENT[k + 1],
                )
            series = odd * square + even
            angle = math.pi / 2 - series * t if abs(up) > abs(across) else series * t
            angle = math.pi - angle if across < 0 else angle
            angle = (2 * math.pi - angle if up < 0 else angle) * per_width
            inside = (abs(angle - np.rint(angle)) * width - error) * radius > margin
            angles[i] = angle = angle if inside and angle < sectors else 0.0
            slots[i] = np.int32(angle) * np.int32(_COPIES)
        fill(sums, 0)
        for top in range(0, count, _COPIES):
            for copy in range(_COPIES):
                sums[unsigned(slots[unsigned(top + copy)] + copy)] += angles[unsigned(top + copy)]
        for slot in range(len(sums)):
            out[index, slot // _COPIES] += sums[slot]
