"""Placing annotations in a recording's time, and choosing among them."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

from seizgpu._messages import counted
from seizgpu.data._recording import Interval, LeftOut, Pause, ReadOptions, Recording, with_pauses
from seizgpu.data.annotations._events import (
    Annotation,
    Event,
    Labels,
    is_bad,
    label_events,
    listed_names,
    merge_intervals,
)
from seizgpu.data.annotations._marks import tidied
from seizgpu.data.annotations._vocabulary import HOW_TO_TELL, Vocabulary

DAY = 86400


class Clock(NamedTuple):
    """What is known of the recording that an annotation is about."""

    start: datetime | None = None
    duration: float = math.inf
    sfreq: float | None = None
    pauses: Sequence[Pause] = ()
    first_time: float = 0.0

    @property
    def time_of_day(self) -> float | None:
        return None if self.start is None else self.start.replace(tzinfo=UTC).timestamp() % DAY

    def holds(self, events: Sequence[Event]) -> bool:
        return all(event.onset < self.duration for event in events if math.isfinite(event.onset))


def _since(origin: float, events: Sequence[Event]) -> list[Event]:
    """Times of day as seconds since `origin`. An event that was under way by then begins before 0."""
    moved = [event._replace(onset=(event.onset - origin) % DAY) for event in events]
    return [
        event._replace(onset=event.onset - DAY) if event.onset + event.duration > DAY else event
        for event in moved
    ]


def _hms(seconds: float) -> str:
    return f"{int(seconds) // 3600:02d}:{int(seconds) // 60 % 60:02d}:{int(seconds) % 60:02d}"


def _from_the_clock(annotation: Annotation, clock: Clock, notes: list[str]) -> list[Event]:
    """Turn times of day into seconds since the recording began."""
    stated = annotation.origin
    in_header = clock.time_of_day
    if clock.duration > DAY and clock.start is not None:
        notes.append(
            "The times of day are assumed to lie in the recording's first 24 hours. Give dates or "
            "seconds if they do not."
        )
    if stated is None:
        if in_header is None:
            raise ValueError(
                "The annotation gives times of day, but the recording's start time is unknown. Give "
                "seconds from the start."
            )
        return _since(in_header, annotation.events)

    origin = stated
    # A header that says midnight was anonymised, and so does not contradict the annotation.
    if in_header and (in_header - stated + 1) % DAY > 2:
        if clock.holds(_since(in_header, annotation.events)):
            origin = in_header
        notes.append(
            f"The annotation says that the recording begins at {_hms(stated)}, but the file's header says "
            f"{_hms(in_header)}. {_hms(origin)} is used."
        )
    return _since(origin, annotation.events)


def _elapsed_or_clock(
    annotation: Annotation, clock: Clock, chosen: str | None, notes: list[str]
) -> list[Event]:
    """Read hh:mm:ss as the user has chosen, or else in the way that fits the recording."""
    elapsed = annotation.events
    if chosen in ("elapsed", "recorded"):
        return elapsed
    origin = clock.time_of_day
    fits_as_clock = origin is not None and clock.holds(_since(origin, elapsed))
    if chosen == "clock" or (fits_as_clock and not clock.holds(elapsed)):
        return _from_the_clock(annotation, clock, notes)

    doubt = None
    if origin is None and math.isfinite(clock.duration):
        doubt = "the recording's start time is unknown"
    elif fits_as_clock and origin != 0:
        doubt = "it could be the time of day too"
    if doubt:
        notes.append(
            f"hh:mm:ss is taken as time elapsed, but {doubt}. Set data.annotation_times=elapsed or clock."
        )
    return elapsed


def _from_dates(events: list[Event], clock: Clock) -> list[Event]:

    if clock.start is None:
        raise ValueError(
            "The annotation gives dates, but the recording's start is unknown. Give seconds from the start."
        )
    began = clock.start.replace(tzinfo=UTC).timestamp()
    return [event._replace(onset=round(event.onset - began, 6)) for event in events]


def _is_undated(annotation: Annotation) -> bool:
    """MNE writes dates of January 1970 for a recording that has no date. Those are seconds already."""
    timed = [event for event in annotation.events if math.isfinite(event.onset)]
    return annotation.times == "date" and all(event.onset < 30 * DAY for event in timed)


def _since_the_crop(events: list[Event], clock: Clock, notes: list[str]) -> list[Event]:
    """Count from the first sample, where MNE has counted from before an undated recording was cropped."""
    if not clock.first_time or clock.start is not None:
        return events
    shifted = [event._replace(onset=event.onset - clock.first_time) for event in events]
    # Annotations that were made for the cropped file, and never set on it, count from its first sample.
    if any(event.onset < -1e-3 for event in shifted):
        return events
    if events and clock.holds(events):
        notes.append(
            f"The recording was cropped at {clock.first_time:g} s. The annotation's times are assumed to "
            "count from the start of the uncropped recording, as MNE saves them. Set "
            "data.annotation_times=elapsed if they count from the first sample that is left."
        )
    return shifted


def _past_the_pauses(events: list[Event], clock: Clock) -> list[Event]:
    moved = []
    for event in events:
        onset = with_pauses(event.onset, clock.pauses)
        duration = event.duration
        if duration > 0:
            duration = with_pauses(event.onset + duration, clock.pauses, is_end=True) - onset
        moved.append(Event(onset, duration, event.text))
    return moved


def _as_stated(annotation: Annotation, clock: Clock, options: ReadOptions, notes: list[str]) -> list[Event]:
    """The events in seconds, before any pause is taken into account."""
    events = annotation.events
    if annotation.times == "samples":
        if clock.sfreq is None:
            raise ValueError("The annotation counts in samples, so it can be read only beside its recording.")
        return [Event(onset / clock.sfreq, length / clock.sfreq, text) for onset, length, text in events]
    if _is_undated(annotation) or (annotation.times == "seconds" and annotation.counts_cropped_time):
        return (
            events
            if options.annotation_times in ("elapsed", "recorded")
            else _since_the_crop(events, clock, notes)
        )
    if annotation.times == "date":
        return _from_dates(events, clock)
    if annotation.times == "clock":
        return _from_the_clock(annotation, clock, notes)
    if annotation.times == "hms":
        return _elapsed_or_clock(annotation, clock, options.annotation_times, notes)
    return events


def _in_seconds(annotation: Annotation, clock: Clock, options: ReadOptions, notes: list[str]) -> list[Event]:
    """The annotation's events, in seconds from the start of the recording with its pauses counted."""
    events = tidied(_as_stated(annotation, clock, options, notes))
    if not clock.pauses:
        return events
    is_plain = annotation.times in ("seconds", "hms") and not annotation.embedded
    skips_pauses = annotation.skips_pauses or annotation.times == "samples" or _is_undated(annotation)
    if skips_pauses or (is_plain and options.annotation_times == "recorded"):
        return _past_the_pauses(events, clock)
    follows_a_pause = any(event.onset >= clock.pauses[0].at for event in events)
    if is_plain and follows_a_pause and options.annotation_times is None:
        notes.append(
            "The recording has pauses, and the annotation's times are assumed to include them. Set "
            "data.annotation_times=recorded if they count only what was recorded, as in MNE and most "
            "viewers. Otherwise set it to elapsed."
        )
    return events


