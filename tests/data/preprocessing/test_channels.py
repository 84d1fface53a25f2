"""Which channels are EEG, and how they are matched and derived."""

import numpy as np
import pytest

from seizgpu.data.preprocessing import find_channel, is_eeg
from tests.helpers import read, small_edf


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


def test_the_bipolar_montage(tmp_path):
    path = small_edf(tmp_path / "a.edf", labels=["EEG F7-LE", "EEG T3-LE", "EEG T5-LE", "EEG Oz-LE", "C3-P3"])
    x, recording = read(path).get_data(), read(path, montage="bipolar")
    assert recording.channels == ["F7-T7", "T7-P7", "C3-P3"]
    np.testing.assert_allclose(recording.get_data(), [x[0] - x[1], x[1] - x[2], x[4]], atol=1e-5)
    other = read(small_edf(tmp_path / "b.edf", labels=["LA1", "LA2"]), montage="bipolar")
    assert (other.channels, "its own channels" in other.notes[0]) == (["LA1", "LA2"], True)
