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

_RATE = re.compile(r"s_?freq|f_?s|s_?rate|sr|freq(uency)?|hz|rate|fsample|.*sampl.*(rate|freq|hz).*")
_NAMES = re.compile(r"ch(an(nel)?)?_?(names?|labels?)|channels|chans|electrodes|labels?")
_TIMES = re.compile(r"t|times?|time_?stamps?|time_?vec(tor)?")
_GAIN = re.compile(r"(adc_?)?gains?|scale(_?factor)?|resolution|cal(ibration)?")
_MAY_BE_LABELS = "seiz|ictal|label|annot|onset"
_NOT_UNDERSTOOD = "Its variable {} may hold labels, and is not understood. Give them as a table of onsets."
# A signal is at least this many times as large as the arrays that describe it.
_DOMINANCE = 16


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


def _named(texts: dict[str, list[str]], pattern: str) -> list[str]:
    return next((words for name, words in texts.items() if re.fullmatch(pattern, _own_name(name))), [])


def _for_each(texts: dict[str, list[str]], pattern: str, channels: int) -> list[str]:
    """A variable's word for each channel, which may be one for all; blanks if there is none."""
    words = _named(texts, pattern)
    return (
        words if len(words) == channels else words[:1] * channels if len(set(words)) == 1 else [""] * channels
    )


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
    channels = list(map(Channel, names)) if len(names) == array.shape[1] else unnamed_channels(array)
    units = _for_each(texts, "units?", len(channels))
    kinds, bad = (
        _for_each(texts, r"(ch(an(nel)?)?_?)types?", len(channels)),
        _named(texts, r"bads?(_?ch\w*)?"),
    )
    channels = [
        as_stated(channel, kind, channel.label in bad) for channel, kind in zip(channels, kinds, strict=True)
    ]
    stated = [unit if unit.lower() in MICROVOLTS else None for unit in units]
    recording = from_array(lambda: array, options, sidecars, sfreq=rate, channels=channels, units=stated)
    for name, value in variables.items():
        if value.size == 1 and re.search(_MAY_BE_LABELS, name.lower()) and name not in listed:
            notes.append(_NOT_UNDERSTOOD.format(name))
        elif value.dtype.kind in "fiu" and _GAIN.fullmatch(_own_name(name)) and (value != 1).any():
            notes.append(f"Its variable {name} may scale the samples, and is not applied.")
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
            recording.notes += [_NOT_UNDERSTOOD.format(name)] * bool(re.search(_MAY_BE_LABELS, name.lower()))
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
