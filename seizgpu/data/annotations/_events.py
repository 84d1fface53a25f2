"""From an annotation's events to the spans that are seizures, and those that may be."""

import math
import re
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
        if merged:
            last_onset, last_end = merged[-1]
            if onset <= last_end or onset - last_end < gap:
                merged[-1] = (last_onset, max(last_end, end))
                continue
        merged.append((onset, end))
    return merged


def _is_mark(event: Event) -> bool:
    """Whether the event is the start or the end of a span, and not a span itself."""
    lasts = event.duration > 0
    return not lasts or marks_an_end(event.text)


def _paired(events: Sequence[Event]) -> tuple[list[Interval], list[Interval]]:
    """Pair the marks of starts and ends.

    Returns the whole spans, and then the broken ones. A broken span lacks its start or its end, and reaches
    as far as that could lie.
    """
    whole = [(event.onset, event.onset + event.duration) for event in events if not _is_mark(event)]
    marks = [event for event in events if _is_mark(event)]
    # Where an end and a start coincide, the end comes first.
    marks.sort(key=lambda mark: (mark.onset, not marks_an_end(mark.text)))

    broken = []
    start: Event | None = None
    for mark in marks:
        is_end = marks_an_end(mark.text)
        # An end mark up to a second after a span belongs to that span.
        slack = 1 if is_end else 0
        is_inside = any(onset <= mark.onset <= end + slack for onset, end in whole)
        if start is not None and is_end:
            whole.append((start.onset, mark.onset))
            start = None
        elif start is not None:
            # A second start breaks off the first. Other marks, such as "clinical onset" after "EEG onset",
            # lie within the same seizure.
            if marks_a_start(mark.text) and _same_words(mark.text, start.text):
                broken.append((start.onset, mark.onset))
                start = mark
        elif is_inside:
            continue
        elif not is_end:
            start = mark
        elif mark.duration > 0:
            whole.append((mark.onset, mark.onset + mark.duration))
        else:
            previous_end = max((end for _, end in whole if end <= mark.onset), default=-math.inf)
            broken.append((previous_end, mark.onset))
    if start is not None:
        next_onset = min((onset for onset, _ in whole if onset > start.onset), default=math.inf)
        broken.append((start.onset, next_onset))
    return whole, broken


def _same_words(text: str, other: str) -> bool:
    """Whether two start marks are of one kind, as a clinical and an electrographic onset are not."""
    letters = ["".join(filter(str.isalpha, each.casefold())) for each in (text, other)]
    names_a_kind = any(re.search("clin|eeg|electro", each) for each in letters)
    return letters[0] == letters[1] or not names_a_kind


def _unknown_spans(events: Sequence[Event]) -> list[Interval]:
    """Where events that are not understood lie. Only a start with an end reaches beyond its own instant."""
    spans = []
    edges = []
    for event in events:
        if event.duration > 0:
            spans.append((event.onset, event.onset + event.duration))
            continue
        spans.append((event.onset, event.onset + INSTANT))
        if marks_a_start(event.text) or marks_an_end(event.text):
            edges.append(event)
    whole, _ = _paired(edges)
    return whole + spans


def _meanings_in(
    annotation: Annotation, texts: list[str], labels: Sequence[str] | None
) -> dict[str, Meaning]:
    if annotation.only_seizures:
        return {text: Meaning.DOUBTFUL if is_hedged(text) else Meaning.SEIZURE for text in texts}
    return meanings(texts, labels, flags=annotation.flags and not annotation.embedded)


def _timed(events: Sequence[Event]) -> list[Event]:
    return [event for event in events if math.isfinite(event.onset)]


def _claims_no_seizure(
    annotation: Annotation, by_meaning: dict[Meaning, list[Event]], labels: Sequence[str] | None
) -> bool:
    """Whether the annotation shows that the time outside its seizures is free of them."""
    if annotation.embedded:
        return any(denies_seizures(event.text) for event in by_meaning[Meaning.BACKGROUND])
    texts = {event.text for events in by_meaning.values() for event in events}
    # SzCORE's impedance checks come in place of its background row.
    if not texts or by_meaning[Meaning.BACKGROUND] or "impd" in texts:
        return True
    return labels is not None and not _timed(by_meaning[Meaning.DOUBTFUL])


def _note_on_broken_span(span: Interval, events: Sequence[Event], has_seizures: bool) -> str:
    onset, end = span
    has_start = any(event.onset == onset for event in events)
    has_end = any(event.onset == end and marks_an_end(event.text) for event in events)
    fault = (
        f"at {onset:g} s has no end" if has_start and not has_end else f"that ends at {end:g} s has no start"
    )
    effect = "the time around it is not labelled" if has_seizures else "there are no labels"
    return f"The seizure {fault}, so {effect}."


def _left_out(counts: Counter[str], meaning_of: dict[str, Meaning]) -> list[LeftOut]:
    left_out = []
    for text, count in counts.items():
        if meaning_of[text] is not Meaning.SEIZURE:
            reason = meaning_of[text].value
            if count > 1:
                reason += f" ({count} times)"
            left_out.append(LeftOut("event", text or "(blank)", reason))
    return left_out


def label_events(annotation: Annotation, events: Sequence[Event], labels: Sequence[str] | None) -> Labels:
    """Weigh `events`, which are the annotation's in seconds from the start of the recording."""
    counts = Counter(event.text for event in events)
    meaning_of = _meanings_in(annotation, list(counts), labels)
    by_meaning: dict[Meaning, list[Event]] = {meaning: [] for meaning in Meaning}
    for event in events:
        by_meaning[meaning_of[event.text]].append(event)
    for onset, length, _ in by_meaning[Meaning.SEIZURE]:
        if not math.isfinite(onset) or length < 0 or math.isinf(length):
            raise ValueError(f"The seizure at {onset:g} s has no valid onset, or ends before it starts.")

    seizures, broken = _paired(by_meaning[Meaning.SEIZURE])
    doubtful = _timed(by_meaning[Meaning.DOUBTFUL])
    doubtful_spans = chain(*_paired(doubtful))
    unknown_spans = _unknown_spans(_timed(by_meaning[Meaning.UNKNOWN]))
    found = Labels(
        unlabelled=merge_intervals([*annotation.unlabelled, *broken, *doubtful_spans, *unknown_spans]),
        seizure_names=[text for text in counts if meaning_of[text] is Meaning.SEIZURE],
        left_out=_left_out(counts, meaning_of),
        notes=[_note_on_broken_span(span, events, bool(seizures)) for span in broken],
    )
    if seizures or (_claims_no_seizure(annotation, by_meaning, labels) and not broken):
        found.seizures = merge_intervals(seizures)

    open_events = by_meaning[Meaning.DOUBTFUL] + by_meaning[Meaning.UNKNOWN]
    # A signal file's own remarks are often about other things, so those alone need no warning.
    are_mere_remarks = annotation.embedded and found.seizures is None and not doubtful
    if labels is not None and not found.seizure_names and not all(map(is_familiar, counts)):
        found.notes.append(f"No event matches data.seizure_labels. The events are {some(map(repr, counts))}.")
    elif open_events and not are_mere_remarks:
        open_words = some(repr(event.text) if event.text else "(blank)" for event in open_events)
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
