"""The Helsinki neonatal table: a column for each infant, and a 0 or 1 for each second."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from seizgpu.data import _text
from seizgpu.data._recording import Interval
from seizgpu.data.annotations._events import Annotation, Event
from seizgpu.data.annotations._file import AnnotationFile

_NUMBER = re.compile(r"\d+(\.\d*)?([eE][+-]?\d+)?")


def _numbers(row: _text.Row) -> list[float]:
    """NaN for an empty cell, and -1 for one that is no number."""
    cells = (cell.replace(",", ".") for cell in row.cells)
    return [
        np.nan if cell.lower() in _text.MISSING else float(cell) if _NUMBER.fullmatch(cell) else -1
        for cell in cells
    ]


def _infants(header: _text.Row) -> list[float]:
    return _numbers(header)[: len(header.cells) - (header.cells[-1] == "")]


def is_helsinki(rows: Sequence[_text.Row]) -> bool:
    infants = _infants(rows[0]) if len(rows) > 1 else []
    counts_up = len(infants) > 1 and all(a < b and b % 1 == 0 for a, b in pairwise([0, *infants]))
    return counts_up and all(mark in (0, 1) or np.isnan(mark) for row in rows[1:] for mark in _numbers(row))


def _runs(flags: np.ndarray) -> list[Interval]:
    return [
        (float(a), float(b))
        for a, b in np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    ]


def read_helsinki(rows: Sequence[_text.Row], source: str) -> AnnotationFile:
    infants = _infants(rows[0])
    marks = np.array([(_numbers(row) + [np.nan] * len(infants))[: len(infants)] for row in rows[1:]])
    found = AnnotationFile({}, one_observer=True)
    for infant, column in zip(infants, marks.T, strict=True):
        events = [Event(onset, end - onset, "seizure") for onset, end in _runs(column == 1)]
        blank = [*_runs(np.isnan(column)), (float(len(column)), np.inf)]
        found.entries[f"eeg{infant:g}"] = Annotation(source, events, unlabelled=blank, only_seizures=True)
    return found


def agreed(observers: Sequence[Annotation]) -> Annotation:
    """The seconds that all observers marked; those that only some did are left unlabelled."""
    votes = np.zeros(
        int(max((onset + length for each in observers for onset, length, _ in each.events), default=0)), int
    )
    for onset, length, _ in (event for each in observers for event in each.events):
        votes[int(onset) : int(onset + length)] += 1
    disputed = _runs((votes > 0) & (votes < len(observers)))
    return Annotation(
        ", ".join(each.source for each in observers),
        [Event(onset, end - onset, "seizure") for onset, end in _runs(votes == len(observers))],
        notes=[
            "Seconds on which they disagree have no label. "
            "Set data.annotations to one of them to use it alone."
        ]
        * bool(disputed),
        unlabelled=disputed + [span for each in observers for span in each.unlabelled],
        only_seizures=True,
    )
