"""Recordings from bare arrays of numbers."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from seizgpu._messages import some
from seizgpu.data._recording import MICROVOLTS, ReadOptions, Recording, Segment
from seizgpu.data.preprocessing import Channel, apply_plan, needed_channels, select_channels, unique_labels
from seizgpu.data.readers._columns import content_fault
from seizgpu.data.readers._scale import ScaleNote, note_on_overruled_unit, typical_spread, user_knows_better
from seizgpu.data.readers._sidecars import Sidecars

MAX_CHANNELS = 4096
_PROBE = 4096

_MOST_JUDGED_ROWS = 512


def _guess_time_axis(shape: tuple[int, ...], n_channels: int) -> int:
    """The longer of the last two axes, unless that one has as many entries as there are channels."""
    if len(shape) == 2 and shape[0] == shape[1]:
        raise ValueError(f"Either axis of shape {shape} could be time. Set data.time_axis to 0 or 1.")
    if shape[-2] > shape[-1] and shape[-2] != n_channels:
        return len(shape) - 2
    return len(shape) - 1


def _with_epochs_first(array: np.ndarray, time_was_first: bool, n_channels: int) -> np.ndarray:
    """Order the two axes before time as epochs and channels."""
    if array.shape[1] == n_channels:
        return array
    # MATLAB's arrays are often (time, channel, epoch).
    if array.shape[0] == n_channels or time_was_first:
        return array.swapaxes(0, 1)
    return array


def time_last(
    array: np.ndarray, time_axis: int | None, channels: int = 0, notes: list[str] | None = None
) -> np.ndarray:
    """View one to three axes as ``(epoch, channel, time)``. `channels` is their number, if it is known."""
    shape = array.shape
    if array.dtype.kind not in "fiu" or not 1 <= array.ndim <= 3 or array.size == 0:
        raise ValueError(f"Expected real numbers on 1 to 3 axes, got {array.dtype} of shape {shape}.")
    if array.ndim == 1:
        return array[None, None]
    axis = _guess_time_axis(shape, channels) if time_axis is None else time_axis
    if axis >= array.ndim:
        raise ValueError(f"data.time_axis is {time_axis}, but the array has {array.ndim} axes.")
    array = np.moveaxis(array, axis, -1)
    if array.ndim == 2:
        array = array[None]
    else:
        array = _with_epochs_first(array, axis == 0, channels)
        is_a_guess = axis == 0 or (time_axis is None and max(shape) > shape[-1])
        if is_a_guess and notes is not None:
            notes.append(
                f"The shape {shape} is read as {array.shape[0]} epochs of {array.shape[1]} channels. "
                "Set data.time_axis if that is wrong."
            )
    if array.shape[1] > MAX_CHANNELS:
        raise ValueError(
            f"{array.shape[1]} channels exceed the limit of {MAX_CHANNELS}. Check data.time_axis."
        )
    return array


def settle_rate(stated: float | None, options: ReadOptions) -> float:
    if stated and options.sfreq and not np.isclose(stated, options.sfreq, rtol=1e-4):
        raise ValueError(
            f"The file states {stated:g} Hz, but data.sfreq is {options.sfreq:g}. Leave data.sfreq out."
        )
    rate = stated or options.sfreq
    if not rate or not 0 < rate < np.inf:
        raise ValueError("The file does not state its sampling rate. Set data.sfreq, in Hz.")
    return float(rate)


def unnamed_channels(array: np.ndarray) -> list[Channel]:
    """Name the channels ch1, ch2 and so on. A row that counts or labels the others gets a fault."""
    rows = array[0]
    faults: list[str | None] = [None] * len(rows)
    for place, row in enumerate(rows[:_MOST_JUDGED_ROWS]):
        spread_out = row[:: len(row) // _PROBE + 1]
        faults[place] = content_fault(row[:_PROBE]) or content_fault(spread_out)
    # If no row looks like EEG, the test does not suit this data.
    if all(faults):
        faults = [None] * len(rows)
    return [Channel(f"ch{i + 1}", fault=fault, doubtful=True) for i, fault in enumerate(faults)]


def _note_small_values(recording: Recording) -> None:
    """Warn if values that were taken for microvolts are too small for that."""
    probe = recording.read(0, min(recording.segments[0].stop, _PROBE))
    span = np.ptp(np.nan_to_num(probe))
    if 0 < span < 0.5:
        word, unit = ("volts", "V") if span < 0.01 else ("millivolts", "mV")
        note = ScaleNote(
            f"The signal is assumed to be in microvolts, but the values are small enough for {word}. Set "
            f"data.unit={unit} if they are."
        )
        recording.notes.append(note)


def from_reader(
    read: Callable[[list[int], int, int], np.ndarray],
    channels: Sequence[Channel],
    segments: list[Segment],
    options: ReadOptions,
    sidecars: Sidecars,
    *,
    sfreq: float,
    units: Sequence[str | None] | None = None,
    kind: str = "channel",
) -> Recording:
    """Make a recording from ``read(places, start, stop)``, which gives those channels in their `units`."""
    notes: list[str] = []
    sidecars.check_rate(sfreq, notes)
    labels = unique_labels([channel.label for channel in channels])
    channels = sidecars.applied(
        [channel._replace(label=label) for channel, label in zip(channels, labels, strict=True)], notes
    )
    plan, left_out, channel_notes = select_channels(channels, options, kind=kind)
    picks = needed_channels(plan)
    own_units = units or [None] * len(channels)
    sidecar_units = sidecars.units(labels)
    stated = [own_units[i] or sidecar_units[i] or options.unit for i in picks]
    if options.unit is not None and len(set(stated)) == 1 and stated[0] not in (None, options.unit):
        spread = typical_spread(lambda start, stop: read(picks, start, stop).astype(float), segments[-1].stop)
        if user_knows_better(spread, MICROVOLTS[str(stated[0]).lower()], options):
            notes.append(note_on_overruled_unit(str(stated[0])))
            stated = [options.unit] * len(picks)
    gains = np.array([[MICROVOLTS[(unit or "uV").lower()]] for unit in stated])

    recording = Recording(
        channels=list(plan),
        sfreq=sfreq,
        segments=segments,
        read=apply_plan(plan, lambda start, stop: read(picks, start, stop) * gains),
        notes=notes + channel_notes,
        left_out=left_out,
        unit=some(unit or "uV, assumed" for unit in stated),
    )
    if not all(stated):
        _note_small_values(recording)
    return recording


def end_to_end(lengths: Sequence[int], sfreq: float) -> list[Segment]:
    """The segments of epochs with these numbers of samples, laid one after the other."""
    edges = np.cumsum([0, *lengths]).tolist()
    return [Segment(start, stop, start / sfreq) for start, stop in pairwise(edges)]


def from_array(
    load: Callable[[], np.ndarray],
    options: ReadOptions,
    sidecars: Sidecars | None = None,
    *,
    sfreq: float | None = None,
    channels: Sequence[Channel] | None = None,
    units: Sequence[str | None] | None = None,
    kind: str = "channel",
) -> Recording:
    """Make a recording of the ``(epoch, channel, time)`` array that `load` returns.

    `load` is called again for each read, so that a memory map is let go in between.
    """
    epochs, count, time = load().shape
    sidecars = sidecars or Sidecars()
    rate = settle_rate(sfreq or sidecars.sfreq, options)
    channels = channels or [Channel(f"ch{i + 1}") for i in range(count)]
    if channels[0].label == "ch1" and len(sidecars.rows) == count:
        channels = list(map(Channel, sidecars.names()))

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        array = load()
        epoch_range = range(start // time, max(start, stop - 1) // time + 1)
        parts = [
            array[epoch, picks, max(start - epoch * time, 0) : stop - epoch * time] for epoch in epoch_range
        ]
        return np.concatenate(parts, axis=1, dtype=np.float64)

    segments = end_to_end([time] * epochs, rate)
    return from_reader(read, channels, segments, options, sidecars, sfreq=rate, units=units, kind=kind)


def read_npy(path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording:
    def load(notes: list[str] | None = None) -> np.ndarray:
        return time_last(np.load(path, mmap_mode="r", allow_pickle=False), options.time_axis, 0, notes)

    notes: list[str] = []
    recording = from_array(load, options, sidecars, channels=unnamed_channels(load(notes)))
    recording.notes += notes
    return recording
