"""Neurodata Without Borders files, through the pynwb package."""

import warnings
from collections.abc import Callable, Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from seizgpu.data._recording import LeftOut, ReadOptions, Recording, Segment
from seizgpu.data.annotations import Annotation, Event, is_seizure
from seizgpu.data.preprocessing import Channel
from seizgpu.data.readers._arrays import from_reader
from seizgpu.data.readers._extras import import_extra
from seizgpu.data.readers._sidecars import Sidecars, as_stated
from seizgpu.data.readers._stated import recording_time, segments_by_times

_NAME_COLUMNS = ("label", "channel_name", "name", "channel_label", "electrode_name")
_KIND_COLUMNS = (
    "label",
    "labels",
    "tags",
    "event_type",
    "trial_type",
    "type",
    "annotation",
    "description",
    "name",
)


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(map(_text, value))
    return str(value)


def _chosen(file: Any, pynwb: Any, key: str | None) -> tuple[Any, list[str]]:
    """The series to read, and the names of the others."""
    ecephys = pynwb.ecephys
    series = [
        each
        for each in file.objects.values()
        if isinstance(each, ecephys.ElectricalSeries) and not isinstance(each, ecephys.SpikeEventSeries)
    ]
    fitting = [each for each in series if key in (None, each.name, each.data.parent.name.lstrip("/"))]
    if len(fitting) != 1:
        listed = ", ".join(sorted(each.data.parent.name.lstrip("/") for each in series))
        raise ValueError(
            f"Set data.key to the series that holds the EEG; the electrical series are: {listed or 'none'}."
        )
    return fitting[0], [each.name for each in series if each is not fitting[0]]


def _channels(series: Any) -> list[Channel]:
    table = series.electrodes.table
    rows = np.asarray(series.electrodes.data[:]).tolist()
    column = next((name for name in _NAME_COLUMNS if name in table.colnames), None)
    channels = []
    for row in rows:
        label = f"ch{row + 1}" if column is None else _text(table[column][row])
        is_bad = ("bad" in table.colnames and bool(table["bad"][row])) or (
            "good" in table.colnames and not table["good"][row]
        )
        channels.append(as_stated(Channel(label), "", is_bad))
    return channels


def _events(file: Any, pynwb: Any) -> Iterator[Event]:
    """The intervals and the annotations, in seconds of the session."""
    for table in file.objects.values():
        if isinstance(table, pynwb.epoch.TimeIntervals):
            column = next((name for name in _KIND_COLUMNS if name in table.colnames), None)
            for row, (start, stop) in enumerate(
                zip(table["start_time"][:], table["stop_time"][:], strict=True)
            ):
                kind = "" if column is None else _text(table[column][row])
                if table.name == "invalid_times":
                    kind = "BAD_"
                elif table.name not in ("epochs", "trials") or not kind:
                    # A table of the user's own is named after what it lists, such as seizures.
                    kind = f"{table.name}: {kind}" if kind and is_seizure(table.name) else kind or table.name
                yield Event(float(start), float(stop - start), kind)
        elif isinstance(table, pynwb.misc.AnnotationSeries):
            for stamp, text in zip(table.timestamps[:], table.data[:], strict=True):
                yield Event(float(stamp), 0.0, _text(text))


def _reader(series: Any, n_channels: int) -> Callable[[list[int], int, int], np.ndarray]:
    """A function that reads volts. It opens the file for each read, so that none stays open."""
    import h5py

    path = series.data.file.filename
    name = series.data.name
    by_channel = (
        np.ones(n_channels)
        if series.channel_conversion is None
        else np.asarray(series.channel_conversion[:], float)
    )
    gains = series.conversion * by_channel
    offset = series.offset

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        with h5py.File(path, "r") as file:
            values = file[name][start:stop].reshape(-1, n_channels)[:, picks]
        return np.ascontiguousarray(values.T * gains[picks, None] + offset)

    return read


def read_nwb(path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording:
    pynwb = import_extra("pynwb", "nwb")
    # pynwb warns of schema versions and of its own deprecations.
    with warnings.catch_warnings(action="ignore"), pynwb.NWBHDF5IO(str(path), "r") as opened:
        file = opened.read()
        series, others = _chosen(file, pynwb, options.key)
        channels = _channels(series)
        n_times, *width = series.data.shape
        if (width or [1]) != [len(channels)]:
            raise ValueError(
                f"{series.name} has the shape {series.data.shape}, and not (time, "
                f"{len(channels)} electrodes)."
            )
        read = _reader(series, len(channels))
        events = list(_events(file, pynwb))
        if series.rate:
            sfreq = float(series.rate)
            first = float(series.starting_time or 0)
            segments = [Segment(0, n_times, 0.0)]
            events = [event._replace(onset=event.onset - first) for event in events]
        else:
            times = np.asarray(series.timestamps[:], float)
            steps = np.diff(times)
            sfreq = round(float(1 / steps[steps < 2 * np.median(steps)].mean()), 4)
            first = float(times[0])
            segments = segments_by_times(times, sfreq)
            events = [
                event._replace(onset=recording_time(event.onset, times, segments, sfreq)) for event in events
            ]
        began = file.timestamps_reference_time + timedelta(seconds=first)

    recording = from_reader(
        read, channels, segments, options, sidecars, sfreq=sfreq, units=["V"] * len(channels)
    )
    recording.start_time = began
    recording.left_out += [
        LeftOut("channel", f"the series {name}", "another series is read") for name in others
    ]
    if events:
        recording.embedded_annotation = Annotation("its own intervals", events, embedded=True)
    return recording
