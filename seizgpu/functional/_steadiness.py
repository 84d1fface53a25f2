"""Features that tell a steady, rhythmic discharge from a transient or an irregular artifact."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from seizgpu._checks import check_int, check_number
from seizgpu.functional._amplitude import FLAT_LOG_VARIANCE
from seizgpu.functional._feature import Feature, Signal, evaluate
from seizgpu.functional._rows import Rows
from seizgpu.kernels import quotient

# A flat piece counts as having this share of its row's variance.
_LEAST_SHARE = 1e-8


@dataclass
class Rhythmicity(Feature):
    max_lag: float
    needs_rate = True

    def __post_init__(self) -> None:
        check_number("max_lag (seconds)", self.max_lag, above=0)

    def compute(self, rows: Rows) -> Tensor:
        longest = min(round(min(self.max_lag * rows.sfreq, rows.time)), rows.time // 2)
        # The padding keeps the end of a row from wrapping round to its start.
        length = 1 << (rows.time + longest - 1).bit_length()
        spectrum = torch.fft.rfft(rows.centred.detach(), length)
        power = spectrum.real.square() + spectrum.imag.square()
        sums = torch.fft.irfft(power, length)[:, : longest + 1]
        correlation = quotient(sums, sums[:, :1])
        rise = correlation - correlation.cummin(-1).values
        return rows.settle(rise.amax(-1))


@dataclass
class _OfPieces(Feature):
    pieces: int

    def __post_init__(self) -> None:
        check_int("pieces", self.pieces, 2)

    def shortest(self) -> int:
        return 2 * self.pieces

    def log_variances(self, rows: Rows) -> Tensor:
        """Of each piece of the scaled samples, ``(rows, pieces)``."""

        def compute() -> Tensor:
            length = rows.time // self.pieces
            centred = rows.centred.detach()
            pieces = centred[:, : length * self.pieces].reshape(-1, self.pieces, length)
            variances = (pieces - pieces.mean(-1, keepdim=True)).square().mean(-1)
            least = _LEAST_SHARE * centred.square().mean(-1, keepdim=True)
            return torch.maximum(variances, least).clamp(min=torch.finfo(least.dtype).tiny).log()

        return rows.once(f"log variances of {self.pieces} pieces", compute)


class LogVarianceSpread(_OfPieces):
    def compute(self, rows: Rows) -> Tensor:
        logs = self.log_variances(rows)
        return rows.settle((logs - logs.mean(-1, keepdim=True)).square().mean(-1).sqrt())


@dataclass
class LogVarianceFloor(_OfPieces):
    rank: int
    depends_on_unit = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_int("rank", self.rank, 1, self.pieces)

    def compute(self, rows: Rows) -> Tensor:
        floor = self.log_variances(rows).sort(-1).values[:, self.rank - 1]
        return rows.settle(floor - 2 * rows.gain.log(), flat=-math.inf)

    def bounded(self, values: Tensor, time: int) -> Tensor:
        return values.nan_to_num(math.nan, math.inf, FLAT_LOG_VARIANCE)


def rhythmicity(
    x: Signal, *, sfreq: float, max_lag: float = 0.8, axis: int | None = None, backend: str = "auto"
) -> Tensor:
    """The greatest rise of the normalised autocorrelation above its lowest value at any shorter lag.

    It is high if the signal repeats itself at a steady rate.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    sfreq : float
        Samples a second. In a `FeatureExtractor` it comes from there, or from the recording.
    max_lag : float
        The longest lag in seconds, and so the slowest rhythm's period. It is cut to half the row.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        From 0 for a signal that never repeats, to nearly 2 for a sine.

    References
    ----------
    Defined by seizgpu.
    """
    return evaluate(Rhythmicity(max_lag), x, backend, sfreq, axis=axis)


def log_variance_spread(
    x: Signal, *, pieces: int = 10, axis: int | None = None, backend: str = "auto"
) -> Tensor:
    """The SD of the log variances of a row's equal pieces. It is high where a transient dominates.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    pieces : int
        Samples that are left over at the end are not used.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        In natural logs.

    References
    ----------
    Defined by seizgpu.
    """
    return evaluate(LogVarianceSpread(pieces), x, backend, axis=axis)


def log_variance_floor(
    x: Signal, *, pieces: int = 10, rank: int = 3, axis: int | None = None, backend: str = "auto"
) -> Tensor:
    """The log variance of one of a row's quietest pieces. Only a lasting rise in amplitude moves it.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time)
    pieces : int
        As in `log_variance_spread`.
    rank : int
        1 takes the quietest piece, 2 the next, and so on.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        The natural log of the squared unit of `x`. A flat row gives minus infinity.

    References
    ----------
    Defined by seizgpu.
    """
    return evaluate(LogVarianceFloor(pieces, rank), x, backend, axis=axis)
