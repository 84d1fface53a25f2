"""MNE's objects, arrays, text, archives and Bonn's layouts."""

import tarfile
import zipfile

import mne
import numpy as np
import pytest
import scipy.io

from seizgpu.data import (
    Database,
    ReadOptions,
    Windowing,
)
from seizgpu.data.readers import _archives
from tests.helpers import quantised, read, small_edf

X = quantised(3, 128 * 12)


class TestOtherInputs:
    @pytest.fixture
    def raw(self):
        raw = mne.io.RawArray(
            X * 1e-6,
            mne.create_info(["C3", "C4", "heart"], 128, ["eeg", "eeg", "ecg"]),
            first_samp=640,
            verbose="error",
        )
        return raw.set_annotations(mne.Annotations([3], [2], ["sz"]))

    def test_raw_and_fif(self, raw, tmp_path):
        raw.save(tmp_path / "a_raw.fif", fmt="double", verbose="error")
        for source in (raw, tmp_path / "a_raw.fif"):
            recording = read(source)
            assert (recording.channels, recording.seizures) == (["C3", "C4"], [(3, 5)])
            np.testing.assert_allclose(recording.get_data(), X[:2])

    def test_each_epoch_is_a_window(self, raw):
        (windows,) = Windowing().cut(read(mne.make_fixed_length_epochs(raw, 2, verbose="error")))
        np.testing.assert_allclose(windows.data, X[:2].reshape(2, 6, 256).swapaxes(0, 1))

    def test_arrays(self, tmp_path):
        np.save(tmp_path / "a.npy", X)
        np.save(tmp_path / "b.npy", X.T.astype(">i2"))
        np.save(tmp_path / "c.npy", X.reshape(3, 2, -1).swapaxes(0, 1))
        np.savez(tmp_path / "a.npz", eeg=X, sfreq=128, ch_names=["a", "b", "c"])
        scipy.io.savemat(tmp_path / "a.mat", {"EEG": {"data": X.T, "fs": 128}})
        np.savetxt(tmp_path / "e.txt", X.T)
        database = Database(tmp_path, ReadOptions(sfreq=128))
        assert [source.name for source in database] == ["a.mat", "a.npy", "a.npz", "b", "c", "e"]
        for source in database:
            np.testing.assert_array_equal(source.open().get_data(), X)
        assert read(tmp_path / "a.npz").channels == ["a", "b", "c"]
        with pytest.raises(ValueError, match=r"Set data\.sfreq"):
            read(tmp_path / "a.npy")

    def test_a_choice_of_variables_is_asked_for(self, tmp_path):
        np.savez(tmp_path / "a.npz", first=X, second=-X)
        with pytest.raises(ValueError, match="first, second"):
            read(tmp_path / "a.npz", sfreq=128)
        np.testing.assert_array_equal(read(tmp_path / "a.npz", sfreq=128, key="second").get_data(), -X)


TABLE = "time,C3,Cé4\n0,1.5,-2\n1,2.25,3\n2,-0.5,4.5\n3,7,8\n"


