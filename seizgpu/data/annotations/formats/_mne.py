"""The annotation files that MNE saves, as FIF or as text."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from seizgpu.data import _text
from seizgpu.data._recording import ReadOptions
from seizgpu.data.annotations._events import Annotation, Event
from seizgpu.data.annotations._format import AnnotationFile, Candidate, Format, Scope
from seizgpu.data.annotations.formats._text_table import TextTable

_HEADER_COMMENT = re.compile(r"(?m)^# ?(?=onset\W+duration\b)")
_ORIGIN_COMMENT = re.compile(r"(?m)^#\s*orig_time\s*:\s*(.*)")


def _counted_from(origin: float | None, annotation: Annotation) -> Annotation:
    """Turn seconds since `origin` into dates.

    MNE counts from the date of the measurement, if there is one, and a cropped file begins later than that.
    """
    annotation = replace(annotation, skips_pauses=True)
    if not origin:
        return replace(annotation, counts_cropped_time=True)
    events = [event._replace(onset=event.onset + origin) for event in annotation.events]
    return replace(annotation, times="date", events=events)


class MneFif(Format):
    endings: ClassVar[Mapping[str, int]] = {"-annot.fif": 50, "_annot.fif": 51}

    def recognises(self, file: Candidate) -> bool:
        return file.path.name.lower().endswith(tuple(self.endings))

    def scope(self, file: Candidate) -> Scope | None:
        return Scope.ONE_RECORDING

    def read(self, file: Candidate, options: ReadOptions, levels: Mapping[str, str]) -> AnnotationFile:
        import mne

        marks = mne.read_annotations(file.path)
        events = [
            Event(float(mark["onset"]), float(mark["duration"]), str(mark["description"])) for mark in marks
        ]
        origin = None if marks.orig_time is None else marks.orig_time.timestamp()
        return AnnotationFile({None: _counted_from(origin, Annotation(file.path.name, events))})


class MneText(TextTable):
    endings: ClassVar[Mapping[str, int]] = {}

    def recognises(self, file: Candidate) -> bool:
        return bool(_HEADER_COMMENT.search(file.text) or _ORIGIN_COMMENT.search(file.text[:1024]))

    def table(self, file: Candidate) -> tuple[list[_text.Row], str]:
        # The header is in a comment, and there may be no row below it.
        return file.table(_HEADER_COMMENT.sub("", file.text))

    def read(self, file: Candidate, options: ReadOptions, levels: Mapping[str, str]) -> AnnotationFile:
        found = super().read(file, options, levels)
        stated = _ORIGIN_COMMENT.search(file.text[:1024])
        annotation = found.entries.get(None)
        if isinstance(annotation, Annotation):
            origin = _text.parse_date(stated[1].strip(), line=2) if stated else None
            found.entries[None] = _counted_from(origin, annotation)
        return found
