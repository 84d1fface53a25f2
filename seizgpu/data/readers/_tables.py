"""Recordings from text and CSV tables, the exports of OpenBCI, Muse and Emotiv among them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from seizgpu._messages import some
from seizgpu.data import _text
from seizgpu.data._recording import LeftOut, ReadOptions, Recording, Segment
from seizgpu.data.preprocessing import Channel, is_eeg, is_scalp
from seizgpu.data.readers._arrays import from_array, time_last, unnamed_channels
from seizgpu.data.readers._cells import Cells, read_cells
from seizgpu.data.readers._columns import content_fault, name_words, names_labels, sample_labels
from seizgpu.data.readers._sidecars import Sidecars
from seizgpu.data.readers._stated import LEAST_GAP, rate_from_times, stated_rate, stated_unit

_TIME_WORDS = {
    "time",
    "times",
    "t",
    "timestamp",
    "timestamps",
    "seconds",
    "sec",
    "ms",
    "datetime",
    "date",
    "elapsed",
}
_INDEX_WORDS = {
    "sample",
    "samples",
    "index",
    "unnamed",
    "id",
    "epoch",
    "trial",
    "patient",
    "subject",
    "packet",
    "frame",
}
_REMARK_WORDS = {
    "remark",
    "remarks",
    "comment",
    "comments",
    "note",
    "notes",
    "annotation",
    "annotations",
    "event",
    "events",
    "elements",
}
_UNIT = re.compile(r"(?i)(?:\s*[(\[]([uµμmn]?V)[)\]]|_([uµμm]V))$")


def _role(name: str) -> str | None:
    """What a column's name says that it is, if not a signal."""
    words = set(name_words(re.sub(r"[(\[].*?[)\]]", "", name)))
    if is_scalp(name):
        return None
    if words & _TIME_WORDS and not re.fullmatch(r"(?i)t\W?\d+.*", name):
        return "time"
    if words & _REMARK_WORDS and not words & {"label", "seizure"}:
        return "remarks"
    return (
        "labels"
        if names_labels(name) and is_eeg(name)
        else "index"
        if not name or words & _INDEX_WORDS
        else None
    )


def _device_faults(names: Sequence[str]) -> dict[str, str]:
    """Where a device marks its EEG columns as such, the others are its sensors and what it derives."""
    for pattern in (r"EXG Channel \d+", r"RAW_\w+", r"EEG\.\w+"):
        if own := {
            name
            for name in names
            if re.fullmatch(pattern, name, re.IGNORECASE) and (pattern[1] == "X" or is_scalp(name))
        }:
            return dict.fromkeys(set(names) - own, "not among the device's EEG columns")
    plain = {name.upper() for name in names if is_scalp(name)}
    derived = (name for name in names if not is_scalp(name) and re.split(r"[._ ]", name.upper())[-1] in plain)
    return dict.fromkeys(derived, "a measure of another column's electrode")


def _openbci_header(cells: Cells) -> list[str] | None:
    """The names that OpenBCI's older exports leave to their comments."""
    if not re.search(r"(?i)openbci|first column = sample ?index", cells.preamble):
        return None
    numeric = [
        i
        for i in range(1, len(cells.columns))
        if cells.is_numeric(i) and not np.nanmin(cells.numbers(i)) > 1e8
    ]
    stated = re.search(r"(?i)number of channels = (\d+)", cells.preamble)
    count = int(stated[1]) if stated else len(numeric) - 3 * bool(re.search(r"(?i)accel", cells.preamble))
    return [
        "Sample Index",
        *(f"EXG Channel {i}" if i < count else f"column {i + 2}" for i in range(len(cells.columns) - 1)),
    ]


def _transposed(cells: Cells) -> Cells:
    """A table whose rows begin with their names, as columns."""
    body = np.array([column.astype(str) for column in cells.columns[1:]], dtype=object)
    rows = [
        replace(cells, columns=[row], lines=np.full(len(row), line))
        for row, line in zip(body.T, cells.lines, strict=True)
    ]
    columns = [row.numbers(0) if row.is_numeric(0) else row.columns[0] for row in rows]
    return replace(cells, header=cells.texts(0), columns=columns, lines=np.arange(len(body)))


