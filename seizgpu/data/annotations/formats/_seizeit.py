"""SeizeIT1's seizures: comments, and then rows of start, end, type and remark without a header."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from seizgpu.data import _text
from seizgpu.data._recording import ReadOptions
from seizgpu.data.annotations._events import Annotation, Event
from seizgpu.data.annotations._format import AnnotationFile, Candidate, Format, Scope
from seizgpu.data.annotations._words import withdraws

_NAME = re.compile(r"(?i)(.+)_a\d\.tsv")


def _rows(file: Candidate) -> list[_text.Row]:
    return _text.split_rows(file.text, _text.find_delimiter(file.text))


def _is_seizure_row(cells: list[str]) -> bool:
    if len(cells) < 3 or not _text.is_number(cells[0]) or _text.is_number(cells[2]):
        return False
    return _text.is_number(cells[1]) or cells[1].lower() in _text.MISSING


class SeizeIt(Format):
    def recognises(self, file: Candidate) -> bool:
        # An empty file is a failed export, and does not say that there are no seizures.
        if not _NAME.fullmatch(file.path.name) or not file.text.strip():
            return False
        # A recording without seizures has the comments alone.
        return all(_is_seizure_row(row.cells) for row in _rows(file)[:1])

    def named_after(self, path: Path) -> str | None:
        match = _NAME.fullmatch(path.name)
        with suppress(OSError, ValueError):
            if match and self.recognises(Candidate(path, head_only=True)):
                return match[1]
        return None

    def scope(self, file: Candidate) -> Scope | None:
        return Scope.ONE_RECORDING

    def read(self, file: Candidate, options: ReadOptions, levels: Mapping[str, str]) -> AnnotationFile:
        rows = _rows(file)
        numbers = ((line, cell) for line, cells in rows for cell in cells[:2])
        mark = _text.decimal_mark(numbers, "\t", options.decimal)
        events = []
        for line, cells in rows:
            if not _is_seizure_row(cells):
                raise ValueError(f"Line {line} is not a start, an end or None, and a type of seizure.")
            onset, end = (_text.parse_number(cell, mark, line) for cell in cells[:2])
            text = "seizure onset" if math.isnan(end) else "seizure"
            if doubts := [cell for cell in cells[2:] if withdraws(cell)]:
                text = f"seizure? ({doubts[0]})"
            events.append(Event(onset, end - onset, text))
        return AnnotationFile({None: Annotation(file.path.name, events, only_seizures=True)})
