"""Samples that arrive in pieces, read as a recording is."""

from collections.abc import Sequence

import numpy as np

from seizgpu.data._recording import ReadOptions, Recording, Segment
from seizgpu.data.preprocessing import Channel, apply_plan, needed_channels, preprocess, select_channels

# The length that a stream is given until it ends. At 10 kHz that is three years.
_ENDLESS = 2**40


class Stream:
    """Keeps the samples that are still needed. Sample numbers count from the stream's beginning.

    Attributes
    ----------
    n_times : int
        The samples of each channel so far.
    """

    def __init__(self, channels: Sequence[str], sfreq: float) -> None:
        self.channels = list(channels)
        self.sfreq = sfreq
        self.n_times = 0
        self._pieces = [np.empty((len(self.channels), 0))]
        self._first_kept = 0

    def append(self, samples: np.ndarray) -> None:
        """Add ``(channel, time)`` microvolts. They are copied, since a device may use its buffer again."""
        if samples.shape[1]:
            self._pieces.append(np.array(samples, np.float64))
            self.n_times += samples.shape[1]

    def _kept(self) -> np.ndarray:
        if len(self._pieces) > 1:
            self._pieces = [np.hstack(self._pieces)]
        return self._pieces[0]

    def forget_before(self, sample: int) -> None:
        n_dropped = min(sample, self.n_times) - self._first_kept
        if n_dropped > 0:
            self._pieces = [self._kept()[:, n_dropped:].copy()]
            self._first_kept += n_dropped

    def open(self, options: ReadOptions, *, has_ended: bool = False) -> Recording:
        """The stream with the options' channels and filters. Read only what the kept samples can give."""
        plan, left_out, notes = select_channels([Channel(name) for name in self.channels], options)
        needed = needed_channels(plan)

        def read(start: int, stop: int) -> np.ndarray:
            assert self._first_kept <= start, "The caller keeps what the filters reach back to."
            kept = self._kept()[needed, start - self._first_kept : stop - self._first_kept]
            # At the start, resampling by an awkward ratio mirrors far more samples than affect its result.
            return np.pad(kept, ((0, 0), (0, stop - start - kept.shape[1])))

        recording = Recording(
            channels=list(plan),
            sfreq=self.sfreq,
            segments=[Segment(0, self.n_times if has_ended else _ENDLESS, 0.0)],
            read=apply_plan(plan, read),
            notes=notes,
            left_out=left_out,
        )
        return preprocess(recording, options)
