"""Entropies that turn samples into symbols and count the words that those form."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import torch
from torch import Tensor

from seizgpu._checks import MAX_BINS, MAX_TEMPLATE_ORDER, check_flag, check_int, check_number, check_option
from seizgpu.functional._feature import Feature, Signal, evaluate
from seizgpu.functional._rows import Rows
from seizgpu.kernels import constant, ops, quotient

MOST_CLASSES = 256


def amplitude_classes(rows: Rows, classes: int, mapping: str) -> Tensor:
    """Each sample's class: equal parts of the row's range, or of the normal distribution that fits it."""

    def assign() -> Tensor:
        steps = constant([k / classes for k in range(1, classes)], rows.x)
        if mapping == "ncdf":
            steps = math.sqrt(2) * (2 * steps - 1).erfinv()
            origin, unit = rows.moments.mean / rows.gain, rows.moments.variance.sqrt() / rows.gain
        else:
            origin, unit = rows.low, rows.span
        edges = (origin - rows.slack)[:, None] + unit[:, None] * steps
        return ops.symbolize(rows.x, edges, 0, rows.backend)

    return rows.once(f"classes {classes} {mapping}", assign)


@dataclass
class WordEntropy(Feature):
    """A subclass gives the symbols, and says what words they make."""

    order: int
    delay: int
    normalize: bool

    def check(self, least_order: int) -> None:
        check_int("order", self.order, least_order, MAX_TEMPLATE_ORDER)
        check_int("delay", self.delay, 1)
        check_flag("normalize", self.normalize)
        if self.width() > MAX_BINS:
            raise ValueError(f"These options make more than {MAX_BINS} possible words. Choose a lower order.")

    def words(self) -> tuple[int, int, int]:
        """The number of different symbols, a word's length, and the step between its symbols."""
        raise NotImplementedError

    def symbols(self, rows: Rows) -> Tensor:
        raise NotImplementedError

    def shortest(self) -> int:
        return (self.order - 1) * self.delay + 2

    def width(self) -> int:
        return self.words()[0] ** self.words()[1]

    def counts(self, rows: Rows) -> Tensor:
        return ops.word_histogram(self.symbols(rows), *self.words(), rows.backend)

    def compute(self, rows: Rows) -> Tensor:
        scale = 1 / math.log2(self.width()) if self.normalize else 1.0
        return rows.settle(rows.entropy(self.counts(rows), scale=scale))


@dataclass
class DispersionEntropy(WordEntropy):
    classes: int
    mapping: str
    fluctuation: bool

    def __post_init__(self) -> None:
        check_int("classes", self.classes, 2, MOST_CLASSES)
        check_option("mapping", self.mapping, ["ncdf", "linear"])
        check_flag("fluctuation", self.fluctuation)
        self.check(1 + self.fluctuation)

    def words(self) -> tuple[int, int, int]:
        base = 2 * self.classes - 1 if self.fluctuation else self.classes
        return base, self.order - self.fluctuation, self.delay

    def symbols(self, rows: Rows) -> Tensor:
        own = amplitude_classes(rows, self.classes, self.mapping)
        return own[:, self.delay :] - own[:, : -self.delay] + (self.classes - 1) if self.fluctuation else own


@dataclass
class ConditionalEntropy(WordEntropy):
    classes: int

    def __post_init__(self) -> None:
        check_int("classes", self.classes, 2, MOST_CLASSES)
        self.check(2)

    def words(self) -> tuple[int, int, int]:
        return self.classes, self.order, self.delay

    def symbols(self, rows: Rows) -> Tensor:
        return amplitude_classes(rows, self.classes, "linear")

    def compute(self, rows: Rows) -> Tensor:
        counts = self.counts(rows)
        pasts = counts.unflatten(1, (-1, self.classes)).sum(-1, dtype=torch.int32)
        alone = rows.entropy(ops.word_histogram(self.symbols(rows), self.classes, 1, 1, rows.backend))
        # A past that occurs once would seem to predict its next symbol; it counts as predicting nothing.
        unique = (pasts == 1).sum(-1).to(alone.dtype) / (rows.time - (self.order - 1) * self.delay)
        bits = rows.entropy(counts) - rows.entropy(pasts) + unique * alone
        return rows.settle(quotient(bits, alone) if self.normalize else bits)


