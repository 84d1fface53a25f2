"""Recordings from bare arrays of numbers."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from seizgpu._messages import some
from seizgpu.data._recording import MICROVOLTS, ReadOptions, Recording, Segment
from seizgpu.data.preprocessing import Channel, apply_plan, needed_channels, select_channels, unique_labels
from seizgpu.data.readers._columns import content_fault
from seizgpu.data.readers._sidecars import Sidecars

MAX_CHANNELS = 4096
_PROBE = 4096


def time_last(
    array: np.ndarray, time_axis: int | None, channels: int = 0, notes: list[str] | None = None
) -> np.ndarray:
    """View one to three axes as ``(epoch, channel, time)``. `channels` is their number, if it is known."""
    if array.dtype.kind not in "fiu" or not 1 <= array.ndim <= 3 or array.size == 0:
        raise ValueError(f"Expected real numbers on 1 to 3 axes, got {array.dtype} of shape {array.shape}.")
    shape, last = array.shape, array.ndim - 1
    if last:
        if time_axis is None and shape[-1] == shape[-2] and last == 1:
            raise ValueError(f"Either axis of shape {shape} could be time. Set data.time_axis to 0 or 1.")
        if (time_axis or 0) > last:
            raise ValueError(f"data.time_axis is {time_axis}, but the array has {array.ndim} axes.")
        axis = (last - (shape[-2] > shape[-1] and shape[-2] != channels)) if time_axis is None else time_axis
        array = np.moveaxis(array, axis, -1)
        if last == 2 and (
            array.shape[0] == channels != array.shape[1] or (axis == 0 and array.shape[1] != channels)
        ):
            array = array.swapaxes(0, 1)
        if last == 2 and notes is not None and (axis == 0 or (time_axis is None and max(shape) > shape[-1])):
            notes.append(
                f"The shape {shape} is read as {array.shape[0]} epochs of {array.shape[1]} channels. "
                "Set data.time_axis if that is wrong."
            )
    array = array[(None,) * (3 - array.ndim)]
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
    """ch1, ch2 and so on, but for rows that count or label the others."""
    first = array[0]
    faults = [
        content_fault(row[:_PROBE]) or content_fault(row[:: len(row) // _PROBE + 1])
        for row in first[: 512 * (len(first) > 1)]
    ]
    faults += [None] * (len(first) - len(faults))
    faults = [None] * len(first) if all(faults) else faults
    return [Channel(f"ch{i + 1}", fault=fault, doubtful=True) for i, fault in enumerate(faults)]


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
    """`load` gives ``(epoch, channel, time)``. It is called for each read, so a memory map is let go."""
    (epochs, count, time), sidecars, notes = load().shape, sidecars or Sidecars(), list[str]()
    rate = settle_rate(sfreq or sidecars.sfreq, options)
    sidecars.check_rate(rate, notes)
    channels = channels or [Channel(f"ch{i + 1}") for i in range(count)]
    if channels[0].label == "ch1" and len(sidecars.rows) == count:
        channels = list(map(Channel, sidecars.names()))
    labels = unique_labels([channel.label for channel in channels])
    channels = sidecars.applied(
        [channel._replace(label=label) for channel, label in zip(channels, labels, strict=True)], notes
    )
    plan, left_out, of_channels = select_channels(channels, options, kind=kind)
    picks, beside = needed_channels(plan), sidecars.units(labels)
    stated = [(units[i] if units else None) or beside[i] or options.unit for i in picks]
    gains = np.array([[MICROVOLTS[(unit or "uV").lower()]] for unit in stated])

    def read(start: int, stop: int) -> np.ndarray:
        array = load()
        epoch_range = range(start // time, max(start, stop - 1) // time + 1)
        parts = [
            array[epoch, picks, max(start - epoch * time, 0) : stop - epoch * time] for epoch in epoch_range
        ]
        return np.concatenate(parts, axis=1, dtype=np.float64) * gains

    recording = Recording(
        channels=list(plan),
        sfreq=rate,
        segments=[Segment(i * time, (i + 1) * time, i * time / rate) for i in range(epochs)],
        read=apply_plan(plan, read),
        notes=notes + of_channels,
        left_out=left_out,
        unit=some(unit or "uV, assumed" for unit in stated),
    )
    if not all(stated) and 0 < (span := np.ptp(np.nan_to_num(recording.read(0, min(time, _PROBE))))) < 0.5:
        word, unit = ("volts", "V") if span < 0.01 else ("millivolts", "mV")
        recording.notes.append(
            f"Assumed microvolts, but the values are small enough for {word}. "
            f"Set data.unit={unit} if they are."
        )
    return recording


def read_npy(path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording:
    def load(notes: list[str] | None = None) -> np.ndarray:
        return time_last(np.load(path, mmap_mode="r", allow_pickle=False), options.time_axis, 0, notes)

    notes: list[str] = []
    recording = from_array(load, options, sidecars, channels=unnamed_channels(load(notes)))
    recording.notes += notes
    return recording
