"""Sums over a row, each in one or two passes."""

import math

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import Array, fill, kernel, summing_kernel, unsigned
from seizgpu.kernels.numba_backend.simd import (
    cast,
    greater,
    greatest,
    least,
    lesser,
    load,
    magnitude,
    multiply_add,
    splat,
    total,
)

_LANES, _WIDE = 8, 16


@summing_kernel
def sign_changes(x: Array, out: Array, of_steps: bool) -> None:
    time, zero = x.shape[1], x.dtype.type(0)
    for index in range(len(x)):
        row, changes = x[index], 0
        poison = row[time - 1] * zero + row[time - 2] * zero
        if of_steps:
            for i in range(time - 2):
                changes += (row[unsigned(i + 1)] < row[i]) != (row[unsigned(i + 2)] < row[unsigned(i + 1)])
                poison += row[i] * zero
        else:
            for i in range(time - 1):
                changes += (row[i] < zero) != (row[unsigned(i + 1)] < zero)
                poison += row[i] * zero
        out[index] = changes + poison


@kernel
def _scale(row: Array, gain: float, scaled: Array) -> None:
    """Apart from the sums, so that no product of raw samples can be formed and overflow."""
    for i in range(len(row)):
        scaled[i] = row[i] * gain


@kernel
def _shift_and_scale(row: Array, mean: float, gain: float, out: Array) -> None:
    """Apart from the sums, so that equal samples are rounded alike and stay equal."""
    for i in range(len(row)):
        out[i] = (row[i] - mean) * gain


@summing_kernel
def moments(x: Array, gain: Array, out: Array) -> None:
    time = x.shape[1]
    row, inner = np.empty(time, np.float64), max(time - 2, 1)
    for index in range(len(x)):
        _scale(x[index], np.float64(gain[index]), row)
        mean = second = third = fourth = steps = bends = 0.0
        for i in range(time):
            mean += row[i]
        mean /= time
        for i in range(time):
            centred = row[i] - mean
            square = centred * centred
            second, third, fourth = second + square, third + square * centred, fourth + square * square
        first_step, last_step = row[1] - row[0], row[time - 1] - row[time - 2]
        mean_step, mean_bend = (row[time - 1] - row[0]) / (time - 1), (last_step - first_step) / inner
        for i in range(time - 2):
            middle = row[unsigned(i + 1)]
            before, after = middle - row[i], row[unsigned(i + 2)] - middle
            step, bend = before - mean_step, after - before - mean_bend
            steps, bends = steps + step * step, bends + bend * bend
        steps += (last_step - mean_step) * (last_step - mean_step)
        out[index, 0], out[index, 1], out[index, 2] = mean, second / time, third / time
        out[index, 3], out[index, 4] = fourth / time, steps / (time - 1)
        out[index, 5] = bends / inner


@summing_kernel
def standardised(x: Array, gain: Array, span: Array, sd: Array, out: Array) -> None:
    time = x.shape[1]
    row = np.empty(time, np.float64)
    for index in range(len(x)):
        if not span[index] > 0:
            fill(out[index], 0)
            sd[index] = 1
            continue
        _scale(x[index], np.float64(gain[index]), row)
        mean = squares = 0.0
        for i in range(time):
            mean += row[i]
        mean /= time
        for i in range(time):
            squares += (row[i] - mean) * (row[i] - mean)
        sd[index] = math.sqrt(squares / time)
        _shift_and_scale(row, mean, math.sqrt(time / squares), out[index])


@kernel
def deviation(x: Array, gain: Array, out: Array) -> None:
    time, whole = x.shape[1], x.shape[1] // _WIDE * _WIDE
    for index in range(len(x)):
        row, factor = x[index], np.float64(gain[index])
        gains = splat(factor, _WIDE)
        sums = squares = splat(np.float64(0), _WIDE)
        for i in range(0, whole, _WIDE):
            sums = multiply_add(cast(load(row, i, _WIDE), np.float64), gains, sums)
        mean = total(sums)
        for i in range(whole, time):
            mean += row[i] * factor
        mean /= time
        for i in range(0, whole, _WIDE):
            centred = multiply_add(cast(load(row, i, _WIDE), np.float64), gains, splat(-mean, _WIDE))
            squares = multiply_add(centred, centred, squares)
        square = total(squares)
        for i in range(whole, time):
            square += (row[i] * factor - mean) * (row[i] * factor - mean)
        out[index] = math.sqrt(square / time)


@summing_kernel
def line_length(x: Array, out: Array) -> None:
    for index in range(len(x)):
        row, length = x[index], 0.0
        for i in range(len(row) - 1):
            length += abs(row[unsigned(i + 1)] - row[i])
        out[index] = length


@kernel
def path_sums(x: Array, out: Array) -> None:
    time = x.shape[1]
    whole = (time - 2) // _LANES * _LANES
    for index in range(len(x)):
        row = x[index]
        first, last = np.float64(row[0]), np.float64(row[time - 1])
        lows = highs = splat(first, _LANES)
        lengths = squares = products = splat(np.float64(0), _LANES)
        for i in range(0, whole, _LANES):
            before, middle = (
                cast(load(row, i, _LANES), np.float64),
                cast(load(row, i + 1, _LANES), np.float64),
            )
            lows, highs, lengths = (
                lesser(middle, lows),
                greater(middle, highs),
                lengths + magnitude(middle - before),
            )
            squares = multiply_add(middle, middle, squares)
            products = multiply_add(before, cast(load(row, i + 2, _LANES), np.float64), products)
        low, high, length = lesser(least(lows), last), greater(greatest(highs), last), total(lengths)
        square, product = total(squares), total(products)
        for i in range(whole, time - 2):
            sample = np.float64(row[i + 1])
            low, high, length = lesser(sample, low), greater(sample, high), length + abs(sample - row[i])
            square, product = square + sample * sample, product + np.float64(row[i]) * row[i + 2]
        length += abs(last - row[time - 2])
        poison = length * 0
        out[index, 0], out[index, 1], out[index, 2] = low + poison, high + poison, length + poison
        out[index, 3] = np.sqrt((square + first * first + last * last) / time) + poison
        out[index, 4] = (square - product) / greater(time - 2, 1) + poison


@summing_kernel
def lag_products(x: Array, gain: Array, out: Array, delay: int) -> None:
    order = out.shape[1]
    row, count = np.empty(x.shape[1], np.float64), x.shape[1] - (order - 1) * delay
    for index in range(len(x)):
        _scale(x[index], np.float64(gain[index]), row)
        for late in range(order):
            for early in range(late + 1):
                a, b, product = row[early * delay :], row[late * delay :], 0.0
                for i in range(count):
                    product += a[i] * b[i]
                out[index, early, late] = out[index, late, early] = product
