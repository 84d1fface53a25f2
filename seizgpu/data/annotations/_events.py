"""From an annotation's events to the spans that are seizures, and those that may be."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain

from seizgpu._messages import some
from seizgpu.data._recording import Interval, LeftOut
from seizgpu.data.annotations._event_names import BLANK
from seizgpu.data.annotations._marks import Event, Pairing, Spans
from seizgpu.data.annotations._vocabulary import HOW_TO_TELL, Reading, Vocabulary
from seizgpu.data.annotations._words import Meaning, denies_seizures, is_familiar, is_hedged

# The span of an instant mark: just enough to lie in a window.
INSTANT = 0.01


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
    skips_pauses : bool
        Its times count only what was recorded, as MNE's do.
    counts_cropped_time : bool
        Its times may count from before the file was cropped, as those that MNE saves do.
    lines : list of int
        The lines of a table that it comes from.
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
    skips_pauses: bool = False
    counts_cropped_time: bool = False
    lines: list[int] = field(default_factory=list, repr=False)


@dataclass
class Labels:
    """`seizures` is None where the annotation claims neither a seizure nor that there is none."""

    seizures: list[Interval] | None = None
    unlabelled: list[Interval] = field(default_factory=list)
    seizure_names: list[str] = field(default_factory=list)
    event_names: dict[str, tuple[int, str]] = field(default_factory=dict)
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


def _timed(events: Sequence[Event]) -> list[Event]:
    return [event for event in events if math.isfinite(event.onset)]


def _left_out(counts: Counter[str], meaning_of: dict[str, Meaning]) -> list[LeftOut]:
    left_out = []
    for text, count in counts.items():
        if meaning_of[text] is not Meaning.SEIZURE:
            reason = meaning_of[text].value
            if count > 1:
                reason += f" ({count} times)"
            left_out.append(LeftOut("event", text or BLANK, reason))
    return left_out


def is_bad(text: str) -> bool:
    """Whether a name is one by which MNE marks a span as spoilt. BrainVision's "Bad Interval" is one too."""
    return text.lower().startswith("bad")


def _unknown_spans(events: Sequence[Event], readings: dict[str, Reading], pairing: Pairing) -> list[Interval]:
    """Where events that are not understood lie. Only a start with an end reaches beyond its own time."""
    own = [
        (event.onset, event.onset + (event.duration if event.duration > 0 else INSTANT)) for event in events
    ]
    edges = [event for event in events if readings[event.text].edge is not None and pairing.is_instant(event)]
    # An unknown start may be of anything, such as a task, so it does not break off the one before it.
    ends = sorted(event.onset for event in edges if readings[event.text].edge == "end")
    starts = [event.onset for event in edges if readings[event.text].edge == "onset"]
    for start in starts:
        next_end = bisect_left(ends, start)
        if next_end < len(ends):
            own.append((start, ends[next_end]))
    return own


def _readings_in(annotation: Annotation, texts: list[str], vocabulary: Vocabulary) -> dict[str, Reading]:
    if annotation.only_seizures:
        return {
            text: vocabulary.reading(text, Meaning.DOUBTFUL if is_hedged(text) else Meaning.SEIZURE)
            for text in texts
        }
    return vocabulary.readings(texts, flags=annotation.flags and not annotation.embedded)


def _claims_no_seizure(
    annotation: Annotation,
    by_meaning: dict[Meaning, list[Event]],
    readings: dict[str, Reading],
    vocabulary: Vocabulary,
) -> bool:
    """Whether the annotation shows that the time outside its seizures is free of them."""
    if annotation.embedded:
        return any(denies_seizures(event.text) for event in by_meaning[Meaning.BACKGROUND])
    # SzCORE's impedance checks come in place of its background row.
    if not readings or by_meaning[Meaning.BACKGROUND] or "impd" in readings:
        return True
    # Once the user has said which names mean a seizure, a table without those has none.
    user_has_judged = vocabulary.labels is not None or any(reading.is_users for reading in readings.values())
    return user_has_judged and not _timed(by_meaning[Meaning.DOUBTFUL])


def _notes_on_broken(spans: Spans) -> list[str]:
    effect = "the time around it is not labelled" if spans.whole else "there are no labels"
    faults = [f"at {onset:g} s has no end" for onset, _ in spans.without_end]
    faults += [f"that ends at {end:g} s has no start" for _, end in spans.without_start]
    return [f"The seizure {fault}, so {effect}." for fault in faults]


def listed_names(texts: Iterable[str]) -> str:
    return some(repr(text) if text else BLANK for text in texts)


def label_events(
    annotation: Annotation, events: Sequence[Event], vocabulary: Vocabulary, sfreq: float | None
) -> Labels:
    """Weigh `events`, which are the annotation's in seconds from the start of the recording."""
    counts = Counter(event.text for event in events)
    readings = _readings_in(annotation, list(counts), vocabulary)
    meaning_of = {text: reading.meaning for text, reading in readings.items()}
    by_meaning: dict[Meaning, list[Event]] = {meaning: [] for meaning in Meaning}
    for event in events:
        by_meaning[meaning_of[event.text]].append(event)
    for onset, length, _ in by_meaning[Meaning.SEIZURE]:
        if not math.isfinite(onset) or length < 0 or math.isinf(length):
            raise ValueError(f"The seizure at {onset:g} s has no valid onset, or ends before it starts.")

    pairing = Pairing(readings, sfreq)
    seizures = pairing.spans(by_meaning[Meaning.SEIZURE])
    doubtful = _timed(by_meaning[Meaning.DOUBTFUL])
    doubtful_spans = chain(*pairing.spans(doubtful))
    unknown_spans = _unknown_spans(_timed(by_meaning[Meaning.UNKNOWN]), readings, pairing)
    found = Labels(
        unlabelled=merge_intervals(
            [*annotation.unlabelled, *seizures.broken, *doubtful_spans, *unknown_spans]
        ),
        seizure_names=[text for text in counts if meaning_of[text] is Meaning.SEIZURE],
        event_names={text: (count, readings[text].word) for text, count in counts.items()},
        left_out=_left_out(counts, meaning_of),
        notes=_notes_on_broken(seizures),
    )
    if seizures.whole or (
        _claims_no_seizure(annotation, by_meaning, readings, vocabulary) and not seizures.broken
    ):
        found.seizures = merge_intervals(seizures.whole)

    open_events = by_meaning[Meaning.DOUBTFUL] + by_meaning[Meaning.UNKNOWN]
    # A signal file's own remarks are often about other things, so those alone need no warning.
    are_mere_remarks = annotation.embedded and found.seizures is None and not doubtful
    are_all_known = all(is_familiar(text) or reading.is_users for text, reading in readings.items())
    if vocabulary.labels is not None and not found.seizure_names and not are_all_known:
        found.notes.append(
            f"No event matches data.seizure_labels. The events are {listed_names(counts)}. "
            "data.event_names can give each its meaning."
        )
    elif open_events and not are_mere_remarks:
        effect = "there are no labels" if found.seizures is None else "their windows have no label"
        open_words = listed_names(event.text for event in open_events)
        found.notes.append(f"The events {open_words} may be seizures, so {effect}. {HOW_TO_TELL}")
    elif found.seizures is None and not (annotation.embedded or seizures.broken):
        found.notes.append(
            f"None of the events ({some(counts)}) names a seizure or background, so there are no labels. "
            "Set data.seizure_labels or data.event_names if one means a seizure, "
            "or data.unannotated=background."
        )
    return found
