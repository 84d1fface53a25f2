"""Finding seizures in EEG as it arrives."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from seizgpu._checks import check_number
from seizgpu._files import PathLike
from seizgpu.data import ReadOptions, Segment, Windowing
from seizgpu.data.pipeline import BaselineStage, open_for, options_for
from seizgpu.data.preprocessing import (
    UNLABELLED,
    Grid,
    Windows,
    length_and_hop,
    preprocessing_reach,
    read_windows,
)
from seizgpu.data.readers import Stream, check_scale
from seizgpu.detection._detect import detector_of
from seizgpu.detection._event_rule import EventRule
from seizgpu.detection._tracker import Announcement, EventTracker
from seizgpu.models import Predictor, stream_probabilities


class LiveResult(NamedTuple):
    """What has become known since the last call. Times are seconds from the first sample.

    Attributes
    ----------
    start, probability : ndarray, shape (window,)
        Each new window's start, and its probability of a seizure before smoothing.
    events : list of (onset, end)
        An alarm appears twice: as ``(onset, None)`` when it begins, and with its end once it is over.
    """

    start: np.ndarray
    probability: np.ndarray
    events: list[Announcement]


class LiveDetector:
    """Finds seizures in a stream of EEG, as `detect` would in the whole. For research, not for medical use.

    Parameters
    ----------
    checkpoint : path-like or Predictor
        A ``model.ckpt`` from ``seizgpu train``, one already loaded, or a released model's name.
    channels : sequence of str
        The names of the stream's channels, in their order. The model's are matched or derived from them.
    sfreq : float
        The stream's rate in Hz.
    device : str
        Where a checkpoint given by its path runs.
    **rule
        As in `detect`.

    Attributes
    ----------
    delay : float
        At most so many seconds of EEG pass between an alarm's onset and its announcement. A window's
        probability comes sooner. An alarm's end is announced up to ``merge`` seconds and a hop later than
        that.
    """

    def __init__(
        self,
        checkpoint: Predictor | PathLike = "scalp-v1",
        *,
        channels: Sequence[str],
        sfreq: float,
        device: str = "auto",
        **rule: Any,
    ) -> None:
        check_number("sfreq", sfreq, above=0, most=1e6)
        if (
            isinstance(channels, str)
            or not len(channels)
            or not all(isinstance(each, str) for each in channels)
        ):
            raise ValueError(f"channels must be a list of the stream's channel names, got {channels!r}.")
        self._predictor = detector_of(checkpoint, device)
        inputs = self._predictor.inputs
        self._rule = EventRule.of(self._predictor, **rule)
        self._stream = Stream(channels, float(sfreq))
        self._recording = open_for(inputs, self._stream.open, None, ReadOptions())
        self._options = options_for(inputs, self._stream.open, None, ReadOptions())
        for note in self._recording.notes:
            warnings.warn(note, stacklevel=2)

        window = inputs.window_samples / inputs.sfreq
        self._length, self._hop = length_and_hop(
            self._recording, Windowing(window=window, hop=self._rule.hop)
        )
        self._reach_back, self._reach_ahead = preprocessing_reach(sfreq, self._options)
        self._baseline = BaselineStage(inputs, self._rule.hop or window)
        self._tracker = EventTracker(self._rule, window)
        self._n_windows = 0
        self._has_finished = False
        self.delay = self._delay(window)

    def _delay(self, window: float) -> float:
        hop = self._hop / self._recording.sfreq
        smoothing = hop * max(1, math.floor(self._rule.smoothing / 2 / hop + 1e-9))
        lasting = hop * math.ceil(self._rule.min_duration / hop)

        filters = (self._reach_ahead + 1) / self._stream.sfreq + 1 / self._recording.sfreq
        # The first window's span begins with it. Later ones begin halfway from the end of the one before.
        return max(window, (window + hop) / 2) + smoothing + lasting + filters

    def _first_sample(self, window: Any) -> Any:
        """Where windows begin, in samples at the model's rate."""
        return np.rint(window * self._hop).astype(np.int64)

    def _n_ready(self) -> int:
        """How many samples at the model's rate no later input can change."""
        if self._has_finished:
            return self._recording.n_times
        return math.floor(
            (self._stream.n_times - self._reach_ahead) * self._recording.sfreq / self._stream.sfreq
        )

    def _check_scale(self) -> None:
        first_window = replace(self._recording, segments=[Segment(0, self._length, 0.0)], notes=[])
        check_scale(first_window)
        if first_window.notes:
            warnings.warn(
                "These amplitudes are not those of EEG. The samples must be in microvolts.", stacklevel=4
            )

    def _advance(self) -> LiveResult:
        """Score the windows that are complete, and forget the samples that only they needed."""
        n_ready = self._n_ready()
        sfreq = self._recording.sfreq
        first = self._first_sample(
            np.arange(self._n_windows, max(n_ready - self._length, 0) // self._hop + 2)
        )
        first = first[first + self._length <= n_ready]
        start = first / sfreq
        probabilities = [np.empty(0)]
        if len(first):
            if not self._n_windows:
                self._check_scale()
            grid = Grid(first, start, np.full(len(first), UNLABELLED, np.int8), self._length, self._hop)
            batches = (
                Windows(read_windows(self._recording, grid, part), start[part], grid.label[part])
                for part in grid.chunks(len(self._recording.channels))
            )
            for _, by_class in stream_probabilities(self._predictor, batches, self._baseline):
                probabilities.append(by_class[:, self._predictor.inputs.seizure_classes].sum(1))
        self._n_windows += len(first)

        next_start = float(self._first_sample(self._n_windows)) / sfreq
        self._stream.forget_before(math.floor(next_start * self._stream.sfreq) - self._reach_back - 1)
        probability = np.concatenate(probabilities)
        settled = self._tracker.push(start, probability, math.inf if self._has_finished else next_start)
        return LiveResult(start, probability, settled.announcements)

    def _check_is_running(self) -> None:
        if self._has_finished:
            raise ValueError("This LiveDetector has finished. Make a new one for the next recording.")

    def push(self, samples: np.ndarray) -> LiveResult:
        """Take the next samples.

        Parameters
        ----------
        samples : ndarray, shape (channel, time)
            Microvolts, of any length. Give NaN for samples that were lost.

        Returns
        -------
        LiveResult
        """
        self._check_is_running()
        samples = np.asarray(samples)
        n_channels = len(self._stream.channels)
        if samples.ndim != 2 or len(samples) != n_channels or samples.dtype.kind not in "fiu":
            raise ValueError(
                f"Samples must be numbers of the shape ({n_channels} channels, time), "
                f"got {samples.dtype} of the shape {samples.shape}."
            )
        self._stream.append(samples)
        if self._n_ready() < round(self._n_windows * self._hop) + self._length:
            return LiveResult(np.empty(0), np.empty(0), [])
        return self._advance()

    def finish(self) -> LiveResult:
        """End the stream, and return the windows and events that were still open."""
        self._check_is_running()
        self._has_finished = True
        self._recording = self._stream.open(self._options, has_ended=True)
        return self._advance()
