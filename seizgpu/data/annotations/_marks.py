"""From events to spans: telling marks from spans, and pairing each start with its end."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from seizgpu.data._recording import Interval
from seizgpu.data.annotations._vocabulary import Reading
from seizgpu.data.annotations._words import is_flag, marks_progress, without_channel

# Programs give a point in time a length of one sample or one second.
_LONGEST_MARK = 1.001
_SAMPLE_IF_UNKNOWN = 0.02
# A seizure's clinical and electrographic onsets lie within this many seconds of each other.
_LONGEST_DELAY = 120.0
_TIME_STAMP = re.compile(r"\+\d+\.\d{3,}")
_FURTHEST_STAMP = 60.0


class Event(NamedTuple):
    """An instant mark has no `duration`, or 0."""

    onset: float
    duration: float
    text: str


def _with_own_stamps(events: Sequence[Event]) -> list[Event]:
    """Give events the times that Nihon Kohden writes before them.

    Other programs take such a time for an event, such as "+9.900000", and give it and the real event the
    time of their record.
    """

    def is_stamp(event: Event) -> bool:
        return (
            bool(_TIME_STAMP.fullmatch(event.text)) and abs(float(event.text) - event.onset) < _FURTHEST_STAMP
        )

    stamps_at = defaultdict(list)
    for event in filter(is_stamp, events):
        stamps_at[event.onset].append(float(event.text))
    moved = []
    for event in events:
        if is_stamp(event):
            continue
        # Several events of one record take its stamps in turn.
        if stamps := stamps_at.get(event.onset):
            event = event._replace(onset=stamps.pop(0) if len(stamps) > 1 else stamps[0])
        moved.append(event)
    return moved


def tidied(events: Sequence[Event]) -> list[Event]:
    """The events without what other programs have added: time stamps, and a copy for each channel."""
    tidy = []
    of_channels = set()
    for event in _with_own_stamps(events):
        if "@@" in event.text:
            event = event._replace(text=without_channel(event.text))
            key = (event.onset, str(event.duration), event.text)
            if key in of_channels:
                continue
            of_channels.add(key)
        tidy.append(event)
    return tidy


def _kind_of_onset(text: str) -> str:
    if re.search("(?i)(?<!sub)clin", text):
        return "clinical"
    return "electrographic" if re.search("(?i)eeg|electro", text) else ""


def _begins_another(event: Event, start: Event) -> bool:
    """Whether an event that follows a start without an end is a second start, and not part of the first."""
    if event.onset == start.onset or marks_progress(event.text):
        return False
    is_other_kind = _kind_of_onset(event.text) != _kind_of_onset(start.text)
    return not is_other_kind or event.onset - start.onset > _LONGEST_DELAY


class Spans(NamedTuple):
    """A broken span lacks its start or its end, and reaches as far as that could lie."""

    whole: list[Interval]
    without_end: list[Interval]
    without_start: list[Interval]

    @property
    def broken(self) -> list[Interval]:
        return self.without_end + self.without_start


class Pairing:
    """Pairs the events of one annotation, whose names have these `readings`."""

    def __init__(self, readings: Mapping[str, Reading], sfreq: float | None) -> None:
        self._readings = readings
        self._one_sample = 1.5 / sfreq if sfreq else _SAMPLE_IF_UNKNOWN

    def _is_end(self, event: Event) -> bool:
        return self._readings[event.text].edge == "end"

    def is_instant(self, event: Event, *, among_ends: bool = False) -> bool:
        """Whether an event is a point in time, even if it has been given a short length."""
        reading = self._readings[event.text]
        if not event.duration > 0 or (reading.edge is not None and reading.is_users):
            return True
        # A name without an edge may be that of a short seizure, unless others show that marks are used.
        if reading.edge is not None or among_ends:
            return event.duration <= max(_LONGEST_MARK, self._one_sample)
        return event.duration <= self._one_sample and not is_flag(event.text)

    def _split(self, events: Sequence[Event]) -> tuple[list[Event], list[Event]]:
        """The events that last, and the marks in order. An instant's duration becomes 0."""
        among_ends = any(self._is_end(event) and self.is_instant(event) for event in events)
        lasting = []
        marks = []
        for event in events:
            if self.is_instant(event, among_ends=among_ends):
                marks.append(event._replace(duration=0.0))
            elif self._is_end(event):
                marks.append(event)
            else:
                lasting.append(event)
        # Where an end and a start coincide, the end comes first.
        return lasting, sorted(marks, key=lambda mark: (mark.onset, not self._is_end(mark)))

    def _close(self, start: Event, mark: Event | None, lasting: Sequence[Event], spans: Spans) -> bool:
        """End the span that `start` has opened, if the next `mark` or an event before it does so."""
        until = math.inf if mark is None else mark.onset
        between = [event for event in lasting if start.onset < event.onset < until]
        rivals = [event.onset for event in between if mark is None or _begins_another(event, start)]
        if rivals or mark is None:
            spans.without_end.append((start.onset, min(rivals, default=math.inf)))
        elif self._is_end(mark):
            spans.whole.append((start.onset, mark.onset))
        elif _begins_another(mark, start):
            spans.without_end.append((start.onset, mark.onset))
        else:
            return False
        return True

    def spans(self, events: Sequence[Event]) -> Spans:
        lasting, marks = self._split(events)
        spans = Spans([(event.onset, event.onset + event.duration) for event in lasting], [], [])
        start: Event | None = None
        for mark in marks:
            if start is not None and not self._close(start, mark, lasting, spans):
                continue
            start = None
            # An end mark up to a second after a span belongs to that span.
            if self._is_end(mark):
                is_inside = any(onset <= mark.onset <= end + 1 for onset, end in spans.whole)
            else:
                is_inside = any(onset <= mark.onset < end for onset, end in spans.whole)
            if is_inside:
                continue
            if not self._is_end(mark):
                start = mark
            elif mark.duration > 0:
                spans.whole.append((mark.onset, mark.onset + mark.duration))
            else:
                previous_end = max((end for _, end in spans.whole if end <= mark.onset), default=-math.inf)
                spans.without_start.append((previous_end, mark.onset))
        if start is not None:
            self._close(start, None, lasting, spans)
        return spans
