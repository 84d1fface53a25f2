"""A text file of samples as a header and columns, before anything is made of them."""

import io
import re
import warnings
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from seizgpu.data import _text
from seizgpu.data._recording import MICROVOLTS

_HEAD_LINES = 400
# One to a line, as in Bonn's 500 files, whose layout would take longer to find than to read. A first 0 may
# be a header.
_WHOLE_NUMBERS = re.compile(r"(?!0\s)(?:-?[0-9]+\r?\n)++")


@dataclass
class Cells:
    """A column is floats where that was plain, and else text. `preamble` is all above the samples."""

    header: list[str] | None
    columns: list[np.ndarray]
    lines: np.ndarray
    delimiter: str
    decimal: str | None
    preamble: str

    def is_numeric(self, column: int) -> bool:
        """Whether most of the column's first cells that hold something are numbers."""
        cells = self.columns[column]
        filled = (
            []
            if cells.dtype.kind == "f"
            else [cell for cell in cells[:_HEAD_LINES] if cell.lower() not in _text.MISSING]
        )
        return 2 * sum(map(_text.is_number, filled)) >= len(filled)

    def texts(self, column: int) -> list[str]:
        return self.columns[column].astype(str).tolist()

    def numbers(self, column: int) -> np.ndarray:
        """The column's values; an error that names the line if one is no number."""
        cells = self.columns[column]
        if cells.dtype.kind == "f":
            return cells
        mark = self.decimal or "."
        return np.array(
            [_text.parse_number(cell, mark, line) for cell, line in zip(cells, self.lines, strict=True)]
        )


def _is_time(cell: str) -> bool:
    return bool(re.match(r"\d+(:\d\d|[-./]\d\d?[-./]\d+[T ]\d)", cell))


def _is_samples(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.lower() not in _text.MISSING - {"nan"}]
    numbers = sum(_text.is_number(cell) or _is_time(cell) for cell in filled)
    return 2 * numbers >= len(filled) > 0 and (
        _text.is_number(filled[0]) or len(filled) > 2 or bool(re.match(r"[\d#]", filled[0]))
    )


def _sample_rows(rows: list[_text.Row]) -> list[int]:
    """The rows that are mostly numbers, or have their numbers in the places where most rows do."""
    places = [tuple(i for i, cell in enumerate(row.cells) if _text.is_number(cell)) for row in rows]
    usual, count = next(iter(Counter(places).most_common(1)), ((), 0))
    regular = usual and count >= max(8, 0.8 * len(rows))
    return [i for i, row in enumerate(rows) if _is_samples(row.cells) or (regular and places[i] == usual)]


def is_signal_text(text: str) -> bool:
    """Whether the start of a text file is mostly rows of numbers, and not just numbered lines of prose."""
    rows = _text.split_rows(text, _text.find_delimiter(text))[:_HEAD_LINES]
    samples = [rows[i].cells for i in _sample_rows(rows)]
    numbers = [[cell for cell in cells if _text.is_number(cell)] for cells in samples]
    numbered = all(
        len(own) == 1 < len(cells)
        and own[0].rstrip(".").isdigit()
        and re.search(r"[^\W\d] +[^\W\d]", " ".join(cells))
        for own, cells in zip(numbers, samples, strict=True)
    )
    return 2 * len(samples) >= len(rows) and sum(map(len, samples)) >= 16 and any(numbers) and not numbered


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def _numbers_the_columns(rows: list[_text.Row]) -> bool:
    """Whether the first row is 0, 1, 2 …, which pandas writes for an array."""
    cells = rows[0].cells[not rows[0].cells[0] :]
    if len(rows) < 2 or cells != [str(i) for i in range(len(cells))]:
        return False
    return (
        not rows[0].cells[0]
        or len(cells) > 2
        or all(not cell.lstrip("-").isdigit() for cell in rows[1].cells)
    )


