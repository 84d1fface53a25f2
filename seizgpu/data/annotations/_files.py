"""Readers of annotation files: CHB-MIT summaries, Siena lists, and tables of events."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from seizgpu._files import PathLike
from seizgpu.data import _text
from seizgpu.data._recording import Interval
from seizgpu.data.annotations._events import is_background, is_seizure, merge_intervals, seizure_spans

_ONSETS = (
    "onset",
    "starttime",
    "start",
    "seizurestart",
    "seizureonset",
    "seizurestarttime",
    "onsettime",
    "begin",
)
_DURATIONS = ("duration", "seizureduration", "length")
_ENDS = ("stoptime", "endtime", "end", "stop", "offset", "seizureend", "seizureoffset", "seizureendtime")
_KINDS = ("eventtype", "trialtype", "label", "description", "type", "event", "annotation", "class")
_FILES = ("recording", "file", "filename", "record", "edf")
_SECONDS_IN = {"": 1, "s": 1, "sec": 1, "secs": 1, "seconds": 1, "ms": 1e-3, "min": 60, "minutes": 60}
_CLOCK = re.compile(r"(\d{1,2})\s*[.:]\s*(\d{2})\s*[.:]\s*(\d{2})")
_FILE_LINE = re.compile(r"^\W*file\s*name\s*:\s*(.*?)[\s,;\"]*$", re.IGNORECASE | re.MULTILINE)
_DAY = 86400


@dataclass
class AnnotationFile:
    """Seizures by the name of the file they are in, or under None when the table names no file.

    An entry is an error where that file's part could not be read, so that it spoils no other.
    """

    seizures: dict[str | None, list[Interval] | ValueError | None]
    duration: float | None = None
    notes: list[str] = field(default_factory=list)


def _field(block: str, name: str) -> list[str]:
    pattern = name.replace(" ", r"\s*")
    return re.findall(rf"^\W*{pattern}\s*:[ \t]*(.*)$", block, re.IGNORECASE | re.MULTILINE)


def _seconds(value: str) -> float:
    match = re.fullmatch(r"([\d.,]+)\s*(s|secs?|seconds?)?[\s,;\"]*", value, re.IGNORECASE)
    if not match:
        raise ValueError(f"{value!r} is not a number of seconds.")
    return _text.parse_number(match[1], _text.decimal_mark([(0, match[1])], "", None), 0)


def _clock(value: str) -> int:
    """Seconds since midnight of the first time in `value`."""
    if not (match := _CLOCK.search(value)):
        raise ValueError(f"{value!r} is not a time of day.")
    return int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3])


def _block_seizures(block: str) -> list[Interval]:
    starts, ends = (_field(block, rf"(?:seizure \d* )?{edge} time") for edge in ("start", "end"))
    stated = [int(re.sub(r"\D", "", count) or -1) for count in _field(block, "number of seizures in file")]
    if len(starts) != len(ends) or stated not in ([len(starts)], []) or not (starts or stated):
        raise ValueError(
            f"It states {stated[0] if stated else 'no count of'} seizures, "
            f"with {len(starts)} starts and {len(ends)} ends."
        )
    if began := _field(block, "registration start time"):
        onsets = [(_clock(start) - _clock(began[0])) % _DAY for start in starts]
        lengths = [(_clock(end) - _clock(start)) % _DAY for start, end in zip(starts, ends, strict=True)]
        spans = [(float(onset), float(onset + length)) for onset, length in zip(onsets, lengths, strict=True)]
    else:
        spans = [(_seconds(start), _seconds(end)) for start, end in zip(starts, ends, strict=True)]
    for onset, end in spans:
        if not 0 < end - onset < _DAY / 2:
            raise ValueError(f"The seizure at {onset:g} s ends before it starts.")
    return spans


def _read_list(text: str) -> AnnotationFile:
    """CHB-MIT and Siena both give a block of "key: value" lines for each file."""
    found = AnnotationFile({})
    parts = _FILE_LINE.split(text)
    for name, block in zip(parts[1::2], parts[2::2], strict=True):
        earlier = found.seizures.get(name) or []
        try:
            if not isinstance(earlier, ValueError):
                found.seizures[name] = merge_intervals(earlier + _block_seizures(block))
        except ValueError as error:
            found.seizures[name] = ValueError(f"Under {name}: {error}")
    return found


def _time_column(header: Sequence[str], spellings: Sequence[str]) -> tuple[int, float] | None:
    """A time column's place and the seconds in its unit, which may follow its name."""
    names = [re.sub(r"[\W_]+", "", cell.lower()) for cell in header]
    for spelling in spellings:
        for unit, seconds in _SECONDS_IN.items():
            if spelling + unit in names:
                return names.index(spelling + unit), seconds
    return None


def _header_at(rows: Sequence[_text.Row]) -> int | None:
    return next((i for i, row in enumerate(rows[:20]) if _time_column(row.cells, _ONSETS)), None)


def is_annotation_text(text: str) -> bool:
    """Whether the start of a text file is that of an annotation file."""
    if _FILE_LINE.search(text) and re.search("seizure", text, re.IGNORECASE):
        return True
    return _header_at(_text.split_rows(text[:8192], _text.find_delimiter(text))) is not None


