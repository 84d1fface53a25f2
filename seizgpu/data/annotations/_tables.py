"""Tables of events, with a header that names the onsets."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from seizgpu.data import _text
from seizgpu.data.annotations._events import INSTANT, Annotation, Event
from seizgpu.data.annotations._file import AnnotationFile
from seizgpu.data.annotations._headers import (
    APPROVALS,
    DURATIONS,
    ENDS,
    FILES,
    JUDGING,
    KIND_ENDINGS,
    KINDS,
    PATIENTS,
    REMARKS,
    SECONDS_IN,
    VERDICTS,
    Column,
    header_at,
    onset_column,
    time_column,
)
from seizgpu.data.annotations._labelling import DAY
from seizgpu.data.annotations._words import Meaning, is_flag, meanings, speaks_of_seizures, withdraws


def _answer(columns: Sequence[Sequence[str]], row: int) -> bool | None:
    """The first yes or no that the columns give for a row."""
    cell = next((column[row] for column in columns if is_flag(column[row])), None)
    return None if cell is None else meanings([cell], flags=True)[cell] is Meaning.SEIZURE


class _Table:
    def __init__(self, rows: Sequence[_text.Row], delimiter: str, decimal: str | None) -> None:
        if (top := header_at(rows)) is None:
            raise ValueError(
                "No header names the onsets. Use the columns onset and duration (or end), in seconds."
            )
        header = rows[top].cells
        self.names = [_text.header_name(cell) for cell in header]
        self.onset = onset_column(header)
        self.duration, self.end = time_column(header, DURATIONS), time_column(header, ENDS)
        self.file, self.total = (
            _text.find_column(self.names, each) for each in (FILES, ["recordingduration"])
        )
        padded = (
            _text.Row(line, cells + [""] * (len(header) - len(cells))) for line, cells in rows[top + 1 :]
        )
        self.body = [row for row in padded if row.cells[: len(header)] != header]
        for line, cells in self.body:
            if any(cells[len(header) :]):
                raise ValueError(
                    f"Line {line} has more cells than the header. "
                    "With decimal commas, separate cells by semicolons."
                )
        self.timed = [column.place for column in (self.onset, self.duration, self.end) if column]
        used = {*self.timed, self.file, self.total}
        self.spare = [
            name for i, name in enumerate(self.names) if name and i not in used and name not in PATIENTS
        ]
        self.kinds = self._kind_columns()
        first = self.names[self.onset.place] if self.onset else ""
        if later := [name for name in self.spare if re.sub(r"\d", "", name) == first]:
            raise ValueError(
                f"It has more onsets in a row, under {later[0]}. Give each seizure a row of its own."
            )
        if not (self.duration or self.end or self.kinds):
            raise ValueError(
                "The seizures have onsets but no ends. Add a column named duration or end, in seconds."
            )
        numeric = self.timed + ([] if self.total is None else [self.total])
        self.mark = _text.decimal_mark(
            ((row.line, row.cells[i]) for row in self.body for i in numeric), delimiter, decimal
        )

    def _kind_columns(self) -> list[int]:
        """Those that say what a row is: by their names, or else by what they hold."""
        cells = dict(zip(self.spare, self._columns(self.spare), strict=True))
        # A column "seizure" that numbers the rows says nothing of their kind.
        names = [name for name in KINDS if name in cells and (name != "seizure" or "2" not in cells[name])]
        if not (names or any("seizure" in name for name in self.names)):
            names = [
                name
                for name, column in cells.items()
                if (name == "value" or name not in REMARKS)
                and (name.endswith(KIND_ENDINGS) or any(map(speaks_of_seizures, set(column))))
            ]
        return list(map(self.names.index, names))

    def time(self, row: _text.Row, column: Column | None) -> tuple[float, str]:
        """A cell's number, and what it counts, as in `Annotation.times`."""
        if column is None:
            return math.nan, "seconds"
        cell = row.cells[column.place]
        if (stamp := _text.parse_date(cell, row.line)) is not None:
            return stamp, "date"
        if (clock := _text.parse_clock(cell)) is not None:
            by_the_clock = column.unit == "clock" or re.search(r"(?i)[ap]\.?m", cell)
            return clock, "clock" if by_the_clock else "hms" if cell.count(":") == 2 else "seconds"
        in_samples = column.unit in ("sample", "samples", "index", "idx")
        return _text.parse_number(cell, self.mark, row.line) * SECONDS_IN[
            column.unit
        ], "samples" if in_samples else "seconds"

    def span(self, row: _text.Row) -> tuple[float, float, str]:
        (onset, times), (length, unit) = self.time(row, self.onset), self.time(row, self.duration)
        if math.isnan(length):
            end, unit = self.time(row, self.end)
            length = end - onset
            if times in ("hms", "clock") and length < -DAY / 2:  # Past midnight.
                length += DAY
        if not math.isnan(length) and (times == "samples") != (unit == "samples"):
            raise ValueError("Its times mix samples with seconds. Use one of them.")
        return onset, length, times

    def ends_elsewhere(self, row: _text.Row, end: float, times: str) -> bool:
        """Whether the stated end is further from `end` than rounding explains."""
        stated, unit = self.time(row, self.end)
        columns = filter(None, (self.onset, self.duration, self.end))
        slack = 2 * max(1.0, *(SECONDS_IN[column.unit] for column in columns))
        return unit == times and abs((stated - end + slack) % DAY) > 2 * slack

    def _columns(self, names: Sequence[str]) -> list[list[str]]:
        places = [self.names.index(name) for name in names if name in self.names]
        return [
            ["" if cells[i].lower() in _text.MISSING else cells[i] for _, cells in self.body] for i in places
        ]

    def cautions(self) -> list[str]:
        """What is assumed about which rows are seizures."""
        if not self.body or any("seizure" in name for name in self.names):
            return []
        if self.kinds:
            name, cells = self.names[self.kinds[0]], {row.cells[self.kinds[0]] for row in self.body}
            if (
                not (name in KINDS or name.endswith(KIND_ENDINGS))
                and Meaning.OTHER in meanings([*cells]).values()
            ):
                return [
                    f"Its column {name} is taken to say which rows are seizures. If all are, name it note."
                ]
            coded = name in ("trialtype", "value", "event", "eventtype", "type") and cells == {"1"}
            return ["Its event code 1 is taken for a seizure. Set data.seizure_labels if another is."] * coded
        kinds = {kind for column in self._columns(REMARKS) for kind in meanings(column).values()}
        if set(self.spare) - set(REMARKS) or {Meaning.SEIZURE, Meaning.OTHER} <= kinds:
            return ["No column is named eventType, trial_type or label, so every event counts as a seizure."]
        return []

    def _filled(self, names: Sequence[str]) -> list[str]:
        """The first of these columns; a merged cell is saved in its first row alone."""
        column: list[str] = next(iter(self._columns(names)), [""] * len(self.body))
        for row in range(1, len(column)):
            column[row] = column[row] or column[row - 1]
        return column

    def recordings(self) -> list[str]:
        """Each row's file, with its patient for a folder where several patients have a file of that name."""
        files, patients = self._filled(FILES), self._filled(PATIENTS)
        owners = Counter(file for file, _ in set(zip(files, patients, strict=True)))
        return [
            f"{patient}/{file}" if owners[file] > 1 and file else file
            for file, patient in zip(files, patients, strict=True)
        ]

    def counts_seizures(self, row: _text.Row) -> bool:
        """Whether a column such as n_seizures says that there are some."""
        cells = (cell for name, cell in zip(self.names, row.cells, strict=False) if "seizure" in name)
        return any(re.fullmatch(r"(?i)[1-9]\d*(\.0)?|yes|true", cell) for cell in cells)

    def texts(self, labels: Sequence[str] | None, levels: Mapping[str, str]) -> list[str]:
        """Each row's kind, weighed against what its other cells say."""
        texts = self._kinds(labels, levels) if self.kinds else ["seizure"] * len(self.body)
        meaning = meanings(texts, labels, flags=True)
        verdicts = [column for column in self._columns(VERDICTS) if all(map(is_flag, filter(None, column)))]
        approvals = self._columns(APPROVALS)
        others = [name for name in self.spare if self.names.index(name) not in self.kinds]
        remarks = self._columns([name for name in others if name in REMARKS or JUDGING.search(name)])
        for row, text in enumerate(texts):
            verdict = _answer(verdicts, row) if labels is None and len(self.kinds) > 1 else None
            if meaning[text] is Meaning.SEIZURE:
                doubts = [column[row] for column in remarks if withdraws(column[row])]
                if doubts or False in (verdict, _answer(approvals, row)):
                    texts[row] = f"seizure? ({doubts[0] if doubts else 'another column says no'})"
            elif verdict is not None:
                texts[row] = "seizure" if verdict else "no seizure"
        return texts

    def _kinds(self, labels: Sequence[str] | None, levels: Mapping[str, str]) -> list[str]:
        """That of the first column, unless it says nothing and another does."""
        columns = self._columns([*(self.names[i] for i in self.kinds), *REMARKS])
        known = [meanings(column, labels, flags=place == 0) for place, column in enumerate(columns)]
        texts = []
        for first, *others in zip(*columns, strict=True):
            telling = [
                text
                for text, meaning in zip(others, known[1:], strict=True)
                if meaning[text] is Meaning.SEIZURE
            ]
            if telling and (
                known[0][first] is Meaning.UNKNOWN or (labels and known[0][first] is not Meaning.SEIZURE)
            ):
                first = telling[0]
            elif telling and known[0][first] is Meaning.OTHER:
                first = f"{first}, or {telling[0]}?"
            elif (
                first in levels and labels is None and (known[0][first] is Meaning.UNKNOWN or first.isdigit())
            ):
                first = levels[first]
            texts.append(first)
        return texts


