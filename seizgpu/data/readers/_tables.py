"""Recordings from text and CSV tables, the exports of OpenBCI, Muse and Emotiv among them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from seizgpu._messages import some
from seizgpu.data import _text
from seizgpu.data._recording import LeftOut, ReadOptions, Recording, Segment
from seizgpu.data.preprocessing import Channel, is_eeg
from seizgpu.data.readers._arrays import from_array, time_last, unnamed_channels
from seizgpu.data.readers._cells import Cells, read_cells
from seizgpu.data.readers._columns import sample_labels
from seizgpu.data.readers._sidecars import Sidecars
from seizgpu.data.readers._stated import LEAST_GAP, rate_from_times, stated_rate, stated_unit
from seizgpu.data.readers._table_columns import Heading, channels_of, openbci_header, parse_heading, times_in


def _transposed(cells: Cells) -> Cells:
    """Turn a table whose rows begin with their names into one with a header."""
    body = np.array([column.astype(str) for column in cells.columns[1:]], dtype=object)
    columns = []
    for texts, line in zip(body.T, cells.lines, strict=True):
        # Each row is parsed as a table of its own, so that an error names the row's line.
        row = replace(cells, columns=[texts], lines=np.full(len(texts), line))
        columns.append(row.numbers(0) if row.is_numeric(0) else texts)
    return replace(cells, header=cells.texts(0), columns=columns, lines=np.arange(len(body)))


def _is_wrapped(values: np.ndarray) -> bool:
    """Whether each line goes on where the one before ended, as one channel with several samples to a line."""
    if len(values) < 50 or values.shape[1] < 3:
        return False
    step_along_lines = np.nanmean(np.abs(np.diff(values, axis=1)))
    step_between_lines = np.nanmean(np.abs(values[1:, 0] - values[:-1, -1]))
    step_down_columns = np.nanmean(np.abs(np.diff(values, axis=0)))
    return bool(max(step_along_lines, step_between_lines) < 0.75 * step_down_columns)


def _without_names(cells: Cells, options: ReadOptions, sidecars: Sidecars, sfreq: float | None) -> Recording:
    columns = range(len(cells.columns))
    # Under a header of numbers, the column without one is pandas's index.
    indexes = [i for i in columns if cells.header and not cells.header[i]]
    numeric = [i for i in columns if cells.is_numeric(i) and i not in indexes]
    values = np.column_stack([cells.numbers(i) for i in numeric])
    last_column = cells.columns[-1]
    notes = []
    if options.time_axis is None and not cells.header and _is_wrapped(values):
        values = values.ravel()
        last_sample = np.flatnonzero(~np.isnan(values))[-1]
        values = values[: last_sample + 1]
        notes.append(
            f"It is read as one channel with {len(numeric)} samples to a line. "
            "Set data.time_axis=0 if the columns are channels."
        )
    elif last_column.dtype.kind == "O" and last_column[-1] == "" and last_column[0]:
        notes.append(f"Line {cells.lines[-1]} is short; its missing cells are read as gaps.")

    array = time_last(values, options.time_axis)
    channels = unnamed_channels(array)
    units = [stated_unit(cells.preamble)] * len(channels)
    recording = from_array(
        lambda: array, options, sidecars, sfreq=sfreq, channels=channels, units=units, kind="column"
    )
    for i in sorted(set(columns) - set(numeric)):
        reason = "an index" if cells.is_numeric(i) else "text"
        recording.left_out.append(LeftOut("column", f"column {i + 1}", reason))
        if not cells.is_numeric(i) and times_in(cells, i) is None:
            notes.append(
                f"Column {i + 1} holds text, which may be labels. Name it label in a header to use it."
            )
    recording.notes += notes
    return recording


def _follow_the_clock(recording: Recording, times: np.ndarray) -> None:
    """Part the recording where its times jump, and say so if they do not fit the rate."""
    # The times may count seconds, milliseconds, microseconds, minutes or samples.
    for ticks_per_second in (1, 1e3, 1e6, 1 / 60, recording.sfreq):
        steps_in_samples = np.diff(times) * recording.sfreq / ticks_per_second
        is_gap = np.abs(steps_in_samples - 1) > LEAST_GAP * recording.sfreq + 1
        if is_gap.mean() >= 0.05 or (steps_in_samples[is_gap] <= 0).any():
            continue
        if abs(steps_in_samples[~is_gap].mean() - 1) >= 0.01:
            continue
        edges = [0, *(np.flatnonzero(is_gap) + 1).tolist(), len(times)]
        recording.segments = [
            Segment(start, stop, float(times[start] - times[0]) / ticks_per_second)
            for start, stop in pairwise(edges)
        ]
        if is_gap.any():
            recording.notes.append("Its time column has gaps. No window is cut across them.")
        return
    recording.notes.append(
        f"Its time column does not advance at {recording.sfreq:g} Hz. Check data.sfreq, and for gaps."
    )


def _find_clock(cells: Cells, headings: Sequence[Heading]) -> tuple[int, np.ndarray] | None:
    """The first time column that is complete and advances, and its times."""
    for column, heading in enumerate(headings):
        times = times_in(cells, column) if heading.role == "time" else None
        if times is not None and len(times) > 1 and np.isfinite(times).all() and np.ptp(times):
            return column, times
    return None


def _empty_time_cell(cells: Cells, headings: Sequence[Heading]) -> str | None:
    """Name the first empty cell of a time column that is otherwise filled."""
    for column, heading in enumerate(headings):
        if heading.role != "time":
            continue
        is_empty = np.array([text.lower() in _text.MISSING for text in cells.texts(column)])
        if 0 < is_empty.mean() < 0.5:
            return f"Line {cells.lines[is_empty.argmax()]} has an empty cell in the column {heading.name}"
    return None


def _take_labels(recording: Recording, cells: Cells, headings: Sequence[Heading]) -> None:
    """Take the recording's own annotation from a column of labels, or else from one of remarks."""

    def columns_of(role: str) -> list[int]:
        """Those whose names speak of seizures come first."""
        columns = [column for column, heading in enumerate(headings) if heading.role == role]
        return sorted(columns, key=lambda column: not re.search("(?i)seiz|sz|ictal", headings[column].name))

    label_columns = columns_of("labels")
    candidates = label_columns + columns_of("remarks")
    if not candidates:
        return
    name = headings[candidates[0]].name
    texts = cells.texts(candidates[0])
    holds_flags = "annot" in name.lower() and set(texts) <= {"0", "1", "0.0", "1.0"}
    labels_every_sample = bool(label_columns) or holds_flags
    recording.embedded_annotation = sample_labels(name, texts, recording, sparse=not labels_every_sample)
    if len(label_columns) > 1:
        rivals = some(headings[column].name for column in label_columns)
        recording.notes.append(
            f"Of the columns {rivals}, the first gives the labels. Set data.annotations to use others."
        )


