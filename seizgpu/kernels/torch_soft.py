"""The definition of the histogram of soft ordinal patterns. Autograd can differentiate it."""

import math
from itertools import combinations

import torch
from torch import Tensor
from torch.nn.functional import pad

from seizgpu.kernels.transforms import is_transformed

# Pattern probabilities held at once; beyond this they are recomputed in the backward pass.
_MOST_PROBABILITIES = 2**23


def rising_pairs(order: int, device: torch.device) -> Tensor:
    """Whether each pattern has each pair of its samples rising, ``(order!, pairs)``."""
    codes = torch.arange(math.factorial(order), device=device)
    ranks = [codes // math.factorial(order - 1 - k) % (order - k) for k in range(order)]
    for early in range(order - 2, -1, -1):
        for late in range(early + 1, order):
            ranks[late] = ranks[late] + (ranks[late] >= ranks[early])
    return torch.stack([ranks[late] > ranks[early] for early, late in combinations(range(order), 2)], 1)


def odds_of_tie(temperature: float) -> float:
    """A tie leans toward "rising" as the temperature falls, since that is how the hard form reads it."""
    return math.log1p(1 / temperature)


def _signs(order: int, like: Tensor) -> Tensor:
    return rising_pairs(order, like.device).to(like.dtype) - 0.5


def _rises_and_chances(x: Tensor, order: int, delay: int, temperature: float) -> tuple[Tensor, Tensor]:
    """The rises, ``(rows, pair, template)``, and the chances, ``(rows, pattern, template)``."""
    count = x.shape[1] - (order - 1) * delay
    columns = [x[:, k * delay : k * delay + count] for k in range(order)]
    rises = torch.stack([late - early for early, late in combinations(columns, 2)], 1)
    odds = rises / temperature + (rises == 0) * rises.new_full((), odds_of_tie(temperature))
    return rises, (_signs(order, x) @ odds).softmax(1)


def _histogram(x: Tensor, order: int, delay: int, temperature: float, weighted: bool) -> Tensor:
    rises, chances = _rises_and_chances(x, order, delay, temperature)
    if weighted:
        chances = chances * rises.square().sum(1, keepdim=True)
    return chances.sum(-1)


def _pieces(x: Tensor, order: int, delay: int) -> list[slice]:
    """Overlapping stretches of time that hold each template once, and not too many probabilities."""
    reach = (order - 1) * delay
    step = max(1, _MOST_PROBABILITIES // (max(x.shape[0], 1) * math.factorial(order)))
    return [slice(start, start + step + reach) for start in range(0, x.shape[1] - reach, step)]


def soft_ordinal_histogram(x: Tensor, order: int, delay: int, temperature: float, weighted: bool) -> Tensor:
    """The summed chances of each ordinal pattern, ``(rows, order!)``.

    The log-odds that a pair of samples rises are its rise over `temperature`. With `weighted`, a template
    counts for the sum of its pairs' squared rises.
    """
    options = (order, delay, temperature, weighted)
    # Neither the compiler nor torch.func can recompute pieces in the backward pass.
    if torch.compiler.is_compiling() or is_transformed():
        return _histogram(x, *options)
    pieces = _pieces(x, order, delay)
    if len(pieces) == 1:
        return _histogram(x, *options)
    from torch.utils.checkpoint import checkpoint

    parts = [
        checkpoint(_histogram, x[:, piece], *options, use_reentrant=False, preserve_rng_state=False)
        for piece in pieces
    ]
    return torch.stack(parts).sum(0)


def soft_ordinal_histogram_gradient(
    x: Tensor, upstream: Tensor, order: int, delay: int, temperature: float, weighted: bool
) -> Tensor:
    """The gradient of the sum of `upstream` times `soft_ordinal_histogram`."""
    rises, chances = _rises_and_chances(x, order, delay, temperature)
    gains = upstream[..., None]
    expected = (chances * gains).sum(1, keepdim=True)
    slopes = _signs(order, x).T @ (chances * (gains - expected)) / temperature
    if weighted:
        slopes = slopes * rises.square().sum(1, keepdim=True) + 2 * rises * expected
    gradient = torch.zeros_like(x)
    for (early, late), slope in zip(combinations(range(order), 2), slopes.unbind(1), strict=True):
        of_late, of_early = (pad(slope, (k * delay, (order - 1 - k) * delay)) for k in (late, early))
        gradient = gradient + of_late - of_early
    return gradient