@dataclass
class SlopeEntropy(WordEntropy):
    levels: Sequence[float]
    depends_on_unit = True

    def __post_init__(self) -> None:
        self.levels = list(self.levels) if isinstance(self.levels, Iterable) else [self.levels]
        for below, level in zip([0, *self.levels], self.levels or [math.nan], strict=False):
            check_number("each of levels (degrees, rising)", level, above=below, below=90)
        self.check(2)

    def shortest(self) -> int:
        return self.order + self.delay

    def words(self) -> tuple[int, int, int]:
        return 2 * len(self.levels) + 1, self.order - 1, 1

    def symbols(self, rows: Rows) -> Tensor:
        slopes = constant(
            [sign * math.tan(math.radians(at)) for sign in (-1, 1) for at in self.levels], rows.x
        )
        # A slope on a level belongs to the flatter side.
        edges = slopes + slopes.sign() * 2 * rows.slack[:, None]
        return ops.symbolize(rows.x, edges, self.delay, rows.backend)


@dataclass
class IncrementEntropy(WordEntropy):
    resolution: int

    def __post_init__(self) -> None:
        check_int("resolution", self.resolution, 1, MOST_CLASSES)
        self.check(2)

    def words(self) -> tuple[int, int, int]:
        # A step's size is judged within its word, so a whole word is one symbol.
        return (2 * self.resolution + 1) ** self.order, 1, 1

    def symbols(self, rows: Rows) -> Tensor:
        count, most = rows.time - 1 - (self.order - 1) * self.delay, self.resolution
        steps = rows.x.detach().diff().mul_(rows.gain[:, None]).unfold(1, count, self.delay).unbind(1)
        gaps = [a - b for place, a in enumerate(steps) for b in steps[:place]]
        spread = reduce(torch.hypot, gaps[1:], gaps[0].abs_()).mul_(
            (self.order * (self.order - 1)) ** -0.5 / most
        )
        # The slack lifts a size that lies on an edge to the class above, and leaves equal steps no size.
        slack = (rows.scaled_slack / most)[:, None]
        unit = torch.threshold_(spread.sub_(2 * slack), 0, math.inf).add_(slack)
        codes = (steps[0] / unit).trunc_().clamp(-most, most)
        for step in steps[1:]:
            codes = (step / unit).trunc_().clamp(-most, most).add_(codes, alpha=2 * most + 1)
        return codes.nan_to_num_(0.0).int().add_(self.width() // 2)


@dataclass
class BubbleEntropy(Feature):
    order: int
    delay: int

    def __post_init__(self) -> None:
        check_int("order", self.order, 2, 2 * MAX_TEMPLATE_ORDER)
        check_int("delay", self.delay, 1)

    def shortest(self) -> int:
        return self.order * self.delay + 2

    def compute(self, rows: Rows) -> Tensor:
        x, step, bits = rows.x.detach(), self.delay, []
        shorter = swaps = torch.zeros_like(x, dtype=torch.int32)
        for length in range(2, self.order + 2):
            # A template's swaps are those of its head and tail, less their overlap's, and its two ends'.
            count = rows.time - (length - 1) * step
            longer = swaps[:, :count] + swaps[:, step:] - shorter.narrow(1, step, count)
            shorter, swaps = swaps, longer.add_(x[:, :count] > x[:, -count:])
            if length >= self.order:
                kinds = length * (length - 1) // 2 + 1
                bits.append(rows.entropy(ops.word_histogram(swaps, kinds, 1, 1, rows.backend), alpha=2))
        return rows.settle((bits[1] - bits[0]) / math.log2((self.order + 1) / (self.order - 1)))


class AttentionEntropy(Feature):
    def compute(self, rows: Rows) -> Tensor:
        counts = ops.turning_intervals(rows.x, rows.backend)
        return rows.settle(rows.entropy(counts.flatten(0, 1)).view(-1, 4).mean(-1))


@dataclass
class PhaseEntropy(Feature):
    sectors: int
    delay: int
    normalize: bool

    def __post_init__(self) -> None:
        check_int("sectors", self.sectors, 2, MOST_CLASSES)
        check_int("delay", self.delay, 1)
        check_flag("normalize", self.normalize)

    def copies_samples(self) -> bool:
        return False

    def takes_arrays(self) -> bool:
        return True

    def shortest(self) -> int:
        return 2 * self.delay + 1

    def compute(self, rows: Rows) -> Tensor:
        sums = ops.sector_angles(rows.x, 2 * rows.slack, self.sectors, self.delay, rows.backend)
        return rows.settle(rows.entropy(sums, scale=1 / math.log2(self.sectors) if self.normalize else 1.0))


def dispersion_entropy(
    x: Signal,
    *,
    order: int = 2,
    delay: int = 1,
    classes: int = 3,
    mapping: str = "ncdf",
    fluctuation: bool = False,
    normalize: bool = True,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Shannon entropy of words of amplitude classes (Rostaghi and Azami).

    Each sample is classed by its amplitude. The value is low if a few sequences of classes make up most of
    the signal.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    order, delay : int
        Symbols in a word, and the step between them in samples.
    classes : int
        2 to 256.
    mapping : {"ncdf", "linear"}
        Equal parts of the normal distribution with the row's mean and SD, or of the row's range.
    fluctuation : bool
        Count the differences between a word's classes.
    normalize : bool
        Divide by log2 of the number of possible words.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        From 0 to 1, or bits when not normalised.

    References
    ----------
    Rostaghi and Azami 2016, IEEE Signal Processing Letters 23, 610.
    """
    return evaluate(
        DispersionEntropy(order, delay, normalize, classes, mapping, fluctuation), x, backend, axis=axis
    )


def conditional_entropy(
    x: Signal,
    *,
    order: int = 2,
    delay: int = 1,
    classes: int = 6,
    normalize: bool = True,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Corrected entropy of a word's last symbol, given the others (Porta et al.).

    It is low if the last few samples tell the next one.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    order, delay : int
        Symbols in a word, and the step between them in samples.
    classes : int
        Equal parts of the row's range, 2 to 256.
    normalize : bool
        Divide by the entropy of single symbols.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        From 0 to about 1, or bits when not normalised.

    References
    ----------
    Porta et al. 1998, Biological Cybernetics 78, 71.
    """
    return evaluate(ConditionalEntropy(order, delay, normalize, classes), x, backend, axis=axis)


def slope_entropy(
    x: Signal,
    *,
    order: int = 2,
    delay: int = 1,
    levels: Sequence[float] = (5, 45),
    normalize: bool = True,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Shannon entropy of words of ``order - 1`` consecutive slopes (Cuesta-Frau).

    Each step is classed by how steep it is. The value is low if a few sequences of classes make up most of
    the signal.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time)
        Signals. The value depends on their unit.
    order, delay : int
        Samples behind a word, and the lag over which a slope is taken.
    levels : sequence of float
        Rising angles, in degrees, that part the slopes. A step of one unit of `x` is 45.
    normalize : bool
        Divide by log2 of the number of possible words.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        From 0 to 1, or bits when not normalised.

    References
    ----------
    Cuesta-Frau 2019, Entropy 21, 1167.
    """
    return evaluate(SlopeEntropy(order, delay, normalize, levels), x, backend, axis=axis)


def increment_entropy(
    x: Signal,
    *,
    order: int = 2,
    delay: int = 1,
    resolution: int = 4,
    normalize: bool = True,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Shannon entropy of words of steps, each by its sign and size (Liu et al.).

    It is low if the signal keeps taking the same sequence of steps.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    order, delay : int
        Symbols in a word, and the step between them in samples.
    resolution : int
        A step's size is counted in this many parts of its word's SD, up to one SD.
    normalize : bool
        Divide by log2 of the number of possible words.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        From 0 to 1, or bits when not normalised.

    References
    ----------
    Liu et al. 2016, Entropy 18, 22.
    """
    return evaluate(IncrementEntropy(order, delay, normalize, resolution), x, backend, axis=axis)


def bubble_entropy(
    x: Signal, *, order: int = 2, delay: int = 1, axis: int | None = None, backend: str = "auto"
) -> Tensor:
    """How the entropy of the swaps that sort a template grows with its length (Manis et al.).

    It measures irregularity from the order of the samples alone, and needs no tolerance.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    order, delay : int
        Samples in a short template, 2 to 64, and the step between them.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        A ratio of logarithms, so without a unit.

    References
    ----------
    Manis, Aktaruzzaman and Sassi 2017, IEEE Transactions on Biomedical Engineering 64, 2711.
    """
    return evaluate(BubbleEntropy(order, delay), x, backend, axis=axis)


def attention_entropy(x: Signal, *, axis: int | None = None, backend: str = "auto") -> Tensor:
    """Mean entropy of the four kinds of interval between peaks and troughs (Yang et al.).

    It is low if peaks and troughs come at steady intervals.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        Bits. A kind that does not occur counts as 0.

    References
    ----------
    Yang et al. 2020.
    """
    return evaluate(AttentionEntropy(), x, backend, axis=axis)


def phase_entropy(
    x: Signal,
    *,
    sectors: int = 4,
    delay: int = 1,
    normalize: bool = True,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Entropy of the angles in the plot of each step against the next (Rohila and Sharma).

    It measures how varied the turns from one step to the next are. It has nothing to do with a rhythm's
    phase.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    sectors : int
        Equal parts of the circle, 2 to 256. A point on an edge is in none.
    delay : int
        The lag of a step, in samples.
    normalize : bool
        Divide by ``log2(sectors)``.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        From 0 to 1, or bits when not normalised.

    References
    ----------
    Rohila and Sharma 2019, Physiological Measurement 40, 105006.
    """
    return evaluate(PhaseEntropy(sectors, delay, normalize), x, backend, axis=axis)
