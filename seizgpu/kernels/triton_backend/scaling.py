"""Exponents of how a row's length or fluctuation scales: Higuchi's dimension and DFA."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from seizgpu.kernels import torch_summaries
from seizgpu.kernels.maths import constant
from seizgpu.kernels.triton_backend.launching import empty, extremes, launch, launch_by_row, own_row
from seizgpu.kernels.triton_backend.summaries import gain_for, scales

# The boxes of DFA that a program takes at a time, one for each thread.
_BOXES = 32


@triton.jit
def _no_points():
    """What a least-squares line needs of its points: their number, and the sums of x, y, x·x and x·y."""
    return (tl.zeros([], tl.float64),) * 5


@triton.jit
def _with_logs(sums, x, y, is_usable):
    """Add the point ``(log(x), log(y))``, if it is usable."""
    log_x = tl.log(tl.where(is_usable, x.to(tl.float64), 1))
    log_y = tl.log(tl.where(is_usable, y.to(tl.float64), 1))
    count = sums[0] + is_usable.to(tl.float64)
    return count, sums[1] + log_x, sums[2] + log_y, sums[3] + log_x * log_x, sums[4] + log_x * log_y


@triton.jit
def _slope(sums):
    """0 without two points."""
    count, x, y, xx, xy = sums
    return tl.where(count > 1, (count * xy - x * y) / tl.where(count > 1, count * xx - x * x, 1), 0)


@triton.jit(do_not_specialize=["kmax", "time"])
def higuchi_kernel(x, slacks, out, kmax, time, BLOCK: tl.constexpr):
    row = own_row()
    x += row * time
    low, high = extremes(x, time, BLOCK)
    gain, slack = gain_for(tl.maximum(-low, high)), tl.load(slacks + row)
    sums = _no_points()
    lag = tl.full([], 1, tl.int32)
    while lag <= kmax:
        n_steps = time - lag
        lengths = tl.zeros([BLOCK], x.dtype.element_ty)
        for top in range(0, n_steps, BLOCK):
            at = top + tl.arange(0, BLOCK)
            inside = at < n_steps
            steps = tl.load(x + at + lag, mask=inside, other=0) - tl.load(x + at, mask=inside, other=0)
            in_series = n_steps // lag + (at % lag < n_steps % lag).to(tl.int32)
            lengths += tl.abs(steps) / in_series.to(steps.dtype)
        length = tl.sum(lengths)
        sums = _with_logs(sums, lag, length * gain / (lag * lag * lag).to(length.dtype), length > slack)
        lag += 1
    tl.store(out + row, tl.where(high > low, -_slope(sums), high - low + 1))


def higuchi_dimension(x: Tensor, slack: Tensor | None, kmax: int) -> Tensor:
    if slack is None:
        slack = torch_summaries.Scales(*scales(x)).slack
    out = empty(x)
    launch_by_row(higuchi_kernel, x, slack, out, kmax)
    return out


@triton.jit
def _mean_square_off_lines(walk, time, size, BOXES: tl.constexpr):
    n_boxes = time // size
    left = tl.zeros([BOXES], walk.dtype.element_ty)
    length = size.to(left.dtype)
    for top in range(0, n_boxes, BOXES):
        boxes = top + tl.arange(0, BOXES)
        starts, exists = walk + boxes * size, boxes < n_boxes
        origin = tl.load(starts, mask=exists, other=0)
        level = tl.zeros([BOXES], left.dtype)
        slope, squares = level, level
        for place in range(1, size):
            value = tl.load(starts + place, mask=exists, other=0) - origin
            level += value
            slope += value * place
            squares += value * value
        slope -= level * ((length - 1) / 2)
        left += squares - level * level / length - slope * slope * (12 / (length * (length * length - 1)))
    return tl.sum(left) / (n_boxes * size)


@triton.jit(do_not_specialize=["n_sizes", "time"])
def fluctuation_kernel(walk, sds, sizes, out, n_sizes, time, LEAST_SHARE: tl.constexpr, BOXES: tl.constexpr):
    row = own_row()
    sd = tl.load(sds + row).to(tl.float64)
    sums = _no_points()
    for place in range(n_sizes):
        size = tl.load(sizes + place)
        left = _mean_square_off_lines(walk + row * time, time, size, BOXES)
        sums = _with_logs(sums, size, left, left > sd * sd * LEAST_SHARE)
    tl.store(out + row, _slope(sums) / 2)


def fluctuation_exponent(walk: Tensor, sd: Tensor, sizes: list[int]) -> Tensor:
    out = empty(walk)
    arguments = walk, sd, constant(sizes, walk, torch.int32), out, len(sizes), walk.shape[1]
    least_share = torch_summaries.LEAST_FLUCTUATION
    launch(fluctuation_kernel, len(walk), *arguments, LEAST_SHARE=least_share, BOXES=_BOXES, warps=1)
    return out