def _is_wrapped(values: np.ndarray) -> bool:
    """Whether each line goes on where the one before ended, as one channel with several samples to a line."""
    if len(values) < 50 or values.shape[1] < 3:
        return False
    along, down = (np.nanmean(np.abs(np.diff(values, axis=axis))) for axis in (1, 0))
    return bool(max(along, np.nanmean(np.abs(values[1:, 0] - values[:-1, -1]))) < 0.75 * down)


def _without_names(cells: Cells, options: ReadOptions, sidecars: Sidecars, sfreq: float | None) -> Recording:
    numeric = [
        i
        for i in range(len(cells.columns))
        if cells.is_numeric(i) and not (cells.header and not cells.header[i])
    ]
    values, notes = np.column_stack([cells.numbers(i) for i in numeric]), []
    if options.time_axis is None and not cells.header and _is_wrapped(values):
        values = values.ravel()[: np.flatnonzero(~np.isnan(values.ravel()))[-1] + 1]
        notes.append(
            f"It is read as one channel with {len(numeric)} samples to a line. "
            "Set data.time_axis=0 if the columns are channels."
        )
    elif cells.columns[-1].dtype.kind == "O" and cells.columns[-1][-1] == "" and cells.columns[-1][0]:
        notes.append(f"Line {cells.lines[-1]} is short; its missing cells are read as gaps.")
    array = time_last(values, options.time_axis)
    channels, units = unnamed_channels(array), [stated_unit(cells.preamble)] * array.shape[1]
    recording = from_array(
        lambda: array, options, sidecars, sfreq=sfreq, channels=channels, units=units, kind="column"
    )
    for i in sorted(set(range(len(cells.columns))) - set(numeric)):
        recording.left_out.append(
            LeftOut("column", f"column {i + 1}", "an index" if cells.is_numeric(i) else "text")
        )
        if not cells.is_numeric(i) and _seconds(cells, i) is None:
            notes.append(
                f"Column {i + 1} holds text, which may be labels. Name it label in a header to use it."
            )
    recording.notes += notes
    return recording


def _seconds(cells: Cells, column: int) -> np.ndarray | None:
    """A column of times as numbers, in any unit if they were numbers."""
    # A word among the times shows a row that holds no samples, such as one of totals.
    if cells.is_numeric(column):
        return cells.numbers(column)
    with suppress(ValueError):
        texts = cells.texts(column)
        times = np.array(
            [_text.parse_clock(cell) if len(cell) < 16 else _text.parse_date(cell, 0) for cell in texts],
            float,
        )
        return None if np.isnan(times).any() else np.unwrap(times, period=86400)
    return None


def _follow_the_clock(recording: Recording, times: np.ndarray) -> None:
    """Part the recording where its times jump, and say so if they do not fit the rate."""
    steps = np.diff(times) * recording.sfreq
    for unit in (1, 1e3, 1e6, 1 / 60, recording.sfreq):
        gaps = np.abs(steps / unit - 1) > LEAST_GAP * recording.sfreq + 1
        if gaps.mean() < 0.05 and abs(steps[~gaps].mean() / unit - 1) < 0.01 and (steps[gaps] > 0).all():
            edges = [0, *(np.flatnonzero(gaps) + 1).tolist(), len(times)]
            recording.segments = [
                Segment(a, b, float(times[a] - times[0]) / unit) for a, b in pairwise(edges)
            ]
            recording.notes += ["Its time column has gaps, which no window spans."] * (len(edges) > 2)
            return
    recording.notes.append(
        f"Its time column does not advance at {recording.sfreq:g} Hz. Check data.sfreq, and for gaps."
    )


def _channel(cells: Cells, column: int, name: str, fault: str | None, among_electrodes: bool) -> Channel:
    if fault is not None:
        return Channel(name, fault=fault)
    if is_scalp(name) or re.fullmatch(r"(?i)EXG Channel \d+", name):
        return Channel(name, brain=True)
    if not cells.is_numeric(column):
        return Channel(
            name, fault="they hold text, which may be labels", doubtful=_seconds(cells, column) is None
        )
    if not is_eeg(name):
        return Channel(name)
    values = cells.numbers(column)
    constant = (
        "they are constant" if among_electrodes and len(values) > 15 and (values == values[0]).all() else None
    )
    return Channel(name, fault=content_fault(values) or constant, doubtful=True)


