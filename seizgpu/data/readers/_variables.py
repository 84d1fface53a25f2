"""Recordings from the named variables of MATLAB and ``.npz`` files."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from seizgpu._messages import some
from seizgpu.data._recording import MICROVOLTS, LeftOut, ReadOptions, Recording
from seizgpu.data.preprocessing import Channel
from seizgpu.data.readers._arrays import MAX_CHANNELS, from_array, time_last, unnamed_channels
from seizgpu.data.readers._columns import content_fault, names_labels, sample_labels
from seizgpu.data.readers._sidecars import Sidecars, as_stated

Variables = dict[str, np.ndarray]

_RATE = re.compile(r"s_?freq|f_?s|s_?rate|sr|freq(uency)?|hz|rate|fsample|.*sampl.*(rate|freq|hz).*")
_NAMES = re.compile(r"ch(an(nel)?)?_?(names?|labels?)|channels|chans|electrodes|labels?")
_TIMES = re.compile(r"t|times?|time_?stamps?|time_?vec(tor)?")
_GAIN = re.compile(r"(adc_?)?gains?|scale(_?factor)?|resolution|cal(ibration)?")
_MAY_BE_LABELS = "seiz|ictal|label|annot|onset"
_NOT_UNDERSTOOD = "Its variable {} may hold labels, and is not understood. Give them as a table of onsets."
# A signal is at least this many times as large as the arrays that describe it.
_DOMINANCE = 16


def _own_name(key: str) -> str:
    """A field's name without those of the structs around it."""
    return key.rpartition(".")[2].lower()


def _struct_of(key: str) -> str:
    return key.rpartition(".")[0]


def _is_vector_of_labels(name: str, value: np.ndarray) -> bool:
    if not names_labels(_own_name(name)) or value.squeeze().ndim != 1:
        return False
    return content_fault(value.ravel().astype(float)) is not None


def _possible_signals(numeric: Variables) -> list[str]:
    """The arrays that may be the signal, and are not its times, labels or list of channels."""
    names = [
        name
        for name in numeric
        if not (_TIMES.fullmatch(_own_name(name)) or _NAMES.fullmatch(_own_name(name)))
    ]
    if len(names) <= 1:
        return names
    unlike_labels = [name for name in names if not _is_vector_of_labels(name, numeric[name])]
    names = unlike_labels or names
    largest = max(numeric[name].size for name in names)
    return [name for name in names if numeric[name].size * _DOMINANCE > largest or numeric[name].size > 512]


def _signal_key(numeric: Variables, key: str | None) -> str:
    if key is not None and key in numeric:
        return key
    if key is None and len(candidates := _possible_signals(numeric)) == 1:
        return candidates[0]
    raise ValueError(
        f"Set data.key to the variable that holds the signal; the arrays are: {', '.join(numeric) or 'none'}."
    )


def _is_text(value: np.ndarray) -> bool:
    return value.dtype.kind in "USO"


def _words_of(variables: Variables, pattern: str) -> list[str]:
    """The texts in the first variable whose name fits the pattern."""
    for name, value in variables.items():
        if _is_text(value) and re.fullmatch(pattern, _own_name(name)):
            return [str(each).strip() for each in value.ravel()]
    return []


def _word_for_each_channel(variables: Variables, pattern: str, n_channels: int) -> list[str]:
    """A variable's word for each channel. It may hold one word for all, and without one they are blank."""
    words = _words_of(variables, pattern)
    if len(words) == n_channels:
        return words
    if len(set(words)) == 1:
        return [words[0]] * n_channels
    return [""] * n_channels


def _stated_rate(variables: Variables, options: ReadOptions, notes: list[str]) -> float | None:
    rates = {
        name: float(value.flat[0])
        for name, value in variables.items()
        if _RATE.fullmatch(_own_name(name)) and value.dtype.kind in "fiu" and len(np.unique(value)) == 1
    }
    rate = next(iter(rates.values()), None)
    if len(set(rates.values())) > 1:
        if options.sfreq in rates.values():
            rate = options.sfreq
        listed = some(f"{name} {value:g}" for name, value in rates.items())
        notes.append(f"It states several rates ({listed}). {rate:g} Hz is used; data.sfreq picks another.")
    return rate


def _may_name_channels(name: str, value: np.ndarray, signal: np.ndarray) -> bool:
    return bool(_NAMES.fullmatch(_own_name(name))) and value.size in signal.shape


