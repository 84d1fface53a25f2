"""Lempel-Ziv complexity."""

import math
from dataclasses import dataclass

from torch import Tensor

from seizgpu._checks import check_flag, check_number, check_option
from seizgpu.functional._feature import Feature, Signal, evaluate
from seizgpu.functional._histogram import step_symbols
from seizgpu.functional._rows import Rows
from seizgpu.kernels import ops


@dataclass
class LempelZivComplexity(Feature):
    threshold: str | float
    bin_width: float | None
    normalize: bool
    # So it is on a GPU, and on the CPU for rows of a few thousand samples.
    cost = "quadratic"

    def __post_init__(self) -> None:
        if isinstance(self.threshold, str):
            check_option("threshold (a number is valid too)", self.threshold, ["median", "mean"])
        else:
            check_number("threshold", self.threshold)
        if self.bin_width is not None:
            check_number("bin_width", self.bin_width, above=0)
        check_flag("normalize", self.normalize)

    def _symbols(self, rows: Rows) -> Tensor:
        if self.bin_width is not None:
            return step_symbols(rows, self.bin_width)
        if self.threshold == "median":
            # Under a strict comparison the lower middle sample splits as the average of both does.
            return rows.x > rows.lower_median
        if self.threshold == "mean":
            return rows.centred > rows.scaled_slack[:, None]
        return rows.x > (rows.slack + float(self.threshold))[:, None]

    def takes_arrays(self) -> bool:
        return self.bin_width is None

    def ignores_offset(self) -> bool:
        return isinstance(self.threshold, str)

    def compute(self, rows: Rows) -> Tensor:
        phrases = rows.like_samples(ops.lempel_ziv_phrases(self._symbols(rows), rows.backend))
        if self.normalize:
            return rows.settle(phrases * (math.log2(rows.time) / rows.time))
        return rows.settle(phrases, flat=2.0)


def lempel_ziv_complexity(
    x: Signal,
    *,
    threshold: str | float = "median",
    bin_width: float | None = None,
    normalize: bool = True,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """Lempel-Ziv (1976) complexity of a signal turned into symbols.

    It counts the new patterns that appear as the signal is read from start to end. It is low for a signal
    that repeats itself.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    threshold : {"median", "mean"} or float
        The symbols are ``x > threshold``; a number is in the unit of `x`.
    bin_width : float, optional
        In the unit of `x`. Replaces `threshold` by the symbols ``round((x - min) / bin_width)``.
    normalize : bool
        Return the entropy rate ``c * log2(time) / time`` rather than the number of phrases ``c``.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        Bits per sample, which can exceed 1, or phrases. A flat row has rate 0 and 2 phrases.

    References
    ----------
    Lempel and Ziv 1976, IEEE Transactions on Information Theory 22, 75.
    """
    return evaluate(LempelZivComplexity(threshold, bin_width, normalize), x, backend, axis=axis)
