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

from seizgpu._files import PathLike
from seizgpu.data import (
    InputSpec,
    Interval,
    ReadOptions,
    Recording,
    RecordingError,
    Windowing,
    blaming_the_recording,
)
from seizgpu.data.pipeline import open_for, read_in_order
from seizgpu.data.preprocessing import Windows
from seizgpu.data.readers import open_recording
from seizgpu.evaluation._event_rule import EventRule
from seizgpu.models import Predictor, load_checkpoint
from seizgpu.nn import Engine, FeatureExtractor

# A channel drives a detection if, alone, it gets this share of the most telling one's probability.
_DRIVING_SHARE = 0.8
_MOST_DRIVERS = 6
_MOST_FLAGGED = 0.5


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
    drivers : list of list of str
        For each detection, the channels that alone give the highest probabilities, strongest first.
    """

    recording: Recording
    window: float
    start: np.ndarray
    probability: np.ndarray
    smoothed: np.ndarray
    events: list[Interval]
    entropy: np.ndarray | None
    drivers: list[list[str]]

    @property
    def confidences(self) -> list[float]:
        """The highest smoothed probability within each event."""
        return [
            float(np.nanmax(self.smoothed[(self.start < end) & (self.start + self.window > onset)]))
            for onset, end in self.events
        ]


def _drivers(
    channels: list[str], start: np.ndarray, alone: np.ndarray, event: Interval, reach: float
) -> list[str]:
    """`alone` is the probability by channel of the windows that were above the threshold."""
    near = np.nan_to_num(alone[slice(*np.searchsorted(start, [event[0] - reach, event[1] + reach]))])
    strength = near.sum(0)
    ranked = np.argsort(-strength, kind="stable")[:_MOST_DRIVERS]
    return [channels[i] for i in ranked if strength[i] >= _DRIVING_SHARE * strength.max() > 0]


def _unlike_training(inputs: InputSpec, levels: np.ndarray) -> str | None:
    """A warning if a recording's typical window is outside what training saw."""
    if not (inputs.usual and len(levels)):
        return None
    (low, high), typical = np.transpose(inputs.usual), np.median(levels, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        excess = np.nan_to_num(np.maximum(low - typical, typical - high) / (high - low))
    if not (far := [inputs.feature_names[i] for i in np.argsort(-excess) if excess[i] > 0.02]):
        return None
    return (
        f"Its features lie far outside the training data, {far[0]} the most, so its detections cannot be "
        "trusted. "
        "Check its unit and montage, or train on data like it."
    )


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
    inputs, rule = predictor.inputs, rule or EventRule.of(predictor)
    if not np.isclose(recording.sfreq, inputs.sfreq):
        raise ValueError(f"The model takes {inputs.sfreq:g} Hz, but the recording has {recording.sfreq:g}.")
    window = inputs.window_samples / inputs.sfreq
    known = inputs.feature_names.index("sample_entropy") if "sample_entropy" in inputs.value_names else None
    engine = (
        Engine(FeatureExtractor(["sample_entropy"]), predictor.device)
        if with_entropy and known is None
        else None
    )
    starts, probabilities, entropies, sample = [], [], [], []
    alone = [np.empty((0, len(recording.channels)))]

    def cut() -> Iterator[Windows]:
        with blaming_the_recording():
            yield from Windowing(window=window, hop=rule.hop).cut(recording)

    with closing(read_in_order([(0, cut())], lambda windows: windows.data.nbytes, 2**25)) as batches:
        for batch, by_class in predictor._stream(batches, rule.hop or window):
            starts.append(batch.windows.start)
            probabilities.append(by_class[:, inputs.seizure_classes].sum(1))
            sample.append(batch.level[batch.usable][:: len(batch.level) // 64 + 1])
            if (above := probabilities[-1] >= rule.threshold).any() and len(inputs.piece_starts) == 1:
                alone.append(predictor._by_channel(batch, above)[..., inputs.seizure_classes].sum(-1))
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
    events, by_channel = rule._events(start, smoothed, window), np.concatenate(alone)
    flagged = start[probability >= rule.threshold][: len(by_channel)]
    drivers = [
        _drivers(recording.channels, flagged, by_channel, event, window + rule.smoothing / 2)
        for event in events
    ]
    recording.notes += filter(None, [_unlike_training(inputs, np.concatenate(sample))])
    if (
        len(start) > 1
        and (share := (smoothed >= rule.threshold).sum() / max(len(start) - silent, 1)) > _MOST_FLAGGED
    ):
        recording.notes.append(
            f"Most of it is flagged ({share:.0%}). "
            "Unless it is a clip of a seizure, the model does not suit it: "
            + ("train on recordings like it too." if inputs.baseline else "train with recipe=detector.")
        )
    entropy = np.concatenate(entropies) if entropies else None
    return Scan(recording, window, start, probability, smoothed, events, entropy, drivers)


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
        than `merge` are joined, and shorter ones dropped. The first three default to the checkpoint's own.

    Returns
    -------
    mne.Annotations
        One "sz" for each seizure, in seconds from the first sample, ready for ``raw.set_annotations``.
    """
    predictor = (
        load_checkpoint(checkpoint, device=device)
        if isinstance(checkpoint, str | os.PathLike)
        else checkpoint
    )
    check_detects_seizures(predictor)
    recording = open_for(predictor.inputs, partial(open_recording, raw), channels, ReadOptions())
    events = scan(predictor, recording, EventRule.of(predictor, **rule)).events
    for note in recording.notes:
        warnings.warn(f"{recording.name}: {note}", stacklevel=2)
    return mne.Annotations(
        [onset for onset, _ in events], [end - onset for onset, end in events], ["sz"] * len(events)
    )
