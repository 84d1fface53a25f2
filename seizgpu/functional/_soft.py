"""Entropies that pass gradients, in place of the counts that do not."""

import math
from dataclasses import dataclass
from itertools import combinations

import torch
from torch import Tensor

from seizgpu._checks import MAX_SOFT_PATTERN_ORDER, check_flag, check_int, check_number
from seizgpu.functional._feature import Signal, entropy_bits, evaluate
from seizgpu.functional._ordinal import PermutationEntropy
from seizgpu.functional._rows import Rows
from seizgpu.functional._templates import TemplateFeature
from seizgpu.kernels import ops

# Pattern probabilities held at once; beyond this they are recomputed in the backward pass.
_MOST_PROBABILITIES = 2**23


def _standardised(rows: Rows) -> Tensor:
    return rows.centred / rows.scaled_sd.where(rows.span > 0, 1.0)[:, None]


@dataclass
class FuzzyEntropy(TemplateFeature):
    r: float
    power: float
    tolerance: float | None
    differentiable = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("r", self.r, above=0)
        check_number("power", self.power, least=1, most=8)
        if self.tolerance is not None:
            check_number("tolerance", self.tolerance, above=0)

    def compute(self, rows: Rows) -> Tensor:
        # In this unit a pair's similarity is exp(-distance**power).
        if self.tolerance is None:
            x = _standardised(rows) / self.r ** (1 / self.power)
        else:
            x = rows.centred / (rows.gain[:, None] * self.tolerance ** (1 / self.power))
        samples = x.unfold(1, rows.time - self.order * self.delay, self.delay)
        sums = []
        for length in (self.order, self.order + 1):
            templates = samples[:, :length] - samples[:, :length].mean(1, keepdim=True)
            # Less their mean, two samples mirror each other, so one gives the distance.
            sums.append(
                ops.log_similarity(
                    templates[:, :1] if length == 2 else templates, float(self.power), rows.backend
                )
            )
        return rows.settle(sums[0] - sums[1])


def _pattern_signs(order: int, like: Tensor) -> Tensor:
    """``(order!, pairs)``: a half where the pattern has a pair rising, minus a half where falling."""
    codes = torch.arange(math.factorial(order), device=like.device)
    ranks = [codes // math.factorial(order - 1 - k) % (order - k) for k in range(order)]
    for early in range(order - 2, -1, -1):
        for late in range(early + 1, order):
            ranks[late] = ranks[late] + (ranks[late] >= ranks[early])
    return (
        torch.stack([ranks[late] > ranks[early] for early, late in combinations(range(order), 2)], 1).to(
            like.dtype
        )
        - 0.5
    )


@dataclass
class SoftPermutationEntropy(PermutationEntropy):
    temperature: float
    weighted: bool
    differentiable = True

    def __post_init__(self) -> None:
        check_int("order", self.order, 2, MAX_SOFT_PATTERN_ORDER)
        super().__post_init__()
        check_number("temperature", self.temperature, least=1e-12)
        check_flag("weighted", self.weighted)

    def copies_samples(self) -> bool:
        return True

    def _histogram(self, x: Tensor) -> Tensor:
        columns = x.unfold(1, x.shape[1] - (self.order - 1) * self.delay, self.delay).unbind(1)
        rises = torch.stack([late - early for early, late in combinations(columns, 2)], 1)
        # A tie leans toward "rising" as the temperature falls, since that is how the hard form reads it.
        odds = rises / self.temperature + (rises == 0) * rises.new_full((), math.log1p(1 / self.temperature))
        chances = (_pattern_signs(self.order, x) @ odds).softmax(1)
        return (chances * rises.square().sum(1, keepdim=True) if self.weighted else chances).sum(-1)

    def compute(self, rows: Rows) -> Tensor:
        x, reach = _standardised(rows), (self.order - 1) * self.delay
        step = max(1, _MOST_PROBABILITIES // (x.shape[0] * self.width()))
        if torch.compiler.is_compiling() or step >= rows.time - reach:
            histogram = self._histogram(x)
        else:
            from torch.utils.checkpoint import checkpoint

            pieces = (x[:, start : start + step + reach] for start in range(0, rows.time - reach, step))
            histogram = torch.stack(
                [checkpoint(self._histogram, piece, use_reentrant=False) for piece in pieces]
            ).sum(0)
        weightless = histogram.sum(-1, keepdim=True) == 0
        return rows.settle(entropy_bits(histogram + weightless).where(~weightless[:, 0], 0.0) * self.scale())


def fuzzy_entropy(
    x: Signal,
    *,
    order: int = 2,
    delay: int = 1,
    r: float = 0.2,
    power: float = 2,
    tolerance: float | None = None,
    backend: str = "auto",
) -> Tensor:
    """Fuzzy entropy (Chen et al.): sample entropy with a smooth similarity. Differentiable once.

    Templates have their own mean removed. At Chebyshev distance d two have the similarity
    ``exp(-(d / SD)**power / r)``. Neither pass holds all pairs in memory.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    order, delay
        As in `approximate_entropy`.
    r : float
        The similarity's width.
    power : float
        Its steepness, 1 to 8. On the CPU the fused kernel covers 2.
    tolerance : float, optional
        In the unit of ``x**power``; makes the similarity ``exp(-d**power / tolerance)``.

    Returns
    -------
    Tensor, shape (...)
        Nats.
    """
    return evaluate(FuzzyEntropy(order, delay, r, power, tolerance), x, backend)


def soft_permutation_entropy(
    x: Signal,
    *,
    order: int = 3,
    delay: int = 1,
    temperature: float = 0.05,
    weighted: bool = False,
    normalize: bool = True,
    backend: str = "auto",
) -> Tensor:
    """Permutation entropy with soft comparisons. Differentiable.

    A sample exceeds another with probability ``sigmoid(difference / (temperature * SD))``, and a
    pattern's chance is the product over its pairs, normalised over the patterns.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    order : int
        Samples in a pattern, 2 to 6.
    temperature : float
        In SDs of the row. As it falls the result tends to the hard form's, ties included.
    weighted : bool
        Weight patterns by their variance, as `weighted_permutation_entropy` does.
    delay, normalize
        As in `permutation_entropy`.

    Returns
    -------
    Tensor, shape (...)
        From 0 to 1, or bits when not normalised.
    """
    return evaluate(SoftPermutationEntropy(order, delay, normalize, temperature, weighted), x, backend)
