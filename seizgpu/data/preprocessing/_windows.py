"""Cutting a recording into labelled windows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from seizgpu._checks import MAX_WINDOW_SAMPLES, check_number
from seizgpu._deferred import Deferred, defer
from seizgpu.data._recording import Interval, Recording
from seizgpu.data.preprocessing import _on_device

DEFAULT_SECONDS = 5.0
UNLABELLED = -1
# Samples in one read: 16 MB, whatever the recording's length.
_CHUNK_SAMPLES = 2**21
# Reading this many samples costs more than a read of its own for the window behind them.
_WORTH_SKIPPING = 2**19


class Grid(NamedTuple):
    """Where a recording's windows lie.

    Attributes
    ----------
    first, start, label : ndarray, shape (window,)
        Each window's first sample, its start in seconds and its label.
    length, hop : int, float
        The samples in a window, and from the start of one window to the next.
    downsampling : float
        The samples that are read from the file for each of those.
    """

    first: np.ndarray
    start: np.ndarray
    label: np.ndarray
    length: int
    hop: float
    downsampling: float = 1.0

    def chunks(self, n_channels: int, n_values: int = 0) -> Iterator[slice]:
        """Yield the runs of windows that are read together. Each window gives `n_values` as its result."""
        read_per_sample = n_channels * max(self.downsampling, 1)
        n_windows = max(1, int(_CHUNK_SAMPLES / max(max(self.length, self.hop) * read_per_sample, n_values)))
        if (self.hop - self.length) * read_per_sample >= _WORTH_SKIPPING:
            n_windows = 1
        # A read takes all that lies between its windows, so none reaches across a stretch that is skipped.
        jumps = np.flatnonzero(np.diff(self.first) > self.length + self.hop + 1) + 1
        for begin, stop in pairwise([0, *jumps.tolist(), len(self.first)]):
            for top in range(begin, stop, n_windows):
                yield slice(top, min(top + n_windows, stop))


class Windows(NamedTuple):
    """Consecutive windows of one recording.

    Attributes
    ----------
    data : ndarray, shape (batch, channel, time)
        Microvolts. Within seizgpu, windows that are bound for a GPU hold a `Deferred` instead.
    start : ndarray, shape (batch,)
        Seconds from the start of the recording.
    label : ndarray, shape (batch,)
        1 for seizure, 0 for none, -1 where that is not known.
    """

    data: np.ndarray
    start: np.ndarray
    label: np.ndarray

    @classmethod
    def unlabelled(cls, data: np.ndarray, hop: float) -> "Windows":
        """Windows that follow one another, `hop` seconds apart."""
        return cls(data, hop * np.arange(len(data)), np.full(len(data), UNLABELLED, np.int8))


@dataclass(frozen=True, kw_only=True)
class Windowing:
    """How recordings are cut. No window spans a gap, and a remainder at the end is dropped.

    Attributes
    ----------
    window : float or "record", optional
        Seconds. The default is 5, and the whole record for Bonn and for epochs.
    hop : float, optional
        Seconds from one start to the next. The default is `window`.
    min_overlap : float
        The share of a window, from 0 to 1, that seizures must cover for label 1; at 0 any overlap will do.
    """

    window: float | str | None = None
    hop: float | None = None
    min_overlap: float = 0.0

    def __post_init__(self) -> None:
        if self.window not in (None, "record"):
            check_number("window (seconds, or 'record')", self.window, above=0)
        if self.hop is not None:
            check_number("hop (seconds)", self.hop, above=0)
        check_number("min_overlap", self.min_overlap, least=0, most=1)

    def cut(self, recording: Recording) -> Iterator[Windows]:
        """Yield the recording's windows in order, a bounded batch at a time."""
        return cut_windows(recording, self, defers_reading=False)


def length_and_hop(recording: Recording, windowing: Windowing) -> tuple[int, float]:
    """A window's length and the hop, in samples."""
    if windowing.window == "record" or (windowing.window is None and recording.segment_is_window):
        length = max(stop - start for start, stop, _ in recording.segments)
    else:
        seconds = float(windowing.window or DEFAULT_SECONDS)
        length = round(min(seconds * recording.sfreq, 2**62))
    if not 2 <= length <= MAX_WINDOW_SAMPLES:
        raise ValueError(
            f"A window must hold 2 to {MAX_WINDOW_SAMPLES} samples, but would hold {length}. Change window."
        )
    if windowing.hop is None:
        return length, length
    hop = windowing.hop * recording.sfreq
    if hop < 0.999:
        raise ValueError(
            f"hop must be at least one sample, {1 / recording.sfreq:g} s, got {windowing.hop:g}."
        )
    return length, max(hop, 1)


