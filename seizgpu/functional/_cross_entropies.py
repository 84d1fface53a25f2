"""Entropies of the distances from one channel's templates to another's."""

import math
from dataclasses import dataclass

from torch import Tensor

from seizgpu._checks import check_number
from seizgpu.functional._between import DirectedFeature, PairFeature, Pairs, evaluate_between
from seizgpu.functional._feature import Signal
from seizgpu.functional._rows import Rows
from seizgpu.functional._soft import centred_templates
from seizgpu.functional._templates import TemplateFeature, log_ratio
from seizgpu.kernels import cross_log_similarity, ops


@dataclass
class _CrossMatches(TemplateFeature):
    r: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("r", self.r, least=0)

    def matches(self, rows: Rows, pairs: Tensor) -> tuple[Tensor, Tensor]:
        standard, _ = rows.standardised
        by_value = rows.by_value_if_useful
        inputs = rows.by_window(standard), None if by_value is None else rows.by_window(by_value), pairs
        return ops.cross_matches(*inputs, float(self.r), self.order, self.delay, rows.backend)


class CrossSampleEntropy(_CrossMatches, PairFeature):
    def of_pairs(self, rows: Rows, pairs: Tensor) -> Tensor:
        _, totals = self.matches(rows, pairs)
        return log_ratio(rows, *rows.widened(totals).unbind(-1))

    def bounded(self, values: Tensor, time: int) -> Tensor:
        return values.clamp(max=2 * math.log(time - (self.order - 1) * self.delay))


class CrossApproximateEntropy(_CrossMatches, DirectedFeature):
    def of_pairs(self, rows: Rows, pairs: Tensor) -> Tensor:
        log_shares, _ = self.matches(rows, pairs)
        return log_shares[..., 0] - log_shares[..., 1]


@dataclass
class CrossFuzzyEntropy(TemplateFeature, PairFeature):
    r: float
    power: float
    differentiable = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("r", self.r, above=0)
        check_number("power", self.power, least=1, most=8)

    def of_pairs(self, rows: Rows, pairs: Tensor) -> Tensor:
        standard, _ = rows.standardised
        # In this unit a pair's similarity is exp(-distance**power).
        both = centred_templates(standard / self.r ** (1 / self.power), self.order, self.delay)
        short, long = (
            cross_log_similarity(rows.by_window(templates), pairs, float(self.power), rows.backend)
            for templates in both
        )
        return short - long


def cross_sample_entropy(
    x: Signal,
    *,
    order: int = 2,
    delay: int = 1,
    r: float = 0.2,
    pairs: Pairs | None = None,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """How seldom two channels that are alike over `order` samples stay alike for one more.

    This is the cross-sample entropy of Richman and Moorman. It compares each stretch of one channel with each
    stretch of the other, at any time. So it is low for channels of similar shape, in step or not.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., channel, time)
        Signals in any unit. Each channel is first brought to mean 0 and SD 1.
    order, delay : int
        Samples in a short template, 1 to 32, and the step between them.
    r : float
        Templates match when no two of their samples differ by more than this many SDs.
    pairs : sequence of (int, int), optional
        The places of the channels to compare. The default is all pairs.
    axis : int, optional
        The time axis of `x`, if it is not the last. The channels are then the last of the other axes.

    Returns
    -------
    Tensor, shape (..., channel, channel), or (..., pair) with `pairs`
        Nats; ``inf`` when no two long templates match.

    References
    ----------
    Richman and Moorman 2000, American Journal of Physiology 278, H2039.
    """
    return evaluate_between(CrossSampleEntropy(order, delay, r), x, pairs, backend, axis=axis)


def cross_approximate_entropy(
    x: Signal,
    *,
    order: int = 2,
    delay: int = 1,
    r: float = 0.2,
    pairs: Pairs | None = None,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """How poorly the stretches of one channel continue those of another (Pincus and Singer). Directed.

    Entry ``[i, j]`` looks for each template of channel j among those of channel i. The direction says whose
    shapes are found in whom. It does not say which channel drives the other.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., channel, time), in any unit
    order, delay, r, pairs, axis
        As in `cross_sample_entropy`.

    Returns
    -------
    Tensor, shape (..., channel, channel), or (..., pair) with `pairs`
        Nats. A template without a match adds 0 to its mean, so the value can be negative.

    References
    ----------
    Pincus and Singer 1996, Proceedings of the National Academy of Sciences 93, 2083.
    """
    return evaluate_between(CrossApproximateEntropy(order, delay, r), x, pairs, backend, axis=axis)


def cross_fuzzy_entropy(
    x: Signal,
    *,
    order: int = 2,
    delay: int = 1,
    r: float = 0.2,
    power: float = 2,
    pairs: Pairs | None = None,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Cross-sample entropy with a smooth similarity (Xie et al.). Differentiable once.

    It is low for two channels of similar shape.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., channel, time), in any unit
    r, power : float
        Templates have their own mean removed. Two that are d SDs apart have the similarity
        ``exp(-d**power / r)``. `power` is from 1 to 8.
    order, delay, pairs, axis
        As in `cross_sample_entropy`.

    Returns
    -------
    Tensor, shape (..., channel, channel), or (..., pair) with `pairs`
        Nats.

    References
    ----------
    Xie et al. 2010, Information Sciences 180, 1715.
    """
    return evaluate_between(CrossFuzzyEntropy(order, delay, r, power), x, pairs, backend, axis=axis)
