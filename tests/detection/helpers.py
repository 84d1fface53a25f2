"""A signal with discharges that any detector should find."""

import mne
import numpy as np

from tests.helpers import eeg_like

NAMES = ["Fp1", "F3", "C3", "P3", "ECG"]


def with_seizures(sfreq, seconds=200):
    """Discharges of 3 Hz from 70 to 100 s, and in the last 20 s."""
    time = np.arange(round(seconds * sfreq)) / sfreq
    is_seizure = ((time >= 70) & (time < 100)) | (time >= seconds - 20)
    spike_wave = np.sin(2 * np.pi * 3 * time) + 0.5 * np.sin(2 * np.pi * 6 * time)
    return eeg_like(len(NAMES), len(time)) + 200 * is_seizure * spike_wave * np.array([[1, -1, 2, -1, 0]]).T


def as_raw(x, sfreq):
    return mne.io.RawArray(1e-6 * x, mne.create_info(NAMES, sfreq, "eeg"), verbose="error")
