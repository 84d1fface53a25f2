"""Definitions of the primitives that sum over a row. Those that give floats are differentiable."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from seizgpu._devices import widest_float
from seizgpu.kernels.maths import boxes_of, constant, eigenvalues, entropy_bits, lagged, log_log_slope, root

# How near an edge a value counts as on it, as a share of its row's magnitude, by the bytes of a sample.
# float64 can afford to cover the several roundings of calibration and referencing. In float32 that many would
# reach the next amplitude step.
EDGE_SHARE = {4: 2 * 2.0**-23, 8: 16 * 2.0**-52}
# An integer type of the same width, and the bits of the exponent.
EXPONENT_BITS = {torch.float32: (torch.int32, 0xFF << 23), torch.float64: (torch.int64, 0x7FF << 52)}
# A box of DFA that holds a straight line leaves rounding alone, which is below this share of the variance.
LEAST_FLUCTUATION = 1e-14


class Scales(NamedTuple):
    """How large each row is. For a row with NaN or infinity, `gain` is 1 and the others are NaN."""

    # The least sample.
    low: Tensor
    # The greatest sample less the least.
    span: Tensor
    # The greatest absolute sample.
    magnitude: Tensor
    # How near an edge a value must be to lie on it, in the samples' unit.
    slack: Tensor
    # The power of two that brings the magnitude near 1.
    gain: Tensor


def scales(x: Tensor) -> tuple[Tensor, ...]:
    """The fields of `Scales`."""
    low, high = x.amin(-1), x.amax(-1)
    magnitude = torch.maximum(-low, high)
    is_finite = magnitude.isfinite()
    low, magnitude = low.where(is_finite, math.nan), magnitude.where(is_finite, math.nan)
    tiny = torch.finfo(x.dtype).tiny
    whole, exponent_bits = EXPONENT_BITS[x.dtype]
    power_of_two = (magnitude.nan_to_num(1.0).clamp(tiny, 1 / tiny).view(whole) & exponent_bits).view(x.dtype)
    return low, high - low, magnitude, magnitude * EDGE_SHARE[x.itemsize], power_of_two.reciprocal()


def scaled(x: Tensor, gain: Tensor) -> Tensor:
    """``x * gain``, with 0 in place of NaN and infinity."""
    return (x * gain[:, None]).nan_to_num(0.0, 0.0, 0.0)


def histogram_entropy(
    weights: Tensor, alpha: float, scale: float, if_empty: float, dtype: torch.dtype
) -> Tensor:
    """`scale` times the bits of Rényi entropy in each row of counts or weights; Shannon's at `alpha` 1."""
    if not weights.is_floating_point():
        weights = weights.to(widest_float(weights.device))
    # An empty row would give 0/0, in the gradient too.
    is_empty = weights.sum(-1, keepdim=True) == 0
    bits = entropy_bits(weights + is_empty, alpha)
    return (bits * scale).masked_fill(is_empty[:, 0], if_empty).to(dtype)


def sign_changes(x: Tensor, of_steps: bool) -> Tensor:
    """How often the samples, or their steps, pass between negative and not; NaN for a non-finite row."""
    negative = x[:, 1:] < x[:, :-1] if of_steps else x < 0
    return (negative[:, 1:] != negative[:, :-1]).sum(-1) + (x.detach() * 0).sum(-1)


def moments(x: Tensor, gain: Tensor) -> Tensor:
    """Of ``x * gain``: the mean, central moments 2 to 4, and the variances of the first two differences."""
    x = scaled(x, gain)
    mean, steps = x.mean(-1), x.diff()
    centred, bends = x - mean[:, None], steps.diff()
    squares, inner = centred * centred, max(x.shape[1] - 2, 1)
    central = [terms.mean(-1) for terms in (squares, squares * centred, squares * squares)]
    of_steps = (steps - steps.mean(-1, keepdim=True)).square().mean(-1)
    of_bends = (bends - bends.sum(-1, keepdim=True) / inner).square().sum(-1) / inner
    return torch.stack([mean, *central, of_steps, of_bends], -1)


def deviation(x: Tensor, gain: Tensor) -> Tensor:
    """The population SD of ``x * gain``; anything for a non-finite row.

    It sets tolerances. In float32, another order of summing would move a count now and then.
    """
    wide = x.to(widest_float(x.device)) * gain[:, None]
    sd = torch.linalg.vector_norm(wide - wide.mean(-1, keepdim=True), dim=-1) / x.shape[1] ** 0.5
    return sd.to(x.dtype)


