import tarfile
import warnings
import zipfile

import edfio
import mne
import numpy as np
import pytest
import scipy.io

from seizgpu.data import (
    Database,
    ReadOptions,
    Windowing,
    compute_features,
    filter_signal,
    read_recording,
)
from seizgpu.data.preprocessing import _windows, find_channel, is_eeg
from seizgpu.data.readers import _archives
from tests.helpers import eeg_like, quantised, small_edf, write_edf

X = quantised(3, 128 * 12)


def read(source, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return read_recording(source, ReadOptions(**options))


def patched(path, old, new):
    content = path.read_bytes()
    assert old in content
    path.write_bytes(content.replace(old, new.ljust(len(old))))
    return path


class TestEdf:
    @pytest.mark.parametrize(
        ("unit", "size"),
        [
            (b"uV", 1),
            (b"uv", 1),
            (b"UV", 1),
            (b"\xb5V", 1),
            ("µV".encode(), 1),
            (b"mV", 1e3),
            (b"mv", 1e3),
            (b"V", 1e6),
        ],
    )
    def test_units(self, tmp_path, unit, size):
        expected = read(write_edf(tmp_path / "a.edf", [("C3", X[0])], limit=4000))
        other = read(
            patched(
                write_edf(tmp_path / "b.edf", [("C3", X[0] / size)], unit="unit", limit=4000 / size),
                b"unit",
                unit,
            )
        )
        assert other.notes == []
        np.testing.assert_allclose(
            *(compute_features(each).iloc[:, 5:] for each in (other, expected)), rtol=1e-9
        )

    def test_blank_unit(self, tmp_path):
        path = write_edf(tmp_path / "a.edf", [("C3", X[0])], unit="")
        with pytest.warns(UserWarning, match="blank unit; assumed microvolts"):
            np.testing.assert_allclose(read_recording(path).get_data(), X[:1], atol=0.06)
        np.testing.assert_allclose(read(path, unit="mV").get_data(), X[:1] * 1e3, atol=60)

    def test_duplicates_dummies_and_a_faster_ecg(self, tmp_path):
        signals = [
            ("T8-P8", X[0]),
            ("-", X[1]),
            ("ECG", np.repeat(X[1], 4), 512),
            ("-", X[1]),
            ("T8-P8", X[2]),
            ("Status", X[1]),
        ]
        recording = read(path := write_edf(tmp_path / "a.EDF", signals))
        assert (recording.channels, recording.sfreq) == (["T8-P8", "T8-P8#2"], 128)
        np.testing.assert_allclose(recording.get_data(), X[[0, 2]], atol=0.06)
        np.testing.assert_allclose(
            read(path, channels=["T8-P8#2", "Status"]).get_data(), X[[2, 1]], atol=0.06
        )
        with pytest.raises(ValueError, match="differ in rate"):
            read(path, channels=["T8-P8", "ECG"])
        with pytest.raises(ValueError, match="Missing channel Cz"):
            read(path, channels=["T8-P8", "Cz"])

    def test_gaps_keep_true_times(self, tmp_path):
        path = small_edf(tmp_path / "a.edf", annotations=[(19, 2, "seizure")])
        patched(path, b"EDF+C", b"EDF+D")
        for second in range(19, 11, -1):
            patched(path, b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 50))
        recording = read(patched(path, b"+19\x152", b"+63\x152"))
        assert (recording.duration, recording.seizures) == (70, [(63, 65)])
        (windows,) = Windowing().cut(recording)
        assert (windows.start.tolist(), windows.label.tolist()) == ([0, 5, 62], [0, 0, 1])
        np.testing.assert_array_equal(windows.data[2], recording.read(12 * 128, 17 * 128))

    def test_latin1_annotations(self, tmp_path):
        path = small_edf(tmp_path / "a.edf", annotations=[(2, 3, "crise gXnXrale"), (9, 1, "yeux fermXs")])
        patched(
            patched(path, b"gXnXrale", "générale".encode("latin-1")), b"fermXs", "fermés".encode("latin-1")
        )
        assert read(path).seizures == [(2, 5)]
        assert read(path, seizure_labels=["yeux fermés"]).seizures == [(9, 10)]

    def test_truncated(self, tmp_path):
        path = small_edf(tmp_path / "a.edf")
        path.write_bytes(path.read_bytes()[:-1000])
        with pytest.raises(ValueError, match="truncated: it holds 18 s of the 20 s"):
            read(path)
        assert read(path, allow_truncated=True).duration == 18

    def test_derived_channels_keep_their_ties(self, tmp_path):
        path = write_edf(tmp_path / "a.edf", [("EEG T3-Ref", X[0]), ("EEG F7-Ref", X[1])], limit=800)
        digital = [signal.digital.astype(float) for signal in edfio.read_edf(path).signals]
        ours, exact = read(path, channels=["F7-T7"]), read(digital[1] - digital[0], sfreq=128)
        np.testing.assert_allclose(
            *(compute_features(each).iloc[:, 5:14] for each in (ours, exact)), atol=1e-9
        )

    def test_referential_chbmit_records_become_bipolar(self, tmp_path):
        for labels in (["F7-CS2", "T7-CS2", "P7-CS2", "-", "O1-CS2"], ["F7", "T7", "P7", "EKG1-CHIN", "01"]):
            x = eeg_like(5, 1280)
            recording = read(write_edf(tmp_path / "chb12_27.edf", list(zip(labels, x, strict=True))))
            assert recording.channels == ["F7-T7", "T7-P7", "P7-O1"]
            np.testing.assert_allclose(recording.get_data(), x[:3] - x[[1, 2, 4]], atol=0.11)

    def test_real_files_equal_mne(self, data):
        for name in (
            "MB0400FU.EDF",
            "test.bdf",
            "chb01_03_Seizure.edf",
            "duplicate_channel_labels.edf",
            "test_utf8_annotations.edf",
        ):
            recording = read(data / "edf" / name)
            theirs = mne.io.read_raw(data / "edf" / name, verbose="error").get_data([0, 1]) * 1e6
            np.testing.assert_allclose(recording.get_data()[:2], theirs, rtol=1e-12)
            assert not {"Status", "ECG", "POL $A2"} & set(recording.channels)
        assert read(data / "edf/test_uneven_samp.edf").sfreq == 100
        with pytest.raises(ValueError, match="no signal"):
            read(data / "edf/SC4001EC-Hypnogram.edf")


