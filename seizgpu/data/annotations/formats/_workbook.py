"""Tables of events in an Excel workbook."""

from collections.abc import Mapping
from pathlib import Path

from seizgpu.data._recording import ReadOptions
from seizgpu.data._text import Row
from seizgpu.data.annotations._event_table import read_event_table, scope_of_tables
from seizgpu.data.annotations._format import AnnotationFile, Candidate, Format, Scope
from seizgpu.data.annotations._headers import header_at
from seizgpu.data.annotations._sheets import read_sheets


def _read_sheets(path: Path) -> dict[str, list[Row]]:
    with path.open("rb") as file:
        return read_sheets(file)


class Workbook(Format):
    def recognises(self, file: Candidate) -> bool:
        return file.path.suffix.lower() == ".xlsx"

    def scope(self, file: Candidate) -> Scope | None:
        return scope_of_tables(_read_sheets(file.path).values())

    def read(self, file: Candidate, options: ReadOptions, levels: Mapping[str, str]) -> AnnotationFile:
        sheets = _read_sheets(file.path)
        tables = {title: rows for title, rows in sheets.items() if header_at(rows) is not None}
        found = AnnotationFile({})
        found.unread_parts = [
            f"the sheet {title}" for title, rows in sheets.items() if rows and title not in tables
        ]
        # If no sheet has a header, reading the first one raises the error that says so.
        for title, rows in (tables or sheets).items():
            sheet = read_event_table(rows, "\t", file.path.name, options, levels={})
            for name, entry in sheet.entries.items():
                # Of several sheets that name no file, each is about the recording of its title.
                if name is None and len(tables) > 1:
                    name = title
                if name in found.entries:
                    raise ValueError(f"Several sheets describe {name}. Put its events on one sheet.")
                found.entries[name] = entry
        return found