class TestText:
    @pytest.mark.parametrize(
        "content",
        [
            TABLE.encode("utf-8-sig"),
            TABLE.replace("\n", "\r\n").encode("utf-16"),
            TABLE.encode("utf-16-le"),
            TABLE.encode("cp1252"),
            TABLE.replace("\n0", "\n-,-,-\n0").encode(),
            TABLE.replace("\n", ",seen\n").replace("seen", "Remarks", 1).encode(),
            TABLE.replace(",", ";").replace(".", ",").encode(),
            TABLE.replace(",", "\t").replace("time", "TIME").encode(),
            TABLE.replace(",", "  ").encode(),
            ("Export of ward 3\n\n" + TABLE.replace("\n1", "\n,,\n\n1") + ",,\n").encode(),
            TABLE.replace("-", "−").replace("\n", ",\n").encode(),
            TABLE.replace("1.5", '"1,5"')
            .replace("2.25", '"2,25"')
            .replace("-0.5", '"-0,5"')
            .replace("4.5", '"4,5"')
            .encode(),
        ],
    )
    def test_tables_as_people_save_them(self, tmp_path, content):
        (tmp_path / "a.csv").write_bytes(content)
        recording = read(tmp_path / "a.csv", sfreq=1)
        assert recording.channels == ["C3", "Cé4"]
        assert recording.get_data().tolist() == [[1.5, 2.25, -0.5, 7], [-2, 3, 4.5, 8]]

    def test_a_row_of_units_and_a_spreadsheets_error(self, tmp_path):
        (tmp_path / "a.csv").write_text("time,C3,C4\ns,mV,[uV]\n0,1.5,2\n1,2.5,3\n")
        recording = read(tmp_path / "a.csv", sfreq=1)
        assert (recording.channels, recording.get_data().tolist()) == (["C3", "C4"], [[1500, 2500], [2, 3]])
        for row in ("#REF!,2", "#VALUE!,2", "####,2"):
            for lines in (f"{row}\n1,2\n", f"1,2\n{row}\n"):
                (tmp_path / "a.csv").write_text(f"C3,C4\n{lines}3,4\n5,6\n")
                with pytest.raises(ValueError, match="is not a number"):
                    read(tmp_path / "a.csv", sfreq=1)

    @pytest.mark.parametrize(
        ("text", "message"),
        [
            ("1,5\n2,25\n-3,5\n", "Line 1: '1,5' could be one number or two"),
            ("a;b\n1,234;5\n2;3\n", "Line 2: '1,234' could have a decimal mark"),
            ("a,b\n1,2\n3,oops\n5,6\n", "Line 3: 'oops' is not a number"),
            ("a,b\n1,2\n3\n5,6\n", "Line 3 has 1 cells"),
        ],
    )
    def test_ambiguities_are_named(self, tmp_path, text, message):
        (tmp_path / "a.csv").write_text(text)
        with pytest.raises(ValueError, match=message):
            read(tmp_path / "a.csv", sfreq=1)

    def test_stated_decimal_mark_gaps_and_labels(self, tmp_path):
        (tmp_path / "a.txt").write_text("1,5\n2,25\n-3,5\n")
        assert read(tmp_path / "a.txt", sfreq=1, decimal=",").get_data().tolist() == [[1.5, 2.25, -3.5]]
        (tmp_path / "b.csv").write_text("C3 (mV),label\n1,0\n,1\n3,1\n4,0\n")
        recording = read(tmp_path / "b.csv", sfreq=2)
        np.testing.assert_array_equal(recording.get_data(), [[1000, np.nan, 3000, 4000]])
        assert (recording.channels, recording.seizures) == (["C3"], [(0.5, 1.5)])


class TestArchives:
    def test_zip_and_tar(self, tmp_path):
        edf = small_edf(tmp_path / "source/a.edf")
        with zipfile.ZipFile(tmp_path / "x.zip", "w") as archive:
            archive.write(edf, "p/a.edf")
            archive.writestr("__MACOSX/p/._a.edf", "junk")
            archive.writestr("p/a_events.tsv", "onset\tduration\teventType\n1\t2\tsz\n")
        with tarfile.open(tmp_path / "y.tar.gz", "w:gz") as archive:
            archive.add(edf, "a.edf")
        assert [source.name for source in Database(tmp_path)] == ["source/a", "x/p/a", "y/a"]
        recording = read(tmp_path / "x.zip")
        assert recording.seizures == [(1, 3)]
        np.testing.assert_array_equal(recording.get_data(), read(edf).get_data())

    def test_members_stay_inside(self, tmp_path):
        with zipfile.ZipFile(tmp_path / "x.zip", "w") as archive:
            archive.writestr("../outside.edf", "x")
        with pytest.raises(ValueError, match="points outside"):
            _archives.unpack(tmp_path / "x.zip", tmp_path / "target")
        assert not (tmp_path / "outside.edf").exists()

    def test_size_limit(self, tmp_path, monkeypatch):
        monkeypatch.setattr(_archives, "_ALWAYS_ALLOWED_BYTES", 1000)
        with zipfile.ZipFile(tmp_path / "x.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("a.edf", bytes(10**7))
        with pytest.raises(ValueError, match="more than the limit"):
            Database(tmp_path / "x.zip")


def test_bonn_layouts_agree(data):
    plain = {source.name: source.open() for source in Database(data / "bonn")}
    assert len(plain) == 500
    assert [name for name, recording in plain.items() if recording.seizures] == [
        f"S{n:03d}" for n in range(1, 101)
    ]
    np.testing.assert_array_equal(plain["N007"].get_data()[0], np.loadtxt(data / "bonn/N/N007.TXT"))
    for layout in ("bonn-as-downloaded", "bonn-other-layouts/A_Z-folders.zip"):
        database = Database(data / layout)
        assert [source.name for source in database] == list(plain)
        for source in database[::25]:
            np.testing.assert_array_equal(source.open().get_data(), plain[source.name].get_data())
    table = Database(data / "bonn-other-layouts/Epileptic Seizure Recognition.csv.zip")
    rebuilt = {(source.name[0], source.open().get_data().tobytes()) for source in table}
    assert rebuilt == {(name[0], recording.read(0, 4094).tobytes()) for name, recording in plain.items()}
