"""Entropies of the distances between templates."""

import math
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from seizgpu._checks import MAX_BINS, MAX_TEMPLATE_ORDER, check_flag, check_int, check_number, check_option
from seizgpu.functional._feature import Feature, Signal, evaluate
from seizgpu.functional._rows import Rows
from seizgpu.kernels import SWEEP_STEP, ops, suits_sweeps

_MOST_FOR_TOTALS = 8192


@dataclass
class TemplateFeature(Feature):
    order: int
    delay: int
    cost = "quadratic"

    def __post_init__(self) -> None:
        check_int("order", self.order, 1, MAX_TEMPLATE_ORDER)
        check_int("delay", self.delay, 1)

    def shortest(self) -> int:
        return self.order * self.delay + 2


@dataclass
class _MatchFeature(TemplateFeature):
    r: float
    tolerance: float | None
    metric: str = "chebyshev"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_option("metric", self.metric, ["chebyshev", "euclidean"])
        check_number("r", self.r, least=0)
        if self.tolerance is not None:
            check_number("tolerance", self.tolerance, least=0)

    def takes_arrays(self) -> bool:
        return True

    def _rule(self) -> str:
        return f"matches {self.delay} {self.r} {self.tolerance} {self.metric}"

    def _count(self, x: Tensor, by_value: Tensor | None, radius: Tensor, *lengths: int, backend: str) -> Any:
        is_euclidean = self.metric == "euclidean"
        return ops.template_matches(x, by_value, radius, *lengths, self.delay, is_euclidean, backend)

    def announce(self, rows: Rows) -> None:
        shortest, longest = rows.wanted_lengths.get(self._rule(), (self.order, self.order + 1))
        rows.wanted_lengths[self._rule()] = (min(shortest, self.order), max(longest, self.order + 1))

    def radius(self, rows: Rows) -> Tensor:
        """The tolerance in the unit of ``rows.scaled``."""

        def compute() -> Tensor:
            radius = self.r * rows.scaled_sd if self.tolerance is None else self.tolerance * rows.gain
            slack = rows.scaled_slack
            if self.tolerance is None and self.r > 0 and rows.x.dtype == rows.xp.float32:
                # r·SD is seldom an amplitude step, so slack that grew with an offset would only add matches.
                slack = slack * (rows.span / 2 / rows.scales.magnitude)
            return rows.zero_for_nan(radius + slack)

        return rows.once(f"radius {self.r} {self.tolerance}", compute)

    def matches(self, rows: Rows, radius: Tensor) -> tuple[Tensor, Tensor]:
        """What the primitive `template_matches` gives for the short templates and the long ones."""
        self.announce(rows)
        shortest, longest = rows.wanted_lengths[self._rule()]

        def count() -> tuple[Tensor, Tensor]:
            inputs = rows.scaled, rows.by_value_if_useful, radius
            return self._count(*inputs, shortest, longest, backend=rows.backend)

        mean_logs, totals = rows.once(self._rule(), count)
        own = slice(self.order - shortest, self.order - shortest + 2)
        return mean_logs[:, own], totals[:, own]


@dataclass
class ApproximateEntropy(_MatchFeature):
    def announce(self, rows: Rows) -> None:
        super().announce(rows)
        rows.counted_by_template.add(self._rule())

    def compute(self, rows: Rows) -> Tensor:
        mean_logs, _ = self.matches(rows, self.radius(rows))
        of_short, of_long = rows.columns(mean_logs)
        n_long = rows.time - self.order * self.delay
        return rows.settle(of_short - of_long - math.log1p(self.delay / n_long))


def log_ratio(rows: Rows, short_pairs: Tensor, long_pairs: Tensor) -> Tensor:
    """Infinite where no long templates match, even if no short ones do."""
    return rows.xp.log(short_pairs.clip(1) / long_pairs)


@dataclass
class SampleEntropy(_MatchFeature):
    def _is_alone(self, rows: Rows) -> bool:
        """Whether the totals, which a fused kernel finds in half the time, are all that any feature wants."""
        suits = (
            (self.order, self.metric) == (2, "chebyshev")
            and rows.time <= _MOST_FOR_TOTALS
            and rows.runs_on != "torch"
        )
        return suits and self._rule() not in rows.counted_by_template

    def pairs(self, rows: Rows, radius: Tensor) -> tuple[Tensor, Tensor]:
        """Pairs of short templates within `radius`, and of long ones."""
        return rows.once(f"pairs {self.order} {self._rule()}", lambda: self._pairs(rows, radius))

    def _pairs(self, rows: Rows, radius: Tensor) -> tuple[Tensor, Tensor]:
        if self._is_alone(rows):
            pairs = ops.sample_pairs(rows.scaled, rows.by_value, radius, self.delay, rows.backend)
        else:
            _, totals = self.matches(rows, radius)
            n_long = rows.time - self.order * self.delay
            # The last `delay` short templates have no long form, so every pair that holds one is taken out.
            among_last: Tensor | int = 1
            if self.delay > 1:
                last = rows.scaled[:, n_long:]
                _, of_last = self._count(last, None, radius, self.order, self.order, backend=rows.backend)
                among_last = of_last[:, 0, 0]
            short = totals[:, 0, 0] - 2 * totals[:, 0, 1] + among_last
            # The totals count each template with itself, and each pair twice.
            pairs = (rows.xp.stack([short, totals[:, 1, 0]], 1) - n_long) >> 1
        short_pairs, long_pairs = rows.columns(rows.widened(pairs))
        return short_pairs, long_pairs

    def compute(self, rows: Rows) -> Tensor:
        return rows.settle(log_ratio(rows, *self.pairs(rows, self.radius(rows))))

    def bounded(self, values: Tensor, time: int) -> Tensor:
        count = time - self.order * self.delay
        return values.clamp(max=math.log(count * (count - 1) / 2))


