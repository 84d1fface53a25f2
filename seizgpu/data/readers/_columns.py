"""Columns and rows of numbers that are no signal: counters, clocks and labels."""

import re
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from seizgpu.data import _text
from seizgpu.data._recording import Recording
from seizgpu.data.annotations import Annotation, Event

_LABEL_WORDS = {"label", "labels", "seizure", "seizures", "sz", "ictal", "class", "target", "y"}
_OTHER_WORDS = {"state", "stage", "condition", "outcome", "diagnosis", "category"}
_NEUTRAL_WORDS = {
    "is",
    "true",
    "binary",
    "eeg",
    "data",
    "sample",
    "train",
    "test",
    "annotation",
    "annotations",
}
_SPELT_TOGETHER = ("isseizure", "seizurelabel", "groundtruth")
# Shorter columns can be anything.
_FEWEST_TO_JUDGE = 16


def name_words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def names_labels(name: str) -> bool:
    words = name_words(name)
    spelt_together = _text.header_name(name) in _SPELT_TOGETHER
    return spelt_together or words == ["y"] or bool(set(words) & (_LABEL_WORDS - {"y"} | _OTHER_WORDS))


def content_fault(values: np.ndarray) -> str | None:
    """Why a row of numbers cannot be EEG, if its values show it."""
    values = values[np.isfinite(values)]
    if len(values) < _FEWEST_TO_JUDGE or (values == values[0]).all():
        return None
    steps = np.diff(values)
    if len(np.unique(values)) <= 3 and (values % 1 == 0).all() and np.count_nonzero(steps) < len(steps) / 4:
        return "their few values look like labels or markers"
    # A counter may wrap around, and a clock may jitter or tick once in many samples.
    rising, step = (steps >= 0).mean(), np.median(steps)
    if (
        (rising == 1 and np.count_nonzero(steps) > 2)
        or (step > 0 and (steps == step).mean() > 0.85)
        or (rising > 0.5 and values.min() > 1e8)
    ):
        return "they count or keep time"
    return None


def sample_labels(
    name: str, cells: Sequence[str], recording: Recording, *, sparse: bool = False
) -> Annotation:
    """A label for each sample, as events. In a `sparse` column of remarks, a blank says nothing."""
    times = np.concatenate(
        [onset + np.arange(stop - start) / recording.sfreq for start, stop, onset in recording.segments]
    )
    events, top = [], 0
    for text, run in groupby("" if cell.lower() in _text.MISSING else cell for cell in cells):
        count = sum(1 for _ in run)
        length = round(times[top + count - 1] - times[top] + 1 / recording.sfreq, 9)
        if text or not sparse:
            events.append(Event(float(times[top]), 0.0 if sparse and count == 1 else float(length), text))
        top += count
    # The 1 of a column such as eye_state or non_seizure is about something else.
    words = set(name_words(name))
    plain = words <= _LABEL_WORDS | _NEUTRAL_WORDS or _text.header_name(name) in _SPELT_TOGETHER
    of_seizures = words & {"seizure", "sz", "ictal"} and not words & {
        "non",
        "no",
        "not",
        "free",
        "pre",
        "post",
        "inter",
    }
    return Annotation(f"its column {name}", events, embedded=sparse, flags=bool(plain or of_seizures))