def _read_table(text: str, labels: Sequence[str] | None, decimal: str | None) -> AnnotationFile:
    delimiter = _text.find_delimiter(text)
    rows = _text.split_rows(text, delimiter)
    if (top := _header_at(rows)) is None:
        raise ValueError(
            "No header names the onsets. Use the columns onset and duration (or end), in seconds."
        )
    header = rows[top].cells
    names = [_text.header_name(cell) for cell in header]
    onset, duration, end = (_time_column(header, spellings) for spellings in (_ONSETS, _DURATIONS, _ENDS))
    kind, file, total = (
        _text.find_column(names, spellings) for spellings in (_KINDS, _FILES, ["recordingduration"])
    )
    if not (duration or end or kind is not None):
        raise ValueError(
            "The seizures have onsets but no ends. Add a column named duration or end, in seconds."
        )
    body = [_text.Row(line, cells + [""] * (len(header) - len(cells))) for line, cells in rows[top + 1 :]]
    body = [row for row in body if row.cells[: len(header)] != header]
    for line, cells in body:
        if any(cells[len(header) :]):
            raise ValueError(
                f"Line {line} has more cells than the header. "
                "With decimal commas, separate cells by semicolons."
            )
    timed = [column[0] for column in (onset, duration, end) if column] + [total] * (total is not None)
    mark = _text.decimal_mark(
        ((row.line, row.cells[i]) for row in body for i in timed if i is not None), delimiter, decimal
    )

    def seconds(row: _text.Row, column: tuple[int, float] | None) -> float:
        if column is None:
            return math.nan
        if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d(?:[.,]\d+)?)", row.cells[column[0]]):
            return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
        return _text.parse_number(row.cells[column[0]], mark, row.line) * column[1]

    events: dict[str | None, list[tuple[float, float, str]]] = defaultdict(
        list, {} if file is not None else {None: []}
    )
    others = set()
    for row in body:
        description = "seizure" if kind is None else row.cells[kind]
        listed = events[None if file is None else row.cells[file]]
        if file is not None and not any(row.cells[i] for i in timed if i is not None):
            continue  # Names a file that has no seizure.
        if is_seizure(description, labels) or (
            labels is None and description.lower() in ("1", "1.0", "true", "yes")
        ):
            start, length = seconds(row, onset), seconds(row, duration)
            if not math.isfinite(start):
                raise ValueError(f"Line {row.line} is a seizure without an onset.")
            listed.append((start, seconds(row, end) - start if math.isnan(length) else length, description))
        else:
            others.add(description)

    found = AnnotationFile({})
    # SzCORE's eventType has a fixed vocabulary. Elsewhere an unknown word might be the user's for a seizure.
    szcore = kind is not None and names[kind] == "eventtype" and others & {"bckg", "impd"}
    understood = bool(szcore or labels) or any(events.values()) or all(map(is_background, others))
    if not understood:
        found.notes.append(
            f"None of the events ({', '.join(sorted(others)[:5])}) names a seizure or background, "
            "so there are no labels. "
            "Set data.seizure_labels if one means a seizure."
        )
    if (
        kind is None
        and body
        and len(set(names) - {""}) > len(timed) + (file is not None) - (total is not None)
    ):
        found.notes.append(
            "No column is named eventType, trial_type or label, so every event counts as a seizure."
        )
    for name, listed in events.items():
        try:
            found.seizures[name] = seizure_spans(listed) if understood else None
        except ValueError as error:
            found.seizures[name] = error
    if total is not None and body and not math.isnan(length := seconds(body[0], (total, 1))):
        found.duration = length
    elif stated := re.search(r"^#\s*duration\s*=\s*([\d.]+)", text, re.MULTILINE | re.IGNORECASE):
        found.duration = float(stated[1])
    return found


def parse_annotation_file(
    path: Path, labels: Sequence[str] | None = None, decimal: str | None = None
) -> AnnotationFile:
    """Read any annotation file; its kind is detected from its content."""
    text = _text.read_text(path)
    try:
        found = _read_list(text) if _FILE_LINE.search(text) else _read_table(text, labels, decimal)
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None
    for name, entry in found.seizures.items():
        if isinstance(entry, ValueError):
            found.seizures[name] = ValueError(f"{path.name}: {entry}")
    return found


def read_annotations(
    path: PathLike, *, seizure_labels: Sequence[str] | None = None, decimal: str | None = None
) -> dict[str | None, list[Interval] | None]:
    """Read the seizures in an annotation file.

    Parameters
    ----------
    path : path-like
        A CHB-MIT summary, a Siena list, BIDS events, a TUSZ ``csv_bi`` file or a table of onsets.
    seizure_labels, decimal
        As in `ReadOptions`.

    Returns
    -------
    dict
        Sorted ``(onset, end)`` pairs in seconds, by the name of the signal file; under the key None
        when the file names none. The value is None when no event is understood.
    """
    result = {}
    for name, entry in parse_annotation_file(Path(path), seizure_labels, decimal).seizures.items():
        if isinstance(entry, ValueError):
            raise entry
        result[name] = entry
    return result