def _with_names(
    cells: Cells, header: list[str], options: ReadOptions, sidecars: Sidecars, sfreq: float | None
) -> Recording:
    units = [_UNIT.search(name) for name in header]
    names = [name[: unit.start()] if unit else name for name, unit in zip(header, units, strict=True)]
    roles, faults, notes = (
        [None if unit else _role(name) for name, unit in zip(names, units, strict=True)],
        _device_faults(names),
        [],
    )
    if "Elements" in names:  # Muse puts its events on rows of their own.
        kept = np.array([not text for text in cells.texts(names.index("Elements"))])
        cells = replace(cells, columns=[column[kept] for column in cells.columns], lines=cells.lines[kept])
    among = any(map(is_scalp, names))
    channels = [
        _channel(
            cells, i, name or f"column {i + 1}", f"a column of {role}" if role else faults.get(name), among
        )
        for i, (name, role) in enumerate(zip(names, roles, strict=True))
    ]
    if all(channel.fault for channel in channels) and options.channels is None:
        raise ValueError(
            f"It has no column of samples ({some(f'{each.label}: {each.fault}' for each in channels)})."
        )
    clocks = (
        (name, times, not cells.is_numeric(i))
        for i, name in enumerate(names)
        if roles[i] == "time" and (times := _seconds(cells, i)) is not None
    )
    clock = next(
        (each for each in clocks if len(each[1]) > 1 and np.isfinite(each[1]).all() and np.ptp(each[1])), None
    )
    if clock and not (sfreq or options.sfreq or sidecars.sfreq) and (sfreq := rate_from_times(*clock)):
        notes.append(
            f"Its rate, {sfreq:g} Hz, is taken from its column {clock[0]}. Set data.sfreq if that is wrong."
        )
    readable = [
        ((channel.brain or is_eeg(channel.label)) and not channel.fault)
        or (options.channels is not None and not roles[i] and cells.is_numeric(i))
        for i, channel in enumerate(channels)
    ]
    array = np.stack(
        [cells.numbers(i) if wanted else np.zeros(len(cells.lines)) for i, wanted in enumerate(readable)]
    )[None]
    stated = [unit[1] or unit[2] if unit else stated_unit(cells.preamble) for unit in units]
    recording = from_array(
        lambda: array, options, sidecars, sfreq=sfreq, channels=channels, units=stated, kind="column"
    )
    recording.notes += notes
    if clock:
        _follow_the_clock(recording, clock[1])
    # A name that speaks of seizures comes first, and remarks last.
    marked = sorted(
        (role != "labels", not re.search("(?i)seiz|sz|ictal", names[i]), i)
        for i, role in enumerate(roles)
        if role in ("labels", "remarks")
    )
    for remarks, _, i in marked[:1]:
        flags = remarks and set(cells.texts(i)) <= {"0", "1", "0.0", "1.0"} and "annot" in names[i].lower()
        recording._embedded = sample_labels(names[i], cells.texts(i), recording, sparse=remarks and not flags)
    if len(rivals := [names[i] for remarks, _, i in marked if not remarks]) > 1:
        recording.notes.append(
            f"Of the columns {some(rivals)}, the first gives the labels. Set data.annotations to use others."
        )
    return recording


def read_table(path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording:
    cells = read_cells(path, options.decimal)
    sfreq = stated_rate(cells.preamble)
    across = options.time_axis == 1 or (
        options.time_axis is None and len(cells.columns) > len(cells.lines) + 1
    )
    if across and not cells.is_numeric(0) and _seconds(cells, 0) is None:
        cells = _transposed(cells)
    header = cells.header or _openbci_header(cells)
    if header is None or all(not name or name.isdecimal() for name in header):
        return _without_names(cells, options, sidecars, sfreq)
    return _with_names(cells, header, options, sidecars, sfreq)
