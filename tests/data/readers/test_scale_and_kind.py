"""Amplitudes that are no EEG, contacts that are not on the scalp, and tables of samples in Parquet."""

import numpy as np
import pandas as pd
import pytest

from seizgpu.data import Database, ReadOptions
from tests.helpers import eeg_like, one_line_error, read, small_edf, write_edf

X = eeg_like(2, 1280)


@pytest.mark.parametrize(("unit", "warns"), [("uV", False), ("mV", True), ("V", True), ("nV", True)])
def test_a_wrong_unit_gets_a_warning_and_data_unit_cures_it(unit, warns, tmp_path):
    path = write_edf(tmp_path / "r.edf", [("C3", X[0]), ("C4", X[1])], unit=unit)
    assert any("implausible for EEG" in note for note in read(path).notes) == warns
    np.testing.assert_allclose(read(path, unit="uV").read(0, 1280), X, atol=0.06)


@pytest.mark.parametrize(("factor", "warns"), [(0.1, False), (30, False), (1e-3, True), (1e3, True)])
def test_arrays_are_judged_too(factor, warns, tmp_path):
    np.save(tmp_path / "r.npy", factor * X + 4000)
    assert any("data.unit" in note for note in read(tmp_path / "r.npy", sfreq=128).notes) == warns


def test_the_words_of_another_note_do_not_silence_the_warning(tmp_path):
    pd.DataFrame({"C3": 1e3 * X[0], "small enough": np.arange(1280) % 2}).to_csv(
        tmp_path / "r.csv", index=False
    )
    notes = " ".join(read(tmp_path / "r.csv", sfreq=128).notes)
    assert ("small enough" in notes, "implausible for EEG" in notes) == (True, True)


@pytest.mark.parametrize("kind", ["SEEG", "ECOG", "DBS"])
def test_depth_contacts_are_not_scalp_electrodes(kind, tmp_path):
    labels = [f"{shaft}{contact}" for shaft in "CF" for contact in (3, 4)]
    small_edf(tmp_path / "sub-1_ieeg.edf", labels=labels)
    rows = "".join(f"{label}\t{kind}\n" for label in labels)
    (tmp_path / "sub-1_channels.tsv").write_text(f"name\ttype\n{rows}")
    recording = Database(tmp_path, ReadOptions(montage="bipolar"))[0].open()
    assert recording.channels == labels
    assert "No longitudinal bipolar pair" in " ".join(recording.notes)


@pytest.mark.parametrize("clock", ["seconds", "dates", "attrs", "key"])
def test_parquet_tables_of_samples(clock, tmp_path):
    table = pd.DataFrame({"C3": X[0], "EKG": X[1], "C4": X[1], "label": np.arange(1280) >= 640})
    if clock == "seconds":
        table.insert(0, "time", np.arange(1280) / 128)
    elif clock == "dates":
        table.index = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(1280) / 128, "s")
    elif clock == "attrs":
        table.attrs["sfreq"] = 128
    table.to_parquet(tmp_path / "r.parquet")
    recording = Database(tmp_path, ReadOptions(sfreq=128 if clock == "key" else None))[0].open()
    assert (recording.channels, recording.sfreq, recording.seizures) == (["C3", "C4"], 128, [(5, 10)])
    np.testing.assert_array_equal(recording.read(0, 1280), X)


def test_a_feature_store_among_the_recordings_is_no_recording(cli, tmp_path):
    small_edf(tmp_path / "eeg/r.edf", seconds=100)
    assert cli("featurize", "data.path=eeg", "out=eeg/features", "features=[rms]")[0] == 0
    (tmp_path / "eeg/features/_manifest.json").unlink()
    assert [source.name for source in Database("eeg")] == ["r"]


@pytest.mark.parametrize("name", ["night.trc", "night.h5", "night.unheard"])
def test_a_file_that_is_not_read_is_named(name, cli, tmp_path):
    (tmp_path / "eeg").mkdir()
    (tmp_path / "eeg" / name).write_bytes(np.random.default_rng(0).bytes(200_000))
    assert name in one_line_error(cli("featurize", "data.path=eeg"))


def test_an_empty_cell_of_the_time_column_is_named(tmp_path):
    times = np.arange(1280) / 128
    times[40] = np.nan
    pd.DataFrame({"time": times, "C3": X[0]}).to_csv(tmp_path / "r.csv", index=False)
    with pytest.raises(ValueError, match="Line 42 has an empty cell in the column time"):
        read(tmp_path / "r.csv")
    assert read(tmp_path / "r.csv", sfreq=128).channels == ["C3"]
