"""The names that the columns of a table of events go by."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from seizgpu.data import _text

_PREFIXES = ("", "seizure", "sz", "event")
_ONSETS = ("onset", "starttime", "start", "onsettime", "begin", "begintime", "from", "tstart")
DURATIONS = ("duration", "length", "dur")
ENDS = ("stoptime", "endtime", "end", "stop", "offset", "offsettime", "to", "tend")
KINDS = (
    "eventtype", "trialtype", "label", "description", "type", "event", "annotation", "class", "eventname",
    "text", "category", "isseizure", "seizure", "ictal", "isictal",
)  # fmt: skip
KIND_ENDINGS = ("label", "class", "target", "sz", "value")
# Looked at only where the kind says nothing.
REMARKS = ("value", "comment", "comments", "note", "notes", "remark", "remarks")
# Columns of yes and no: the first say whether a row is a seizure, the others whether it stands.
VERDICTS = ("isseizure", "seizure", "ictal", "isictal")
APPROVALS = ("confirmed", "verified", "valid", "accepted", "approved")
JUDGING = re.compile("type|class|categor|diagnos|certain|confiden|status|verdict|review")
FILES = (
    "recording",
    "file",
    "filename",
    "record",
    "edf",
    "edffile",
    "eegfile",
    "filepath",
    "path",
    "recordingid",
)
PATIENTS = ("patient", "patientid", "subject", "subjectid", "participantid")
_BESIDE_MARKS = {"", *KINDS, *DURATIONS, *FILES, *REMARKS} - {"value"}
SECONDS_IN = {
    **dict.fromkeys(
        ("", "s", "sec", "secs", "seconds", "ins", "insec", "inseconds", "hhmmss", "mmss", "clock"), 1.0
    ),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("min", "mins", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hours"), 3600.0),
    **dict.fromkeys(("sample", "samples", "index", "idx"), 1.0),
}


class Column(NamedTuple):
    place: int
    unit: str


def time_column(header: Sequence[str], spellings: Sequence[str]) -> Column | None:
    """A time column, whose unit may follow its name."""
    names = {re.sub(r"[\W_]+", "", cell.lower()): place for place, cell in reversed(list(enumerate(header)))}
    for spelling in spellings if any(spelling in name for name in names for spelling in spellings) else ():
        for prefix in _PREFIXES:
            for unit in SECONDS_IN:
                if prefix + spelling + unit in names:
                    return Column(names[prefix + spelling + unit], unit)
    return None


def onset_column(header: Sequence[str]) -> Column | None:
    """A column named time is one only in a table of marks: a table of samples has that too."""
    if column := time_column(header, _ONSETS):
        return column
    if len(header) <= 6 and (column := time_column(header, ("time", "timestamp"))):
        others = {_text.header_name(cell) for place, cell in enumerate(header) if place != column.place}
        return column if others & set(KINDS) and others <= _BESIDE_MARKS else None
    return None


def header_at(rows: Sequence[_text.Row]) -> int | None:
    return next(
        (
            i
            for i, row in enumerate(rows[:20])
            if onset_column(row.cells) and not _text.is_number(row.cells[0])
        ),
        None,
    )


def names_files(header: Sequence[str]) -> bool:
    return any(_text.header_name(cell) in FILES for cell in header)
