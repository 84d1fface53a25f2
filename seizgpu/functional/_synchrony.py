"""Linear and phase relations between channels. Each is a product of matrices.

The products are taken in float64 where the device has it, which keeps them from the rounding of TF32.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from seizgpu._checks import check_flag, check_int, check_number
from seizgpu.functional._between import PairFeature, Pairs, evaluate_between
from seizgpu.functional._feature import Signal
from seizgpu.functional._power import bins_of_band, check_band
from seizgpu.functional._rows import Rows
from seizgpu.kernels import boxes_of, pair_budget, quotient, root

_SEGMENT = 256


def _half_overlapping(x: Tensor, length: int) -> Tensor:
    """Cut ``(rows, time)`` into ``(rows, segment, length)``, with segments that overlap by half.

    ``Tensor.unfold`` gives the same segments, but its gradient has no rule for vmap.
    """
    overlap = length // 2
    hop = length - overlap
    n_segments = (x.shape[1] - length) // hop + 1
    # With an odd length, the last segment ends one sample before its last box does.
    boxes = boxes_of(torch.nn.functional.pad(x, (0, 1)), hop)
    return torch.cat([boxes[:, :n_segments], boxes[:, 1 : n_segments + 1, :overlap]], -1)


def _summed_coherence(unit_spectra: Tensor) -> Tensor:
    """From ``(window, frequency, channel, segment)``, each pair's coherence summed over the frequencies."""
    cross_spectra = torch.view_as_real(unit_spectra @ unit_spectra.mH)
    in_phase, in_quadrature = cross_spectra.square().sum(1).unbind(-1)
    return in_phase + in_quadrature


class Correlation(PairFeature):
    differentiable = True

    def takes_arrays(self) -> bool:
        return True

    def matrix(self, rows: Rows, *, with_diagonal: bool = True) -> Tensor:
        standard, _ = rows.standardised
        windows = rows.by_window(rows.widened(standard))
        return (windows @ windows.swapaxes(1, 2) / rows.time).clip(-1, 1)


