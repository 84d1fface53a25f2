"""Filtering and resampling whose result does not depend on how a recording is cut into reads.

Filters are symmetric FIRs, so each output sample is a fixed function of nearby input. Every segment
is mirrored at its ends, and no filter reaches across a gap.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from seizgpu._checks import check_number
from seizgpu._deferred import Deferred, Reader, defer
from seizgpu.data._recording import ReadOptions, Recording, Segment
from seizgpu.data.preprocessing import _on_device

_NOTCH_HALF_WIDTH = 0.5
_MAX_UPSAMPLING = 64
# Rates with no small ratio would need more, and are resampled on the host.
_MOST_DEVICE_WEIGHTS = 2**18


@lru_cache(16)
def _design(
    sfreq: float,
    bandpass: tuple[float | None, ...],
    notches: tuple[float, ...],
    transition: float | None = None,
) -> np.ndarray:
    import mne

    bands = [bandpass] if any(bandpass) else []
    # MNE reads a low edge above the high one as a band-stop.
    bands += [(notch + 2 * _NOTCH_HALF_WIDTH, notch - 2 * _NOTCH_HALF_WIDTH) for notch in notches]
    taps = np.ones(1)
    for low, high in bands:
        if max(low or 0, high or 0) >= sfreq / 2:
            raise ValueError(
                f"A filter edge must lie below half the sampling rate, {sfreq / 2:g} Hz. "
                "Check data.bandpass and data.notch."
            )
        width = transition or "auto"
        if low and high and low > high:
            width = _NOTCH_HALF_WIDTH
        band = mne.filter.create_filter(
            None, sfreq, low, high, l_trans_bandwidth=width, h_trans_bandwidth=width, verbose="error"
        )
        if low and (high is None or low < high):
            # A high-pass should let none of an electrode's offset through.
            window = np.hamming(len(band))
            band = band - window * band.sum() / window.sum()
        taps = np.convolve(taps, band)
    return taps


def _mirror(segment: Segment, start: int, stop: int) -> tuple[int, int, np.ndarray | None]:
    """Plan the reading of a segment's samples `start` to `stop`, which may reach beyond its ends.

    Returns the range of the recording to read. If mirroring is needed, the third value gives the position
    within that range of each wanted sample.
    """
    length = segment.stop - segment.start
    if start >= 0 and stop <= length:
        return segment.start + start, segment.start + stop, None
    period = max(2 * length - 2, 1)
    positions = np.arange(start, stop)
    beyond = (positions < 0) | (positions >= length)
    turned = positions[beyond] % period
    positions[beyond] = np.minimum(turned, period - turned)
    first = int(positions.min())
    return segment.start + first, segment.start + int(positions.max()) + 1, positions - first


def _read_mirrored(recording: Recording, index: int, start: int, stop: int) -> np.ndarray:
    start, stop, positions = _mirror(recording.segments[index], start, stop)
    x = recording.read(start, stop)
    return x if positions is None else x.take(positions, 1)


def _defer_mirrored(recording: Recording, index: int, start: int, stop: int) -> Deferred:
    start, stop, positions = _mirror(recording.segments[index], start, stop)
    x = defer(recording.read, start, stop)
    if positions is None:
        return x
    return x.then((x.shape[0], len(positions)), _on_device.take, positions)


def _guarded(
    x: np.ndarray, centres: np.ndarray, reach: int, gain: float, apply: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Run a filter, keeping flat stretches exactly flat and each NaN to the samples that it reaches.

    Scale-free entropies would otherwise score a dead electrode's rounding noise.
    """
    finite = np.isfinite(x)
    out = apply(np.where(finite, x, 0.0))
    for row, source, valid in zip(out, x, finite, strict=True):
        changes = np.concatenate([[0], np.cumsum(source[1:] != source[:-1])])
        flat = changes[centres - reach] == changes[centres + reach]
        row[flat] = source[centres[flat]] * gain
        if not valid.all():
            invalid = np.concatenate([[0], np.cumsum(~valid)])
            row[invalid[centres - reach] != invalid[centres + reach + 1]] = np.nan
    return out


