"""Features of the power spectrum in Hz."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor

from seizgpu._checks import check_flag, check_int, check_number, check_option
from seizgpu.functional._feature import Signal, evaluate
from seizgpu.functional._moments import Summary
from seizgpu.functional._rows import Rows
from seizgpu.functional._spectral import power_spectrum
from seizgpu.kernels import boxes_of, quotient

Bands = Sequence[float] | Sequence[Sequence[float]] | Mapping[str, Sequence[float]]
_SEGMENT = 256


@dataclass
class _PowerFeature(Summary):
    method: str
    nperseg: int | None
    needs_rate = True

    def __post_init__(self) -> None:
        check_option("method", self.method, ["welch", "fft"])
        if self.nperseg is not None:
            check_int("nperseg", self.nperseg, 2)
            if self.method != "welch":
                raise ValueError("nperseg applies to method='welch' alone.")

    def copies_samples(self) -> bool:
        return True

    def takes_arrays(self) -> bool:
        return False

    def shortest(self) -> int:
        return self.nperseg or 2

    def segment(self, sfreq: float, time: int) -> int:
        return time if self.method == "fft" else self.nperseg or min(_SEGMENT, time)

    def power(self, rows: Rows, length: int) -> Tensor:
        """Of the scaled samples, in each bin; the bins sum to about their variance."""

        def estimate() -> Tensor:
            segments = boxes_of(rows.scaled, length)
            segments = segments - segments.mean(-1, keepdim=True)
            if self.method == "fft":
                return power_spectrum(segments[:, 0]) / length**2
            taper = torch.hamming_window(length, dtype=rows.x.dtype, device=rows.x.device)
            return power_spectrum(segments * taper).mean(1) / (length * taper.square().sum())

        return rows.once(f"power {self.method} {length}", estimate)


def bins_of_band(low: float, high: float, sfreq: float, length: int) -> tuple[int, int]:
    """In the spectrum of `length` samples, a band's first bin and the one past its last."""
    first = math.ceil(low * length / sfreq - 1e-9)
    last = min(math.floor(high * length / sfreq + 1e-9), length // 2)
    return first, last + 1


def check_band(low: float, high: float, sfreq: float, length: int, cure: str) -> None:
    first, stop = bins_of_band(low, high, sfreq, length)
    if first >= stop or low >= sfreq / 2:
        raise ValueError(
            f"The band from {low:g} to {high:g} Hz holds none of the spectrum, which goes to "
            f"{sfreq / 2:g} Hz in steps of {sfreq / length:.3g}. {cure}"
        )


def _named(bands: Any) -> dict[str, Any]:
    pairs = np.array(list(bands.values()) if isinstance(bands, Mapping) else bands, dtype=object)
    if pairs.ndim == 1 and not isinstance(bands, Mapping):
        pairs = np.array(list(pairwise(pairs)), dtype=object)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(f"bands must be edges in Hz, [low, high] pairs, or names with pairs, got {bands!r}.")
    for low, high in pairs:
        check_number("the low edge of each of bands", low, least=0)
        check_number("the high edge of each of bands", high, above=low)
    names = list(bands) if isinstance(bands, Mapping) else [f"{low:g}-{high:g}Hz" for low, high in pairs]
    if len(set(names)) < len(names):
        raise ValueError(f"bands must list each band once, got {bands!r}.")
    return dict(zip(names, pairs.tolist(), strict=True))


@dataclass
class BandPower(_PowerFeature):
    bands: Bands
    normalize: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("normalize", self.normalize)
        self.named = _named(self.bands)
        self.outputs = tuple(f"_{name}" for name in self.named)

    def _bins(self, sfreq: float, length: int) -> list[tuple[int, int]]:
        return [bins_of_band(low, high, sfreq, length) for low, high in self.named.values()]

    def segment(self, sfreq: float, time: int) -> int:
        length = super().segment(sfreq, time)
        while not self.nperseg and length < time and any(a >= b for a, b in self._bins(sfreq, length)):
            length = min(2 * length, time)
        return length

    def check_rate(self, sfreq: float, time: int) -> None:
        for low, high in self.named.values():
            check_band(low, high, sfreq, self.segment(sfreq, time), cure="Change band_power's bands.")

    def compute(self, rows: Rows) -> Tensor:
        length = self.segment(rows.sfreq, rows.time)
        power, gain = self.power(rows, length), rows.gain[:, None]
        sums = torch.stack(
            [power[:, first:stop].sum(-1) for first, stop in self._bins(rows.sfreq, length)], 1
        )
        values = quotient(sums, power.sum(-1, keepdim=True)) if self.normalize else sums / gain / gain
        return rows.settle(values.T).T


@dataclass
class SpectralEdge(_PowerFeature):
    edge: float
    differentiable = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("edge", self.edge, least=0, most=1)

    def compute(self, rows: Rows) -> Tensor:
        length = self.segment(rows.sfreq, rows.time)
        below = self.power(rows, length).detach().cumsum(-1)
        return rows.settle(
            (below < self.edge * below[:, -1:]).sum(-1).to(below.dtype) * (rows.sfreq / length)
        )


def band_power(
    x: Signal,
    *,
    sfreq: float,
    bands: Bands = (0.5, 4, 8, 13, 30, 100),
    normalize: bool = True,
    method: str = "welch",
    nperseg: int | None = None,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """The power in bands of frequency, both edges included. Differentiable.

    The default bands are delta, theta, alpha, beta and gamma.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time)
    sfreq : float
        Samples a second. In a `FeatureExtractor` it comes from there, or from the recording.
    bands : sequence or mapping
        Consecutive edges in Hz, ``(low, high)`` pairs, or names with pairs. A band ends at `sfreq` / 2.
    normalize : bool
        Give each band's share of the whole spectrum, not its absolute power.
    method : {"welch", "fft"}
        The mean over Hamming segments without overlap, or one periodogram. Either removes the mean.
    nperseg : int, optional
        Samples in a segment: 256, or more if a band would hold no frequency, and at most the row.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (..., band)
        From 0 to 1, or in the squared unit of `x`.

    References
    ----------
    Welch 1967, IEEE Transactions on Audio and Electroacoustics 15, 70.
    """
    return evaluate(BandPower(method, nperseg, bands, normalize), x, backend, sfreq, axis=axis)


def spectral_edge(
    x: Signal,
    *,
    sfreq: float,
    edge: float = 0.5,
    method: str = "welch",
    nperseg: int | None = None,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """The lowest frequency at or below which a share of the power lies.

    With the default share, it is the median frequency.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time), in any unit
    edge : float
        The share, from 0 to 1.
    sfreq, method, nperseg
        As in `band_power`.
    axis : int, optional
        The time axis of `x`, if it is not the last.

    Returns
    -------
    Tensor, shape (...)
        Hz.

    References
    ----------
    A standard statistic.
    """
    return evaluate(SpectralEdge(method, nperseg, edge), x, backend, sfreq, axis=axis)
