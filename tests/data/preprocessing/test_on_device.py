"""A device that finishes the reading gets what the host would."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from seizgpu.data import ReadOptions, Windowing, read_recording
from seizgpu.data._recording import Segment
from seizgpu.data.preprocessing import defer_windows, preprocess, read_windows, window_grid
from seizgpu.nn._transfers import Transfers
from tests.helpers import eeg_like, write_edf

OPTIONS = [
    {},
    {"channels": ["O1", "F3-O1", "C3-F3"]},
    {"bandpass": [1, 40], "notch": 50},
    {"resample": 100},
    {"resample": 64},
    {"resample": 300},
    {"resample": 173.61},
    {"bandpass": [None, 20], "resample": 50, "channels": ["F3-C3", "O1"]},
]


def finished(deferred):
    transfers = Transfers(torch.device("cpu"))
    sent = transfers.send(transfers.pack(deferred.arrays))
    return deferred.finish(iter(sent)).numpy()


def assert_twins(recording, exact):
    for windowing in (Windowing(), Windowing(window=2, hop=0.33)):
        grid = window_grid(recording, windowing)
        for part in (slice(None), slice(0, 1), slice(1, 3), slice(-1, None)):
            deferred, expected = defer_windows(recording, grid, part), read_windows(recording, grid, part)
            assert deferred.shape == expected.shape
            np.testing.assert_allclose(finished(deferred), expected, rtol=0, atol=0 if exact else 1e-9)
            assert (np.ptp(finished(deferred), axis=-1) == 0).tolist() == (
                np.ptp(expected, axis=-1) == 0
            ).tolist()
    return deferred


@pytest.mark.parametrize("options", OPTIONS)
def test_the_device_reads_an_edf_as_the_host_does(tmp_path, options):
    x = eeg_like(3, 128 * 40) + 500
    x[2, 128 * 8 :] = 77
    signals = [("F3", x[0]), ("ECG", x[0, ::2], 64), ("C3", x[1]), ("O1", x[2])]
    recording = read_recording(write_edf(tmp_path / "a.edf", signals), ReadOptions(**options))
    deferred = assert_twins(recording, exact=options.keys() <= {"channels"})
    assert deferred.samples.dtype == (np.float64 if options.get("resample") == 173.61 else np.int16)


@pytest.mark.parametrize("options", OPTIONS[2:6])
def test_the_device_keeps_to_gaps_and_missing_samples(tmp_path, options):
    x = eeg_like(2, 128 * 60)
    x[0, 3000], x[1, 7000] = np.nan, np.inf
    np.save(tmp_path / "a.npy", x)
    recording = read_recording(tmp_path / "a.npy", ReadOptions(sfreq=128))
    recording = replace(recording, segments=[Segment(0, 2000, 0.0), Segment(2000, 128 * 60, 100.0)])
    assert_twins(preprocess(recording, ReadOptions(**options)), exact=False)