def covered_windows(
    start: np.ndarray, length: int, sfreq: float, spans: Sequence[Interval], min_overlap: float = 0.0
) -> np.ndarray:
    """Whether the spans overlap each window, by at least the share `min_overlap` of it."""
    seconds = length / sfreq
    rounding = 1e-3 / sfreq
    covered = np.zeros(len(start))
    for onset, end in spans:
        near = slice(*np.searchsorted(start, [onset - seconds, end]))
        overlap = np.minimum(start[near] + seconds, end) - np.maximum(start[near], onset)
        covered[near] += np.maximum(overlap, 0)
    return (covered > rounding) & (covered >= min_overlap * seconds - rounding)


def window_labels(
    start: np.ndarray,
    length: int,
    sfreq: float,
    seizures: Sequence[Interval] | None,
    unlabelled: Sequence[Interval],
    min_overlap: float,
) -> np.ndarray:
    """Each window's label: 1 in a seizure, `UNLABELLED` where there may be one, and otherwise 0."""
    if seizures is None:
        return np.full(len(start), UNLABELLED, np.int8)
    label = np.zeros(len(start), np.int8)
    label[covered_windows(start, length, sfreq, unlabelled)] = UNLABELLED
    label[covered_windows(start, length, sfreq, seizures, min_overlap)] = 1
    return label


def window_grid(recording: Recording, windowing: Windowing) -> Grid:
    """Place and label the recording's windows, without reading any sample."""
    length, hop = length_and_hop(recording, windowing)
    firsts = []
    starts = []
    for segment in recording.segments:
        n_samples = segment.stop - segment.start
        # The hop need not be a whole number. One window too many is placed, and dropped if it does not fit.
        n_candidates = max(int((n_samples - length) / hop) + 2, 0)
        offsets = np.rint(np.arange(n_candidates) * hop)
        offsets = offsets[offsets + length <= n_samples].astype(np.int64)
        firsts.append(segment.start + offsets)
        starts.append(segment.onset + offsets / recording.sfreq)
    first = np.concatenate(firsts)
    start = np.concatenate(starts)
    if recording.skips_bad:
        is_good = ~covered_windows(start, length, recording.sfreq, recording.bad)
        first = first[is_good]
        start = start[is_good]
    label = window_labels(
        start, length, recording.sfreq, recording.seizures, recording.unlabelled, windowing.min_overlap
    )
    return Grid(first, start, label, length, hop, recording.downsampling)


def read_windows(recording: Recording, grid: Grid, part: slice) -> np.ndarray:
    """Read some consecutive windows, giving ``(window, channel, time)``."""
    first = grid.first[part]
    chunk = recording.read(int(first[0]), int(first[-1]) + grid.length)
    at_every_sample = np.lib.stride_tricks.sliding_window_view(chunk, grid.length, axis=1).swapaxes(0, 1)
    hops = np.unique(np.diff(first))
    if len(hops) == 1 and hops[0] > 0:
        # A slice is copied faster than a list of indices.
        return at_every_sample[:: hops[0]].copy()
    return np.ascontiguousarray(at_every_sample[first - first[0]])


def defer_windows(recording: Recording, grid: Grid, part: slice) -> Deferred:
    """Like `read_windows`, but leave as much of the work as possible to a GPU."""
    first = grid.first[part]
    chunk = defer(recording.read, int(first[0]), int(first[-1]) + grid.length)
    shape = (len(first), len(recording.channels), grid.length)
    return chunk.then(shape, _on_device.cut, first - first[0], grid.length)


def cut_windows(recording: Recording, windowing: Windowing, *, defers_reading: bool) -> Iterator[Windows]:
    """Yield the recording's windows in order, as arrays or else as the work that is left for a GPU."""
    grid = window_grid(recording, windowing)
    read: Any = defer_windows if defers_reading else read_windows
    for part in grid.chunks(len(recording.channels)):
        yield Windows(read(recording, grid, part), grid.start[part], grid.label[part])


def cut_pieces(windows: np.ndarray | Deferred, starts: Sequence[int]) -> np.ndarray | Deferred:
    """Cut ``(window, channel, time)`` into ``(window, piece, channel, time)``.

    The last piece ends with it.
    """
    n_windows, n_channels, time = windows.shape
    length = time - starts[-1]
    if isinstance(windows, Deferred):
        if len(starts) == 1:
            return windows.then((n_windows, 1, n_channels, time), lambda x: x[:, None])
        return windows.then(
            (n_windows, len(starts), n_channels, length), _on_device.pieces, list(starts), length
        )
    if len(starts) == 1:
        return windows[:, None]
    return np.stack([windows[..., start : start + length] for start in starts], 1)
