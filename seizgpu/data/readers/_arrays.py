"""Recordings from bare numbers: NumPy and MATLAB arrays."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seizgpu._messages import some
from seizgpu.data._recording import MICROVOLTS, LeftOut, ReadOptions, Recording, Segment
from seizgpu.data.preprocessing import Channel, apply_plan, needed_channels, select_channels, unique_labels
from seizgpu.data.readers._columns import content_fault, names_labels, sample_labels
from seizgpu.data.readers._sidecars import Sidecars

MAX_CHANNELS = 4096
_RATE = re.compile(r"s_?freq|f_?s|s_?rate|sr|freq(uency)?|hz|rate|fsample|.*sampl.*(rate|freq|hz).*")
_NAMES = re.compile(r"ch(an(nel)?)?_?(names?|labels?)|channels|chans|electrodes|labels?")
_TIMES = re.compile(r"t|times?|time_?stamps?|time_?vec(tor)?")
# A signal is at least this many times as large as the arrays that describe it.
_DOMINANCE = 16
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


def _own_name(key: str) -> str:
    return key.rpartition(".")[2].lower()


def _signal_key(numeric: dict[str, np.ndarray], key: str | None) -> str:
    signals = [
        name
        for name in numeric
        if not (_TIMES.fullmatch(_own_name(name)) or _NAMES.fullmatch(_own_name(name)))
    ]
    if len(signals) > 1:
        # Labels and lists of channels come with a signal, and are not one.
        signals = [
            name
            for name in signals
            if not (
                names_labels(_own_name(name))
                and numeric[name].squeeze().ndim == 1
                and content_fault(numeric[name].ravel().astype(float))
            )
        ] or signals
        largest = max(numeric[name].size for name in signals)
        signals = [
            name for name in signals if numeric[name].size * _DOMINANCE > largest or numeric[name].size > 512
        ]
    if key not in numeric and (key is not None or len(signals) != 1):
        raise ValueError(
            "Set data.key to the variable that holds the signal; the arrays are: "
            f"{', '.join(numeric) or 'none'}."
        )
    return key or signals[0]


def _from_variables(variables: dict[str, np.ndarray], options: ReadOptions, sidecars: Sidecars) -> Recording:
    numeric = {
        name: value for name, value in variables.items() if value.dtype.kind in "fiub" and value.size > 1
    }
    key, notes = _signal_key(numeric, options.key), list[str]()
    # Of a struct's signal, its own fields speak first.
    near = dict(
        sorted(variables.items(), key=lambda item: item[0].rpartition(".")[0] != key.rpartition(".")[0])
    )
    rates = {
        name: float(value.flat[0])
        for name, value in near.items()
        if _RATE.fullmatch(_own_name(name)) and value.dtype.kind in "fiu" and len(np.unique(value)) == 1
    }
    rate = next(iter(rates.values()), None)
    if len(set(rates.values())) > 1:
        rate = options.sfreq if options.sfreq in rates.values() else rate
        notes.append(
            f"It states several rates ({some(f'{name} {value:g}' for name, value in rates.items())}). "
            f"{rate:g} Hz is used; data.sfreq picks another."
        )
    texts = {
        name: [str(each).strip() for each in value.ravel()]
        for name, value in near.items()
        if value.dtype.kind in "USO"
    }
    listed = {
        name: value
        for name, value in near.items()
        if _NAMES.fullmatch(_own_name(name)) and value.size in numeric[key].shape
    }
    names = next(
        (
            [str(each).strip() for each in value.astype(str).ravel()]
            for name, value in listed.items()
            if name in texts or "ch" in _own_name(name)
        ),
        [],
    )
    array = time_last(
        numeric[key],
        options.time_axis,
        len(names) * (len(names) <= MAX_CHANNELS and len(set(names)) > len(names) / 2),
        notes,
    )
    unit = next(
        (
            words[0]
            for name, words in texts.items()
            if _own_name(name) in ("unit", "units")
            and len(set(words)) == 1
            and words[0].lower() in MICROVOLTS
        ),
        None,
    )
    channels = list(map(Channel, names)) if len(names) == array.shape[1] else unnamed_channels(array)
    recording = from_array(
        lambda: array, options, sidecars, sfreq=rate, channels=channels, units=[unit] * len(channels)
    )
    recording.notes += notes
    for name, value in numeric.items():
        if (
            name != key
            and names_labels(_own_name(name))
            and value.size in (recording.n_times, len(array))
            and not recording._embedded
        ):
            cells = np.repeat(value.ravel().astype(float).astype(str), recording.n_times // value.size)
            recording._embedded = sample_labels(name, cells.tolist(), recording)
        elif name != key:
            recording.left_out.append(LeftOut("column", name, f"the signal is {key}"))
            if re.search(r"seiz|ictal|label|annot|onset", name.lower()):
                recording.notes.append(
                    f"Its variable {name} may hold labels, and is not understood. "
                    "Give them as a table of onsets."
                )
    return recording


def _flattened(variables: dict[str, Any], prefix: str = "") -> dict[str, np.ndarray]:
    flat = {}
    for name, value in variables.items():
        if isinstance(value, dict):
            flat.update(_flattened(value, f"{prefix}{name}."))
        elif not name.startswith(("__", "#")):
            flat[prefix + name] = np.asarray(value, dtype=object if isinstance(value, list) else None)
    return flat


def _read_mat(path: Path) -> dict[str, Any]:
    import h5py

    if h5py.is_hdf5(path):
        from pymatreader import read_mat

        return read_mat(path)
    from scipy.io import loadmat

    return loadmat(path, simplify_cells=True)


def read_array(path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording:
    suffix = path.suffix.lower()
    if suffix == ".mat":
        return _from_variables(_flattened(_read_mat(path)), options, sidecars)
    if suffix == ".npz":
        with np.load(path, allow_pickle=False) as archive:
            return _from_variables(dict(archive), options, sidecars)

    def load(notes: list[str] | None = None) -> np.ndarray:
        return time_last(np.load(path, mmap_mode="r", allow_pickle=False), options.time_axis, 0, notes)

    notes: list[str] = []
    recording = from_array(load, options, sidecars, channels=unnamed_channels(load(notes)))
    recording.notes += notes
    return recording