def _set_aside_empty_spans(annotation: Annotation) -> None:
    """A row that ends where it starts, among rows of its kind that last, is a slip, not an open mark."""
    lasting = {event.text for event in annotation.events if event.duration > 0}
    empty = [event for event in annotation.events if event.duration == 0 and event.text in lasting]
    if empty and annotation.times == "seconds":
        annotation.events = [event for event in annotation.events if event not in empty]
        annotation.unlabelled = [(event.onset - INSTANT, event.onset) for event in empty]
        annotation.notes.append(f"The row at {empty[0].onset:g} s ends where it starts, and is passed over.")


def read_table(
    rows: Sequence[_text.Row],
    delimiter: str,
    source: str,
    labels: Sequence[str] | None,
    decimal: str | None,
    levels: Mapping[str, str],
) -> AnnotationFile:
    """`levels` say what coded events mean, as a BIDS sidecar does."""
    table = _Table(rows, delimiter, decimal)
    blank = Annotation(source, [], only_seizures=not table.kinds)
    blank.notes += table.cautions() if labels is None or not table.kinds else []
    texts = table.texts(labels, levels)
    meaning = meanings(texts, labels, flags=True)
    entries: dict[str | None, Annotation] = {None: blank} if table.file is None else {}
    name, patient = None, _text.find_column(table.names, PATIENTS)
    if (
        table.file is None
        and patient is not None
        and len({row.cells[patient] for row in table.body} - {""}) > 1
    ):
        raise ValueError(
            "It has several patients' events, and does not say which recording each is in. "
            "Add a column named file."
        )
    for row, text, file in zip(table.body, texts, table.recordings(), strict=True):
        if table.file is not None:
            if not (name := file):
                raise ValueError(f"Line {row.line} names no file.")
            entries.setdefault(name, replace(blank, events=[], notes=list(blank.notes)))
            if all(row.cells[i].lower() in _text.MISSING for i in table.timed) and (
                not table.kinds or meaning[text] is not Meaning.SEIZURE
            ):
                if table.counts_seizures(row):
                    entries[name].events.append(Event(0, math.inf, "seizure? (no times are given)"))
                continue  # Names a file that has no seizure.
        if meaning[text] in (Meaning.BACKGROUND, Meaning.OTHER) and table.kinds:
            entries[name].events.append(Event(math.nan, math.nan, text))
            continue
        onset, length, times = table.span(row)
        if table.duration and table.end and table.ends_elsewhere(row, onset + length, times):
            note = "Its durations and its ends disagree, and the durations are used. Remove the wrong column."
            entries[name].notes += [note] * (note not in entries[name].notes)
        if not math.isfinite(onset) and (meaning[text] is Meaning.SEIZURE or not table.kinds):
            raise ValueError(f"Line {row.line} is a seizure without an onset.")
        if math.isfinite(onset):
            if entries[name].times != times and any(
                math.isfinite(event.onset) for event in entries[name].events
            ):
                if {times, entries[name].times} != {"hms", "seconds"}:
                    raise ValueError(
                        f"Line {row.line} gives its time in another way than the lines before it."
                    )
                times = "seconds"
            entries[name].times = times
        entries[name].events.append(Event(onset, length, text))
    for annotation in entries.values() if table.end else ():
        _set_aside_empty_spans(annotation)
    found = AnnotationFile(dict(entries))
    if table.total is not None and table.body:
        length = table.time(table.body[0], Column(table.total, ""))[0]
        found.duration = None if math.isnan(length) else length
    return found
