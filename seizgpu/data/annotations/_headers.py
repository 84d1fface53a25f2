"""The names that the columns of a table of events go by."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from seizgpu.data import _text
from seizgpu.data._units import SECONDS_IN

_PREFIXES = ("", "seizure", "sz", "event")
_ONSETS = ("onset", "starttime", "start", "onsettime", "begin", "begintime", "from", "tstart")
DURATIONS = ("duration", "length", "dur")
ENDS = ("stoptime", "endtime", "end", "stop", "offset", "offsettime", "to", "tend")

# Columns that say what kind of event a row is, the most trusted first.
KINDS = (
    "eventtype", "trialtype", "label", "description", "type", "event", "annotation", "class", "eventname",
    "text", "category", "isseizure", "seizure", "ictal", "isictal",
)  # fmt: skip
# These give the kind in a table that has none of `KINDS`, and are read like remarks in one that has.
FALLBACK_KINDS = ("value",)
KIND_ENDINGS = ("label", "class", "target", "sz", *FALLBACK_KINDS)
# In these, a 1 may be a trigger's code and not a "yes".
CODED_KINDS = ("trialtype", "event", "eventtype", "type", *FALLBACK_KINDS)
# Free text, which is looked at only where the kind says nothing.
REMARKS = ("comment", "comments", "note", "notes", "remark", "remarks")
# Columns of yes and no that say whether a row is a seizure.
VERDICTS = ("isseizure", "seizure", "ictal", "isictal")
# Columns of yes and no that say whether a row was confirmed.
APPROVALS = ("confirmed", "verified", "valid", "accepted", "approved")
# Columns in which a reviewer may have withdrawn a row.
JUDGING = re.compile("type|class|categor|diagnos|certain|confiden|status|verdict|review")
FILES = (
    "recording", "file", "filename", "record", "edf", "edffile", "eegfile", "filepath", "path", "recordingid",
)  # fmt: skip
PATIENTS = ("patient", "patientid", "subject", "subjectid", "participantid")
_COLUMNS_OF_MARKS = {"", *KINDS, *DURATIONS, *FILES, *REMARKS}

# What may follow the name of a time column.
_LIKE_SECONDS = ("", "s", "sec", "secs", "seconds", "ins", "insec", "inseconds", "hhmmss", "mmss", "clock")
_SAMPLES = ("sample", "samples", "index", "idx")
_UNITS = tuple(dict.fromkeys([*_LIKE_SECONDS, *SECONDS_IN, *_SAMPLES]))


class Column(NamedTuple):
    """A column of times: where it stands, and the unit that follows its name."""

    place: int
    unit: str

    @property
    def counts_samples(self) -> bool:
        return self.unit in _SAMPLES

    @property
    def scale(self) -> float:
        """What its numbers are multiplied by to give seconds, or samples."""
        return SECONDS_IN.get(self.unit, 1.0)


def time_column(header: Sequence[str], spellings: Sequence[str]) -> Column | None:
    """Find a column by one of its spellings, which may have a prefix before it and a unit after it."""
    places: dict[str, int] = {}
    for place, cell in enumerate(header):
        places.setdefault(re.sub(r"[\W_]+", "", cell.lower()), place)
    for spelling in spellings:
        # Every row of a file is tried as a header, so most calls should end here.
        if not any(spelling in name for name in places):
            continue
        for prefix in _PREFIXES:
            for unit in _UNITS:
                if prefix + spelling + unit in places:
                    return Column(places[prefix + spelling + unit], unit)
    return None


def onset_column(header: Sequence[str]) -> Column | None:
    if column := time_column(header, _ONSETS):
        return column
    # A table of samples has a column named time too. It gives onsets only if the other columns describe
    # marks.
    if len(header) <= 6 and (column := time_column(header, ("time", "timestamp"))):
        others = {_text.header_name(cell) for place, cell in enumerate(header) if place != column.place}
        if others & set(KINDS) and others <= _COLUMNS_OF_MARKS:
            return column
    return None


def header_at(rows: Sequence[_text.Row]) -> int | None:
    """Which of the first rows is the header of a table of events, if any is."""
    for index, row in enumerate(rows[:20]):
        if onset_column(row.cells) and not _text.is_number(row.cells[0]):
            return index
    return None


def names_files(header: Sequence[str]) -> bool:
    return any(_text.header_name(cell) in FILES for cell in header)