def standardised(x: Tensor, gain: Tensor, span: Tensor) -> tuple[Tensor, Tensor]:
    """Each row less its mean and over its population SD, and the SD of ``x * gain``.

    Where `span` is not positive, the row is flat or not finite. It then gives zeros, and an SD of 1.
    """
    varies = span[:, None] > 0
    samples = (x * gain[:, None]).where(varies, 0.0)
    centred = samples - samples.mean(-1, keepdim=True)
    sd = centred.square().mean(-1, keepdim=True).where(varies, 1.0).sqrt()
    return centred / sd, sd[:, 0]


def line_length(x: Tensor) -> Tensor:
    return x.diff().abs().sum(-1)


def path_sums(x: Tensor) -> Tensor:
    """The least and greatest sample, the sum of the absolute steps, the root mean square and the mean Teager
    energy; ``(rows, 5)``, and NaN for a non-finite row.
    """
    low, high, poison = x.amin(-1), x.amax(-1), (x.detach() * 0).sum(-1, keepdim=True)
    size = torch.maximum(-low, high).detach()
    size = size.where(size > 0, 1.0)
    shares = x / size[:, None]
    steps, rms = shares.diff(), torch.linalg.vector_norm(shares, dim=-1) / x.shape[1] ** 0.5
    # x[n]² - x[n - 1]·x[n + 1], in a form that keeps its digits under an offset.
    teager = (steps[:, :-1] * steps[:, 1:] - shares[:, 1:-1] * steps.diff()).sum(-1) / max(x.shape[1] - 2, 1)
    return torch.stack([low, high, x.diff().abs().sum(-1), rms * size, teager * size * size], -1) + poison


def _curve_lengths(x: Tensor, kmax: int) -> Tensor:
    """For each lag to `kmax`, the mean absolute step of each of its interleaved series, summed."""
    lengths = []
    for lag in range(1, kmax + 1):
        steps = (x[:, lag:] - x[:, :-lag]).abs()
        each, longer = steps.shape[1] // lag, steps.shape[1] % lag
        series = torch.arange(steps.shape[1], device=x.device) % lag
        lengths.append((steps / (each + (series < longer))).sum(-1))
    return torch.stack(lengths, -1)


def higuchi_dimension(x: Tensor, slack: Tensor | None, kmax: int) -> Tensor:
    """How fast the path shortens as the lag grows to `kmax`; 1 for a flat row, NaN for a non-finite one.

    Without `slack`, the rows' own is taken.
    """
    # The operator has a rule for vmap, which the steps of its definition lack.
    own = Scales(*torch.ops.seizgpu.scales(x.detach(), "torch"))
    lags = range(1, kmax + 1)
    lengths = _curve_lengths(x, kmax)
    # A lag that is a period of the row has no length.
    usable = lengths > (own.slack if slack is None else slack)[:, None]
    lengths = lengths * own.gain[:, None] * constant([lag**-3 for lag in lags], lengths)
    slope = log_log_slope([-math.log(lag) for lag in lags], lengths, usable)
    return slope.where(own.span > 0, own.span + 1)


def lag_products(x: Tensor, gain: Tensor, order: int, delay: int) -> Tensor:
    """The Gram matrix of the templates of ``x * gain``, as ``(rows, order, order)`` of the widest floats.

    It is anything for a non-finite row.
    """
    wide = scaled(x, gain).to(widest_float(x.device))
    samples = lagged(wide, order, delay, count=x.shape[1] - (order - 1) * delay)
    return torch.stack([(samples * samples[:, k : k + 1]).sum(-1) for k in range(order)], 1)


def singular_entropy(gram: Tensor, scale: float) -> Tensor:
    """`scale` times the bits of entropy in the roots of each ``(order, order)`` matrix's eigenvalues."""
    squares = eigenvalues(gram.nan_to_num(0.0, 0.0, 0.0))
    # Squaring leaves those below this to rounding.
    floor = 4 * torch.finfo(gram.dtype).eps * squares.amax(-1, keepdim=True)
    return histogram_entropy(root(squares.where(squares > floor, 0.0)), 1.0, scale, 0.0, gram.dtype)


def fluctuation_exponent(walk: Tensor, sd: Tensor, sizes: Sequence[int]) -> Tensor:
    """How fast the root mean square grows with the size of the boxes, when each box loses its line.

    `walk` is the running sum of centred samples, and `sd` is their SD.
    """
    mean_squares = []
    for size in sizes:
        boxes = boxes_of(walk, size)
        boxes = boxes - boxes.mean(-1, keepdim=True)
        ramp = torch.arange(size, dtype=walk.dtype, device=walk.device) - (size - 1) / 2
        slopes = (boxes * ramp).sum(-1, keepdim=True) * (12 / (size**3 - size))
        mean_squares.append((boxes - slopes * ramp).square().mean((1, 2)))
    left = torch.stack(mean_squares, -1)
    usable = left > LEAST_FLUCTUATION * sd.square()[:, None]
    return log_log_slope([math.log(size) for size in sizes], left, usable) / 2
