"""The Helsinki neonatal table: a column for each infant, and a 0 or 1 for each second."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from seizgpu.data import _text
from seizgpu.data._recording import Interval, ReadOptions
from seizgpu.data.annotations._events import Annotation, Event
from seizgpu.data.annotations._format import AnnotationFile, Candidate, Format, Scope

_NUMBER = re.compile(r"\d+(\.\d*)?([eE][+-]?\d+)?")
_NOT_A_NUMBER = -1


def _number(cell: str) -> float:
    if cell.lower() in _text.MISSING:
        return np.nan
    cell = cell.replace(",", ".")
    return float(cell) if _NUMBER.fullmatch(cell) else _NOT_A_NUMBER


def _infants(header: _text.Row) -> list[float]:
    """The infants' numbers. A delimiter at the end of the line adds no column."""
    cells = header.cells[:-1] if header.cells[-1] == "" else header.cells
    return [_number(cell) for cell in cells]


def _runs(flags: np.ndarray) -> list[Interval]:
    """The spans of seconds in which `flags` is true."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [(float(onset), float(end)) for onset, end in edges.reshape(-1, 2)]


def _seizures(flags: np.ndarray) -> list[Event]:
    return [Event(onset, end - onset, "seizure") for onset, end in _runs(flags)]


class Helsinki(Format):
    def recognises(self, file: Candidate) -> bool:
        rows, _ = file.table()
        if len(rows) < 2:
            return False
        infants = _infants(rows[0])
        counts_up = all(last < this and this % 1 == 0 for last, this in pairwise([0, *infants]))
        if len(infants) < 2 or not counts_up:
            return False
        marks = (_number(cell) for row in rows[1:] for cell in row.cells)
        return all(mark in (0, 1) or np.isnan(mark) for mark in marks)

    def scope(self, file: Candidate) -> Scope | None:
        return Scope.LISTED_RECORDINGS

    def read(self, file: Candidate, options: ReadOptions, levels: Mapping[str, str]) -> AnnotationFile:
        (header, *body), _ = file.table()
        infants = _infants(header)
        marks = np.full((len(body), len(infants)), np.nan)
        for second, row in enumerate(body):
            cells = row.cells[: len(infants)]
            marks[second, : len(cells)] = [_number(cell) for cell in cells]

        found = AnnotationFile({}, combine_observers=self._agreed)
        for infant, column in zip(infants, marks.T, strict=True):
            after_the_table = (float(len(column)), np.inf)
            found.entries[f"eeg{infant:g}"] = Annotation(
                file.path.name,
                _seizures(column == 1),
                unlabelled=[*_runs(np.isnan(column)), after_the_table],
                only_seizures=True,
            )
        return found

    def _agreed(self, observers: Sequence[Annotation]) -> Annotation:
        """Keep the seconds that all observers marked. Those that only some marked are left unlabelled."""
        events = [event for observer in observers for event in observer.events]
        last_second = max((event.onset + event.duration for event in events), default=0)
        votes = np.zeros(int(last_second), int)
        for event in events:
            votes[int(event.onset) : int(event.onset + event.duration)] += 1
        disputed = _runs((votes > 0) & (votes < len(observers)))

        agreed = Annotation(
            ", ".join(observer.source for observer in observers),
            _seizures(votes == len(observers)),
            unlabelled=disputed + [span for observer in observers for span in observer.unlabelled],
            only_seizures=True,
        )
        if disputed:
            agreed.notes.append(
                "Seconds on which the observers disagree have no label. To use one observer alone, set "
                "data.annotations to that observer's file."
            )
        return agreed
