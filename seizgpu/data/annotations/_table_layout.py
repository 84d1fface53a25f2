"""The columns of a table of events, and the times and the file in each row."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from seizgpu.data import _text
from seizgpu.data.annotations._headers import (
    DURATIONS,
    ENDS,
    FILES,
    KIND_ENDINGS,
    KINDS,
    PATIENTS,
    REMARKS,
    Column,
    header_at,
    onset_column,
    time_column,
)
from seizgpu.data.annotations._labelling import DAY
from seizgpu.data.annotations._words import speaks_of_seizures


def _body(rows: Sequence[_text.Row], header: list[str]) -> list[_text.Row]:
    """The rows below the header, filled up to its width. A repeat of the header is passed over."""
    body = []
    for line, cells in rows:
        cells = cells + [""] * (len(header) - len(cells))
        if cells[: len(header)] == header:
            continue
        if any(cells[len(header) :]):
            raise ValueError(
                f"Line {line} has more cells than the header. "
                "With decimal commas, separate cells by semicolons."
            )
        body.append(_text.Row(line, cells))
    return body


class EventTable:
    """A table whose header names the onsets.

    Attributes
    ----------
    names : list of str
        The columns' names, as `header_name` spells them.
    body : list of Row
    onset, duration, end : Column or None
    file, recording_duration : int or None
        The places of those columns.
    time_places : list of int
        The places of the onsets, durations and ends.
    other_names : list of str
        The columns that hold no time, file or patient.
    kinds : list of str
        Those of them that say what a row is, the most trusted first.
    """

    def __init__(self, rows: Sequence[_text.Row], delimiter: str, decimal: str | None) -> None:
        top = header_at(rows)
        if top is None:
            raise ValueError(
                "No header names the onsets. Use the columns onset and duration (or end), in seconds."
            )
        header = rows[top].cells
        self.names = [_text.header_name(cell) for cell in header]
        self.body = _body(rows[top + 1 :], header)
        self.onset = onset_column(header)
        self.duration = time_column(header, DURATIONS)
        self.end = time_column(header, ENDS)
        self.file = _text.find_column(self.names, FILES)
        self.recording_duration = _text.find_column(self.names, ["recordingduration"])
        self.time_places = [column.place for column in (self.onset, self.duration, self.end) if column]
        taken = {*self.time_places, self.file, self.recording_duration}
        self.other_names = [
            name
            for place, name in enumerate(self.names)
            if name and place not in taken and name not in PATIENTS
        ]
        self.kinds = self._kind_columns()
        self._check_columns()

        numeric_places = list(self.time_places)
        if self.recording_duration is not None:
            numeric_places.append(self.recording_duration)
        numbers = ((row.line, row.cells[place]) for row in self.body for place in numeric_places)
        self._decimal_mark = _text.decimal_mark(numbers, delimiter, decimal)

    @property
    def has_seizure_column(self) -> bool:
        """Whether a column's name, such as ``seizure_start``, shows that the rows are seizures."""
        return any("seizure" in name for name in self.names)

    def columns(self, names: Sequence[str]) -> list[list[str]]:
        """The cells of those of the columns that the table has. A missing value is an empty string."""
        columns = []
        for name in names:
            if name in self.names:
                place = self.names.index(name)
                cells = (row.cells[place] for row in self.body)
                columns.append(["" if cell.lower() in _text.MISSING else cell for cell in cells])
        return columns

    def _kind_columns(self) -> list[str]:
        """Find the columns that say what a row is by their names, or else by what they hold."""
        cells_of = dict(zip(self.other_names, self.columns(self.other_names), strict=True))
        kinds = [name for name in KINDS if name in cells_of]
        # A column named seizure that numbers the rows says nothing of their kind.
        if "seizure" in kinds and "2" in cells_of["seizure"]:
            kinds.remove("seizure")
        if kinds or self.has_seizure_column:
            return kinds
        for name, cells in cells_of.items():
            if name not in REMARKS and (
                name.endswith(KIND_ENDINGS) or any(map(speaks_of_seizures, set(cells)))
            ):
                kinds.append(name)
        return kinds

    def _check_columns(self) -> None:
        onset_name = self.names[self.onset.place] if self.onset else ""
        for name in self.other_names:
            if re.sub(r"\d", "", name) == onset_name:
                raise ValueError(
                    f"The table has several onsets in a row, with more under {name}. Give each seizure a "
                    "row of its own."
                )
        if not (self.duration or self.end or self.kinds):
            raise ValueError(
                "The seizures have onsets but no ends. Add a column named duration or end, in seconds."
            )

    def time(self, row: _text.Row, column: Column | None) -> tuple[float, str]:
        """A cell's number, and what it counts, as in `Annotation.times`."""
        if column is None:
            return math.nan, "seconds"
        cell = row.cells[column.place]
        if (date := _text.parse_date(cell, row.line)) is not None:
            return date, "date"
        if (clock := _text.parse_clock(cell)) is not None:
            if column.unit == "clock" or re.search(r"(?i)[ap]\.?m", cell):
                return clock, "clock"
            return clock, "hms" if cell.count(":") == 2 else "seconds"
        number = _text.parse_number(cell, self._decimal_mark, row.line)
        return number * column.scale, "samples" if column.counts_samples else "seconds"

    def span(self, row: _text.Row) -> tuple[float, float, str]:
        """A row's onset and length, and what the onset counts."""
        onset, times = self.time(row, self.onset)
        length, length_times = self.time(row, self.duration)
        if math.isnan(length):
            end, length_times = self.time(row, self.end)
            length = end - onset
            ends_after_midnight = times in ("hms", "clock") and length < -DAY / 2
            if ends_after_midnight:
                length += DAY
        if not math.isnan(length) and (times == "samples") != (length_times == "samples"):
            raise ValueError("The table mixes samples with seconds. Give all times in one of the two units.")
        return onset, length, times

    def ends_elsewhere(self, row: _text.Row, end: float, times: str) -> bool:
        """Whether a row with both a duration and an end gives another end than `end`, beyond rounding."""
        if self.onset is None or self.duration is None or self.end is None:
            return False
        stated_end, stated_times = self.time(row, self.end)
        slack = 2 * max(1.0, self.onset.scale, self.duration.scale, self.end.scale)
        return stated_times == times and abs((stated_end - end + slack) % DAY) > 2 * slack

    def has_no_times(self, row: _text.Row) -> bool:
        return all(row.cells[place].lower() in _text.MISSING for place in self.time_places)

    def counts_seizures(self, row: _text.Row) -> bool:
        """Whether a column such as n_seizures says that there are some."""
        cells = (cell for name, cell in zip(self.names, row.cells, strict=False) if "seizure" in name)
        return any(re.fullmatch(r"(?i)[1-9]\d*(\.0)?|yes|true", cell) for cell in cells)

    def _filled_down(self, names: Sequence[str]) -> list[str]:
        """The first of these columns, with each empty cell taken from above.

        A spreadsheet saves a merged cell in its first row alone.
        """
        columns = self.columns(names)
        cells = columns[0] if columns else [""] * len(self.body)
        for row in range(1, len(cells)):
            cells[row] = cells[row] or cells[row - 1]
        return cells

    def recordings(self) -> list[str]:
        """Each row's file. Where several patients have a file of one name, the patient is its folder."""
        pairs = list(zip(self._filled_down(FILES), self._filled_down(PATIENTS), strict=True))
        n_owners = Counter(file for file, _ in set(pairs))
        return [f"{patient}/{file}" if file and n_owners[file] > 1 else file for file, patient in pairs]

    def has_several_patients(self) -> bool:
        place = _text.find_column(self.names, PATIENTS)
        return place is not None and len({row.cells[place] for row in self.body} - {""}) > 1
