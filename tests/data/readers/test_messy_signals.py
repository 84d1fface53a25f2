"""Signals as devices and people save them: all the EEG and nothing else, or a warning."""

import io
import json

import h5py
import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io

from seizgpu.data import Database, ReadOptions, featurize
from tests.helpers import (
    eeg_like,
    patched,
    read,
    small_edf,
)

A, B = X = eeg_like(2, 160).round(3)


N = np.arange(160)


FLAG = (N >= 80) * 1


STAMP = 1.6e9 + N / 16


DATES = pd.to_datetime(STAMP, unit="s").strftime("%Y-%m-%d %H:%M:%S.%f")


def table(columns, above="", **options):
    return above + pd.DataFrame(columns).to_csv(**{"index": False, **options})


def savetxt(array, **options):
    np.savetxt(text := io.StringIO(), array, **options)
    return text.getvalue()


OPENBCI = {
    "Sample Index": N % 64,
    " EXG Channel 0": A,
    " EXG Channel 1": B,
    " Accel Channel 0": A / 99,
    " Timestamp": STAMP,
}


EMOTIV = {
    "Timestamp": STAMP,
    "EEG.Counter": N % 128,
    "EEG.AF3": A,
    "EEG.F7": B,
    "EEG.RawCq": B,
    "CQ.AF3": 4,
    "POW.F7.Theta": A,
}


MUSE = {
    "TimeStamp": DATES,
    "Delta_TP9": B,
    "RAW_TP9": A,
    "RAW_AF7": B,
    "AUX_RIGHT": A,
    "Gyro_X": B,
    "Elements": "",
}


@pytest.mark.parametrize(
    ("text", "sfreq", "seizures", "warning"),
    [
        (table(OPENBCI, "%OpenBCI Raw EXG Data\n%Sample Rate = 16 Hz\n"), None, None, None),
        (
            table(
                {0: N, 1: A, 2: B, 3: DATES.str[11:]},
                "%Sample Rate = 16.0 Hz\n%First Column = SampleIndex\n",
                header=False,
            ),
            None,
            None,
            None,
        ),
        (table(EMOTIV, "title:x, sampling rate:eeg_16;mot_64, samples:160\n"), None, None, None),
        (table(MUSE), None, None, "taken from its column TimeStamp"),
        (table({"timestamps": STAMP.round(3), "TP9": A, "AF7": B}), None, None, "16 Hz"),
        (table({"time_sec": N / 16, "C3": A, "C4": B, "is_seizure": FLAG}), 16, [(5, 10)], None),
        (table({"C3": A, "C4": B, "flag": FLAG, "n": N}), 16, None, "look like labels or markers: flag"),
        (
            table({"datetime": DATES, "C3": A, "C4": B, "label": np.array(["normal", "Seizure"])[FLAG]}),
            16,
            [(5, 10)],
            None,
        ),
        (table({"C3": A, "C4": B, "label": np.where(N == 3, np.nan, FLAG)}), 16, [(5, 10)], "no label"),
        (table({"C3": A, "C4": B, "label": FLAG + 1}), 16, None, "data.seizure_labels"),
        (
            table({"label": np.array(["bckg", "sz"])[FLAG], "who": "me", "site": "x", "C3": A, "C4": B}),
            16,
            [(5, 10)],
            "who, site",
        ),
        (table(X.T, index=True), 16, None, None),
        (table(X.T), 16, None, None),
        (savetxt(np.c_[A, B, FLAG], delimiter=",", header="C3,C4,label"), 16, [(5, 10)], None),
        (savetxt(np.c_[N / 16, A, B, FLAG]), 16, None, "count or keep time: ch1"),
        (pd.DataFrame(X, ["C3", "C4"]).to_csv(header=False), 16, None, None),
    ],
    ids=range(16),
)
def test_tables(tmp_path, text, sfreq, seizures, warning):
    (tmp_path / "a.txt").write_text(text)
    (tmp_path / "info.txt").write_text(
        "About these files\n" + "".join(f"{n}.\tA note in words.\n" for n in range(20))
    )
    (source,) = Database(tmp_path, ReadOptions(sfreq=sfreq))
    recording = source.open()
    np.testing.assert_allclose(recording.get_data(), X)
    assert (recording.sfreq, recording.seizures) == (16, seizures)
    assert warning in " ".join(recording.notes) if warning else not recording.notes


def test_a_gap_in_a_tables_clock_and_samples_wrapped_over_lines(tmp_path):
    (tmp_path / "a.csv").write_text(table({"time": N / 16 + 30 * FLAG, "C3": A, "label": N >= 144}))
    recording = read(tmp_path / "a.csv", sfreq=16)
    assert (recording.segments, recording.seizures) == ([(0, 80, 0), (80, 160, 35)], [(39, 40)])
    (tmp_path / "c3").write_text(savetxt(eeg_like(1000).reshape(-1, 5)) + "1.5 2.5\n")
    np.testing.assert_allclose(read(tmp_path / "c3", sfreq=16).get_data(), [[*eeg_like(1000), 1.5, 2.5]])


