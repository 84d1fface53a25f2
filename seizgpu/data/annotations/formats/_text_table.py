"""Tables of events as CSV, TSV or plain text. BIDS's and SzCORE's events files are such tables."""

from collections.abc import Mapping
from typing import ClassVar

from seizgpu.data._recording import ReadOptions
from seizgpu.data._text import Row
from seizgpu.data.annotations._event_table import read_event_table, scope_of_tables
from seizgpu.data.annotations._format import AnnotationFile, Candidate, Format, Scope


class TextTable(Format):
    endings: ClassVar[Mapping[str, int]] = {
        "_events.tsv": 10,
        "_events.csv": 30,
        "_seizures.csv": 31,
        "_annotations.csv": 32,
    }

    def scope_by_name(self, name: str) -> Scope | None:
        return Scope.ONE_RECORDING if name.endswith("_events.tsv") else None

    def recognises(self, file: Candidate) -> bool:
        return True

    def table(self, file: Candidate) -> tuple[list[Row], str]:
        """The rows and the delimiter. A subclass mends its format's header here."""
        return file.table()

    def scope(self, file: Candidate) -> Scope | None:
        rows, _ = self.table(file)
        return scope_of_tables([rows])

    def read(self, file: Candidate, options: ReadOptions, levels: Mapping[str, str]) -> AnnotationFile:
        rows, delimiter = self.table(file)
        return read_event_table(rows, delimiter, file.path.name, options, levels)
