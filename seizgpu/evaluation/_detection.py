"""From a trained model and a continuous recording to a list of seizures."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import mne
import numpy as np

from seizgpu._checks import check_number
from seizgpu._files import PathLike
from seizgpu.data import (
    Interval,
    ReadOptions,
    Recording,
    RecordingError,
    Windowing,
    blaming_the_recording,
)
from seizgpu.data.annotations import merge_intervals
from seizgpu.data.pipeline import open_for
from seizgpu.data.preprocessing import Windows
from seizgpu.data.readers import open_recording
from seizgpu.models import Predictor, load_checkpoint
from seizgpu.nn import Engine, FeatureExtractor, read_ahead


@dataclass(frozen=True, kw_only=True)
class EventRule:
    """How window probabilities become events: smooth, threshold, merge, then drop the short ones.

    Attributes
    ----------
    hop : float, optional
        Seconds between windows. The default is the model's window.
    smoothing : float
        Seconds that a centred moving average spans; 0 for none.
    threshold : float
        Smoothed probabilities of at least this are seizure.
    merge : float
        Events less than this many seconds apart are joined.
    min_duration : float
        Shorter events are dropped, in seconds.
    """

    hop: float | None = None
    smoothing: float = 15.0
    threshold: float = 0.5
    merge: float = 10.0
    min_duration: float = 0.0

    def __post_init__(self) -> None:
        Windowing(hop=self.hop)
        check_number("threshold", self.threshold, least=0, most=1)
        for name in ("smoothing", "merge", "min_duration"):
            check_number(f"{name} (seconds)", getattr(self, name), least=0)

    def _smooth(self, start: np.ndarray, probability: np.ndarray) -> np.ndarray:
        """Average by time, so that nothing is averaged across a gap. A window without signal stays NaN."""
        known = ~np.isnan(probability)
        first = np.searchsorted(start, start - self.smoothing / 2, "left")
        last = np.searchsorted(start, start + self.smoothing / 2, "right")
        sums, counts = (
            np.concatenate([[0], np.cumsum(values)]) for values in (np.nan_to_num(probability), known)
        )
        means = np.clip((sums[last] - sums[first]) / np.maximum(counts[last] - counts[first], 1), 0, 1)
        return np.where(known & (last - first > 1), means, probability)

    def _events(self, start: np.ndarray, smoothed: np.ndarray, window: float) -> list[Interval]:
        # Windows that overlap or leave a space share it half and half; a gap belongs to neither.
        onset, end = start.copy(), start + window
        joined = np.diff(start) < 1.05 * max(self.hop or 0, window)
        onset[1:][joined] = end[:-1][joined] = ((start[1:] + end[:-1]) / 2)[joined]
        above = smoothed >= self.threshold
        spans = merge_intervals(zip(onset[above].tolist(), end[above].tolist(), strict=True), self.merge)
        return [(first, last) for first, last in spans if last - first >= self.min_duration]


@dataclass
class Scan:
    """One recording as a model sees it.

    Attributes
    ----------
    recording : Recording
    window : float
        Seconds.
    start, probability, smoothed : ndarray, shape (window,)
        Each window's start in seconds, and its probability of a seizure before and after smoothing.
    events : list of (onset, end)
        The detections, in seconds.
    entropy : ndarray, shape (window, channel), or None
        Sample entropy, if it was asked for.
    """

    recording: Recording
    window: float
    start: np.ndarray
    probability: np.ndarray
    smoothed: np.ndarray
    events: list[Interval]
    entropy: np.ndarray | None

    @property
    def confidences(self) -> list[float]:
        """The highest smoothed probability within each event."""
        return [
            float(np.nanmax(self.smoothed[(self.start < end) & (self.start + self.window > onset)]))
            for onset, end in self.events
        ]


def check_detects_seizures(predictor: Predictor) -> None:
    if not predictor.inputs.seizure_classes:
        raise ValueError(
            f"None of the model's classes ({', '.join(predictor.inputs.classes)}) is a seizure. "
            "Train one with a class such as ictal, or Bonn's set S."
        )


def scan(
    predictor: Predictor, recording: Recording, rule: EventRule | None = None, *, with_entropy: bool = False
) -> Scan:
    """Stream a recording through a model.

    Parameters
    ----------
    predictor : Predictor
    recording : Recording
        With the model's channels, filters and rate. `detect` and `scan_folder` see to that.
    rule : EventRule, optional
    with_entropy : bool
        Also keep each channel's sample entropy.

    Returns
    -------
    Scan
    """
    inputs, rule = predictor.inputs, rule or EventRule()
    if not np.isclose(recording.sfreq, inputs.sfreq):
        raise ValueError(f"The model takes {inputs.sfreq:g} Hz, but the recording has {recording.sfreq:g}.")
    window = inputs.window_samples / inputs.sfreq
    known = inputs.feature_names.index("sample_entropy") if "sample_entropy" in inputs.feature_names else None
    engine = (
        Engine(FeatureExtractor(["sample_entropy"]), predictor.device)
        if with_entropy and known is None
        else None
    )
    starts, probabilities, entropies = [], [], []

    def cut() -> Iterator[Windows]:
        with blaming_the_recording():
            yield from Windowing(window=window, hop=rule.hop).cut(recording)

    with closing(read_ahead(cut(), 2)) as batches:
        for batch, by_class in predictor._stream(batches):
            starts.append(batch.windows.start)
            probabilities.append(by_class[:, inputs.seizure_classes].sum(1))
            if with_entropy:
                entropies.append(
                    engine(batch.windows.data)[..., 0] if engine else batch.values[..., known].copy()
                )
    if not starts:
        raise RecordingError(f"It has no stretch as long as the model's window, {window:.4g} s.")
    start, probability = np.concatenate(starts), np.concatenate(probabilities)
    if silent := int(np.isnan(probability).sum()):
        recording.notes.append(f"{silent} window(s) are flat or hold NaN, and have no probability.")
    smoothed = rule._smooth(start, probability)
    return Scan(
        recording,
        window,
        start,
        probability,
        smoothed,
        rule._events(start, smoothed, window),
        np.concatenate(entropies) if entropies else None,
    )


def detect(
    raw: mne.io.BaseRaw | PathLike,
    checkpoint: Predictor | PathLike,
    *,
    channels: Sequence[str] | str | None = None,
    device: str = "auto",
    **rule: Any,
) -> mne.Annotations:
    """Find seizures in a continuous recording. For research, not for medical use.

    Channels are matched to the model's, and the signal is filtered and resampled as in training.

    Parameters
    ----------
    raw : mne.io.Raw or path-like
        It is not changed, and need not be loaded.
    checkpoint : path-like or Predictor
        A ``model.ckpt`` from ``seizgpu train``, or one already loaded.
    channels : sequence of str or "all", optional
        Use these, or every EEG channel, in place of those that the model was trained on.
    device : str
        Where a checkpoint given by its path runs.
    **rule
        ``hop`` (the window), ``smoothing`` (15 s), ``threshold`` (0.5), ``merge`` (10 s) and
        ``min_duration`` (0 s): probabilities are averaged over `smoothing` and thresholded, events closer
        than `merge` are joined, and shorter ones dropped.

    Returns
    -------
    mne.Annotations
        One "sz" for each seizure, in seconds from the first sample, ready for ``raw.set_annotations``.
    """
    event_rule = EventRule(**rule)
    predictor = (
        load_checkpoint(checkpoint, device=device)
        if isinstance(checkpoint, str | os.PathLike)
        else checkpoint
    )
    check_detects_seizures(predictor)
    recording = open_for(predictor.inputs, partial(open_recording, raw), channels, ReadOptions())
    for note in recording.notes:
        warnings.warn(f"{recording.name}: {note}", stacklevel=2)
    events = scan(predictor, recording, event_rule).events
    return mne.Annotations(
        [onset for onset, _ in events], [end - onset for onset, end in events], ["sz"] * len(events)
    )
