"""Entropies of ordinal patterns."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from seizgpu._checks import MAX_PATTERN_ORDER, check_flag, check_int
from seizgpu.functional._feature import Feature, Signal, evaluate
from seizgpu.functional._rows import Rows
from seizgpu.kernels import ops


@dataclass
class PermutationEntropy(Feature):
    order: int
    delay: int
    normalize: bool

    def copies_samples(self) -> bool:
        return False

    def takes_arrays(self) -> bool:
        return True

    def __post_init__(self) -> None:
        check_int("order", self.order, 2, MAX_PATTERN_ORDER)
        check_int("delay", self.delay, 1)
        check_flag("normalize", self.normalize)

    def shortest(self) -> int:
        return (self.order - 1) * self.delay + 1

    def width(self) -> int:
        return math.factorial(self.order)

    def scale(self) -> float:
        return 1 / math.log2(math.factorial(self.order)) if self.normalize else 1.0

    def compute(self, rows: Rows) -> Tensor:
        # Only a non-finite row has an empty histogram.
        counts = ops.ordinal_histogram(rows.x, self.order, self.delay, rows.backend)
        return rows.entropy(counts, scale=self.scale(), if_empty=math.nan)


@dataclass
class WeightedPermutationEntropy(PermutationEntropy):
    def copies_samples(self) -> bool:
        return True

    def compute(self, rows: Rows) -> Tensor:
        weights = ops.weighted_ordinal_histogram(rows.scaled, self.order, self.delay, rows.backend)
        return rows.settle(rows.entropy(weights, scale=self.scale()))


@dataclass
class PermutationEntropyLags(Feature):
    order: int
    delays: Sequence[int]
    normalize: bool
    outputs = ("_mean", "_md")

    def copies_samples(self) -> bool:
        return False

    def __post_init__(self) -> None:
        delays = list(self.delays) if isinstance(self.delays, Iterable) else []
        if not delays:
            raise ValueError(f"delays must be a list of at least 1 delay, got {self.delays!r}.")
        self.delays = delays
        self.parts = [PermutationEntropy(self.order, delay, self.normalize) for delay in delays]

    def shortest(self) -> int:
        return max([part.shortest() for part in self.parts])

    def width(self) -> int:
        # Rows are read once per delay, so blocks should stay in cache.
        return max(self.parts[0].width(), 256)

    def compute(self, rows: Rows) -> Tensor:
        entropies = torch.stack([part.compute(rows) for part in self.parts], -1)
        mean = entropies.mean(-1, keepdim=True)
        return torch.cat([mean, (entropies - mean).abs().mean(-1, keepdim=True)], -1)


def permutation_entropy(
    x: Signal,
    *,
    order: int = 3,
    delay: int = 1,
    normalize: bool = True,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Shannon entropy of the ordinal patterns in a signal (Bandt and Pompe).

    It is low if the signal keeps rising and falling in the same way, and high if every order of neighbouring
    samples is equally common.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time)
        Signals in any unit. Of equal samples the earlier ranks lower.
    order : int
        Samples in a pattern, 2 to 8.
    delay : int
        Step between a pattern's samples, in samples.
    normalize : bool
        Divide by ``log2(order!)``.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        From 0 to 1, or bits when not normalised.

    References
    ----------
    Bandt and Pompe 2002, Physical Review Letters 88, 174102.

    Examples
    --------
    >>> round(permutation_entropy([4, 7, 9, 10, 6, 11, 3], normalize=False).item(), 6)
    1.521928
    """
    return evaluate(PermutationEntropy(order, delay, normalize), x, backend, axis=axis)


def weighted_permutation_entropy(
    x: Signal,
    *,
    order: int = 3,
    delay: int = 1,
    normalize: bool = True,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Permutation entropy in which each pattern counts by its variance (Fadlallah et al.).

    Large waves count more than small ones, so low-amplitude noise moves it less. It is low for large,
    regular waves.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    order, delay, normalize
        As in `permutation_entropy`.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        From 0 to 1, or bits when not normalised.

    References
    ----------
    Fadlallah et al. 2013, Physical Review E 87, 022911.
    """
    return evaluate(WeightedPermutationEntropy(order, delay, normalize), x, backend, axis=axis)


def permutation_entropy_lags(
    x: Signal,
    *,
    order: int = 3,
    delays: Sequence[int] = range(1, 31),
    normalize: bool = True,
    axis: int | None = None,
    backend: str = "auto",
) -> tuple[Tensor, Tensor]:
    """Mean and mean absolute deviation of permutation entropy over delays (PE-Mean and PE-MD).

    It sums up how regular the signal is over many time scales.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    delays : sequence of int
        The delays, in samples.
    order, normalize
        As in `permutation_entropy`.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    mean, deviation : Tensor, shape (...)
        In the unit of `permutation_entropy`.

    References
    ----------
    Veisi, Pariz and Karimpour 2007.
    """
    both = evaluate(PermutationEntropyLags(order, delays, normalize), x, backend, axis=axis)
    return both[..., 0], both[..., 1]
