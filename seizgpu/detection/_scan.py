"""Streaming one recording through a model."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from seizgpu.data import (
    InputSpec,
    Interval,
    ReadOptions,
    Recording,
    Source,
)
from seizgpu.data.pipeline import ModelInput, open_for
from seizgpu.data.readers import open_recording
from seizgpu.detection._causes import Causes
from seizgpu.detection._classifying import classified_windows
from seizgpu.detection._event_rule import EventRule
from seizgpu.detection._tracker import EventTracker
from seizgpu.models import Predictor
from seizgpu.nn import Engine, FeatureExtractor

RESEARCH_ONLY = (
    "seizgpu is research software, not a medical device. Do not base a patient's care on its detections."
)
_MOST_FLAGGED = 0.5


def highest_score(start: np.ndarray, smoothed: np.ndarray, window: float, span: Interval) -> float:
    """The highest score of the windows that overlap a span. It is NaN if none of them has a score."""
    overlaps = (start < span[1]) & (start + window > span[0])
    return float(np.fmax.reduce(smoothed[overlaps], initial=np.nan))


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
    driving_features : list of list of str
        For each detection, the features that raise its probability most, strongest first. There are none if
        the model's answer does not rest on its fixed features.
    """

    recording: Recording
    window: float
    start: np.ndarray
    probability: np.ndarray
    smoothed: np.ndarray
    events: list[Interval]
    entropy: np.ndarray | None
    drivers: list[list[str]]
    driving_features: list[list[str]] = field(default_factory=list)

    @property
    def confidences(self) -> list[float]:
        """The highest smoothed probability within each event."""
        return [highest_score(self.start, self.smoothed, self.window, event) for event in self.events]


def _notes_on_flagged_share(inputs: InputSpec, smoothed: np.ndarray, threshold: float) -> list[str]:
    n_judged = int((~np.isnan(smoothed)).sum())
    share = (smoothed >= threshold).sum() / max(n_judged, 1)
    if len(smoothed) == 1 or share <= _MOST_FLAGGED:
        return []
    cure = "train on recordings like it too" if inputs.baseline else "train with recipe=monitoring"
    return [
        f"Most of it is flagged as a seizure ({share:.0%}). Unless it is a clip of a seizure, the model "
        f"does not suit it: {cure}."
    ]


def _entropy_source(predictor: Predictor) -> Callable[[ModelInput], np.ndarray]:
    """A function that gives a batch's sample entropy, from the model's own input where that has it."""
    inputs = predictor.inputs
    if "sample_entropy" in inputs.value_names:
        column = inputs.value_names.index("sample_entropy")
        return lambda batch: batch.values[..., column].copy()
    engine = Engine(FeatureExtractor(["sample_entropy"]), predictor.device)
    return lambda batch: engine(batch.windows.data)[..., 0]


def check_detects_seizures(predictor: Predictor) -> None:
    if not predictor.inputs.seizure_classes:
        raise ValueError(
            f"None of the model's classes ({', '.join(predictor.inputs.classes)}) is a seizure. "
            "Use seizgpu predict for its classes, or train one with a class such as ictal, or Bonn's set S."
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

    causes = Causes(predictor, recording.channels)
    with closing(classified_windows(predictor, recording, rule.hop)) as batches:
        for batch, by_class in batches:
            starts.append(batch.windows.start)
            probabilities.append(by_class[:, inputs.seizure_classes].sum(1))

            causes.add(batch, above=probabilities[-1] >= rule.threshold)
            if entropy_of is not None:
                entropies.append(entropy_of(batch))

    start = np.concatenate(starts)
    probability = np.concatenate(probabilities)
    smoothed, announcements = EventTracker(rule, window).push(start, probability, math.inf)
    events = [(onset, end) for onset, end in announcements if end is not None]
    reach = window + rule.smoothing / 2
    drivers = causes.channels.strongest(events, reach)
    features = causes.features.strongest(events, reach)

    recording.notes += _notes_on_flagged_share(inputs, smoothed, rule.threshold)
    entropy = np.concatenate(entropies) if entropies else None
    return Scan(recording, window, start, probability, smoothed, events, entropy, drivers, features)
