"""Excel workbooks, as rows of text."""

import datetime
import warnings
from pathlib import Path
from typing import Any

from seizgpu.data._errors import describe
from seizgpu.data._text import Row


def _cell(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        # With an exponent, no point can be taken for a thousands mark.
        return (
            str(int(value))
            if value.is_integer()
            else f"{value!r}e0"
            if "e" not in repr(value)
            else repr(value)
        )
    return "" if value is None else str(value).strip()


def read_sheets(path: Path) -> dict[str, list[Row]]:
    """Each sheet's rows that hold something."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {
                sheet.title: [list(map(_cell, row)) for row in sheet.values] for sheet in book.worksheets
            }
    except OSError:
        raise
    except Exception as error:  # Zip and XML fail in many ways.
        raise ValueError(describe(error)) from error
    return {
        title: [Row(line, cells) for line, cells in enumerate(rows, 1) if any(cells)]
        for title, rows in sheets.items()
    }
