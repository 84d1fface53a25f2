"""Recordings from bare numbers: NumPy and MATLAB arrays."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seizgpu.data._recording import ReadOptions, Recording, Segment
from seizgpu.data.preprocessing import apply_plan, needed_channels, plan_channels, unique_labels

MAX_CHANNELS = 4096
_RATE_KEYS = ("sfreq", "fs", "srate", "sampling_rate", "sampling_frequency")
_NAME_KEYS = ("ch_names", "channels", "channel_names")


def time_last(array: np.ndarray, time_axis: int | None) -> np.ndarray:
    """View one to three axes as ``(epoch, channel, time)``."""
    if array.dtype.kind not in "fiu" or not 1 <= array.ndim <= 3 or array.size == 0:
        raise ValueError(f"Expected real numbers on 1 to 3 axes, got {array.dtype} of shape {array.shape}.")
    if array.ndim == 2:
        if time_axis is None and array.shape[0] == array.shape[1]:
            raise ValueError(
                f"Either axis of shape {array.shape} could be time. Set data.time_axis to 0 or 1."
            )
        array = array.T if (np.argmax(array.shape) if time_axis is None else time_axis) == 0 else array
    array = array[(None,) * (3 - array.ndim)]
    if array.shape[1] > MAX_CHANNELS:
        raise ValueError(
            f"{array.shape[1]} channels exceed the limit of {MAX_CHANNELS}. Check data.time_axis."
        )
    return array


def from_array(
    load: Callable[[], np.ndarray],
    options: ReadOptions,
    sfreq: float | None = None,
    names: Sequence[str] | None = None,
) -> Recording:
    """`load` gives ``(epoch, channel, time)``. It is called for each read, so a memory map is let go."""
    epochs, channels, time = load().shape
    if sfreq and options.sfreq and not np.isclose(sfreq, options.sfreq, rtol=1e-4):
        raise ValueError(
            f"The file states {sfreq:g} Hz, but data.sfreq is {options.sfreq:g}. Leave data.sfreq out."
        )
    rate = sfreq or options.sfreq
    if not rate or not 0 < rate < np.inf:
        raise ValueError("The file does not state its sampling rate. Set data.sfreq, in Hz.")
    labels = unique_labels(
        names if names and len(names) == channels else [f"ch{i + 1}" for i in range(channels)]
    )
    plan = plan_channels(labels, options.channels, [True] * channels)
    picks = needed_channels(plan)

    def read(start: int, stop: int) -> np.ndarray:
        array = load()
        epoch_range = range(start // time, max(start, stop - 1) // time + 1)
        parts = [
            array[epoch, picks, max(start - epoch * time, 0) : stop - epoch * time] for epoch in epoch_range
        ]
        return np.concatenate(parts, axis=1, dtype=np.float64) * options.microvolts

    recording = Recording(
        channels=list(plan),
        sfreq=float(rate),
        segments=[Segment(i * time, (i + 1) * time, i * time / rate) for i in range(epochs)],
        read=apply_plan(plan, read),
    )
    if options.unit is None and 0 < np.ptp(np.nan_to_num(recording.read(0, min(time, 4096)))) < 0.01:
        recording.notes.append(
            "Assumed microvolts, but the values are small enough for volts. Set data.unit=V if they are."
        )
    return recording


def _from_variables(variables: dict[str, Any], options: ReadOptions) -> Recording:
    by_name = {name.lower(): value for name, value in variables.items()}
    numeric = {
        name: value for name, value in variables.items() if value.dtype.kind in "fiu" and value.size > 1
    }
    signals = [name for name in numeric if name.lower() not in ("t", "time", "times", *_NAME_KEYS)]
    if options.key not in numeric and (options.key is not None or len(signals) != 1):
        raise ValueError(
            "Set data.key to the variable that holds the signal; "
            f"the arrays are: {', '.join(numeric) or 'none'}."
        )
    array = time_last(numeric[options.key or signals[0]], options.time_axis)
    sfreq = next(
        (float(by_name[key].item()) for key in _RATE_KEYS if key in by_name and by_name[key].size == 1), None
    )
    names = next(
        (
            [str(name).strip() for name in by_name[key].astype(str).ravel()]
            for key in _NAME_KEYS
            if key in by_name
        ),
        None,
    )
    return from_array(lambda: array, options, sfreq, names)


def _flatten_structs(variables: dict[str, Any], prefix: str = "") -> dict[str, np.ndarray]:
    flat = {}
    for name, value in variables.items():
        if isinstance(value, dict):
            flat.update(_flatten_structs(value, f"{prefix}{name}."))
        elif not name.startswith("__"):
            described = name.lower() in _RATE_KEYS + _NAME_KEYS
            flat[name if described else prefix + name] = np.asarray(
                value, dtype=object if isinstance(value, list) else None
            )
    return flat


def read_array(path: Path, options: ReadOptions) -> Recording:
    suffix = path.suffix.lower()
    if suffix == ".mat":
        from scipy.io import loadmat

        try:
            return _from_variables(_flatten_structs(loadmat(path, simplify_cells=True)), options)
        except NotImplementedError:
            raise ValueError("MATLAB's v7.3 format is not supported. Save it with -v7.") from None
    if suffix == ".npz":
        with np.load(path, allow_pickle=False) as archive:
            return _from_variables(dict(archive), options)
    return from_array(
        lambda: time_last(np.load(path, mmap_mode="r", allow_pickle=False), options.time_axis), options
    )
