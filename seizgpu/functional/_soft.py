"""Entropies that pass gradients, in place of the counts that do not."""

from dataclasses import dataclass

from torch import Tensor

from seizgpu._checks import MAX_SOFT_PATTERN_ORDER, check_flag, check_int, check_number
from seizgpu.functional._feature import Signal, evaluate
from seizgpu.functional._ordinal import PermutationEntropy
from seizgpu.functional._rows import Rows
from seizgpu.functional._templates import TemplateFeature
from seizgpu.kernels import lagged, log_similarity, soft_ordinal_histogram


def centred_templates(x: Tensor, order: int, delay: int) -> list[Tensor]:
    """The short templates and the long ones, each less its mean, as ``(rows, sample, template)``."""
    samples = lagged(x, order + 1, delay, count=x.shape[1] - order * delay)
    both = []
    for length in (order, order + 1):
        templates = samples[:, :length] - samples[:, :length].mean(1, keepdim=True)
        # Less their mean, two samples mirror each other, so one gives the distance.
        both.append(templates[:, :1] if length == 2 else templates)
    return both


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
            standard, _ = rows.standardised
            x = standard / self.r ** (1 / self.power)
        else:
            x = rows.centred / (rows.gain[:, None] * self.tolerance ** (1 / self.power))
        short, long = (
            log_similarity(templates, float(self.power), rows.backend)
            for templates in centred_templates(x, self.order, self.delay)
        )
        return rows.settle(short - long)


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

    def takes_arrays(self) -> bool:
        return False

    def compute(self, rows: Rows) -> Tensor:
        options = (self.order, self.delay, float(self.temperature), bool(self.weighted))
        standard, _ = rows.standardised
        histogram = soft_ordinal_histogram(standard, *options, backend=rows.backend)
        return rows.settle(rows.entropy(histogram, scale=self.scale()))


def fuzzy_entropy(
    x: Signal,
    *,
    order: int = 2,
    delay: int = 1,
    r: float = 0.2,
    power: float = 2,
    tolerance: float | None = None,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Fuzzy entropy (Chen et al.): sample entropy with a smooth similarity. Differentiable once.

    It is low for a regular signal, and stays finite in short windows.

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
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        Nats.

    References
    ----------
    Chen et al. 2007, IEEE Transactions on Neural Systems and Rehabilitation Engineering 15, 266.
    """
    return evaluate(FuzzyEntropy(order, delay, r, power, tolerance), x, backend, axis=axis)


def soft_permutation_entropy(
    x: Signal,
    *,
    order: int = 3,
    delay: int = 1,
    temperature: float = 0.05,
    weighted: bool = False,
    normalize: bool = True,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Permutation entropy with soft comparisons. Differentiable.

    Use it in place of permutation entropy inside a network that you train.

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
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        From 0 to 1, or bits when not normalised.

    References
    ----------
    Defined by seizgpu, after Bandt and Pompe 2002, Physical Review Letters 88, 174102.
    """
    return evaluate(
        SoftPermutationEntropy(order, delay, normalize, temperature, weighted), x, backend, axis=axis
    )
