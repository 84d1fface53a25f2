"""Streaming one recording through a model."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from seizgpu.data import (
    InputSpec,
    Interval,
    ReadOptions,
    Recording,
    RecordingError,
    Source,
    Windowing,
    blaming_the_recording,
)
from seizgpu.data.pipeline import BaselineStage, ModelInput, open_for, read_in_order
from seizgpu.data.preprocessing import Windows
from seizgpu.data.readers import open_recording
from seizgpu.detection._event_rule import EventRule
from seizgpu.detection._tracker import EventTracker
from seizgpu.models import Predictor, probabilities_by_channel, stream_probabilities
from seizgpu.nn import Engine, FeatureExtractor

RESEARCH_ONLY = (
    "seizgpu is research software, not a medical device. Do not base a patient's care on its detections."
)
# A channel drives a detection if, alone, it gets this share of the most telling one's probability.
_DRIVING_SHARE = 0.8
_MOST_DRIVERS = 6
_MOST_FLAGGED = 0.5

_READ_AHEAD_BYTES = 2**25
# So many windows of each batch are enough to find a recording's typical one.
_LEVELS_PER_BATCH = 64


class TooShortError(RecordingError):
    """A recording holds not one window."""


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
    channels: list[str], start: np.ndarray, by_channel: np.ndarray, event: Interval, reach: float
) -> list[str]:
    """The channels behind an event. `start` and `by_channel` are of the windows above the threshold."""
    onset, end = event
    first, stop = np.searchsorted(start, [onset - reach, end + reach])
    strength = np.nan_to_num(by_channel[first:stop]).sum(0)
    if strength.max() <= 0:
        return []
    strongest = np.argsort(-strength, kind="stable")[:_MOST_DRIVERS]
    return [channels[i] for i in strongest if strength[i] >= _DRIVING_SHARE * strength.max()]


def _notes_on_levels(inputs: InputSpec, levels: np.ndarray) -> list[str]:
    """Warn if a recording's typical window is outside what training saw."""
    if not inputs.usual or not len(levels):
        return []
    low, high = np.transpose(inputs.usual)
    typical = np.median(levels, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        excess = np.nan_to_num(np.maximum(low - typical, typical - high) / (high - low))
    if excess.max() <= 0.02:
        return []
    return [
        f"Its features lie far outside the training data, {inputs.feature_names[excess.argmax()]} the most, "
        "so "
        "its detections cannot be trusted. Check its unit and montage, or train on data like it."
    ]


def _notes_on_flagged_share(inputs: InputSpec, smoothed: np.ndarray, threshold: float) -> list[str]:
    n_judged = int((~np.isnan(smoothed)).sum())
    share = (smoothed >= threshold).sum() / max(n_judged, 1)
    if len(smoothed) == 1 or share <= _MOST_FLAGGED:
        return []
    cure = "train on recordings like it too" if inputs.baseline else "train with recipe=monitoring"
    return [
        f"Most of it is flagged ({share:.0%}). Unless it is a clip of a seizure, "
        f"the model does not suit it: {cure}."
    ]


def _entropy_source(predictor: Predictor) -> Callable[[ModelInput], np.ndarray]:
    """A function that gives a batch's sample entropy, from the model's own input where that has it."""
    inputs = predictor.inputs
    if "sample_entropy" in inputs.value_names:
        column = inputs.value_names.index("sample_entropy")
        return lambda batch: batch.values[..., column].copy()
    engine = Engine(FeatureExtractor(["sample_entropy"]), predictor.device)
    return lambda batch: engine(batch.windows.data)[..., 0]


def _windows(recording: Recording, windowing: Windowing) -> Iterator[Windows]:
    with blaming_the_recording():
        yield from windowing.cut(recording)


def check_detects_seizures(predictor: Predictor) -> None:
    if not predictor.inputs.seizure_classes:
        raise ValueError(
            f"None of the model's classes ({', '.join(predictor.inputs.classes)}) is a seizure. "
            "Train one with a class such as ictal, or Bonn's set S."
        )


def scan(
    predictor: Predictor,
    recording: Any,
    rule: EventRule | None = None,
    *,
    with_entropy: bool = False,
    channels: Sequence[str] | str | None = None,
    options: ReadOptions | None = None,
) -> Scan:
    """Stream a recording through a model.

    Parameters
    ----------
    predictor : Predictor
    recording : path-like, mne.io.Raw, Source or Recording
        It is read with the model's channels, filters and rate. A `Recording` is open already, so it must
        have those.
    rule : EventRule, optional
        The default is the rule that the model was trained with.
    with_entropy : bool
        Also keep each channel's sample entropy.
    channels : sequence of str or "all", optional
        As in `detect`.
    options : ReadOptions, optional
        What else is needed to read the recording, such as its rate or unit. A `Source` has its database's.

    Returns
    -------
    Scan
    """
    if not isinstance(recording, Recording):
        if options is None:
            options = recording.options if isinstance(recording, Source) else ReadOptions()
        recording = open_for(predictor.inputs, partial(open_recording, recording), channels, options)
    elif channels is not None or options is not None:
        raise ValueError("A Recording is open already. To use channels or options, give its path or its Raw.")
    if not np.isclose(recording.sfreq, predictor.inputs.sfreq):
        raise ValueError(
            f"The model takes {predictor.inputs.sfreq:g} Hz, but the recording has {recording.sfreq:g}. "
            "Give its path or its Raw, which is then read as the model needs."
        )
    return _scan(predictor, recording, rule or EventRule.of(predictor), with_entropy)


def _scan(predictor: Predictor, recording: Recording, rule: EventRule, with_entropy: bool) -> Scan:
    inputs = predictor.inputs
    window = inputs.window_samples / inputs.sfreq
    entropy_of = _entropy_source(predictor) if with_entropy else None
    starts = []
    probabilities = []
    entropies = []
    levels = []
    # The windows above the threshold, and their probabilities from each channel alone.
    flagged_starts = [np.empty(0)]
    flagged_by_channel = [np.empty((0, len(recording.channels)))]

    baseline = BaselineStage(inputs, rule.hop or window)
    reading = [(0, _windows(recording, Windowing(window=window, hop=rule.hop)))]
    with closing(read_in_order(reading, lambda windows: windows.data.nbytes, _READ_AHEAD_BYTES)) as batches:
        for batch, by_class in stream_probabilities(predictor, batches, baseline):
            starts.append(batch.windows.start)
            probabilities.append(by_class[:, inputs.seizure_classes].sum(1))
            stride = len(batch.level) // _LEVELS_PER_BATCH + 1
            levels.append(batch.level[batch.usable][::stride])
            above = probabilities[-1] >= rule.threshold
            if above.any() and len(inputs.piece_starts) == 1:
                by_channel = probabilities_by_channel(predictor, batch, above)
                flagged_starts.append(batch.windows.start[above])
                flagged_by_channel.append(by_channel[..., inputs.seizure_classes].sum(-1))
            if entropy_of is not None:
                entropies.append(entropy_of(batch))
    if not starts:
        raise TooShortError(f"It has no stretch as long as the model's window, {window:.4g} s.")

    start = np.concatenate(starts)
    probability = np.concatenate(probabilities)
    smoothed, announcements = EventTracker(rule, window).push(start, probability, math.inf)
    events = [(onset, end) for onset, end in announcements if end is not None]
    flagged_start = np.concatenate(flagged_starts)
    by_channel = np.concatenate(flagged_by_channel)
    reach = window + rule.smoothing / 2
    drivers = [_drivers(recording.channels, flagged_start, by_channel, event, reach) for event in events]

    if n_dead := int(np.isnan(probability).sum()):
        recording.notes.append(f"{n_dead} window(s) are flat or hold NaN, and have no probability.")
    recording.notes += _notes_on_levels(inputs, np.concatenate(levels))
    recording.notes += _notes_on_flagged_share(inputs, smoothed, rule.threshold)
    entropy = np.concatenate(entropies) if entropies else None
    return Scan(recording, window, start, probability, smoothed, events, entropy, drivers)