def _samples(
    cells: Cells, headings: Sequence[Heading], channels: Sequence[Channel], options: ReadOptions
) -> np.ndarray:
    """All columns as ``(1, column, time)``. Those that will not be read are not parsed, and hold zeros."""
    array = np.zeros((1, len(channels), len(cells.lines)))
    for column, (heading, channel) in enumerate(zip(headings, channels, strict=True)):
        is_read_by_default = (channel.brain or is_eeg(channel.label)) and not channel.fault
        may_be_asked_for = options.channels is not None and heading.role is None and cells.is_numeric(column)
        if is_read_by_default or may_be_asked_for:
            array[0, column] = cells.numbers(column)
    return array


def _without_muse_events(cells: Cells, headings: Sequence[Heading]) -> Cells:
    """Drop the rows that hold no samples but an event, which Muse writes into the column Elements."""
    names = [heading.name for heading in headings]
    if "Elements" not in names:
        return cells
    kept = np.array([not text for text in cells.texts(names.index("Elements"))])
    return replace(cells, columns=[column[kept] for column in cells.columns], lines=cells.lines[kept])


def _with_names(
    cells: Cells, header: list[str], options: ReadOptions, sidecars: Sidecars, sfreq: float | None
) -> Recording:
    headings = [parse_heading(cell) for cell in header]
    cells = _without_muse_events(cells, headings)
    channels = channels_of(cells, headings)
    if all(channel.fault for channel in channels) and options.channels is None:
        faults = some(f"{channel.label}: {channel.fault}" for channel in channels)
        raise ValueError(f"It has no column of samples ({faults}).")

    notes = []
    clock = _find_clock(cells, headings)
    has_rate = bool(sfreq or options.sfreq or sidecars.sfreq)
    if clock is None and (empty := _empty_time_cell(cells, headings)):
        if not has_rate:
            raise ValueError(f"{empty}, so the rate cannot be taken from it. Fill it in, or set data.sfreq.")
        notes.append(f"{empty}, so that column is not used to find gaps.")
    if clock is not None and not has_rate:
        column, times = clock
        name = headings[column].name
        sfreq = rate_from_times(name, times, in_seconds=not cells.is_numeric(column))
        if sfreq:
            notes.append(
                f"Its rate, {sfreq:g} Hz, is taken from its column {name}. Set data.sfreq if that is wrong."
            )

    array = _samples(cells, headings, channels, options)
    units = [heading.unit or stated_unit(cells.preamble) for heading in headings]
    recording = from_array(
        lambda: array, options, sidecars, sfreq=sfreq, channels=channels, units=units, kind="column"
    )
    recording.notes += notes
    if clock is not None:
        _follow_the_clock(recording, times=clock[1])
    _take_labels(recording, cells, headings)
    return recording


def read_table(path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording:
    return from_cells(read_cells(path, options.decimal), options, sidecars)


def from_cells(cells: Cells, options: ReadOptions, sidecars: Sidecars) -> Recording:
    sfreq = stated_rate(cells.preamble)
    if options.time_axis is None:
        time_runs_across = len(cells.columns) > len(cells.lines) + 1
    else:
        time_runs_across = options.time_axis == 1
    if time_runs_across and not cells.is_numeric(0) and times_in(cells, 0) is None:
        cells = _transposed(cells)
    header = cells.header or openbci_header(cells)
    if header is None or all(not name or name.isdecimal() for name in header):
        return _without_names(cells, options, sidecars, sfreq)
    return _with_names(cells, header, options, sidecars, sfreq)