@pytest.mark.parametrize(
    ("kept", "left_out", "warned"),
    [
        (["HL1", "HR1", "Left temporal", "TempPole1", "LOC1"], ["HR", "Temp"], False),
        (["Temp1", "Temp2", "Temp3", "Temp4"], ["EKG"], False),
        (["C3", "C4"], ["Temp1", "EXG1"], True),
        (["EEG FP1-REF", "EEG T1-REF"], ["EEG 26-REF", "EEG LUC-REF", "EEG RESP1-REF", "PHOTIC-REF"], False),
        (["EEG 26-REF", "EEG 27-REF"], ["EEG SD ACC X"], False),
    ],
)
def test_channels_by_their_names(tmp_path, kept, left_out, warned):
    recording = read(small_edf(tmp_path / "a.edf", labels=kept + left_out))
    assert (recording.channels, [each.name for each in recording.left_out]) == (kept, left_out)
    assert bool(recording.notes) == warned


def test_an_exact_name_beats_an_alias(tmp_path):
    path = small_edf(tmp_path / "a.edf", labels=["T3", "T4", "T7", "T8"])
    x = read(path).get_data()
    np.testing.assert_allclose(
        read(path, channels=["T7-T8", "t7", "T3-T4"]).get_data(), [x[2] - x[3], x[2], x[0] - x[1]], atol=1e-5
    )


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        (b"uV      uV      ", b"uV      .V      ", "the unit '.V' for 1 channel (C4)"),
        (b"00.00.00", b"10.00.61", "start time"),
        (b"X X X X", b"a=b=c X", None),
        (b"768     ", b"256     ", "header length"),
    ],
)
def test_odd_edf_headers(tmp_path, old, new, warning):
    expected = read(path := small_edf(tmp_path / "a.edf")).get_data()
    recording = read(patched(path, old, new))
    np.testing.assert_array_equal(recording.get_data(), expected)
    assert warning in recording.notes[0] if warning else not recording.notes


def test_bids_channels_and_modalities(tmp_path):
    path = small_edf(
        tmp_path / "sub-01/ieeg/sub-01_task-a_ieeg.edf", labels=["LA1", "LA2", "X1", "HR"], unit=""
    )
    small_edf(tmp_path / "sub-01/mov/sub-01_task-a_mov.edf")
    rows = [
        "name\ttype\tunits\tstatus",
        "LA1\tSEEG\tmV\tgood",
        "LA2\tSEEG\tmV\tbad",
        "X1\tECG\tmV\tn/a",
        "HR\tSEEG\tuV\tn/a",
    ]
    (tmp_path / "task-a_channels.tsv").write_text("\n".join(rows))
    (tmp_path / "task-b_channels.tsv").write_text("name\ttype\nLA1\tECG")
    (tmp_path / "dataset_description.json").write_text("{}")
    (source,) = database = Database(tmp_path)
    assert "sub-01/mov/sub-01_task-a_mov.edf" in [each.name for each in database.left_out]
    for recording in (source.open(), read(path)):
        assert recording.channels == ["LA1", "HR"]
        # The sidecar's millivolts make LA1 far too large.
        assert ["implausible for EEG" in note for note in recording.notes] == [True]
        np.testing.assert_allclose(recording.get_data().std(1), [28_000, 28], rtol=0.2)
    featurize(database, tmp_path / ".store")
    manifest = json.loads((tmp_path / ".store/_manifest.json").read_text())
    assert ["channel", "LA2", "marked bad in channels.tsv"] in manifest["recordings"][source.name]["left_out"]
    assert any("modality mov" in reason for _, _, reason in manifest["left_out"])


def test_three_axes(tmp_path):
    epochs = eeg_like(3, 4, 32)
    np.save(tmp_path / "a.npy", epochs.swapaxes(1, 2))
    for time_axis in (1, None):
        recording = read(tmp_path / "a.npy", sfreq=16, time_axis=time_axis)
        np.testing.assert_array_equal(recording.get_data(), np.hstack(epochs))
        assert bool(recording.notes) == (time_axis is None)


def test_microvolts_that_claim_to_be_volts():
    raw = mne.io.RawArray(X, mne.create_info(["C3", "C4"], 16, "eeg"), verbose="error")
    assert "which is implausible for EEG" in read(raw).notes[0]
    np.testing.assert_array_equal(read(raw, unit="uV").get_data(), X)


