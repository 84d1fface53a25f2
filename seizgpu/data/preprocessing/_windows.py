"""Cutting a recording into labelled windows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seizgpu._checks import MAX_WINDOW_SAMPLES, check_number
from seizgpu._deferred import Deferred, defer
from seizgpu.data._recording import Interval, Recording
from seizgpu.data.preprocessing import _on_device

DEFAULT_SECONDS = 5.0
UNLABELLED = -1
# Samples in one read: 16 MB, whatever the recording's length.
_CHUNK_SAMPLES = 2**21


class Grid(NamedTuple):
    """Where a recording's windows lie: each one's first sample, start in seconds and label."""

    first: np.ndarray
    start: np.ndarray
    label: np.ndarray
    length: int


class Windows(NamedTuple):
    """Consecutive windows of one recording.

    Attributes
    ----------
    data : ndarray, shape (batch, channel, time)
        Microvolts.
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

    def _samples(self, recording: Recording) -> tuple[int, float]:
        """A window's length and the hop, in samples."""
        if self.window == "record" or (self.window is None and recording._one_window):
            length = max(stop - start for start, stop, _ in recording.segments)
        else:
            length = round(min(float(self.window or DEFAULT_SECONDS) * recording.sfreq, 2**62))
        if not 2 <= length <= MAX_WINDOW_SAMPLES:
            raise ValueError(
                f"A window must hold 2 to {MAX_WINDOW_SAMPLES} samples, but would hold {length}. "
                "Change window."
            )
        hop = length if self.hop is None else self.hop * recording.sfreq
        if hop < 0.999:
            raise ValueError(f"hop must be at least one sample, {1 / recording.sfreq:g} s, got {self.hop:g}.")
        return length, max(hop, 1)

    def _grid(self, recording: Recording) -> Grid:
        length, hop = self._samples(recording)
        firsts, starts = [], []
        for begin, stop, onset in recording.segments:
            offsets = np.rint(np.arange(max(int((stop - begin - length) / hop) + 2, 0)) * hop)
            offsets = offsets[offsets + length <= stop - begin].astype(np.int64)
            firsts.append(begin + offsets)
            starts.append(onset + offsets / recording.sfreq)
        start = np.concatenate(starts)
        label = np.full(len(start), UNLABELLED, np.int8)
        if recording.seizures is not None:
            label[:] = self._labels(start, length, recording.sfreq, recording.seizures)
            label[
                (label == 0) & Windowing()._labels(start, length, recording.sfreq, recording.unlabelled)
            ] = UNLABELLED
        return Grid(np.concatenate(firsts), start, label, length)

    def _labels(self, start: np.ndarray, length: int, sfreq: float, spans: Sequence[Interval]) -> np.ndarray:
        """Whether the spans cover enough of each window."""
        covered, seconds, rounding = np.zeros(len(start)), length / sfreq, 1e-3 / sfreq
        for onset, end in spans:
            near = slice(*np.searchsorted(start, [onset - seconds, end]))
            covered[near] += np.maximum(
                np.minimum(start[near] + seconds, end) - np.maximum(start[near], onset), 0
            )
        return (covered > rounding) & (covered >= self.min_overlap * seconds - rounding)

    def _chunks(self, recording: Recording, grid: Grid) -> Iterator[slice]:
        """The windows that are read together."""
        count = max(1, int(_CHUNK_SAMPLES / (max(self._samples(recording)) * len(recording.channels))))
        return (slice(top, top + count) for top in range(0, len(grid.first), count))

    def cut(self, recording: Recording) -> Iterator[Windows]:
        """Yield the recording's windows in order, a bounded batch at a time."""
        grid = self._grid(recording)
        for part in self._chunks(recording, grid):
            yield Windows(read_windows(recording, grid, part), grid.start[part], grid.label[part])


def read_windows(recording: Recording, grid: Grid, part: slice) -> np.ndarray:
    first = grid.first[part]
    chunk = recording.read(int(first[0]), int(first[-1]) + grid.length)
    views = np.lib.stride_tricks.sliding_window_view(chunk, grid.length, axis=1).swapaxes(0, 1)
    if len(hops := np.unique(np.diff(first))) == 1 and hops[0]:
        return views[:: hops[0]].copy()
    return np.ascontiguousarray(views[first - first[0]])


def defer_windows(recording: Recording, grid: Grid, part: slice) -> Deferred:
    first = grid.first[part]
    chunk = defer(recording.read, int(first[0]), int(first[-1]) + grid.length)
    shape = (len(first), len(recording.channels), grid.length)
    return chunk.then(shape, _on_device.cut, first - first[0], grid.length)
