"""Definitions of the primitives that sum over a row. Those that give floats are differentiable."""

from collections.abc import Sequence

import torch
from torch import Tensor

from seizgpu.kernels.maths import boxes_of, lagged


def sign_changes(x: Tensor, of_steps: bool) -> Tensor:
    """How often the samples, or their steps, pass between negative and not; NaN for a non-finite row."""
    negative = x[:, 1:] < x[:, :-1] if of_steps else x < 0
    return (negative[:, 1:] != negative[:, :-1]).sum(-1) + (x.detach() * 0).sum(-1)


def moments(x: Tensor, gain: Tensor) -> Tensor:
    """Of ``x * gain``: the mean, central moments 2 to 4, and the variances of the first two differences."""
    x = (x * gain[:, None]).nan_to_num(0.0, 0.0, 0.0)
    mean, steps = x.mean(-1), x.diff()
    centred, bends = x - mean[:, None], steps.diff()
    squares, inner = centred * centred, max(x.shape[1] - 2, 1)
    central = [terms.mean(-1) for terms in (squares, squares * centred, squares * squares)]
    of_steps = (steps - steps.mean(-1, keepdim=True)).square().mean(-1)
    of_bends = (bends - bends.sum(-1, keepdim=True) / inner).square().sum(-1) / inner
    return torch.stack([mean, *central, of_steps, of_bends], -1)


def deviation(x: Tensor, gain: Tensor | None) -> Tensor:
    """The population SD of ``x * gain``; anything for a non-finite row.

    Without `gain`, `x` is scaled already.
    """
    if gain is not None:
        x = (x * gain[:, None]).nan_to_num_(0.0, 0.0, 0.0)
    return torch.linalg.vector_norm(x - x.mean(-1, keepdim=True), dim=-1) / x.shape[1] ** 0.5


def standardised(x: Tensor, gain: Tensor, span: Tensor) -> tuple[Tensor, Tensor]:
    """Each row less its mean and over its population SD, and the SD of ``x * gain``.

    Where `span` is not positive, the row is flat or not finite. It then gives zeros, and an SD of 1.
    """
    varies = span[:, None] > 0
    scaled = (x * gain[:, None]).where(varies, 0.0)
    centred = scaled - scaled.mean(-1, keepdim=True)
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
    scaled = x / size[:, None]
    steps, rms = scaled.diff(), torch.linalg.vector_norm(scaled, dim=-1) / x.shape[1] ** 0.5
    # x[n]² - x[n - 1]·x[n + 1], in a form that keeps its digits under an offset.
    teager = (steps[:, :-1] * steps[:, 1:] - scaled[:, 1:-1] * steps.diff()).sum(-1) / max(x.shape[1] - 2, 1)
    return torch.stack([low, high, x.diff().abs().sum(-1), rms * size, teager * size * size], -1) + poison


def curve_lengths(x: Tensor, longest: int) -> Tensor:
    """For each lag to `longest`, the mean absolute step of each of its interleaved series, summed."""
    lengths = []
    for lag in range(1, longest + 1):
        steps = (x[:, lag:] - x[:, :-lag]).abs()
        each, longer = steps.shape[1] // lag, steps.shape[1] % lag
        series = torch.arange(steps.shape[1], device=x.device) % lag
        lengths.append((steps / (each + (series < longer))).sum(-1))
    return torch.stack(lengths, -1)


def lag_products(x: Tensor, order: int, delay: int) -> Tensor:
    """The templates' Gram matrix, ``(rows, order, order)``."""
    samples = lagged(x, order, delay, count=x.shape[1] - (order - 1) * delay)
    return torch.stack([(samples * samples[:, k : k + 1]).sum(-1) for k in range(order)], 1)


def fluctuations(walk: Tensor, sizes: Sequence[int]) -> Tensor:
    """For each size, the mean square that is left when each box of that size loses its line."""
    left = []
    for size in sizes:
        boxes = boxes_of(walk, size)
        boxes = boxes - boxes.mean(-1, keepdim=True)
        ramp = torch.arange(size, dtype=walk.dtype, device=walk.device) - (size - 1) / 2
        slopes = (boxes * ramp).sum(-1, keepdim=True) * (12 / (size**3 - size))
        left.append((boxes - slopes * ramp).square().mean((1, 2)))
    return torch.stack(left, -1)
