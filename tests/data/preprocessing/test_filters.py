"""Filters and resampling."""

import numpy as np
import pytest

from seizgpu.data import (
    Windowing,
    compute_features,
    filter_signal,
)
from seizgpu.data.preprocessing import _windows
from tests.helpers import eeg_like, quantised, read

X = quantised(3, 128 * 12)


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


def test_a_high_pass_lets_no_offset_through():
    x = eeg_like(2, 6000)
    shifted, plain = (filter_signal(x + offset, 128, low=1, high=30) for offset in (1e5, 0))
    np.testing.assert_allclose(shifted, plain, atol=1e-6)
