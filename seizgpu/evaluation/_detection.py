"""From a trained model and a continuous recording to a list of seizures."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from seizgpu._checks import check_number
from seizgpu._files import PathLike
from seizgpu.data import InputSpec, Interval, ReadOptions, Recording, Windowing, read_recording
from seizgpu.data.annotations import merge_intervals
from seizgpu.data.preprocessing import Windows
from seizgpu.data.readers import RecordingError, blaming_the_recording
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
    """One recording as a model sees it. Arrays have one entry for each window."""

    recording: Recording
    window: float
    start: np.ndarray
    probability: np.ndarray
    smoothed: np.ndarray
    events: list[Interval]
    # Sample entropy, (window, channel), if it was asked for.
    entropy: np.ndarray | None

    @property
    def confidences(self) -> list[float]:
        """The highest smoothed probability within each event."""
        return [
            float(np.nanmax(self.smoothed[(self.start < end) & (self.start + self.window > onset)]))
            for onset, end in self.events
        ]


def options_for(inputs: InputSpec, channels: Sequence[str] | str | None, base: ReadOptions) -> ReadOptions:
    """Read recordings as the model's training data was read."""
    if not inputs.seizure_classes:
        raise ValueError(
            f"None of the model's classes ({', '.join(inputs.classes)}) is a seizure. Train one with set S."
        )
    if channels is not None and inputs.pool == ["concat"]:
        raise ValueError(
            "This model was trained with pool=concat, so it takes its own channels alone. Leave channels out."
        )
    chosen = inputs.channels if channels is None else None if channels in ("all", ["all"]) else channels
    return replace(base, channels=chosen, resample=inputs.sfreq, **inputs.filters)


def with_channel_cure(message: str, inputs: InputSpec) -> str:
    """The cure for a missing channel depends on the model."""
    cure = "The model needs them all." if inputs.pool == ["concat"] else "Set channels=all to use those."
    return message.replace("Set channels=[...] to some of them.", cure)


def scan(predictor: Predictor, recording: Recording, rule: EventRule, *, with_entropy: bool = False) -> Scan:
    """Stream a recording, read with `options_for`, through the model."""
    inputs = predictor.inputs
    window = inputs.window_samples / inputs.sfreq
    engine = Engine(FeatureExtractor(["sample_entropy"]), predictor.device)
    starts, probabilities, entropies = [], [], []

    def cut() -> Iterator[Windows]:
        with blaming_the_recording():
            yield from Windowing(window=window, hop=rule.hop).cut(recording)

    with closing(read_ahead(cut(), 2)) as batches:
        for windows in batches:
            starts.append(windows.start)
            probabilities.append(predictor.predict_proba(windows.data)[:, inputs.seizure_classes].sum(1))
            entropies += [engine(windows.data)[..., 0]] if with_entropy else []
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
    try:
        recording = read_recording(raw, options_for(predictor.inputs, channels, ReadOptions()))
    except ValueError as error:
        raise ValueError(with_channel_cure(str(error), predictor.inputs)) from None
    events = scan(predictor, recording, event_rule).events
    return mne.Annotations(
        [onset for onset, _ in events], [end - onset for onset, end in events], ["sz"] * len(events)
    )
