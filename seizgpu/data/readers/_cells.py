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
# One whole number to a line, as in Bonn's 500 files. Finding the layout of those would take longer than
# reading them. A file that begins with 0 is not taken, since that may be the header that pandas writes.
_WHOLE_NUMBERS = re.compile(r"(?!0\s)(?:-?[0-9]+\r?\n)++")
# Columns whose numbers say nothing of the samples' decimal mark: a clock's thousandths, for example.
_NOT_SAMPLES = re.compile(r"time|t$|sec|index|sample|remark|comment|note|$")
# Columns that a row may leave off at its end.
_OPTIONAL = re.compile(r"elements|remark|comment|note|annot|marker|event")


@dataclass
class Cells:
    """A table's cells. A column holds floats where all its cells were plainly numbers, and otherwise text.

    `lines` gives each row's line in the file, and `preamble` is the text above the samples.
    """

    header: list[str] | None
    columns: list[np.ndarray]
    lines: np.ndarray
    delimiter: str
    decimal: str | None
    preamble: str

    def is_numeric(self, column: int) -> bool:
        """Whether most of the column's first cells that hold something are numbers."""
        cells = self.columns[column]
        if cells.dtype.kind == "f":
            return True
        filled = [cell for cell in cells[:_HEAD_LINES] if cell.lower() not in _text.MISSING]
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
    """Whether at least half of a row's cells are numbers or times."""
    filled = [cell for cell in cells if cell.lower() not in _text.MISSING - {"nan"}]
    n_numbers = sum(_text.is_number(cell) or _is_time(cell) for cell in filled)
    if not filled or 2 * n_numbers < len(filled):
        return False
    # A word and then a number, such as "rate, 256", states a setting.
    return len(filled) > 2 or _text.is_number(filled[0]) or bool(re.match(r"[\d#]", filled[0]))


def _sample_rows(rows: list[_text.Row]) -> list[int]:
    """The rows that are mostly numbers, or have their numbers in the places where most rows do."""
    if not rows:
        return []
    places = [tuple(i for i, cell in enumerate(row.cells) if _text.is_number(cell)) for row in rows]
    usual_places, count = Counter(places).most_common(1)[0]
    is_regular = bool(usual_places) and count >= max(8, 0.8 * len(rows))
    return [
        i
        for i, row in enumerate(rows)
        if _is_samples(row.cells) or (is_regular and places[i] == usual_places)
    ]


def _is_numbered_prose(cells: list[str]) -> bool:
    numbers = [cell for cell in cells if _text.is_number(cell)]
    if len(numbers) != 1 or len(cells) == 1 or not numbers[0].rstrip(".").isdigit():
        return False
    return bool(re.search(r"[^\W\d] +[^\W\d]", " ".join(cells)))


def is_signal_text(text: str) -> bool:
    """Whether the start of a text file is mostly rows of numbers, and not just numbered lines of prose."""
    rows = _text.split_rows(text, _text.find_delimiter(text))[:_HEAD_LINES]
    samples = [rows[i].cells for i in _sample_rows(rows)]
    if 2 * len(samples) < len(rows) or sum(map(len, samples)) < 16:
        return False
    has_numbers = any(_text.is_number(cell) for cells in samples for cell in cells)
    return has_numbers and not all(map(_is_numbered_prose, samples))


def _trimmed(cells: list[str]) -> list[str]:
    """The cells without the empty ones at the end."""
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def _numbers_the_columns(rows: list[_text.Row]) -> bool:
    """Whether the first row is 0, 1, 2 …, which pandas writes for an array."""
    has_index = rows[0].cells[0] == ""
    cells = rows[0].cells[1:] if has_index else rows[0].cells
    if len(rows) < 2 or cells != [str(i) for i in range(len(cells))]:
        return False
    if has_index or len(cells) > 2:
        return True
    # A row of "0" or "0,1" could be samples, unless the samples below it are not whole numbers.
    return not any(cell.lstrip("-").isdigit() for cell in rows[1].cells)


