"""Relatives of sample entropy: range entropy, and the composite multiscale entropies."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from seizgpu._checks import check_int, check_number
from seizgpu.functional._feature import Signal, evaluate
from seizgpu.functional._rows import Rows
from seizgpu.functional._templates import SampleEntropy, TemplateFeature, log_ratio
from seizgpu.kernels import ops


class _Capped(TemplateFeature):
    def bounded(self, values: Tensor, time: int) -> Tensor:
        return values.clamp(max=math.log(time * (time - 1) / 2))


@dataclass
class RangeEntropy(_Capped):
    r: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("r", self.r, least=0, below=1)

    def compute(self, rows: Rows) -> Tensor:
        slack = rows.scaled_slack
        # (most - least) / (most + least) <= r
        ratio = torch.full_like(slack, (1 - self.r) / (1 + self.r))
        pairs = ops.range_pairs(rows.scaled, slack, ratio, self.order, self.delay, rows.backend)
        return rows.settle(log_ratio(rows, *rows.widened(pairs).unbind(1)))


@dataclass
class CompositeEntropy(_Capped):
    r: float
    tolerance: float | None
    scales: int | Sequence[int]

    def __post_init__(self) -> None:
        self.sample = SampleEntropy(self.order, self.delay, self.r, self.tolerance)
        if not isinstance(self.scales, Iterable):
            check_int("scales", self.scales, 1, 1024)
        self.factors = list(self.scales if isinstance(self.scales, Iterable) else range(1, self.scales + 1))
        for factor in self.factors or [0]:
            check_int("each of scales", factor, 1, 1024)
        self.outputs = tuple(f"_{factor}" for factor in self.factors)

    def shortest(self) -> int:
        return (self.sample.shortest() + 1) * max(self.factors) - 1

    def pairs(self, rows: Rows, scale: int) -> tuple[Tensor, Tensor]:
        """Short and long pairs in the coarse series that begins at each offset, ``(rows, scale)``."""

        def count() -> tuple[Tensor, Tensor]:
            if scale == 1:
                short, long = self.sample.pairs(rows, self.sample.radius(rows))
                return short[:, None], long[:, None]
            x, length = rows.scaled.detach(), (rows.time - scale + 1) // scale
            shifted = [x.narrow(1, offset, length * scale) for offset in range(scale)]
            means = sum(shifted[1:], shifted[0]) / scale
            series = Rows(
                means.unflatten(1, (length, scale)).mT.reshape(-1, length).contiguous(), rows.backend
            )
            radius = self.sample.radius(rows)[:, None].expand(-1, scale).flatten() * series.gain
            short, long = self.sample.pairs(series, radius)
            return short.view(-1, scale), long.view(-1, scale)

        return rows.once(f"composite {scale} {self.order} {self.delay} {self.r} {self.tolerance}", count)

    def announce(self, rows: Rows) -> None:
        if 1 in self.factors:
            self.sample.announce(rows)

    def combined(self, rows: Rows, short: Tensor, long: Tensor) -> Tensor:
        return log_ratio(rows, short, long).mean(-1)

    def compute(self, rows: Rows) -> Tensor:
        return rows.settle(torch.stack([self.combined(rows, *self.pairs(rows, k)) for k in self.factors])).T


class RefinedCompositeEntropy(CompositeEntropy):
    def combined(self, rows: Rows, short: Tensor, long: Tensor) -> Tensor:
        return log_ratio(rows, short.sum(-1), long.sum(-1))


def range_entropy(
    x: Signal,
    *,
    order: int = 2,
    delay: int = 1,
    r: float = 0.2,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Sample entropy by the range of two templates' gaps (Omidvarnia et al.).

    It is low for a regular signal. Changes of amplitude move it less than they move sample entropy.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    order, delay : int
        As in `sample_entropy`.
    r : float
        Templates match when (greatest gap - least) / (greatest + least) is at most this, below 1.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        Nats; ``inf`` when no two long templates match.

    References
    ----------
    Omidvarnia et al. 2018, Entropy 20, 962.
    """
    return evaluate(RangeEntropy(order, delay, r), x, backend, axis=axis)


def composite_multiscale_entropy(
    x: Signal,
    *,
    scales: int | Sequence[int] = 3,
    order: int = 2,
    delay: int = 1,
    r: float = 0.2,
    tolerance: float | None = None,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """At each scale, the mean sample entropy of the coarse series from every offset (Wu et al., 2013).

    A coarse series is the means of several samples. So the scales show how irregular ever slower activity
    is.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    scales : int or sequence of int
        The coarse-graining factors; a number stands for all up to it.
    order, delay, r, tolerance
        As in `sample_entropy`. The SD of `x` itself sets the tolerance at every scale.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (..., scale)
        Nats; ``inf`` when one of the series has no two long templates that match.

    References
    ----------
    Wu et al. 2013, Entropy 15, 1069.
    """
    return evaluate(CompositeEntropy(order, delay, r, tolerance, scales), x, backend, axis=axis)


def refined_composite_multiscale_entropy(
    x: Signal,
    *,
    scales: int | Sequence[int] = 3,
    order: int = 2,
    delay: int = 1,
    r: float = 0.2,
    tolerance: float | None = None,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """At each scale, the sample entropy of all offsets' matches together (Wu et al., 2014).

    It shows how irregular ever slower activity is. In short windows it is infinite less often than the
    composite form.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    scales : int or sequence of int
        The coarse-graining factors; a number stands for all up to it.
    order, delay, r, tolerance
        As in `sample_entropy`. The SD of `x` itself sets the tolerance at every scale.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (..., scale)
        Nats; ``inf`` when none of the series has two long templates that match.

    References
    ----------
    Wu et al. 2014, Physics Letters A 378, 1369.
    """
    return evaluate(RefinedCompositeEntropy(order, delay, r, tolerance, scales), x, backend, axis=axis)