def test_matlab_files(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"data": X, "freq": 16, "latency": 0})
    scipy.io.savemat(
        tmp_path / "b.mat", {"dataStruct": {"data": X.T, "iEEGsamplingRate": 16, "channelIndices": [1, 2]}}
    )
    scipy.io.savemat(tmp_path / "c.mat", {"eeg": X, "Fs": 16, "label": FLAG})
    with h5py.File(tmp_path / "d.mat", "w", userblock_size=512) as file:
        file.update(data=X.T, fs=[[16.0]])
    with (tmp_path / "d.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    recordings = [source.open() for source in Database(tmp_path)]
    assert [(each.sfreq, each.seizures) for each in recordings] == [
        (16, None),
        (16, None),
        (16, [(5, 10)]),
        (16, None),
    ]
    assert all(np.array_equal(each.get_data(), X) for each in recordings)
    with pytest.raises(ValueError, match="states 16 Hz"):
        read(tmp_path / "a.mat", sfreq=200)


def opened(tmp_path, text, **options):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    return read(tmp_path / "a.csv", **options)


@pytest.mark.parametrize(
    ("above", "sfreq", "gain"),
    [
        ("# fs = 0.128 kHz\n# Units: mV\n", 128, 1000),
        ("Sampling rate: 1,024 Hz\n", 1024, 1),
        ("Sampling rate: 173,61 Hz\n", 173.61, 1),
        ("# Sampling interval (ms): 4\n# unit = volts\n", 250, 1e6),
        ("# Sampling 3906.25 µs\n", 256, 1),
    ],
)
def test_what_the_lines_above_the_samples_state(tmp_path, above, sfreq, gain):
    recording = opened(tmp_path, table({"C3": A, "C4": B}, above))
    assert recording.sfreq == sfreq
    np.testing.assert_allclose(recording.get_data(), X * gain)


@pytest.mark.parametrize(("name", "per_second"), [("time (min)", 1 / 60), ("time_us", 1e6)])
def test_the_unit_of_a_time_column(tmp_path, name, per_second):
    recording = opened(tmp_path, table({name: N / 16 * per_second, "C3": A}))
    assert (recording.sfreq, len(recording.notes)) == (16, 1)


@pytest.mark.parametrize("name", ["eye_state", "sleep_stage", "artifact_label", "non_seizure"])
def test_flags_of_something_else_are_no_seizures(tmp_path, name):
    text = table({"C3": A, name: FLAG})
    recording = opened(tmp_path, text, sfreq=16)
    assert (recording.channels, recording.seizures, name in recording.notes[0]) == (["C3"], None, True)
    assert opened(tmp_path, text, sfreq=16, seizure_labels=["1"]).seizures == [(5, 10)]


def test_sensors_beside_numbered_channels(tmp_path):
    names = ["EEG 1", "Gyroscope X", "MagX", "ax", "Pitch", "heart_rate", "Impedance1", "light"]
    recording = opened(tmp_path, table(dict(zip(names, eeg_like(8, 160), strict=True))), sfreq=16)
    assert (recording.channels, "light" in recording.notes[0]) == (["EEG 1", "light"], True)


def test_other_signals_in_an_edf(tmp_path):
    labels = ["C3", "Cz", "LLeg", "Flow", "HEO", "Seizure", "CQ_AF3", "TimestampMs", "Atmung"]
    recording = Database(small_edf(tmp_path / "a.edf", labels=labels))[0].open()
    assert recording.channels == ["C3", "Cz", "Atmung"]
    assert [note.split(": ")[1].split(".")[0] for note in recording.notes] == ["Seizure", "Atmung"]


def test_what_other_variables_state(tmp_path):
    stated = {"ch_types": ["eeg", "eeg", "ecg", "eeg"], "bads": ["B"], "units": ["mV", "uV", "uV", "uV"]}
    np.savez(
        tmp_path / "a.npz",
        x=[A / 1000, B, B, B],
        fs=16,
        ch_names=list("ABCD"),
        **stated,
        gain=2,
        seizure_start=3,
    )
    recording = Database(tmp_path)[0].open()
    np.testing.assert_allclose(recording.get_data(), [A, B])
    assert [note.split()[2] for note in recording.notes] == ["gain", "seizure_start"]


@pytest.mark.parametrize(("unit", "seconds"), [("us", 1e-6), ("secs", 1), ("mins", 60), ("hours", 3600)])
def test_samples_and_events_know_the_same_units_of_time(tmp_path, unit, seconds):
    times = np.arange(400) / 100 / seconds
    pd.DataFrame({f"time_{unit}": times, "C3": eeg_like(400)}).to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "a_events.csv").write_text(f"onset_{unit},end_{unit}\n{1 / seconds:e},{2 / seconds:e}\n")
    recording = read(tmp_path / "a.csv")
    assert recording.sfreq == 100
    np.testing.assert_allclose(recording.seizures, [(1, 2)], rtol=1e-5)
