"""EDF and BDF."""

import edfio
import mne
import numpy as np
import pytest

from seizgpu.data import (
    Windowing,
    compute_features,
    read_recording,
)
from tests.helpers import eeg_like, patched, quantised, read, small_edf, write_edf

X = quantised(3, 128 * 12)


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
        with pytest.warns(
            UserWarning, match=r"blank unit for 1 channel\. The unit is assumed to be microvolts"
        ):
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
