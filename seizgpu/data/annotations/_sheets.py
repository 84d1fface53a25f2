"""Excel workbooks, as rows of text."""

import datetime
import warnings
from typing import IO, Any

from seizgpu.data._errors import describe
from seizgpu.data._text import Row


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


def read_sheets(file: IO[bytes]) -> dict[str, list[Row]]:
    """The rows that hold something, by the title of their sheet."""
    import openpyxl

    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"):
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
