"""The information that one channel's symbols hold about another's."""

import math
from dataclasses import dataclass

from torch import Tensor

from seizgpu._checks import check_flag, check_int
from seizgpu.functional._between import DirectedFeature, PairFeature, Pairs, evaluate_between
from seizgpu.functional._feature import Signal
from seizgpu.functional._rows import Rows
from seizgpu.functional._symbolic import MOST_CLASSES, amplitude_classes
from seizgpu.kernels import ops


def _bits(
    rows: Rows, symbols: Tensor, pairs: Tensor, base: int, *, lag: int = 0, skips_alike: bool = False
) -> Tensor:
    options = base, lag, skips_alike, rows.x.dtype, rows.backend
    return ops.symbol_information(rows.by_window(symbols), pairs, *options)


@dataclass
class MutualInformation(PairFeature):
    bins: int
    normalize: bool

    def __post_init__(self) -> None:
        check_int("bins", self.bins, 2, MOST_CLASSES)
        check_flag("normalize", self.normalize)

    def of_pairs(self, rows: Rows, pairs: Tensor) -> Tensor:
        bits = _bits(rows, amplitude_classes(rows, self.bins, "linear"), pairs, self.bins).clamp(min=0)
        return bits / math.log2(self.bins) if self.normalize else bits


@dataclass
class _OfPatterns(PairFeature):
    order: int
    delay: int
    normalize: bool

    def check(self, most_order: int) -> None:
        check_int("order", self.order, 2, most_order)
        check_int("delay", self.delay, 1)
        check_flag("normalize", self.normalize)

    def shortest(self) -> int:
        return (self.order - 1) * self.delay + 2

    def information(self, rows: Rows, pairs: Tensor, *, lag: int = 0, skips_alike: bool = False) -> Tensor:
        patterns = rows.once(
            f"patterns {self.order} {self.delay}",
            lambda: ops.ordinal_symbols(rows.x, self.order, self.delay, rows.backend),
        )
        n_patterns = math.factorial(self.order)
        bits = _bits(rows, patterns, pairs, n_patterns, lag=lag, skips_alike=skips_alike)
        return bits / math.log2(n_patterns) if self.normalize else bits


@dataclass
class SymbolicTransferEntropy(_OfPatterns, DirectedFeature):
    lag: int

    def __post_init__(self) -> None:
        self.check(most_order=5)
        check_int("lag", self.lag, 1)

    def shortest(self) -> int:
        return super().shortest() + self.lag

    def of_pairs(self, rows: Rows, pairs: Tensor) -> Tensor:
        return self.information(rows, pairs, lag=self.lag).clamp(min=0)


@dataclass
class WeightedSymbolicMutualInformation(_OfPatterns):
    def __post_init__(self) -> None:
        self.check(most_order=6)

    def of_pairs(self, rows: Rows, pairs: Tensor) -> Tensor:
        return self.information(rows, pairs, skips_alike=True)


def mutual_information(
    x: Signal,
    *,
    bins: int = 16,
    normalize: bool = True,
    pairs: Pairs | None = None,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """How much one channel's amplitude tells of another's at the same moment.

    Unlike correlation, it also finds relations that are not linear.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., channel, time), in any unit
    bins : int
        Equal bins over each channel's range, 2 to 256. A sample on an edge belongs to the bin above.
    normalize : bool
        Divide by ``log2(bins)``.
    pairs, axis
        As in `cross_sample_entropy`.

    Returns
    -------
    Tensor, shape (..., channel, channel), or (..., pair) with `pairs`
        From 0 to 1, or bits when not normalised. The diagonal holds each channel's Shannon entropy.

    References
    ----------
    Shannon 1948.
    """
    return evaluate_between(MutualInformation(bins, normalize), x, pairs, backend, axis=axis)


def symbolic_transfer_entropy(
    x: Signal,
    *,
    order: int = 3,
    delay: int = 1,
    lag: int = 1,
    normalize: bool = True,
    pairs: Pairs | None = None,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """How much one channel's ordinal pattern tells of another's next (Staniek and Lehnertz). Directed.

    Entry ``[i, j]`` is what channel i tells of channel j, beyond what the present pattern of j tells.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., channel, time)
        Signals in any unit. Of equal samples the earlier ranks lower.
    order, delay : int
        Samples in a pattern, 2 to 5, and the step between them.
    lag : int
        Samples from the present pattern to the next.
    normalize : bool
        Divide by ``log2(order!)``.
    pairs, axis
        As in `cross_sample_entropy`.

    Returns
    -------
    Tensor, shape (..., channel, channel), or (..., pair) with `pairs`
        From 0 to 1, or bits when not normalised.

    References
    ----------
    Staniek and Lehnertz 2008.

    Examples
    --------
    >>> import torch
    >>> noise = torch.randn(2001, generator=torch.Generator().manual_seed(0))
    >>> leader, follower = noise[1:], noise[:-1]
    >>> forth, back = symbolic_transfer_entropy(torch.stack([leader, follower]), pairs=[[0, 1], [1, 0]])
    >>> bool(forth > 10 * back)
    True
    """
    feature = SymbolicTransferEntropy(order, delay, normalize, lag)
    return evaluate_between(feature, x, pairs, backend, axis=axis)


def weighted_symbolic_mutual_information(
    x: Signal,
    *,
    order: int = 3,
    delay: int = 1,
    normalize: bool = True,
    pairs: Pairs | None = None,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Mutual information of two channels' ordinal patterns, less that of a common source (King et al.).

    One source that both electrodes pick up gives them equal or opposite patterns, so those are not counted.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., channel, time)
        Signals in any unit. They are not filtered. With a `delay`, first low-pass them at
        ``sfreq / (order * delay)`` Hz.
    order, delay : int
        Samples in a pattern, 2 to 6, and the step between them. At order 2 the value is always 0.
    normalize : bool
        Divide by ``log2(order!)``.
    pairs, axis
        As in `cross_sample_entropy`.

    Returns
    -------
    Tensor, shape (..., channel, channel), or (..., pair) with `pairs`
        At most 1, or bits when not normalised. It can be negative.

    References
    ----------
    King et al. 2013.
    """
    feature = WeightedSymbolicMutualInformation(order, delay, normalize)
    return evaluate_between(feature, x, pairs, backend, axis=axis)