def labels_of(annotation: Annotation, options: ReadOptions, clock: Clock | None = None) -> Labels:
    """One annotation's labels. Its notes and errors name its source."""
    notes = list(annotation.notes)
    clock = clock or Clock()
    vocabulary = Vocabulary.of(options)
    try:
        events = _in_seconds(annotation, clock, options, notes)
        found = label_events(annotation, events, vocabulary, clock.sfreq)
    except ValueError as error:
        if not annotation.embedded:
            raise ValueError(f"{annotation.source}: {error}") from None
        # The user cannot mend a signal file's own annotations, so their faults must not stop the reading.
        found = Labels(unlabelled=[(0.0, math.inf)], notes=[f"{error} They are not used."])
    found.notes = [f"{annotation.source}: {note}" for note in notes + found.notes]
    return found


def _clipped(spans: Sequence[Interval], duration: float) -> list[Interval]:
    return [(max(onset, 0.0), min(end, duration)) for onset, end in spans if onset < duration and end > 0]


def _fit_inside(found: Labels, duration: float) -> None:
    """Cut seizures to the recording, with a note where that takes more than rounding."""
    for onset, end in found.seizures or []:
        if end <= 0:
            place = "lies before it begins"
        elif end > duration + 1:
            verb = "starts" if onset >= duration else "ends"
            place = f"{verb} after the recording ends, at {duration:g} s"
        else:
            continue
        found.notes.append(f"The seizure from {onset:g} to {end:g} s {place}. Check its annotation.")
    if found.seizures:
        found.seizures = _clipped(found.seizures, duration)
        if not found.seizures:
            # An annotation that lies wholly outside is probably another recording's, and proves no absence.
            found.seizures = None
            found.unlabelled.append((0.0, duration))
    found.unlabelled = _clipped(found.unlabelled, duration)