def _layout(text: str, decimal: str | None) -> tuple[str, list[str] | None, list[_text.Row]]:
    """The delimiter, the header if there is one, and the first rows of samples."""
    head = "\n".join(text.split("\n", _HEAD_LINES)[:_HEAD_LINES])
    delimiter = _text.find_delimiter(head, decimal)
    rows = _text.with_commented_header(head, _text.split_rows(head, delimiter), delimiter)
    first = next(iter(_sample_rows(rows)), None)
    if first is None:
        raise ValueError("It holds no rows of numbers.")
    if _numbers_the_columns(rows[first:]):
        return delimiter, rows[first].cells, rows[first + 1 :]
    body = rows[first:]
    width = max(len(_trimmed(row.cells)) for row in body)
    above = [row.cells for row in rows[:first] if any(re.search(r"\w", cell) for cell in row.cells)]
    # A row of units may stand between the names and the samples.
    units = [cell.strip("()[]") for cell in above[-1]] if above else []
    has_units = any(unit.lower() in MICROVOLTS for unit in units)
    above = above[:-1] if has_units else above
    header = above[-1] if above and len(_trimmed(above[-1])) >= width else None
    if has_units:
        header = [
            f"{name} ({unit})" if unit.lower() in MICROVOLTS else name
            for name, unit in zip_longest(header or [f"ch{i + 1}" for i in range(width)], units, fillvalue="")
        ]
    if header and delimiter == _text.WHITESPACE and len(header) > width:
        header = [" ".join(header)] if width == 1 else None
    split_decimals = all(re.fullmatch(r"[+-]?\d+(,\d+)?", ",".join(row.cells)) for row in body)
    if delimiter == "," and decimal is None and header is None and width == 2 and split_decimals:
        if any(len(row.cells) == 1 or re.match(r"0\d", row.cells[1]) for row in body):
            return _layout(text, ",")
        raise ValueError(
            f"Line {body[0].line}: {','.join(body[0].cells)!r} could be one number or two. "
            "Set data.decimal=comma or data.decimal=point."
        )
    return delimiter, header, body


def _plain_columns(body: str, delimiter: str, mark: str, width: int) -> list[np.ndarray] | None:
    """The columns by pandas's fast parser, or None if anything is irregular."""
    import pandas as pd
    from packaging.version import Version

    # Before 3.1, pandas rounds decimals correctly only when asked to; from then on, asking warns.
    exact = {"float_precision": "round_trip"} if Version(pd.__version__) < Version("3.1") else {}
    separator = r"\s+" if delimiter == _text.WHITESPACE else delimiter
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                io.BytesIO(body.encode()),
                sep=separator,
                header=None,
                decimal=mark,
                skipinitialspace=True,
                **exact,
            )
    except ValueError:
        return None
    if frame.shape[1] != width or frame.isna().any(axis=None):
        return None
    columns = [
        column.to_numpy(np.float64 if column.dtype.kind in "fi" else object) for _, column in frame.items()
    ]
    # Text among numbers needs its line's number. Words and times do not.
    mixed = any(
        column.dtype.kind == "O" and any(_text.is_number(str(cell)) for cell in column[:50])
        for column in columns
    )
    return (
        None if mixed else [column if column.dtype.kind == "f" else column.astype(str) for column in columns]
    )


def read_cells(path: Path, decimal: str | None) -> Cells:
    text = _text.read_text(path)
    if _WHOLE_NUMBERS.fullmatch(text):
        column = np.array(text.split(), float)
        return Cells(None, [column], 1 + np.arange(len(column)), ",", ".", "")
    delimiter, header, head = _layout(text, decimal)
    width = len(_trimmed(header)) if header else max(len(_trimmed(row.cells)) for row in head)
    # A clock's thousandths say nothing of the samples' marks.
    voters = [
        i
        for i in range(width)
        if not header
        or not re.match(r"time|t$|sec|index|sample|remark|comment|note|$", _text.header_name(header[i]))
    ]
    mark = _text.decimal_mark(
        ((line, cells[i]) for line, cells in head for i in voters if i < len(cells)), delimiter, decimal
    )
    *above, body = text.split("\n", head[0].line - 1)
    header = header and header[:width]
    if (columns := _plain_columns(body, delimiter, mark, width)) is not None:
        return Cells(
            header, columns, head[0].line + np.arange(len(columns[0])), delimiter, mark, "\n".join(above)
        )

    rows = [
        row
        for row in _text.split_rows(text, delimiter)
        if row.line >= head[0].line and _trimmed(row.cells) != header
    ]
    # Only what follows the samples in a row may be left off: remarks, or the end of a wrapped last line.
    least = max(
        (
            i + 1
            for i in range(width)
            if not header
            or not re.match(r"elements|remark|comment|note|annot|marker|event", _text.header_name(header[i]))
        ),
        default=0,
    )
    for line, cells in rows:
        if (len(cells) < least and (header or line != rows[-1].line)) or len(_trimmed(cells)) > width:
            raise ValueError(f"Line {line} has {len(cells)} cells where the table has {width} columns.")
    table = np.array([(cells + [""] * width)[:width] for _, cells in rows], dtype=object)
    return Cells(
        header, list(table.T), np.array([row.line for row in rows]), delimiter, mark, "\n".join(above)
    )