def _channel_names(variables: Variables, signal: np.ndarray) -> list[str]:
    for name, value in variables.items():
        # Numbers are names in a variable such as channels, but not in one such as labels.
        if _may_name_channels(name, value, signal) and (_is_text(value) or "ch" in _own_name(name)):
            return [str(each).strip() for each in value.astype(str).ravel()]
    return []


def _channels(variables: Variables, names: list[str], array: np.ndarray) -> list[Channel]:
    """The channels, with the types and the list of bad ones that other variables give."""
    n_channels = array.shape[1]
    channels = list(map(Channel, names)) if len(names) == n_channels else unnamed_channels(array)
    kinds = _word_for_each_channel(variables, r"(ch(an(nel)?)?_?)types?", n_channels)
    bad = _words_of(variables, r"bads?(_?ch\w*)?")
    return [
        as_stated(channel, kind, channel.label in bad) for channel, kind in zip(channels, kinds, strict=True)
    ]


def _notes_on_unused(variables: Variables, signal: np.ndarray) -> list[str]:
    """Warn of single values that may be labels, and of gains."""
    notes = []
    for name, value in variables.items():
        may_be_label = value.size == 1 and re.search(_MAY_BE_LABELS, name.lower())
        if may_be_label and not _may_name_channels(name, value, signal):
            notes.append(_NOT_UNDERSTOOD.format(name))
        elif value.dtype.kind in "fiu" and _GAIN.fullmatch(_own_name(name)) and (value != 1).any():
            notes.append(f"Its variable {name} may scale the samples, and is not applied.")
    return notes


def _take_other_arrays(recording: Recording, numeric: Variables, key: str) -> None:
    """Take labels from the first array that has one for each sample or epoch, and name the other arrays."""
    for name, value in numeric.items():
        if name == key:
            continue
        fits = value.size in (recording.n_times, len(recording.segments))
        if fits and names_labels(_own_name(name)) and recording.embedded_annotation is None:
            cells = np.repeat(value.ravel().astype(float).astype(str), recording.n_times // value.size)
            recording.embedded_annotation = sample_labels(name, cells.tolist(), recording)
            continue
        recording.left_out.append(LeftOut("column", name, f"the signal is {key}"))
        if re.search(_MAY_BE_LABELS, name.lower()):
            recording.notes.append(_NOT_UNDERSTOOD.format(name))


def _from_variables(variables: Variables, options: ReadOptions, sidecars: Sidecars) -> Recording:
    numeric = {
        name: value for name, value in variables.items() if value.dtype.kind in "fiub" and value.size > 1
    }
    key = _signal_key(numeric, options.key)
    signal = numeric[key]
    # The fields of the signal's own struct are trusted before other variables.
    nearest_first = dict(sorted(variables.items(), key=lambda item: _struct_of(item[0]) != _struct_of(key)))
    notes: list[str] = []
    rate = _stated_rate(nearest_first, options, notes)

    names = _channel_names(nearest_first, signal)
    # Words that mostly repeat are labels of samples or epochs, and say nothing of which axis is which.
    are_channels = len(names) <= MAX_CHANNELS and len(set(names)) > len(names) / 2
    array = time_last(signal, options.time_axis, len(names) if are_channels else 0, notes)
    channels = _channels(nearest_first, names, array)
    words = _word_for_each_channel(nearest_first, "units?", len(channels))
    units = [word if word.lower() in MICROVOLTS else None for word in words]

    recording = from_array(lambda: array, options, sidecars, sfreq=rate, channels=channels, units=units)
    recording.notes += notes + _notes_on_unused(variables, signal)
    _take_other_arrays(recording, numeric, key)
    return recording


def _flattened(variables: dict[str, Any], prefix: str = "") -> dict[str, np.ndarray]:
    flat = {}
    for name, value in variables.items():
        if isinstance(value, dict):
            flat.update(_flattened(value, f"{prefix}{name}."))
        elif not name.startswith(("__", "#")):
            flat[prefix + name] = np.asarray(value, dtype=object if isinstance(value, list) else None)
    return flat


def _mat_variables(path: Path) -> dict[str, Any]:
    import h5py

    if h5py.is_hdf5(path):
        import pymatreader

        return pymatreader.read_mat(path)
    from scipy.io import loadmat

    return loadmat(path, simplify_cells=True)


def read_mat(path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording:
    return _from_variables(_flattened(_mat_variables(path)), options, sidecars)


def read_npz(path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording:
    with np.load(path, allow_pickle=False) as archive:
        return _from_variables(dict(archive), options, sidecars)