def _convolve(x: np.ndarray, taps: np.ndarray) -> np.ndarray:
    from scipy.signal import oaconvolve

    reach = len(taps) // 2
    centres = np.arange(reach, x.shape[1] - reach)
    return _guarded(
        x, centres, reach, taps.sum(), lambda clean: oaconvolve(clean, taps[None], "valid", axes=1)
    )


def _by_segment(
    segments: list[Segment],
    read_part: Callable[[int, int, int], np.ndarray],
    defer_part: Callable[[int, int, int], Deferred] | None,
) -> Reader:
    """Make a reader of the whole recording from functions that read within one segment.

    Those take the segment's index, and a start and a stop that count from the segment's first sample.
    """

    def parts(start: int, stop: int) -> list[tuple[int, int, int]]:
        return [
            (index, max(start, first) - first, min(stop, last) - first)
            for index, (first, last, _) in enumerate(segments)
            if first < stop and start < last
        ]

    def read(start: int, stop: int) -> np.ndarray:
        pieces = [read_part(*part) for part in parts(start, stop)]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)

    def for_device(start: int, stop: int) -> Deferred:
        part, *others = parts(start, stop)
        if others or defer_part is None:
            # A read that spans a gap is done on the host.
            return defer(read, start, stop)
        return defer_part(*part)

    return Reader(read, for_device)


def _filtered(recording: Recording, taps: np.ndarray) -> Recording:
    reach = len(taps) // 2

    def read_part(index: int, start: int, stop: int) -> np.ndarray:
        return _convolve(_read_mirrored(recording, index, start - reach, stop + reach), taps)

    def defer_part(index: int, start: int, stop: int) -> Deferred:
        x = _defer_mirrored(recording, index, start - reach, stop + reach)
        return x.then((x.shape[0], stop - start), _on_device.convolve, taps, float(taps.sum()))

    return replace(recording, read=_by_segment(recording.segments, read_part, defer_part))


@lru_cache(16)
def _resampling_taps(up: int, down: int) -> np.ndarray:
    from scipy.signal import firwin

    taps = firwin(48 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 7.0))
    # Give every phase the same gain at 0 Hz, or an offset would turn into a tone.
    phases = np.arange(len(taps)) % up
    return taps / (np.bincount(phases, taps)[phases] * up)


@lru_cache(16)
def _block_weights(up: int, down: int, reach: int) -> np.ndarray | None:
    """The resampling filter as a matrix, or None if that would be too large.

    The matrix maps a block of old samples, with `reach` more on either side, to the block's new samples.
    """
    taps = _resampling_taps(up, down)
    periods = math.ceil(2 * reach / down)
    n_inputs = periods * down + 2 * reach
    n_outputs = periods * up
    if n_inputs * n_outputs > _MOST_DEVICE_WEIGHTS:
        return None
    places = len(taps) // 2 + np.arange(n_outputs) * down - (np.arange(n_inputs)[:, None] - reach) * up
    within_filter = (places >= 0) & (places < len(taps))
    return np.where(within_filter, up * taps.take(places, mode="clip"), 0.0)


def _ratio(old: float, new: float) -> Fraction:
    ratio = Fraction(new / old).limit_denominator(100_000)
    if not 1 / 1000 <= ratio <= _MAX_UPSAMPLING:
        raise ValueError(
            f"Cannot resample {old:g} Hz to {new:g} Hz: the limits are 1/1000 and {_MAX_UPSAMPLING} times."
        )
    return ratio


def _resampling_reach(up: int, down: int) -> int:
    """The old samples on either side of a new one that it depends on."""
    return len(_resampling_taps(up, down)) // 2 // up + 2


