"""What each column of a table of samples holds, by its name and its values."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from seizgpu.data import _text
from seizgpu.data.preprocessing import Channel, is_eeg, is_scalp
from seizgpu.data.readers._cells import Cells
from seizgpu.data.readers._columns import content_fault, name_words, names_labels

_TIME_WORDS = {
    "time", "times", "t", "timestamp", "timestamps", "seconds", "sec", "ms", "datetime", "date", "elapsed",
}  # fmt: skip
_INDEX_WORDS = {
    "sample", "samples", "index", "unnamed", "id", "epoch", "trial", "patient", "subject", "packet", "frame",
}  # fmt: skip
_REMARK_WORDS = {
    "remark", "remarks", "comment", "comments", "note", "notes", "annotation", "annotations", "event",
    "events", "elements",
}  # fmt: skip
_UNIT = re.compile(r"(?i)(?:\s*[(\[]([uµμmn]?V)[)\]]|_([uµμm]V))$")
_OPENBCI_EEG = re.compile(r"(?i)EXG Channel \d+")
_MUSE_EEG = re.compile(r"(?i)RAW_\w+")
_EMOTIV_EEG = re.compile(r"(?i)EEG\.\w+")


class Heading(NamedTuple):
    """A column's name without its unit.

    `role` is "time", "remarks", "labels", "index", or None for a signal.
    """

    name: str
    unit: str | None
    role: str | None


def _role(name: str) -> str | None:
    if is_scalp(name):
        return None
    words = set(name_words(re.sub(r"[(\[].*?[)\]]", "", name)))
    # T1, T2 and so on are electrodes.
    if words & _TIME_WORDS and not re.fullmatch(r"(?i)t\W?\d+.*", name):
        return "time"
    if words & _REMARK_WORDS and not words & {"label", "seizure"}:
        return "remarks"
    if names_labels(name) and is_eeg(name):
        return "labels"
    if not name or words & _INDEX_WORDS:
        return "index"
    return None


def parse_heading(cell: str) -> Heading:
    if unit := _UNIT.search(cell):
        return Heading(cell[: unit.start()], unit[1] or unit[2], role=None)
    return Heading(cell, None, _role(cell))


def _device_faults(names: Sequence[str]) -> dict[str, str]:
    """Where a device marks its EEG columns as such, the others are its sensors and what it derives."""
    openbci = {name for name in names if _OPENBCI_EEG.fullmatch(name)}
    muse = {name for name in names if _MUSE_EEG.fullmatch(name) and is_scalp(name)}
    emotiv = {name for name in names if _EMOTIV_EEG.fullmatch(name) and is_scalp(name)}
    if marked := openbci or muse or emotiv:
        return dict.fromkeys(set(names) - marked, "not among the device's EEG columns")
    # A column such as Alpha_C3 beside C3 is derived from it.
    electrodes = {name.upper() for name in names if is_scalp(name)}
    derived = [
        name for name in names if not is_scalp(name) and re.split(r"[._ ]", name.upper())[-1] in electrodes
    ]
    return dict.fromkeys(derived, "a measure of another column's electrode")


def openbci_header(cells: Cells) -> list[str] | None:
    """The names that OpenBCI's older exports leave to their comments."""
    if not re.search(r"(?i)openbci|first column = sample ?index", cells.preamble):
        return None
    after_index = range(1, len(cells.columns))
    # Numbers above 1e8 are Unix times.
    n_signals = sum(cells.is_numeric(i) and not np.nanmin(cells.numbers(i)) > 1e8 for i in after_index)
    if stated := re.search(r"(?i)number of channels = (\d+)", cells.preamble):
        n_channels = int(stated[1])
    elif re.search(r"(?i)accel", cells.preamble):
        n_channels = n_signals - 3
    else:
        n_channels = n_signals
    names = [f"EXG Channel {i - 1}" if i <= n_channels else f"column {i + 1}" for i in after_index]
    return ["Sample Index", *names]


def times_in(cells: Cells, column: int) -> np.ndarray | None:
    """A column's times as numbers, or None if it holds none. Clock times and dates become seconds."""
    if cells.is_numeric(column):
        # This raises on a word among the numbers, which shows a row without samples, such as one of totals.
        return cells.numbers(column)
    with suppress(ValueError):
        parsed = [
            _text.parse_clock(cell) if len(cell) < 16 else _text.parse_date(cell, line=0)
            for cell in cells.texts(column)
        ]
        times = np.array(parsed, float)
        if not np.isnan(times).any():
            return np.unwrap(times, period=86400)
    return None


def _judged_by_values(cells: Cells, column: int, name: str, among_electrodes: bool) -> Channel:
    if is_scalp(name) or _OPENBCI_EEG.fullmatch(name):
        return Channel(name, brain=True)
    if not cells.is_numeric(column):
        return Channel(
            name, fault="they hold text, which may be labels", doubtful=times_in(cells, column) is None
        )
    if not is_eeg(name):
        return Channel(name)  # Its name will give it a fault when the channels are selected.
    values = cells.numbers(column)
    fault = content_fault(values)
    if fault is None and among_electrodes and len(values) > 15 and (values == values[0]).all():
        fault = "they are constant"
    return Channel(name, fault=fault, doubtful=True)


def channels_of(cells: Cells, headings: Sequence[Heading]) -> list[Channel]:
    """A channel for each column. Those that hold no EEG have a fault."""
    names = [heading.name for heading in headings]
    device_faults = _device_faults(names)
    among_electrodes = any(map(is_scalp, names))
    channels = []
    for column, (name, _, role) in enumerate(headings):
        label = name or f"column {column + 1}"
        if role is not None:
            channels.append(Channel(label, fault=f"a column of {role}"))
        elif name in device_faults:
            channels.append(Channel(label, fault=device_faults[name]))
        else:
            channels.append(_judged_by_values(cells, column, label, among_electrodes))
    return channels