@dataclass
class PhaseLockingValue(PairFeature):
    remove_mean: bool
    differentiable = True

    def __post_init__(self) -> None:
        check_flag("remove_mean", self.remove_mean)

    def ignores_offset(self) -> bool:
        return self.remove_mean

    def matrix(self, rows: Rows, *, with_diagonal: bool = True) -> Tensor:
        x = rows.standardised[0] if self.remove_mean else rows.scaled
        # The Hilbert transform turns each frequency by a quarter, and has nothing at 0 Hz or at Nyquist's.
        turned = torch.fft.rfft(x)[:, 1 : (rows.time + 1) // 2] * -1j
        hilbert = torch.fft.irfft(torch.nn.functional.pad(turned, (1, 1 - rows.time % 2)), rows.time)
        per_amplitude = quotient(rows.number(1.0), root(torch.addcmul(x * x, hilbert, hilbert)))
        cos, sin = (rows.by_window(rows.widened(part * per_amplitude)) for part in (x, hilbert))
        # These real products take three quarters of the work of a complex one.
        both = torch.cat([cos, sin], -1)
        in_phase = both @ both.mT
        crossed = sin @ cos.mT
        in_quadrature = crossed - crossed.mT
        squared = torch.addcmul(in_phase * in_phase, in_quadrature, in_quadrature)
        return (root(squared) / rows.time).clamp(max=1)


@dataclass
class Coherence(PairFeature):
    band: Sequence[float] | None
    nperseg: int | None
    differentiable = True

    def __post_init__(self) -> None:
        if self.nperseg is not None:
            check_int("nperseg", self.nperseg, 4)
        if self.band is not None:
            if not hasattr(self.band, "__len__") or len(self.band) != 2:
                raise ValueError(f"band must be [low, high] in Hz, got {self.band!r}.")
            check_number("the low edge of band", self.band[0], least=0)
            check_number("the high edge of band", self.band[1], above=self.band[0])
        self.needs_rate = self.band is not None

    def shortest(self) -> int:
        # With one segment, the coherence of any two signals is 1.
        return 8 if self.nperseg is None else 2 * self.nperseg - self.nperseg // 2

    def _segment(self, time: int) -> int:
        return self.nperseg or (_SEGMENT if time >= _SEGMENT * 3 // 2 else time // 2)

    def check_rate(self, sfreq: float, time: int) -> None:
        if self.band is not None:
            low, high = self.band
            check_band(low, high, sfreq, self._segment(time), cure="Change coherence's band or nperseg.")

    def _unit_spectra(self, rows: Rows) -> Tensor:
        """The segments' spectra, ``(window, frequency, channel, segment)``, each bin's of length 1."""
        standard, _ = rows.standardised
        length = self._segment(rows.time)
        segments = _half_overlapping(rows.widened(standard), length)
        taper = torch.hann_window(length, dtype=segments.dtype, device=segments.device)
        spectra = torch.fft.rfft((segments - segments.mean(-1, keepdim=True)) * taper)
        if self.band is not None:
            low, high = self.band
            spectra = spectra[:, :, slice(*bins_of_band(low, high, rows.sfreq, length))]
        parts = torch.view_as_real(rows.by_window(spectra).permute(0, 3, 1, 2).contiguous())
        lengths = root(parts.square().sum((3, 4), keepdim=True))
        return torch.view_as_complex(parts * quotient(torch.ones_like(lengths), lengths))

    def matrix(self, rows: Rows, *, with_diagonal: bool = True) -> Tensor:
        spectra = self._unit_spectra(rows)
        n_windows, n_frequencies = spectra.shape[:2]
        at_a_time = max(1, pair_budget(spectra.device) // (4 * n_windows * rows.n_channels**2))
        first, *others = spectra.split(at_a_time, 1)
        total = _summed_coherence(first)
        for part in others:
            total = total + _summed_coherence(part)
        return (total / n_frequencies).clamp(max=1)


def correlation(
    x: Signal, *, pairs: Pairs | None = None, axis: int | None = None, backend: str = "auto"
) -> Tensor:
    """Pearson's correlation of two channels. Differentiable.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., channel, time), in any unit
    pairs, axis
        As in `cross_sample_entropy`.

    Returns
    -------
    Tensor, shape (..., channel, channel), or (..., pair) with `pairs`
        From -1 to 1.

    References
    ----------
    A standard statistic.
    """
    return evaluate_between(Correlation(), x, pairs, backend, axis=axis)


def phase_locking_value(
    x: Signal,
    *,
    remove_mean: bool = True,
    pairs: Pairs | None = None,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """How constant the difference of two channels' phases is (Lachaux et al.). Differentiable.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., channel, time)
        Signals in any unit. The phase is that of the analytic signal, and is easiest to read after a
        band-pass.
    remove_mean : bool
        Without this, an offset holds the phase near 0, and any two channels with offsets seem to be locked.
    pairs, axis
        As in `cross_sample_entropy`.

    Returns
    -------
    Tensor, shape (..., channel, channel), or (..., pair) with `pairs`
        From 0 to 1.

    References
    ----------
    Lachaux et al. 1999.
    """
    return evaluate_between(PhaseLockingValue(remove_mean), x, pairs, backend, axis=axis)


def coherence(
    x: Signal,
    *,
    sfreq: float | None = None,
    band: Sequence[float] | None = None,
    nperseg: int | None = None,
    pairs: Pairs | None = None,
    axis: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """The squared coherence of two channels by Welch's method, averaged over frequencies. Differentiable.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., channel, time), in any unit
    sfreq : float, optional
        Samples a second, which `band` needs. In a `FeatureExtractor` it comes from there, or from the
        recording.
    band : (float, float), optional
        The lowest and the highest frequency of the average, in Hz. The default is all frequencies.
    nperseg : int, optional
        Samples in a Hann segment. Segments overlap by half, and at least two must fit. The default is 256, or
        half the signal if that has fewer than 384 samples.
    pairs, axis
        As in `cross_sample_entropy`.

    Returns
    -------
    Tensor, shape (..., channel, channel), or (..., pair) with `pairs`
        From 0 to 1. Unrelated channels give about one over the number of segments.

    References
    ----------
    Welch 1967, IEEE Transactions on Audio and Electroacoustics 15, 70.
    """
    rate = math.nan if sfreq is None else sfreq
    return evaluate_between(Coherence(band, nperseg), x, pairs, backend, rate, axis=axis)