def _differ(spans: Sequence[Interval], others: Sequence[Interval]) -> bool:
    """Whether the spans differ in number, or at any edge by more than a second."""
    if len(spans) != len(others):
        return True
    for (onset, end), (other_onset, other_end) in zip(spans, others, strict=True):
        if abs(onset - other_onset) > 1 or abs(end - other_end) > 1:
            return True
    return False


def _warn_if_contradicted(
    recording: Recording, unused: Annotation, options: ReadOptions, clock: Clock
) -> None:
    try:
        seizures = labels_of(unused, options, clock).seizures
    except ValueError:
        return
    if seizures and _differ(_clipped(seizures, clock.duration), recording.seizures or []):
        recording.left_out.append(LeftOut("file", unused.source, f"{recording.labels_from} comes first"))
        recording.notes.append(
            f"{unused.source} has other seizures than {recording.labels_from}, which is used. "
            "Set data.annotations to choose."
        )


def _take_bad_spans(
    recording: Recording, annotations: Sequence[Annotation], options: ReadOptions, clock: Clock
) -> None:
    """Collect the spans that any of the annotations marks as bad, whichever gave the labels."""
    spans = []
    for annotation in annotations:
        if any(is_bad(event.text) for event in annotation.events):
            with suppress(ValueError):
                events = _in_seconds(annotation, clock, options, notes=[])
                spans += [
                    (onset, onset + length) for onset, length, text in events if is_bad(text) and length > 0
                ]
    recording.bad = _clipped(merge_intervals(spans), clock.duration)
    recording.skips_bad = options.skip_bad
    if not recording.bad:
        return
    seconds = sum(end - onset for onset, end in recording.bad)
    described = f"{counted(len(recording.bad), 'span')} marked BAD_, of {seconds:.3g} s in all"
    if options.skip_bad:
        recording.left_out.append(
            LeftOut("event", described, "their windows are left out, as data.skip_bad asks")
        )
    else:
        recording.notes.append(f"It has {described}. Set data.skip_bad=true to leave their windows out.")


def annotate(
    recording: Recording, beside: Sequence[Annotation], options: ReadOptions, *, may_have_more: bool = False
) -> Recording:
    """Label a recording by the first annotation that makes a claim: those `beside` it, and then its own.

    With `may_have_more`, a file that was not understood may hold its seizures.
    """
    clock = Clock(
        recording.start_time, recording.duration, recording.sfreq, recording.pauses, recording.first_time
    )
    annotations = list(beside)
    if recording.embedded_annotation is not None:
        annotations.append(recording.embedded_annotation)

    is_labelled = False
    for place, annotation in enumerate(annotations):
        if is_labelled:
            _warn_if_contradicted(recording, annotation, options, clock)
            continue
        found = labels_of(annotation, options, clock)
        _fit_inside(found, clock.duration)
        recording.notes += found.notes
        recording.left_out += found.left_out
        recording.unlabelled += found.unlabelled
        recording.event_names |= found.event_names
        if found.unlabelled and place < len(beside):
            may_have_more = True
        if found.seizures is not None:
            recording.seizures = found.seizures
            recording.seizure_names = found.seizure_names
            recording.labels_from = annotation.source
            is_labelled = True

    if recording.seizures is None and options.unannotated == "background" and not may_have_more:
        recording.seizures = []
        recording.labels_from = "data.unannotated"
        recording.notes = [note for note in recording.notes if "data.unannotated" not in note]
        unknown = [name for name, (_, meaning) in recording.event_names.items() if meaning == "unknown"]
        if unknown and not any(HOW_TO_TELL in note for note in recording.notes):
            recording.notes.append(
                "Its own events that may be seizures leave their windows without a label: "
                f"{listed_names(unknown)}. "
                f"{HOW_TO_TELL}"
            )
        elif recording.unlabelled:
            recording.notes.append(
                "The recording itself holds events that may be seizures. The windows under them have no "
                "label."
            )
    _take_bad_spans(recording, annotations, options, clock)
    return replace(recording, embedded_annotation=None)