def _resampled(recording: Recording, sfreq: float) -> Recording:
    from scipy.signal import resample_poly

    ratio = _ratio(recording.sfreq, sfreq)
    if ratio == 1:
        return recording
    up, down = ratio.numerator, ratio.denominator
    taps = _resampling_taps(up, down)
    reach = _resampling_reach(up, down)
    weights = _block_weights(up, down, reach)
    new_lengths = [max(1, (stop - start) * up // down) for start, stop, _ in recording.segments]
    edges = np.cumsum([0, *new_lengths]).tolist()
    segments = [Segment(edges[i], edges[i + 1], old.onset) for i, old in enumerate(recording.segments)]

    def needed(start: int, stop: int) -> tuple[int, int, int]:
        """The old samples that these new ones need, and the place of `start` among all that they give."""
        # Begin on a sample that both rates share, so that the phases are the same for every read.
        periods = (start * down // up - reach) // down
        return periods * down, math.ceil(stop * down / up) + reach + 1, start - periods * up

    def read_part(index: int, start: int, stop: int) -> np.ndarray:
        begin, end, first = needed(start, stop)
        wanted = slice(first, first + stop - start)
        return _guarded(
            _read_mirrored(recording, index, begin, end),
            np.arange(wanted.start, wanted.stop) * down // up,
            reach,
            1.0,
            lambda clean: resample_poly(clean, up, down, 1, taps)[:, wanted],
        )

    def defer_part(index: int, start: int, stop: int) -> Deferred:
        begin, end, first = needed(start, stop)
        count = stop - start
        x = _defer_mirrored(recording, index, begin, end)
        return x.then((x.shape[0], count), _on_device.resample, weights, first, count, up, down, reach)

    read = _by_segment(segments, read_part, None if weights is None else defer_part)
    downsampling = recording.downsampling * down / up
    return replace(recording, sfreq=float(sfreq), segments=segments, read=read, downsampling=downsampling)


def _taps_for(sfreq: float, options: ReadOptions) -> np.ndarray:
    if not (options.bandpass or options.notch):
        return np.ones(1)
    low, high = options.bandpass or (None, None)
    # A slow recording that is resampled upward holds nothing above the edge, and so needs no low-pass.
    if high and options.resample and sfreq / 2 <= high < options.resample / 2:
        high = None
    return _design(sfreq, (low, high), tuple(np.atleast_1d(options.notch or []).tolist()))


def preprocess(recording: Recording, options: ReadOptions) -> Recording:
    """Apply the options' band-pass and notch, then their resampling."""
    taps = _taps_for(recording.sfreq, options)
    if len(taps) > 1:
        recording = _filtered(recording, taps)
    if options.resample:
        recording = _resampled(recording, options.resample)
    return recording


def preprocessing_reach(sfreq: float, options: ReadOptions) -> tuple[int, int]:
    """How many of a recording's samples `preprocess` reads before and after a stretch, at most."""
    reach = len(_taps_for(sfreq, options)) // 2
    ratio = _ratio(sfreq, options.resample or sfreq)
    if ratio == 1:
        return reach, reach
    reach += _resampling_reach(ratio.numerator, ratio.denominator) + 2
    return reach + ratio.denominator, reach


def filter_signal(
    x: np.ndarray,
    sfreq: float,
    *,
    low: float | None = None,
    high: float | None = None,
    transition: float | None = None,
) -> np.ndarray:
    """Zero-phase FIR low-pass, high-pass or band-pass filter, mirrored at the ends.

    Parameters
    ----------
    x : ndarray, shape (..., time)
        Signals in any unit.
    sfreq : float
        Sampling rate in Hz.
    low, high : float, optional
        Edges of the pass band in Hz; leave one out for a low-pass or a high-pass.
    transition : float, optional
        Hz from an edge to the stop band. The default is MNE's, mostly a quarter of the edge.

    Returns
    -------
    ndarray, shape (..., time)
        In the unit of `x`.
    """
    if transition is not None:
        room = min(low or math.inf, sfreq / 2 - (high or 0))
        check_number("transition (Hz)", transition, least=0.01, most=room if room > 0 else math.inf)
    rows = np.asarray(x, dtype=np.float64).reshape(-1, np.shape(x)[-1])
    ReadOptions(sfreq=sfreq, bandpass=(low, high))  # This raises if the rate or an edge is not valid.
    taps = _design(sfreq, (low, high), (), transition)
    reach = len(taps) // 2
    padded = np.pad(rows, ((0, 0), (reach, reach)), mode="reflect")
    return _convolve(padded, taps).reshape(np.shape(x))
