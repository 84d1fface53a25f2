"""What a feature between two channels is, and how one is run over any array."""

import math
from collections.abc import Iterable
from numbers import Integral
from typing import Any, ClassVar

import torch
from torch import Tensor

from seizgpu.functional._feature import Feature, Signal, check_signal, map_blocks, samples_for
from seizgpu.functional._rows import Rows
from seizgpu.kernels import constant

Pairs = Iterable[Iterable[int]]


def every_pair(n_channels: int, *, directed: bool, with_own: bool, device: torch.device) -> Tensor:
    """The places of all pairs, ``(pair, 2)``. `with_own` also pairs each channel with itself."""
    pairs = torch.triu_indices(n_channels, n_channels, 0 if with_own else 1, device=device)
    if directed:
        pairs = torch.cat([pairs, torch.tril_indices(n_channels, n_channels, -1, device=device)], 1)
    return pairs.T.contiguous()


class ChosenPairs:
    """Some pairs of channels, by their places. A negative place counts from the end."""

    def __init__(self, pairs: Pairs) -> None:
        listed: Any = pairs.tolist() if hasattr(pairs, "tolist") else pairs
        try:
            self.places = [(first, second) for first, second in listed]
        except (TypeError, ValueError):
            self.places = []
        flat = [place for pair in self.places for place in pair]
        if not flat or not all(isinstance(place, Integral) and not isinstance(place, bool) for place in flat):
            raise ValueError(
                f"pairs must list pairs of channels by their places, such as [[0, 1], [0, 2]], got {pairs!r}."
            )
        # Channels that are in no pair are not computed on, so the pairs are numbered among the others.
        self._used = sorted({int(place) for place in flat})
        number_of = {place: number for number, place in enumerate(self._used)}
        self._numbers = tuple(number_of[place] for place in flat)

    def __len__(self) -> int:
        return len(self.places)

    def select(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The channels of ``(..., channel, time)`` that are in a pair, and the pairs' places among those."""
        n_channels = x.shape[-2]
        for place in (self._used[0], self._used[-1]):
            if not -n_channels <= place < n_channels:
                raise ValueError(
                    f"pairs names the channel {place}, but the signal has {n_channels} channels."
                )
        used = constant([place % n_channels for place in self._used], x, torch.int64)
        return x.index_select(-2, used), constant(self._numbers, x, torch.int64).view(-1, 2)


class PairFeature(Feature):
    """A feature of two channels. A subclass gives either `of_pairs` or `matrix`, whichever is natural to it.

    Their values for a flat or non-finite channel need only be finite, since they are replaced.
    """

    between_channels = True
    #: Whether the value from one channel to another differs from the value back.
    directed: ClassVar[bool] = False

    def of_pairs(self, rows: Rows, pairs: Tensor) -> Tensor:
        """The values from each pair's first channel to its second, ``(window, pair)``."""
        matrix = self.matrix(rows)
        return matrix.flatten(1).index_select(1, pairs[:, 0] * rows.n_channels + pairs[:, 1])

    def matrix(self, rows: Rows, *, with_diagonal: bool = True) -> Tensor:
        """The values from each channel to each, ``(window, channel, channel)``."""
        n_channels = rows.n_channels
        pairs = every_pair(n_channels, directed=self.directed, with_own=with_diagonal, device=rows.x.device)
        values = self.of_pairs(rows, pairs)
        first, second = pairs.unbind(1)
        numbers = torch.arange(len(pairs), device=pairs.device)
        number_of_entry = pairs.new_zeros(n_channels * n_channels)
        if not self.directed:
            number_of_entry = number_of_entry.scatter(0, second * n_channels + first, numbers)
        number_of_entry = number_of_entry.scatter(0, first * n_channels + second, numbers)
        return values.index_select(1, number_of_entry).unflatten(1, (n_channels, n_channels))

    def settled_matrix(self, rows: Rows) -> Tensor:
        """`matrix`, with 0 for the pairs of a flat channel and NaN for those of a non-finite one."""
        varies, blank = rows.by_window(rows.varies), rows.by_window(rows.zero_or_nan)
        values = rows.like_samples(self.matrix(rows))
        return rows.xp.where(varies[:, :, None] & varies[:, None], values, blank[:, :, None] + blank[:, None])

    def settled_pairs(self, rows: Rows, pairs: Tensor) -> Tensor:
        """`of_pairs`, under the same rules."""
        varies, blank = (rows.by_window(each)[:, pairs] for each in (rows.varies, rows.zero_or_nan))
        return rows.like_samples(self.of_pairs(rows, pairs)).where(varies.all(-1), blank.sum(-1))

    def _means(self, rows: Rows) -> Tensor:
        """Each channel's mean over its live partners; NaN for a live channel that has none."""
        varies = rows.by_window(rows.varies)
        is_other = ~torch.eye(rows.n_channels, dtype=torch.bool, device=varies.device)
        counted = varies[:, :, None] & varies[:, None] & is_other
        values = self.bounded(self.matrix(rows, with_diagonal=False), rows.time).where(counted, 0)
        sums = torch.stack([values.sum(1), values.sum(2)] if self.directed else [values.sum(2)])
        n_partners = counted.sum(2)
        means = (sums / n_partners.clamp(min=1)).masked_fill(n_partners == 0, math.nan)
        return rows.settle(means.flatten(1)).T

    def compute(self, rows: Rows) -> Tensor:
        """A row for each channel, or for each of ``rows.pairs``. If directed, the way in and the way out."""
        if rows.pairs is None:
            return self._means(rows)
        ways = [rows.pairs.flip(1), rows.pairs] if self.directed else [rows.pairs]
        return torch.stack([self.settled_pairs(rows, pairs).flatten() for pairs in ways], 1)


class DirectedFeature(PairFeature):
    directed = True
    outputs = ("_in", "_out")


def check_channels(what: str, shape: tuple[int, ...], fewest: int) -> None:
    """Raise ValueError unless a signal of this shape has so many channels."""
    if len(shape) < 2:
        raise ValueError(
            f"{what} compares channels, so it needs the shape (..., channel, time), got {tuple(shape)}."
        )
    if shape[-2] < fewest:
        raise ValueError(f"{what} compares channels, so it needs at least {fewest}, but got {shape[-2]}.")


def window_width(n_channels: int, row_width: int) -> int:
    """The elements in a window's largest temporary, given those in a row's."""
    return n_channels * max(row_width, 8 * n_channels)


def evaluate_between(
    feature: PairFeature,
    x: Signal,
    pairs: Pairs | None,
    backend: str,
    sfreq: float = math.nan,
    *,
    axis: int | None,
) -> Tensor:
    """Compute one feature over ``(..., channel, time)``, for all pairs as a matrix, or for `pairs`."""
    chosen = None if pairs is None else ChosenPairs(pairs)
    samples = samples_for(feature, x, backend, axis, may_be_array=chosen is None)
    check_channels(type(feature).__name__, samples.shape, fewest=1)
    check_signal(feature, samples.shape[-1], sfreq)
    if chosen is not None:
        samples, places = chosen.select(samples)
    *leading, n_channels, time = samples.shape

    def compute(block: Any, backend: str) -> Any:
        rows = Rows(block.reshape(-1, time), backend, sfreq=sfreq, n_channels=n_channels)
        return feature.settled_matrix(rows) if chosen is None else feature.settled_pairs(rows, places)

    shape = (n_channels, n_channels) if chosen is None else (len(chosen),)
    windows = samples.reshape(*leading, n_channels * time)
    return map_blocks(compute, windows, backend, shape=shape, width=window_width(n_channels, time))
