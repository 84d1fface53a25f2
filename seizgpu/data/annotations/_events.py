"""From an annotation's events to the spans that are seizures, and those that may be."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from seizgpu._messages import some
from seizgpu.data._recording import Interval, LeftOut
from seizgpu.data.annotations._words import (
    Meaning,
    denies_seizures,
    is_familiar,
    is_hedged,
    marks_a_start,
    marks_an_end,
    meanings,
)

# The span of an instant mark: just enough to lie in a window.
INSTANT = 0.01


class Event(NamedTuple):
    """An instant mark has no `duration`, or 0."""

    onset: float
    duration: float
    text: str


@dataclass
class Annotation:
    """What one source says of one recording.

    Attributes
    ----------
    times : {"seconds", "samples", "hms", "clock", "date"}
        What the events' numbers count. "hms" is from the start or from midnight, "clock" from midnight,
        and "date" from 1970.
    origin : float, optional
        The time of day at which the source says that the recording began.
    embedded : bool
        It is the signal file's own remarks, whose silence about seizures proves nothing.
    """

    source: str
    events: list[Event]
    times: str = "seconds"
    origin: float | None = None
    embedded: bool = False
    notes: list[str] = field(default_factory=list)
    # Spans that the source itself leaves open.
    unlabelled: list[Interval] = field(default_factory=list)
    # Whether every event is a seizure whatever the user's words, as in a list of seizures.
    only_seizures: bool = False
    # Whether 1 and 0 can stand for a seizure and for none.
    flags: bool = True


@dataclass
class Labels:
    """`seizures` is None where the annotation claims neither a seizure nor that there is none."""

    seizures: list[Interval] | None = None
    unlabelled: list[Interval] = field(default_factory=list)
    seizure_names: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def merge_intervals(intervals: Iterable[Interval], gap: float = 0.0) -> list[Interval]:
    """Sort the intervals and join those that overlap, touch, or lie less than `gap` apart."""
    merged: list[Interval] = []
    for onset, end in sorted(intervals):
        if merged and (onset <= merged[-1][1] or onset - merged[-1][1] < gap):
            merged[-1] = (merged[-1][0], max(merged[-1][1], end))
        else:
            merged.append((onset, end))
    return merged


def _paired(events: Sequence[Event]) -> tuple[list[Interval], list[Interval]]:
    """The spans that are whole, and those in which a start or an end is missing."""
    whole = [
        (onset, onset + length) for onset, length, text in events if length > 0 and not marks_an_end(text)
    ]
    marks = [event for event in events if not event.duration > 0 or marks_an_end(event.text)]
    broken, opened = [], None
    for onset, length, text in sorted(marks, key=lambda mark: (mark.onset, not marks_an_end(mark.text))):
        inside = any(first <= onset <= last + marks_an_end(text) for first, last in whole)
        if marks_an_end(text) and opened is not None:
            whole.append((opened[0], onset))
            opened = None
        elif marks_an_end(text) and length > 0 and not inside:
            whole.append((onset, onset + length))
        elif marks_an_end(text) and not inside:
            broken.append((max((last for _, last in whole if last <= onset), default=-math.inf), onset))
        elif opened is None and not inside:
            opened = onset, text
        # A second start ends the first. Other marks, such as "clinical onset" after "EEG onset", lie within
        # it.
        elif opened is not None and marks_a_start(text) and _same_words(text, opened[1]):
            broken.append((opened[0], onset))
            opened = onset, text
    if opened is not None:
        broken.append((opened[0], min((first for first, _ in whole if first > opened[0]), default=math.inf)))
    return whole, broken


def _same_words(text: str, other: str) -> bool:
    letters = ["".join(filter(str.isalpha, each.casefold())) for each in (text, other)]
    return letters[0] == letters[1] or not any(
        "clin" in each or "eeg" in each or "electro" in each for each in letters
    )


def _unknown_spans(events: Sequence[Event]) -> list[Interval]:
    """Where events that are not understood lie. Only a start with an end reaches beyond its own instant."""
    edges = [
        event
        for event in events
        if not event.duration > 0 and (marks_a_start(event.text) or marks_an_end(event.text))
    ]
    return _paired(edges)[0] + [
        (onset, onset + (length if length > 0 else INSTANT)) for onset, length, _ in events
    ]


def label_events(annotation: Annotation, events: Sequence[Event], labels: Sequence[str] | None) -> Labels:
    """Weigh `events`, which are the annotation's in seconds from the start of the recording."""
    counts = Counter(event.text for event in events)
    meaning = meanings(list(counts), labels, flags=annotation.flags and not annotation.embedded)
    if annotation.only_seizures:
        meaning = {text: Meaning.DOUBTFUL if is_hedged(text) else Meaning.SEIZURE for text in counts}
    of = {kind: [event for event in events if meaning[event.text] is kind] for kind in Meaning}
    for onset, length, _ in of[Meaning.SEIZURE]:
        if not math.isfinite(onset) or length < 0 or math.isinf(length):
            raise ValueError(f"The seizure at {onset:g} s has no valid onset, or ends before it starts.")
    seizures, broken = _paired(of[Meaning.SEIZURE])
    doubtful, unknown = (
        [event for event in of[kind] if math.isfinite(event.onset)]
        for kind in (Meaning.DOUBTFUL, Meaning.UNKNOWN)
    )
    found = Labels(
        unlabelled=merge_intervals(
            [*annotation.unlabelled, *broken, *chain(*_paired(doubtful)), *_unknown_spans(unknown)]
        ),
        seizure_names=[text for text in counts if meaning[text] is Meaning.SEIZURE],
        left_out=[
            LeftOut("event", text or "(blank)", meaning[text].value + f" ({count} times)" * (count > 1))
            for text, count in counts.items()
            if meaning[text] is not Meaning.SEIZURE
        ],
    )
    if annotation.embedded:
        says_none = any(denies_seizures(event.text) for event in of[Meaning.BACKGROUND])
    else:
        # SzCORE's impedance checks come in place of its background row.
        says_none = (
            not events
            or bool(of[Meaning.BACKGROUND])
            or "impd" in counts
            or (labels is not None and not doubtful)
        )
    if seizures or (says_none and not broken):
        found.seizures = merge_intervals(seizures)

    for first, last in broken:
        edge = (
            f"at {first:g} s has no end"
            if any(first == event.onset for event in events) and not _ends_at(last, events)
            else f"that ends at {last:g} s has no start"
        )
        found.notes.append(
            f"The seizure {edge}, so "
            f"{'the time around it is not labelled' if seizures else 'there are no labels'}."
        )
    open_words = some(
        repr(event.text) if event.text else "(blank)" for event in of[Meaning.DOUBTFUL] + of[Meaning.UNKNOWN]
    )
    if labels is not None and not found.seizure_names and not all(map(is_familiar, counts)):
        found.notes.append(f"No event matches data.seizure_labels. The events are {some(map(repr, counts))}.")
    elif open_words and (found.seizures is not None or doubtful or not annotation.embedded):
        effect = "there are no labels" if found.seizures is None else "their windows have no label"
        found.notes.append(
            f"The events {open_words} may be seizures, so {effect}. "
            "Set data.seizure_labels to all the words that mean one."
        )
    elif found.seizures is None and not (annotation.embedded or broken):
        found.notes.append(
            f"None of the events ({some(counts)}) names a seizure or background, so there are no labels. "
            "Set data.seizure_labels if one means a seizure, or data.unannotated=background."
        )
    return found


def _ends_at(time: float, events: Sequence[Event]) -> bool:
    return any(event.onset == time and marks_an_end(event.text) for event in events)
