"""Sums over a row. One program takes a row, and finds it in the cache after its first pass."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from seizgpu.kernels import torch_summaries
from seizgpu.kernels.triton_backend.launching import (
    divided,
    empty,
    extremes,
    is_finite,
    launch_by_row,
    own_row,
)


@triton.jit
def gain_for(magnitude):
    """The power of two that brings `magnitude` near 1; 1 for NaN."""
    size = tl.where(is_finite(magnitude), magnitude, 1)
    # The exponent's bits are negated about their bias, and kept where both numbers are normal.
    if magnitude.dtype == tl.float32:
        exponent = tl.minimum(tl.maximum((size.to(tl.int32, bitcast=True) >> 23) & 255, 1), 253)
        gain = ((254 - exponent) << 23).to(tl.float32, bitcast=True)
    else:
        exponent = tl.minimum(tl.maximum((size.to(tl.int64, bitcast=True) >> 52) & 2047, 1), 2045)
        gain = ((2046 - exponent) << 52).to(tl.float64, bitcast=True)
    return gain


@triton.jit(do_not_specialize=["time"])
def scales_kernel(x, lows, spans, magnitudes, slacks, gains, time, SHARE: tl.constexpr, BLOCK: tl.constexpr):
    row = own_row()
    low, high = extremes(x + row * time, time, BLOCK)
    magnitude = tl.maximum(-low, high)
    tl.store(lows + row, low)
    tl.store(spans + row, high - low)
    tl.store(magnitudes + row, magnitude)
    tl.store(slacks + row, magnitude * SHARE)
    tl.store(gains + row, gain_for(magnitude))


def scales(x: Tensor) -> tuple[Tensor, ...]:
    fields = tuple(empty(x) for _ in torch_summaries.Scales._fields)
    launch_by_row(scales_kernel, x, *fields, SHARE=torch_summaries.EDGE_SHARE[x.itemsize])
    return fields


@triton.jit
def _load_scaled(x, at, time, gain):
    """The samples times `gain`, in its type; 0 past the end, and in place of NaN and infinity."""
    values = tl.load(x + at, mask=at < time, other=0).to(gain.dtype) * gain
    return tl.where(is_finite(values), values, 0)


@triton.jit(do_not_specialize=["time"])
def scaled_kernel(x, gains, out, time, BLOCK: tl.constexpr):
    row = own_row()
    gain = tl.load(gains + row)
    for top in range(0, time, BLOCK):
        at = top + tl.arange(0, BLOCK)
        tl.store(out + row * time + at, _load_scaled(x + row * time, at, time, gain), mask=at < time)


def scaled(x: Tensor, gain: Tensor) -> Tensor:
    out = torch.empty_like(x)
    launch_by_row(scaled_kernel, x, gain, out)
    return out


@triton.jit
def _mean(x, time, gain, BLOCK: tl.constexpr):
    sums = tl.zeros([BLOCK], gain.dtype)
    for top in range(0, time, BLOCK):
        sums += _load_scaled(x, top + tl.arange(0, BLOCK), time, gain)
    return divided(tl.sum(sums), time.to(gain.dtype))


@triton.jit
def _mean_and_sd(x, time, gain, BLOCK: tl.constexpr):
    mean = _mean(x, time, gain, BLOCK)
    squares = tl.zeros([BLOCK], gain.dtype)
    for top in range(0, time, BLOCK):
        at = top + tl.arange(0, BLOCK)
        centred = tl.where(at < time, _load_scaled(x, at, time, gain) - mean, 0)
        squares += centred * centred
    return mean, tl.sqrt(tl.sum(squares) / time)


@triton.jit(do_not_specialize=["time"])
def deviation_kernel(x, gains, out, time, BLOCK: tl.constexpr):
    row = own_row()
    _, sd = _mean_and_sd(x + row * time, time, tl.load(gains + row).to(tl.float64), BLOCK)
    tl.store(out + row, sd)


def deviation(x: Tensor, gain: Tensor) -> Tensor:
    out = empty(x)
    launch_by_row(deviation_kernel, x, gain, out)
    return out


@triton.jit(do_not_specialize=["time"])
def standardised_kernel(x, gains, spans, out, sds, time, BLOCK: tl.constexpr):
    row = own_row()
    x += row * time
    varies = tl.load(spans + row) > 0
    gain = tl.where(varies, tl.load(gains + row), 0)
    mean, sd = _mean_and_sd(x, time, gain, BLOCK)
    sd = tl.where(varies, sd, 1)
    tl.store(sds + row, sd)
    for top in range(0, time, BLOCK):
        at = top + tl.arange(0, BLOCK)
        tl.store(out + row * time + at, (_load_scaled(x, at, time, gain) - mean) / sd, mask=at < time)


def standardised(x: Tensor, gain: Tensor, span: Tensor) -> tuple[Tensor, Tensor]:
    out, sd = torch.empty_like(x), empty(x)
    launch_by_row(standardised_kernel, x, gain, span, out, sd)
    return out, sd


@triton.jit(do_not_specialize=["time"])
def moments_kernel(x, gains, out, time, BLOCK: tl.constexpr):
    row = own_row()
    x += row * time
    gain = tl.load(gains + row)
    mean = _mean(x, time, gain, BLOCK)
    # A sum of differences is the difference of its ends.
    first, last = tl.load(x) * gain, tl.load(x + time - 1) * gain
    first_step, last_step = tl.load(x + 1) * gain - first, last - tl.load(x + time - 2) * gain
    n_bends = tl.maximum(time - 2, 1)
    mean_step, mean_bend = (last - first) / (time - 1), (last_step - first_step) / n_bends
    seconds = tl.zeros([BLOCK], gain.dtype)
    thirds, fourths, steps, bends = seconds, seconds, seconds, seconds
    for top in range(0, time, BLOCK):
        at = top + tl.arange(0, BLOCK)
        own, following = _load_scaled(x, at, time, gain), _load_scaled(x, at + 1, time, gain)
        centred = tl.where(at < time, own - mean, 0)
        square = centred * centred
        seconds += square
        thirds += square * centred
        fourths += square * square
        step = tl.where(at + 1 < time, following - own - mean_step, 0)
        steps += step * step
        next_step = _load_scaled(x, at + 2, time, gain) - following
        bend = tl.where(at + 2 < time, next_step - (following - own) - mean_bend, 0)
        bends += bend * bend
    out += row * 6
    tl.store(out, mean)
    tl.store(out + 1, tl.sum(seconds) / time)
    tl.store(out + 2, tl.sum(thirds) / time)
    tl.store(out + 3, tl.sum(fourths) / time)
    tl.store(out + 4, tl.sum(steps) / (time - 1))
    tl.store(out + 5, tl.sum(bends) / n_bends)


def moments(x: Tensor, gain: Tensor) -> Tensor:
    out = empty(x, 6)
    launch_by_row(moments_kernel, x, gain, out)
    return out


@triton.jit
def _line_length(x, time, BLOCK: tl.constexpr):
    lengths = tl.zeros([BLOCK], x.dtype.element_ty)
    for top in range(1, time, BLOCK):
        at = top + tl.arange(0, BLOCK)
        lengths += tl.abs(
            tl.load(x + at, mask=at < time, other=0) - tl.load(x + at - 1, mask=at < time, other=0)
        )
    return tl.sum(lengths)


@triton.jit(do_not_specialize=["time"])
def line_length_kernel(x, out, time, BLOCK: tl.constexpr):
    row = own_row()
    tl.store(out + row, _line_length(x + row * time, time, BLOCK))


def line_length(x: Tensor) -> Tensor:
    out = empty(x)
    launch_by_row(line_length_kernel, x, out)
    return out


@triton.jit(do_not_specialize=["time"])
def path_sums_kernel(x, out, time, BLOCK: tl.constexpr):
    row = own_row()
    x += row * time
    low, high = extremes(x, time, BLOCK)
    gain = gain_for(tl.maximum(-low, high))
    squares = tl.zeros([BLOCK], gain.dtype)
    energies = squares
    for top in range(0, time, BLOCK):
        at = top + tl.arange(0, BLOCK)
        own, middle = _load_scaled(x, at, time, gain), _load_scaled(x, at + 1, time, gain)
        before, after = middle - own, _load_scaled(x, at + 2, time, gain) - middle
        squares += own * own
        energies += tl.where(at + 2 < time, before * after - middle * (after - before), 0)
    # Zero for a finite row, and NaN for any other.
    poison = low - low
    out += row * 5
    tl.store(out, low)
    tl.store(out + 1, high)
    tl.store(out + 2, _line_length(x, time, BLOCK) + poison)
    tl.store(out + 3, divided(tl.sqrt(tl.sum(squares) / time), gain) + poison)
    tl.store(out + 4, divided(divided(tl.sum(energies) / tl.maximum(time - 2, 1), gain), gain) + poison)


def path_sums(x: Tensor) -> Tensor:
    out = empty(x, 5)
    launch_by_row(path_sums_kernel, x, out)
    return out


@triton.jit(do_not_specialize=["time"])
def sign_changes_kernel(x, out, time, OF_STEPS: tl.constexpr, BLOCK: tl.constexpr):
    row = own_row()
    x += row * time
    changes = tl.zeros([BLOCK], x.dtype.element_ty)
    for top in range(0, time, BLOCK):
        at = top + tl.arange(0, BLOCK)
        own = tl.load(x + at, mask=at < time, other=0)
        second = tl.load(x + at + 1, mask=at + 1 < time, other=0)
        if OF_STEPS:
            third = tl.load(x + at + 2, mask=at + 2 < time, other=0)
            differs = (at + 2 < time) & ((second < own) != (third < second))
        else:
            differs = (at + 1 < time) & ((own < 0) != (second < 0))
        changes += tl.where(is_finite(own), differs.to(own.dtype), float("nan"))
    tl.store(out + row, tl.sum(changes))


def sign_changes(x: Tensor, of_steps: bool) -> Tensor:
    out = empty(x)
    launch_by_row(sign_changes_kernel, x, out, OF_STEPS=of_steps)
    return out


@triton.jit(do_not_specialize=["order", "delay", "time"])
def lag_products_kernel(x, gains, out, order, delay, time, BLOCK: tl.constexpr):
    row = own_row()
    x += row * time
    out += row * order * order
    gain = tl.load(gains + row).to(tl.float64)
    count = time - (order - 1) * delay
    for late in range(order):
        for early in range(late + 1):
            products = tl.zeros([BLOCK], tl.float64)
            for top in range(0, count, BLOCK):
                at = top + tl.arange(0, BLOCK)
                of_early = _load_scaled(x + early * delay, at, count, gain)
                products += of_early * _load_scaled(x + late * delay, at, count, gain)
            product = tl.sum(products)
            tl.store(out + early * order + late, product)
            tl.store(out + late * order + early, product)


def lag_products(x: Tensor, gain: Tensor, order: int, delay: int) -> Tensor:
    out = empty(x, order, order, dtype=torch.float64)
    launch_by_row(lag_products_kernel, x, gain, out, order, delay)
    return out