@pytest.mark.parametrize(
    ("wanted", "labels", "recipe"),
    [
        ("FP1", ["Cz", "EEG Fp1-Ref"], {1: 1}),
        ("T3-Avg", ["T7"], {0: 1}),
        ("F7-T7", ["t3-avg", "f7-avg"], {1: 1, 0: -1}),
        ("P7-T7", ["T7-P7"], {0: -1}),
        ("FP1-T7", ["FP1-F7", "F7-T7"], {0: 1, 1: 1}),
        ("T8-P8#2", ["T8-P8-0", "T8-P8-1"], {0: 1}),
        ("F7-T7", ["F7-A1", "T7-A2"], None),
        ("F7", ["F7-T7"], None),
    ],
)
def test_channel_matching(wanted, labels, recipe):
    assert find_channel(wanted, labels) == recipe


def test_which_labels_are_eeg():
    assert all(map(is_eeg, ["Fp1", "FT9-FT10", "EEG 001", "POL A3", "ch1", "1"]))
    assert not any(
        map(
            is_eeg,
            ["-", ".", "", "--1", "-#2", "EKG 1", "ECG2", "LOC-ROC", "VNS", "STI 014", "Trigger", "SpO2"],
        )
    )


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


class TestFilters:
    TIME = np.arange(256 * 60) / 256

    def test_response(self):
        wanted = np.sin(2 * np.pi * 10 * self.TIME)
        x = 900 + wanted + np.sin(2 * np.pi * 50 * self.TIME) + np.sin(2 * np.pi * 110 * self.TIME)
        for rate in (256, 200, 173.61, 512):
            recording = read(x, sfreq=256, bandpass=[1, 70], notch=50, resample=rate)
            expected = np.sin(2 * np.pi * 10 * np.arange(recording.n_times) / rate)
            assert recording.duration == pytest.approx(60, abs=0.01)
            np.testing.assert_allclose(recording.get_data()[0, 2500:-2500], expected[2500:-2500], atol=0.02)
        np.testing.assert_allclose(
            filter_signal(x, 256, high=20)[500:-500], 900 + wanted[500:-500], atol=0.02
        )

    @pytest.mark.parametrize(
        "options",
        [
            {"bandpass": [0.5, 40]},
            {"notch": [50]},
            {"resample": 100},
            {"bandpass": [None, 30], "resample": 173.61},
        ],
    )
    def test_chunks_equal_the_whole(self, monkeypatch, options):
        recording = read(eeg_like(2, 256 * 60), sfreq=256, **options)
        whole = compute_features(recording, windowing=Windowing(hop=3))
        monkeypatch.setattr(_windows, "_CHUNK_SAMPLES", 3000)
        np.testing.assert_allclose(
            compute_features(recording, windowing=Windowing(hop=3)).iloc[:, 5:], whole.iloc[:, 5:], rtol=1e-9
        )

    def test_flat_stays_flat_and_nan_stays_local(self):
        x = np.stack([np.full(256 * 60, 77.7), eeg_like(256 * 60)])
        x[1, 100] = np.nan
        features = compute_features(read(x, sfreq=256, bandpass=[1, 40], resample=200))
        assert (features["permutation_entropy"][::2] == 0).all()
        assert features["permutation_entropy"][1::2].isna().tolist() == [True] + [False] * 11

    def test_edge_above_nyquist(self):
        with pytest.raises(ValueError, match="64 Hz"):
            read(X, sfreq=128, bandpass=[1, 70])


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


def test_a_high_pass_lets_no_offset_through():
    x = eeg_like(2, 6000)
    shifted, plain = (filter_signal(x + offset, 128, low=1, high=30) for offset in (1e5, 0))
    np.testing.assert_allclose(shifted, plain, atol=1e-6)
