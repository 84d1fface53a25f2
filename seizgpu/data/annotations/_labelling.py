"""Placing annotations in a recording's time, and choosing among them."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

from seizgpu.data._recording import Interval, LeftOut, ReadOptions, Recording
from seizgpu.data.annotations._events import Annotation, Event, Labels, label_events

DAY = 86400


class Clock(NamedTuple):
    """What is known of the recording that an annotation is about."""

    start: datetime | None = None
    duration: float = math.inf
    sfreq: float | None = None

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
    stated, header = annotation.origin, clock.time_of_day
    if clock.duration > DAY and clock.start is not None:
        notes.append(
            "Its times of day are taken to lie in the first 24 hours. Give dates or seconds if they do not."
        )
    if stated is None and header is None:
        raise ValueError(
            "It gives times of day, but the recording's start time is unknown. Give seconds from the start."
        )
    # Anonymised files begin at midnight.
    if stated is None or (
        header and abs((header - stated + 1) % DAY) > 2 and clock.holds(_since(header, annotation.events))
    ):
        origin = header or 0.0
    else:
        origin = stated
    if stated is not None and header and abs((header - stated + 1) % DAY) > 2:
        notes.append(
            f"It has the recording begin at {_hms(stated)}, and the file's header at {_hms(header)}. "
            f"{_hms(origin)} is used."
        )
    return _since(origin, annotation.events)


def _elapsed_or_clock(
    annotation: Annotation, clock: Clock, chosen: str | None, notes: list[str]
) -> list[Event]:
    elapsed, origin = annotation.events, clock.time_of_day
    if chosen is not None:
        return elapsed if chosen == "elapsed" else _from_the_clock(annotation, clock, notes)
    by_clock = None if origin is None else _since(origin, elapsed)
    if by_clock is not None and clock.holds(by_clock) and not clock.holds(elapsed):
        return _from_the_clock(annotation, clock, notes)
    unknown_start = by_clock is None and math.isfinite(clock.duration)
    if unknown_start or (by_clock is not None and origin and clock.holds(by_clock)):
        why = "the recording's start time is unknown" if unknown_start else "it could be the time of day too"
        notes.append(
            f"hh:mm:ss is taken as time elapsed, but {why}. Set data.annotation_times=elapsed or clock."
        )
    return elapsed


def _in_seconds(annotation: Annotation, clock: Clock, options: ReadOptions, notes: list[str]) -> list[Event]:
    events = annotation.events
    if annotation.times == "samples":
        if clock.sfreq is None:
            raise ValueError("It counts in samples, so it can be read only beside its recording.")
        return [Event(onset / clock.sfreq, length / clock.sfreq, text) for onset, length, text in events]
    if annotation.times == "date":
        # MNE writes dates of 1970 for a recording that has none.
        if not all(event.onset < 30 * DAY for event in events):
            if clock.start is None:
                raise ValueError(
                    "It gives dates, but the recording's start is unknown. Give seconds from the start."
                )
            began = clock.start.replace(tzinfo=UTC).timestamp()
            return [event._replace(onset=round(event.onset - began, 6)) for event in events]
    elif annotation.times == "clock":
        return _from_the_clock(annotation, clock, notes)
    elif annotation.times == "hms":
        return _elapsed_or_clock(annotation, clock, options.annotation_times, notes)
    return events


def labels_of(annotation: Annotation, options: ReadOptions, clock: Clock | None = None) -> Labels:
    """One annotation's labels. Its notes and errors name its source."""
    notes = list(annotation.notes)
    try:
        found = label_events(
            annotation, _in_seconds(annotation, clock or Clock(), options, notes), options.seizure_labels
        )
    except ValueError as error:
        if not annotation.embedded:
            raise ValueError(f"{annotation.source}: {error}") from None
        found = Labels(unlabelled=[(0.0, math.inf)], notes=[f"{error} They are not used."])
    found.notes = [f"{annotation.source}: {note}" for note in notes + found.notes]
    return found


def _clipped(spans: Sequence[Interval], duration: float) -> list[Interval]:
    return [(max(onset, 0.0), min(end, duration)) for onset, end in spans if onset < duration and end > 0]


def _fit_inside(found: Labels, duration: float) -> None:
    """Cut seizures to the recording, with a note where that takes more than rounding."""
    for onset, end in found.seizures or []:
        if end > duration + 1 or end <= 0:
            verb = "starts" if onset >= duration else "ends"
            place = (
                f"{verb} after the recording ends, at {duration:g} s" if end > 0 else "lies before it begins"
            )
            found.notes.append(f"The seizure from {onset:g} to {end:g} s {place}. Check its annotation.")
    if found.seizures:
        # An annotation that lies wholly outside is probably another recording's, and proves no absence.
        found.seizures = _clipped(found.seizures, duration) or None
        found.unlabelled += [(0.0, duration)] * (found.seizures is None)
    found.unlabelled = _clipped(found.unlabelled, duration)


def _differ(spans: Sequence[Interval], others: Sequence[Interval]) -> bool:
    return len(spans) != len(others) or any(
        abs(a - b) > 1 for pair in zip(spans, others, strict=True) for a, b in zip(*pair, strict=True)
    )


def annotate(
    recording: Recording, beside: Sequence[Annotation], options: ReadOptions, *, may_have_more: bool = False
) -> Recording:
    """Label a recording by the first annotation that makes a claim: those `beside` it, and then its own.

    With `may_have_more`, a file that was not understood may hold its seizures.
    """
    clock, used = Clock(recording.start_time, recording.duration, recording.sfreq), False
    for place, annotation in enumerate([*beside, *filter(None, [recording._embedded])]):
        if used:
            with suppress(ValueError):
                other = labels_of(annotation, options, clock).seizures
                if other and _differ(_clipped(other, clock.duration), recording.seizures or []):
                    recording.left_out.append(
                        LeftOut("file", annotation.source, f"{recording.labels_from} comes first")
                    )
                    recording.notes.append(
                        f"{annotation.source} has other seizures than {recording.labels_from}, which is "
                        "used. Set data.annotations to choose."
                    )
            continue
        found = labels_of(annotation, options, clock)
        _fit_inside(found, clock.duration)
        recording.notes += found.notes
        recording.left_out += found.left_out
        recording.unlabelled += found.unlabelled
        may_have_more |= bool(found.unlabelled) and place < len(beside)
        if found.seizures is not None:
            recording.seizures, recording.seizure_names = found.seizures, found.seizure_names
            recording.labels_from, used = annotation.source, True
    if recording.seizures is None and options.unannotated == "background" and not may_have_more:
        recording.seizures, recording.labels_from = [], "data.unannotated"
        recording.notes = [note for note in recording.notes if "data.unannotated" not in note]
        if recording.unlabelled:
            recording.notes.append("Its own events that may be seizures leave their windows without a label.")
    return replace(recording, _embedded=None)
