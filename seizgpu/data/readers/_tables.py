"""Recordings from text and CSV tables."""

import io
import re
import warnings
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd
from packaging.version import Version

from seizgpu.data import _text
from seizgpu.data._recording import MICROVOLTS, ReadOptions, Recording
from seizgpu.data.readers._arrays import from_array, time_last

_NOT_SIGNALS: tuple[str, ...] = (
    "",
    "time",
    "times",
    "t",
    "timestamp",
    "seconds",
    "timems",
    "sample",
    "index",
    "unnamed0",
)
_NOT_SIGNALS += ("remark", "remarks", "comment", "comments", "note", "notes", "annotation", "annotations")
_LABEL_COLUMNS = ("label", "seizure", "y", "class", "target")
_HEAD_LINES = 400
# Before 3.1, pandas rounds decimals correctly only when asked to; from then on, asking warns.
_EXACT_FLOATS = {"float_precision": "round_trip"} if Version(pd.__version__) < Version("3.1") else {}


def _is_samples(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.lower() not in _text.MISSING - {"nan"}]
    return 2 * sum(map(_text.is_number, filled)) >= len(filled) > 0 and (
        _text.is_number(filled[0]) or len(filled) > 2 or bool(re.match(r"[\d#]", filled[0]))
    )


def is_signal_text(text: str) -> bool:
    """Whether the start of a text file is mostly rows of numbers."""
    rows = _text.split_rows(text, _text.find_delimiter(text))[:_HEAD_LINES]
    numbers = [row for row in rows if _is_samples(row.cells)]
    return 2 * len(numbers) >= len(rows) and sum(len(row.cells) for row in numbers) >= 16


def _layout(text: str, decimal: str | None) -> tuple[str, list[str] | None, list[_text.Row]]:
    """The delimiter, the header if there is one, and the first rows of samples."""
    head = "\n".join(text.split("\n", _HEAD_LINES)[:_HEAD_LINES])
    delimiter = _text.find_delimiter(head, decimal)
    rows = _text.split_rows(head, delimiter)
    first = next((i for i, row in enumerate(rows) if _is_samples(row.cells)), None)
    if first is None:
        raise ValueError("It holds no rows of numbers.")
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


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def read_numbers(path: Path, decimal: str | None) -> tuple[list[str] | None, np.ndarray]:
    """A table's header and its values ``(row, column)``; a column that is no signal may be NaN."""
    text = _text.read_text(path)
    delimiter, header, head = _layout(text, decimal)
    width = len(_trimmed(header)) if header else max(len(_trimmed(row.cells)) for row in head)
    wanted = [i for i in range(width) if not header or _text.header_name(header[i]) not in _NOT_SIGNALS]
    mark = _text.decimal_mark(
        ((line, cells[i]) for line, cells in head for i in wanted if i < len(cells)), delimiter, decimal
    )
    body = text.split("\n", head[0].line - 1)[-1]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            separator = r"\s+" if delimiter == _text.WHITESPACE else delimiter
            frame = pd.read_csv(
                io.BytesIO(body.encode()),
                sep=separator,
                header=None,
                decimal=mark,
                **_EXACT_FLOATS,
            )
        if (
            frame.shape[1] == width
            and all(dtype.kind in "fi" for dtype in frame.dtypes)
            and not frame.isna().any(axis=None)
        ):
            return header, frame.to_numpy(np.float64)
    except ValueError:
        pass

    # Something is irregular: go cell by cell, which can name the line.
    rows = [
        row for row in _text.split_rows(text, delimiter) if row.line >= head[0].line and row.cells != header
    ]
    values = np.full((len(rows), width), np.nan)
    for target, (line, cells) in zip(values, rows, strict=True):
        if len(cells) < width or len(_trimmed(cells)) > width:
            raise ValueError(f"Line {line} has {len(cells)} cells where the table has {width} columns.")
        for i in range(width):
            if i in wanted or _text.is_number(cells[i]):
                target[i] = _text.parse_number(cells[i], mark, line)
    return header, values


def read_table(path: Path, options: ReadOptions) -> Recording:
    header, values = read_numbers(path, options.decimal)
    if header is None:
        array = time_last(values, options.time_axis)
        return from_array(lambda: array, options)

    names = [_text.header_name(cell) for cell in header[: values.shape[1]]]
    signals = [i for i, name in enumerate(names) if name not in _NOT_SIGNALS + _LABEL_COLUMNS]
    if not signals:
        raise ValueError("It has no column of samples.")
    units = [re.search(r"\s*[(\[]([uµμmn]?V)[)\]]$", header[i], re.IGNORECASE) for i in signals]
    gains = [MICROVOLTS[unit[1].lower()] if unit else options.microvolts for unit in units]
    labels = [
        header[i][: unit.start()] if unit else header[i] for i, unit in zip(signals, units, strict=True)
    ]
    array = time_last(values[:, signals] * gains, 0)
    recording = from_array(
        lambda: array, replace(options, unit="uV" if all(units) or options.unit else None), names=labels
    )

    if (column := _text.find_column(names, ("time", "times", "t", "seconds"))) is not None and len(
        values
    ) > 1:
        steps = np.diff(values[:, column]) * recording.sfreq
        if np.isfinite(steps).all() and not any(
            abs(steps.mean() / unit - 1) < 0.01 for unit in (1, 1000, recording.sfreq)
        ):
            recording.notes.append(
                f"Its time column does not advance at {recording.sfreq:g} Hz. Check data.sfreq, and for gaps."
            )
    if (column := _text.find_column(names, _LABEL_COLUMNS)) is not None and np.isin(
        values[:, column], (0, 1)
    ).all():
        edges = np.flatnonzero(np.diff(values[:, column], prepend=0, append=0)) / recording.sfreq
        recording.seizures = [(onset, end) for onset, end in edges.reshape(-1, 2).tolist()]
    return recording