def _in_sweep_steps(values: Tensor) -> Tensor:
    """Round to whole `SWEEP_STEP`s, as float32."""
    return (values / SWEEP_STEP).round_().float().mul_(SWEEP_STEP)


@dataclass
class DistributionEntropy(TemplateFeature):
    bins: int
    normalize: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        check_int("bins", self.bins, 2, MAX_BINS)
        check_flag("normalize", self.normalize)

    def shortest(self) -> int:
        return (self.order - 1) * self.delay + 2

    def width(self) -> int:
        return self.bins

    def compute(self, rows: Rows) -> Tensor:
        x, slack, by_value = rows.scaled, rows.scaled_slack, rows.by_value_if_useful
        options = self.order, self.delay, self.bins
        may_be_swept = x.is_cpu and rows.backend != "triton" and suits_sweeps(rows.time, *options)
        needs_steps = may_be_swept and x.dtype == torch.float32
        if needs_steps:
            x, slack = x.double(), slack.double()
        least = ops.least_distance(x, by_value, self.order, self.delay, rows.backend)
        in_bins, offset = ops.in_distance_bins(x, least, slack, *options, rows.backend)
        if needs_steps:
            # Rounding two samples shortens their distance by a step at most, and the offset allows for that.
            in_bins, offset = _in_sweep_steps(in_bins), _in_sweep_steps(offset - SWEEP_STEP)
        counts = ops.distance_histogram(in_bins, by_value, offset, *options, rows.backend)
        return rows.settle(rows.entropy(counts, scale=1 / math.log2(self.bins) if self.normalize else 1.0))


def approximate_entropy(
    x: Signal,
    *,
    order: int = 2,
    delay: int = 1,
    r: float = 0.2,
    tolerance: float | None = None,
    metric: str = "chebyshev",
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Approximate entropy (Pincus), with self-matches.

    It measures how seldom short stretches that are alike stay alike for one more sample. It is low for a
    regular signal. Each stretch also counts as like itself, which lowers the value in short windows.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    order : int
        Samples in a short template, 1 to 32.
    delay : int
        Step between a template's samples, in samples.
    r : float
        Templates match when their distance is at most `r` times the row's population SD.
    tolerance : float, optional
        The same limit in the unit of `x`; it replaces `r`.
    metric : {"chebyshev", "euclidean"}
        The distance between two templates.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        Nats. Slightly negative for a very regular signal.

    References
    ----------
    Pincus 1991, Proceedings of the National Academy of Sciences 88, 2297.
    """
    return evaluate(ApproximateEntropy(order, delay, r, tolerance, metric), x, backend, axis=axis)


def sample_entropy(
    x: Signal,
    *,
    order: int = 2,
    delay: int = 1,
    r: float = 0.2,
    tolerance: float | None = None,
    metric: str = "chebyshev",
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Sample entropy (Richman and Moorman), without self-matches.

    It measures how seldom short stretches that are alike stay alike for one more sample. It is low for a
    regular or smooth signal, and high for noise.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    order, delay, r, tolerance, metric
        As in `approximate_entropy`.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        Nats; ``inf`` when no two long templates match.

    References
    ----------
    Richman and Moorman 2000, American Journal of Physiology 278, H2039.
    """
    return evaluate(SampleEntropy(order, delay, r, tolerance, metric), x, backend, axis=axis)


def distribution_entropy(
    x: Signal,
    *,
    order: int = 2,
    delay: int = 1,
    bins: int = 500,
    normalize: bool = True,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Shannon entropy of the Chebyshev distances between all pairs of templates (Li et al.).

    A template is a short stretch of the signal. The value is high if the distances between stretches are
    spread evenly. It needs no tolerance.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    order, delay
        As in `approximate_entropy`.
    bins : int
        Equal bins from the least to the greatest distance, 2 to 2**20.
    normalize : bool
        Divide by ``log2(bins)``.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        From 0 to 1, or bits when not normalised.

    References
    ----------
    Li et al. 2015, Medical & Biological Engineering & Computing 53, 77.
    """
    return evaluate(DistributionEntropy(order, delay, bins, normalize), x, backend, axis=axis)
