"""Tables of events in an Excel workbook."""

import datetime
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seizgpu.data._errors import describe
from seizgpu.data._recording import ReadOptions
from seizgpu.data._text import Row
from seizgpu.data.annotations._event_table import read_event_table, scope_of_tables
from seizgpu.data.annotations._format import AnnotationFile, Candidate, Format, Scope
from seizgpu.data.annotations._headers import header_at


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if not isinstance(value, float):
        return str(value).strip()
    if value.is_integer():
        return str(int(value))
    # With an exponent, the point cannot be taken for a thousands mark.
    text = repr(value)
    return text if "e" in text else f"{text}e0"


def _read_sheets(path: Path) -> dict[str, list[Row]]:
    """The rows that hold something, by the title of their sheet."""
    import openpyxl

    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            for sheet in book.worksheets:
                rows = [
                    Row(line, list(map(_cell_text, values))) for line, values in enumerate(sheet.values, 1)
                ]
                sheets[sheet.title] = [row for row in rows if any(row.cells)]
    except OSError:
        raise
    except Exception as error:  # Zip and XML fail in many ways.
        raise ValueError(describe(error)) from error
    return sheets


class Workbook(Format):
    def recognises(self, file: Candidate) -> bool:
        return file.path.suffix.lower() == ".xlsx"

    def scope(self, file: Candidate) -> Scope | None:
        return scope_of_tables(_read_sheets(file.path).values())

    def read(self, file: Candidate, options: ReadOptions, levels: Mapping[str, str]) -> AnnotationFile:
        sheets = _read_sheets(file.path)
        tables = {title: rows for title, rows in sheets.items() if header_at(rows) is not None}
        found = AnnotationFile({})
        # If no sheet has a header, reading the first one raises the error that says so.
        for title, rows in (tables or sheets).items():
            sheet = read_event_table(rows, "\t", file.path.name, options, levels={})
            for name, entry in sheet.entries.items():
                # Of several sheets that name no file, each is about the recording of its title.
                if name is None and len(tables) > 1:
                    name = title
                if name in found.entries:
                    raise ValueError(f"Several sheets are about {name}. Put its events on one.")
                found.entries[name] = entry
        return found
