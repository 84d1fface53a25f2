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
from seizgpu.data.readers._matlab import mat_variables
from seizgpu.data.readers._sidecars import Sidecars, as_stated
from seizgpu.data.readers._structs import from_struct

Variables = dict[str, np.ndarray]

_RATE = re.compile(r"s_?freq|f_?s|s_?rate|sr|freq(uency)?|hz|rate|fsample|.*sampl.*(rate|freq|hz).*")
_NAMES = re.compile(r"ch(an(nel)?)?_?(names?|labels?)|channels|chans|electrodes|labels?")
_TIMES = re.compile(r"t|times?|time_?stamps?|time_?vec(tor)?")
_GAIN = re.compile(r"(adc_?)?gains?|scale(_?factor)?|resolution|cal(ibration)?")

_ABOUT_THE_SIGNAL = re.compile(
    r"sampleinfo|trialinfo|trl|events?(_\w+)?|(seizure|sz)_?(times|samples|onsets?)"
)
_MAY_BE_LABELS = "seiz|ictal|label|annot|onset"
_NOT_UNDERSTOOD = "Its variable {} may hold labels, but is not understood. Give them as a table of onsets."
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


def _is_table_of_sample_numbers(name: str, value: np.ndarray) -> bool:
    """Whether an array lists positions in the signal, such as each trial's first and last sample."""
    if _ABOUT_THE_SIGNAL.fullmatch(_own_name(name)):
        return True
    if value.ndim != 2 or min(value.shape) > 3 or max(value.shape) < 16 or (value % 1 != 0).any():
        return False
    columns = value.T if len(value) > value.shape[1] else value
    return bool((np.diff(columns[:2].astype(float)) > 0).all())


def _possible_signals(numeric: Variables) -> list[str]:
    """The arrays that may be the signal, and are not its times, labels or list of channels."""
    names = [
        name
        for name in numeric
        if not (_TIMES.fullmatch(_own_name(name)) or _NAMES.fullmatch(_own_name(name)))
    ]
    names = [name for name in names if not _is_table_of_sample_numbers(name, numeric[name])]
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


def _is_struct_array(value: np.ndarray) -> bool:
    return value.dtype.kind == "O" and value.size > 0 and isinstance(value.flat[0], dict)


def _notes_on_unused(variables: Variables, signal: np.ndarray) -> list[str]:
    """Warn of single values that may be labels, and of gains."""
    notes = []
    for name, value in variables.items():
        may_be_label = value.size == 1 and re.search(_MAY_BE_LABELS, name.lower())
        may_be_events = _is_struct_array(value) and re.search(f"{_MAY_BE_LABELS}|event", name.lower())
        if may_be_events or (may_be_label and not _may_name_channels(name, value, signal)):
            notes.append(_NOT_UNDERSTOOD.format(name))
        elif value.dtype.kind in "fiu" and _GAIN.fullmatch(_own_name(name)) and (value != 1).any():
            notes.append(f"Its variable {name} may scale the samples, but is not applied.")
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


def _as_array(value: Any) -> np.ndarray:
    """A variable as an array. A cell array of matrices becomes one with an axis for the cells."""
    is_cell_array = isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.kind == "O")
    if not is_cell_array:
        return np.asarray(value)
    cells = list(np.ravel(value)) if isinstance(value, np.ndarray) else value
    are_matrices = all(
        isinstance(cell, np.ndarray) and cell.ndim == 2 and cell.dtype.kind in "fiu" for cell in cells
    )
    if cells and are_matrices and len({cell.shape for cell in cells}) == 1:
        return np.stack(cells)
    array = np.empty(len(cells), object)
    for place, cell in enumerate(cells):
        array[place] = cell
    return array


def _flattened(variables: dict[str, Any], prefix: str = "") -> Variables:
    flat = {}
    for name, value in variables.items():
        if isinstance(value, dict):
            flat.update(_flattened(value, f"{prefix}{name}."))
        elif not name.startswith(("__", "#")):
            flat[prefix + name] = _as_array(value)
    return flat


def _check_no_larger_cells(variables: Variables, options: ReadOptions) -> None:
    """Refuse to guess a signal among small arrays while most of the file's numbers are in a cell array."""
    largest = max((value.size for value in variables.values() if value.dtype.kind in "fiu"), default=0)
    for name, value in variables.items():
        in_cells = (
            sum(cell.size for cell in value.ravel() if isinstance(cell, np.ndarray))
            if value.dtype.kind == "O"
            else 0
        )
        if in_cells > largest and options.key in (None, name):
            raise ValueError(
                f"Its cell array {name} may hold the signal, but its cells are not matrices of one shape. "
                "Save it as a FieldTrip struct, or set data.key to another variable."
            )


def read_mat(path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording:
    variables = mat_variables(path)
    if recording := from_struct(variables, path, options, sidecars):
        return recording
    arrays = _flattened(variables)
    _check_no_larger_cells(arrays, options)
    recording = _from_variables(arrays, options, sidecars)
    if "val" in arrays and path.with_suffix(".info").exists():
        recording.notes.append(
            f"It looks like PhysioNet's export, whose gains and names are not read from {path.stem}.info. "
            "Put its .hea file beside it."
        )
    return recording


def read_npz(path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording:
    with np.load(path, allow_pickle=False) as archive:
        return _from_variables(dict(archive), options, sidecars)
