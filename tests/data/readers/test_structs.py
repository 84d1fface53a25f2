"""FieldTrip's and EEGLAB's structs in MATLAB files."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from tests.helpers import eeg_like, read

NAMES = ["C3", "ECG", "C4"]


def cells(items):
    array = np.empty(len(items), object)
    array[:] = list(items)
    return array


def records(**columns):
    array = np.empty(len(next(iter(columns.values()))), [(name, object) for name in columns])
    for name, values in columns.items():
        array[name] = values
    return array


def fieldtrip(trials, **fields):
    stops = np.cumsum([trial.shape[1] for trial in trials])
    firsts = np.array([1, *(stops[:-1] + 1)])
    return {
        "label": cells(NAMES),
        "trial": cells(trials),
        "time": cells([np.arange(trial.shape[1]) / 16 for trial in trials]),
        "fsample": 16.0,
        "sampleinfo": np.c_[firsts, stops].astype(float),
        **fields,
    }


def eeglab(x, events):
    """`x` is (channel, time) or (channel, time, trial), and the events are (type, latency, duration)."""
    kinds, latencies, durations = zip(*events, strict=True)
    return {
        "data": x,
        "srate": 16.0,
        "nbchan": 3.0,
        "pnts": float(x.shape[1]),
        "trials": float(x.shape[2] if x.ndim == 3 else 1),
        "xmin": 0.0,
        "chanlocs": records(labels=NAMES),
        "event": records(type=kinds, latency=latencies, duration=durations),
    }


def save_as_version_73(path, variables):
    """MATLAB's layout in HDF5, for structs, cell arrays, text and doubles."""

    def write(group, name, value):
        if isinstance(value, dict):
            node = group.create_group(name)
            kind = "struct"
            for field, item in value.items():
                write(node, field, item)
        elif isinstance(value, str):
            node = group.create_dataset(name, data=np.array([[ord(letter)] for letter in value], "u2"))
            kind = "char"
        elif np.asarray(value).dtype == object:
            refs = group.file.require_group("#refs#")
            items = [[write(refs, f"item{len(refs)}", item).ref] for item in value]
            node = group.create_dataset(name, data=items, dtype=h5py.ref_dtype)
            kind = "cell"
        else:
            node = group.create_dataset(name, data=np.atleast_2d(value).T)
            kind = "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def samples(recording):
    return recording.read(0, recording.n_times)


@pytest.mark.parametrize("save", [savemat, save_as_version_73])
@pytest.mark.parametrize("lengths", [[80] * 100, [960], [80, 48, 160]])
def test_fieldtrip_trials_are_the_signal(lengths, save, tmp_path):
    trials = [eeg_like(3, length, seed=seed) for seed, length in enumerate(lengths)]
    save(tmp_path / "r.mat", {"data": fieldtrip(trials)})
    recording = read(tmp_path / "r.mat")
    assert (recording.channels, recording.sfreq) == (["C3", "C4"], 16)
    assert [segment.stop - segment.start for segment in recording.segments] == lengths
    np.testing.assert_array_equal(samples(recording), np.hstack(trials)[[0, 2]])


def test_fieldtrip_events_count_the_original_samples(tmp_path):
    events = records(
        type=["note", "note"], value=["seizure", "seizure"], sample=[1017.0, 500.0], duration=[32.0] * 2
    )
    data = fieldtrip(list(eeg_like(2, 3, 80)), sampleinfo=[[1.0, 80], [1001, 1080]], cfg={"event": events})
    savemat(tmp_path / "r.mat", {"data": data})
    assert read(tmp_path / "r.mat").seizures == [(6, 8)]


def test_of_two_structs_the_key_picks_one(tmp_path):
    raw, clean = eeg_like(2, 3, 160)
    savemat(tmp_path / "r.mat", {"raw": fieldtrip([raw]), "clean": fieldtrip([clean])})
    with pytest.raises(ValueError, match=r"data\.key.*raw, clean"):
        read(tmp_path / "r.mat")
    np.testing.assert_array_equal(samples(read(tmp_path / "r.mat", key="clean")), clean[[0, 2]])


@pytest.mark.parametrize("name", ["sampleinfo", "limits"])
def test_a_table_of_sample_numbers_is_never_eeg(name, tmp_path):
    firsts = 1 + 80 * np.arange(100.0)
    savemat(tmp_path / "r.mat", {name: np.c_[firsts, firsts + 79]})
    with pytest.raises(ValueError, match="variable that holds the signal"):
        read(tmp_path / "r.mat", sfreq=16)


@pytest.mark.parametrize("is_nested", [True, False])
def test_an_eeglab_struct_has_its_names_rate_and_events(is_nested, tmp_path):
    x = eeg_like(3, 960)
    struct = eeglab(x, [("seizure", 161.0, 160.0), ("boundary", 480.5, 0.0)])
    savemat(tmp_path / "r.mat", {"EEG": struct} if is_nested else struct)
    recording = read(tmp_path / "r.mat")
    assert (recording.channels, recording.sfreq, recording.seizures) == (["C3", "C4"], 16, [(10, 20)])
    assert [segment.start for segment in recording.segments] == [0, 480]
    np.testing.assert_array_equal(samples(recording), x[[0, 2]])


@pytest.mark.parametrize("has_two_files", [False, True])
def test_epoched_eeglab_files_open(has_two_files, tmp_path):
    x = eeg_like(3, 80, 4).astype("f4")
    struct = eeglab(x, [(name, 1.0 + 80 * trial, 0.0) for trial, name in enumerate(["rest", "seizure"] * 2)])
    if has_two_files:
        x.ravel(order="F").tofile(tmp_path / "r.fdt")
        struct["data"] = "r.fdt"
    savemat(tmp_path / "r.set", {"EEG": struct}, appendmat=False)
    recording = read(tmp_path / "r.set")
    assert recording.seizures == [(5, 10), (15, 20)]
    np.testing.assert_array_equal(samples(recording), np.hstack(x.transpose(2, 0, 1))[[0, 2]])
