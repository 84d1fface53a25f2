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
_NEGATIONS = {"non", "no", "not", "free", "pre", "post", "inter"}
_SPELT_TOGETHER = ("isseizure", "seizurelabel", "groundtruth")
# Shorter columns can be anything.
_FEWEST_TO_JUDGE = 16


def name_words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def names_labels(name: str) -> bool:
    """Whether a column's name says that it holds labels of any kind."""
    words = name_words(name)
    # Beside other words, y is an axis, as in "gyro y".
    if words == ["y"] or _text.header_name(name) in _SPELT_TOGETHER:
        return True
    return any(word != "y" and word in _LABEL_WORDS | _OTHER_WORDS for word in words)


def _flags_seizures(name: str) -> bool:
    """Whether a 1 in a column of this name means a seizure. In eye_state or non_seizure it does not."""
    words = set(name_words(name))
    if words <= _LABEL_WORDS | _NEUTRAL_WORDS or _text.header_name(name) in _SPELT_TOGETHER:
        return True
    return bool(words & {"seizure", "sz", "ictal"}) and not words & _NEGATIONS


def content_fault(values: np.ndarray) -> str | None:
    """Why a row of numbers cannot be EEG, if its values show it."""
    values = values[np.isfinite(values)]
    if len(values) < _FEWEST_TO_JUDGE or (values == values[0]).all():
        return None
    steps = np.diff(values)
    n_changes = np.count_nonzero(steps)
    if len(np.unique(values)) <= 3 and (values % 1 == 0).all() and n_changes < len(steps) / 4:
        return "their few values look like labels or markers"

    share_rising = (steps >= 0).mean()
    usual_step = np.median(steps)
    only_rises = share_rising == 1 and n_changes > 2
    is_wrapping_counter = usual_step > 0 and (steps == usual_step).mean() > 0.85
    is_jittering_unix_time = share_rising > 0.5 and values.min() > 1e8
    if only_rises or is_wrapping_counter or is_jittering_unix_time:
        return "they count or keep time"
    return None


def sample_labels(
    name: str, cells: Sequence[str], recording: Recording, *, sparse: bool = False
) -> Annotation:
    """A label for each sample, as events. In a `sparse` column of remarks, a blank says nothing."""
    times = np.concatenate(
        [onset + np.arange(stop - start) / recording.sfreq for start, stop, onset in recording.segments]
    )
    events = []
    top = 0
    for text, run in groupby("" if cell.lower() in _text.MISSING else cell for cell in cells):
        count = sum(1 for _ in run)
        length = round(times[top + count - 1] - times[top] + 1 / recording.sfreq, 9)
        if sparse and count == 1:
            length = 0.0  # A remark on one sample marks an instant.
        if text or not sparse:
            events.append(Event(float(times[top]), float(length), text))
        top += count
    return Annotation(f"its column {name}", events, embedded=sparse, flags=_flags_seizures(name))
