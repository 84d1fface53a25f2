"""From the rows of a table of events to an annotation for each recording.

Several formats hold such tables.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from seizgpu.data._recording import ReadOptions
from seizgpu.data._text import Row
from seizgpu.data.annotations._events import INSTANT, Annotation, Event, is_bad
from seizgpu.data.annotations._format import AnnotationFile, Scope
from seizgpu.data.annotations._headers import Column, header_at, names_files
from seizgpu.data.annotations._table_kinds import assumptions, row_kinds
from seizgpu.data.annotations._table_layout import EventTable
from seizgpu.data.annotations._vocabulary import Vocabulary
from seizgpu.data.annotations._words import Meaning

_ENDS_DISAGREE = (
    "The table's durations and end times disagree, so the durations are used. Remove the wrong column."
)


def scope_of_tables(tables: Iterable[Sequence[Row]]) -> Scope | None:
    """The scope of a file with these tables, or None if none is a table of events."""
    headers = [rows[top].cells for rows in tables if (top := header_at(rows)) is not None]
    if not headers:
        return None
    return Scope.LISTED_RECORDINGS if any(map(names_files, headers)) else Scope.ONE_RECORDING


def _note_way_of_timing(annotation: Annotation, times: str, line: int) -> None:
    """Record what the onsets count, and refuse a row that counts otherwise than those before it."""
    if annotation.times != times and any(math.isfinite(event.onset) for event in annotation.events):
        # h:mm:ss beside m:ss, or beside seconds, is time elapsed.
        if {times, annotation.times} != {"hms", "seconds"}:
            raise ValueError(f"Line {line} gives its time in another way than the lines before it.")
        times = "seconds"
    annotation.times = times


def _add_row(annotation: Annotation, table: EventTable, row: Row, text: str, meaning: Meaning) -> None:
    # Without a column of kinds, every row is a seizure.
    is_seizure = meaning is Meaning.SEIZURE or not table.kinds
    stated_as_seizure = meaning is Meaning.SEIZURE and bool(table.kinds)
    if table.file is not None and table.has_no_times(row) and not stated_as_seizure:
        # Such a row lists a file that has no seizure, unless another column counts some.
        if table.counts_seizures(row):
            annotation.events.append(Event(0, math.inf, "seizure? (no times are given)"))
        elif table.kinds and meaning in (Meaning.UNKNOWN, Meaning.DOUBTFUL) and re.search(r"[^\W\d_]", text):
            annotation.events.append(Event(0, math.inf, text))
        return
    if table.kinds and meaning in (Meaning.BACKGROUND, Meaning.OTHER):
        # Its times are needed only if it marks a bad span, so a fault in them must not stop the reading.
        event = Event(math.nan, math.nan, text)
        if is_bad(text):
            with suppress(ValueError):
                onset, length, times = table.span(row)
                _note_way_of_timing(annotation, times, row.line)
                event = Event(onset, length, text)
        annotation.events.append(event)
        return

    onset, length, times = table.span(row)
    if table.ends_elsewhere(row, onset + length, times) and _ENDS_DISAGREE not in annotation.notes:
        annotation.notes.append(_ENDS_DISAGREE)
    if math.isfinite(onset):
        _note_way_of_timing(annotation, times, row.line)
    elif is_seizure:
        raise ValueError(f"Line {row.line} is a seizure without an onset.")
    annotation.events.append(Event(onset, length, text))


def _set_aside_empty_spans(annotation: Annotation) -> None:
    """A row that ends where it starts, among rows of its kind that last, is a slip, not an open mark."""
    lasting = {event.text for event in annotation.events if event.duration > 0}
    empty = [event for event in annotation.events if event.duration == 0 and event.text in lasting]
    if empty and annotation.times == "seconds":
        annotation.events = [event for event in annotation.events if event not in empty]
        annotation.unlabelled = [(event.onset - INSTANT, event.onset) for event in empty]
        annotation.notes.append(f"The row at {empty[0].onset:g} s ends where it starts, so it is ignored.")


def _stated_duration(table: EventTable) -> float | None:
    if table.recording_duration is None or not table.body:
        return None
    seconds, _ = table.time(table.body[0], Column(table.recording_duration, unit=""))
    return None if math.isnan(seconds) else seconds


def read_event_table(
    rows: Sequence[Row], delimiter: str, source: str, options: ReadOptions, levels: Mapping[str, str]
) -> AnnotationFile:
    """Read a table from the file named `source`. `levels` say what coded events mean."""
    table = EventTable(rows, delimiter, options.decimal)
    vocabulary = Vocabulary.of(options)
    if table.file is None and table.has_several_patients():
        raise ValueError(
            "The table has events of several patients, but does not say which recording each is in. Add "
            "a column named file."
        )
    notes = assumptions(table) if vocabulary.labels is None or not table.kinds else []
    texts = row_kinds(table, vocabulary, levels)
    meaning_of = vocabulary.meanings(texts, flags=True)
    # MNE writes these three columns, and MNE-BIDS gives each event's sample too.
    is_from_mne = table.names[:3] == ["onset", "duration", "description"] or "sample" in table.names

    def new_annotation() -> Annotation:
        return Annotation(
            source, [], notes=list(notes), only_seizures=not table.kinds, skips_pauses=is_from_mne
        )

    annotations: dict[str | None, Annotation] = {}
    if table.file is None:
        annotations[None] = new_annotation()
    for row, text, file in zip(table.body, texts, table.recordings(), strict=True):
        name = None if table.file is None else file
        if name == "":
            raise ValueError(f"Line {row.line} names no file.")
        if name not in annotations:
            annotations[name] = new_annotation()
        annotations[name].lines.append(row.line)
        _add_row(annotations[name], table, row, text, meaning_of[text])
    if table.end:
        for annotation in annotations.values():
            _set_aside_empty_spans(annotation)
    return AnnotationFile(dict(annotations), _stated_duration(table))
