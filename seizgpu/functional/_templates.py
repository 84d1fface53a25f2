"""Entropies of the distances between templates."""

import math
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from seizgpu._checks import MAX_BINS, MAX_TEMPLATE_ORDER, check_flag, check_int, check_number, check_option
from seizgpu._devices import widest_float
from seizgpu.functional._feature import Feature, Signal, evaluate
from seizgpu.functional._rows import Rows
from seizgpu.kernels import backend_for, ops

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

    def _rule(self) -> str:
        return f"matches {self.delay} {self.r} {self.tolerance} {self.metric}"

    def _count(self, *arguments: Any) -> Tensor:
        return (ops.template_matches if self.metric == "chebyshev" else ops.euclidean_matches)(*arguments)

    def announce(self, rows: Rows) -> None:
        shortest, longest = rows.wanted_lengths.get(self._rule(), (self.order, self.order + 1))
        rows.wanted_lengths[self._rule()] = (min(shortest, self.order), max(longest, self.order + 1))

    def radius(self, rows: Rows) -> Tensor:
        """The tolerance in the unit of ``rows.scaled``."""
        radius = self.r * rows.scaled_sd.detach() if self.tolerance is None else self.tolerance * rows.gain
        slack = rows.slack
        if self.tolerance is None and self.r > 0 and rows.x.dtype == torch.float32:
            # r·SD is seldom an amplitude step, so slack that grew with an offset would only add matches.
            slack = slack * (rows.span / 2 / rows.magnitude)
        return (radius + slack * rows.gain).nan_to_num(0.0)

    def matches(self, rows: Rows, radius: Tensor) -> Tensor:
        """Matches of each short template and of each long one, itself included; ``(rows, 2, time)``."""
        self.announce(rows)
        shortest, longest = rows.wanted_lengths[self._rule()]

        def count() -> Tensor:
            inputs = rows.scaled.detach(), rows.by_value_if_useful, radius
            return self._count(*inputs, shortest, longest, self.delay, rows.backend)

        return rows.once(self._rule(), count).narrow(1, self.order - shortest, 2)


@dataclass
class ApproximateEntropy(_MatchFeature):
    def announce(self, rows: Rows) -> None:
        super().announce(rows)
        rows.counted_by_template.add(self._rule())

    def compute(self, rows: Rows) -> Tensor:
        counts, long = self.matches(rows, self.radius(rows)), rows.time - self.order * self.delay
        logs = ops.mean_logs(counts, self.delay, long + self.delay, rows.x.dtype, rows.backend)
        return rows.settle(logs[:, 0] - logs[:, 1] - math.log(long + self.delay) + math.log(long))


def log_ratio(short_pairs: Tensor, long_pairs: Tensor) -> Tensor:
    return (short_pairs.clamp(min=1) / long_pairs).log()


@dataclass
class SampleEntropy(_MatchFeature):
    def _is_alone(self, rows: Rows) -> bool:
        """Whether the totals, which take half as long on the CPU, are all that any feature wants."""
        suits = (
            (self.order, self.metric) == (2, "chebyshev")
            and rows.time <= _MOST_FOR_TOTALS
            and backend_for(rows.backend, rows.x.device) == "numba"
        )
        return suits and self._rule() not in rows.counted_by_template

    def pairs(self, rows: Rows, radius: Tensor) -> tuple[Tensor, Tensor]:
        """Ordered pairs of short templates within `radius`, and of long ones."""
        if self._is_alone(rows):
            pairs = 2 * ops.sample_pairs(
                rows.scaled.detach(), rows.by_value, radius, self.delay, rows.backend
            )
            return pairs[:, 0].double(), pairs[:, 1].double()
        short, long = self.matches(rows, radius).unbind(1)
        count = rows.time - self.order * self.delay
        # int32 sums are several times faster, where they cannot overflow.
        dtype = torch.int32 if rows.time < 2**15 else torch.int64
        # The last `delay` short templates have no long form: take out every pair that holds one.
        unused = short.narrow(1, count, self.delay).sum(-1, dtype=dtype)
        among_unused: Tensor | int = 1
        if self.delay > 1:
            tail = rows.scaled.detach().narrow(1, count, self.order * self.delay)
            among_unused = self._count(
                tail, None, radius, self.order, self.order, self.delay, rows.backend
            ).sum((1, 2), dtype=dtype)
        wide = widest_float(short.device)
        short_pairs = (short.sum(-1, dtype=dtype) - 2 * unused + among_unused - count).to(wide)
        return short_pairs, (long.sum(-1, dtype=dtype) - count).to(wide)

    def compute(self, rows: Rows) -> Tensor:
        return rows.settle(log_ratio(*self.pairs(rows, self.radius(rows))))

    def bounded(self, values: Tensor, time: int) -> Tensor:
        count = time - self.order * self.delay
        return values.clamp(max=math.log(count * (count - 1) / 2))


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
        x, slack = rows.scaled.detach(), (rows.slack * rows.gain).nan_to_num(0.0)
        least = ops.least_distance(x, rows.by_value_if_useful, self.order, self.delay, rows.backend)
        # The farthest templates differ by the whole range of one of their samples.
        columns = x.unfold(1, rows.time - (self.order - 1) * self.delay, self.delay)
        spread = (columns.amax(-1) - columns.amin(-1)).amax(-1) - least
        scale = (self.bins / spread).where(spread > slack, 0.0)
        in_bins = (x - x[:, :1]).mul_(scale[:, None])
        offset = least * scale - (slack * scale).clamp(max=0.5)
        inputs = in_bins, rows.by_value_if_useful, offset
        counts = ops.distance_histogram(*inputs, self.order, self.delay, self.bins, rows.backend)
        unit = 1 / math.log2(self.bins) if self.normalize else 1.0
        return rows.settle(ops.count_entropy(counts, unit, widest_float(x.device), rows.backend))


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
    """
    return evaluate(DistributionEntropy(order, delay, bins, normalize), x, backend, axis=axis)