def _header(rows_above: list[_text.Row], width: int, delimiter: str) -> list[str] | None:
    """The columns' names in the rows above the samples. A row of units is joined to them, as "C3 (uV)"."""
    above = [row.cells for row in rows_above if any(re.search(r"\w", cell) for cell in row.cells)]
    units = [cell.strip("()[]") for cell in above[-1]] if above else []
    has_units = any(unit.lower() in MICROVOLTS for unit in units)
    if has_units:
        above.pop()
    header = above[-1] if above and len(_trimmed(above[-1])) >= width else None
    if has_units:
        names = header or [f"ch{i + 1}" for i in range(width)]
        header = [
            f"{name} ({unit})" if unit.lower() in MICROVOLTS else name
            for name, unit in zip_longest(names, units, fillvalue="")
        ]
    if header and delimiter == _text.WHITESPACE and len(header) > width:
        # The names hold spaces, so they can be told apart only if there is just one.
        return [" ".join(header)] if width == 1 else None
    return header


def _layout(text: str, decimal: str | None) -> tuple[str, list[str] | None, list[_text.Row]]:
    """The delimiter, the header if there is one, and the first rows of samples."""
    head = "\n".join(text.split("\n", _HEAD_LINES)[:_HEAD_LINES])
    delimiter = _text.find_delimiter(head, decimal)
    rows = _text.with_commented_header(head, _text.split_rows(head, delimiter), delimiter)
    sample_rows = _sample_rows(rows)
    if not sample_rows:
        raise ValueError("It holds no rows of numbers.")
    first = sample_rows[0]
    body = rows[first:]
    if _numbers_the_columns(body):
        return delimiter, body[0].cells, body[1:]
    width = max(len(_trimmed(row.cells)) for row in body)
    header = _header(rows[:first], width, delimiter)

    # Two columns of whole numbers may be one column with decimal commas.
    may_be_split = delimiter == "," and decimal is None and header is None and width == 2
    if may_be_split and all(re.fullmatch(r"[+-]?\d+(,\d+)?", ",".join(row.cells)) for row in body):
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
    columns = []
    for _, column in frame.items():
        if column.dtype.kind in "fi":
            columns.append(column.to_numpy(np.float64))
            continue
        texts = column.to_numpy(object).astype(str)
        # Text among numbers is an error, whose message needs the line. The slow path keeps the lines.
        if any(map(_text.is_number, texts[:50])):
            return None
        columns.append(texts)
    return columns


def _columns_unlike(pattern: re.Pattern[str], header: list[str] | None, width: int) -> list[int]:
    """The columns whose names do not begin with the pattern. Without a header, that is all of them."""
    return [i for i in range(width) if not header or not pattern.match(_text.header_name(header[i]))]


def _checked_rows(
    text: str, delimiter: str, first_line: int, header: list[str] | None, width: int
) -> list[_text.Row]:
    """The rows of samples, without repeats of the header. A row of the wrong width is an error."""
    rows = [
        row
        for row in _text.split_rows(text, delimiter)
        if row.line >= first_line and _trimmed(row.cells) != header
    ]
    least_width = max(_columns_unlike(_OPTIONAL, header, width), default=-1) + 1
    for line, cells in rows:
        # One channel with several samples to a line has no header, and may end in a short line.
        may_be_short = not header and line == rows[-1].line
        if (len(cells) < least_width and not may_be_short) or len(_trimmed(cells)) > width:
            raise ValueError(f"Line {line} has {len(cells)} cells where the table has {width} columns.")
    return rows


def read_cells(path: Path, decimal: str | None) -> Cells:
    text = _text.read_text(path)
    if _WHOLE_NUMBERS.fullmatch(text):
        column = np.array(text.split(), float)
        return Cells(None, [column], 1 + np.arange(len(column)), ",", ".", "")
    delimiter, header, head = _layout(text, decimal)
    if header:
        header = _trimmed(header)
    width = len(header) if header else max(len(_trimmed(row.cells)) for row in head)
    sample_columns = _columns_unlike(_NOT_SAMPLES, header, width)
    numbers = ((line, cells[i]) for line, cells in head for i in sample_columns if i < len(cells))
    mark = _text.decimal_mark(numbers, delimiter, decimal)

    first_line = head[0].line
    *lines_above, body = text.split("\n", first_line - 1)
    columns = _plain_columns(body, delimiter, mark, width)
    if columns is not None:
        lines = first_line + np.arange(len(columns[0]))
    else:
        rows = _checked_rows(text, delimiter, first_line, header, width)
        table = np.array([(cells + [""] * width)[:width] for _, cells in rows], dtype=object)
        columns = list(table.T)
        lines = np.array([row.line for row in rows])
    return Cells(header, columns, lines, delimiter, mark, "\n".join(lines_above))
