"""Rhythmicity and the pieces' log variances, against their definitions in NumPy."""

import numpy as np
import pytest

import seizgpu.functional as F
from tests.helpers import eeg_like


@pytest.mark.parametrize(("length", "sfreq"), [(640, 128), (101, 250), (1000, 50)])
def test_rhythmicity_is_the_autocorrelations_greatest_rise(length, sfreq):
    x = eeg_like(5, length) + 500
    expected = []
    for row in x - x.mean(1, keepdims=True):
        lags = range(min(round(0.8 * sfreq), length // 2) + 1)
        correlation = np.array([row[lag:] @ row[: length - lag] for lag in lags]) / (row @ row)
        expected.append((correlation - np.minimum.accumulate(correlation)).max())
    np.testing.assert_allclose(F.rhythmicity(x, sfreq=sfreq), expected, atol=1e-10)


def test_a_rhythm_stands_out_from_noise_and_from_a_transient():
    time = np.arange(640) / 128
    signals = np.array([np.sin(2 * np.pi * 3 * time), np.exp(-8 * (time - 2) ** 2), eeg_like(640)])
    sine, transient, noise = F.rhythmicity(signals, sfreq=128)
    assert sine > 1.8 and transient < 0.05 and noise < 0.5


@pytest.mark.parametrize("length", [640, 47])
def test_the_spread_and_the_floor_of_the_log_variance(length):
    x = eeg_like(5, length) + 500
    logs = np.log(x[:, : length // 10 * 10].reshape(5, 10, -1).var(-1))
    np.testing.assert_allclose(F.log_variance_spread(x), logs.std(-1))
    np.testing.assert_allclose(F.log_variance_floor(x), np.sort(logs)[:, 2])
