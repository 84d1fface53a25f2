"""Seeded noise and artifacts, for testing how robust a method is."""

import numpy as np

from seizgpu._checks import check_number, check_option
from seizgpu.data.preprocessing._filters import filter_signal

Seed = int | np.random.Generator
ARTIFACTS = ("blink", "muscle", "step", "trend")
_BANDS = {"blink": (1.0, 3.0), "muscle": (20.0, 60.0)}


def _mix(x: np.ndarray, noise: np.ndarray, snr_db: float) -> np.ndarray:
    check_number("snr_db", snr_db)
    return x + noise * (x.std(-1, keepdims=True) / noise.std(-1, keepdims=True) * 10 ** (-snr_db / 20))


def add_noise(x: np.ndarray, snr_db: float, *, seed: Seed = 0) -> np.ndarray:
    """Add white Gaussian noise.

    Parameters
    ----------
    x : ndarray, shape (..., time)
        Signals in any unit.
    snr_db : float
        Each row's variance over that of its noise, in decibels.
    seed : int or Generator

    Returns
    -------
    ndarray, shape (..., time)
    """
    x = np.asarray(x, dtype=np.float64)
    return _mix(x, np.random.default_rng(seed).standard_normal(x.shape), snr_db)


def add_artifact(
    x: np.ndarray, kind: str, sfreq: float, *, snr_db: float = 0.0, seed: Seed = 0
) -> np.ndarray:
    """Add a simulated artifact to every row.

    Parameters
    ----------
    x : ndarray, shape (..., time)
        Signals in any unit.
    kind : {"blink", "muscle", "step", "trend"}
        Noise of 1 to 3 Hz; noise of 20 to 60 Hz; a jump at a random time; a straight drift.
    sfreq : float
        Sampling rate in Hz.
    snr_db : float
        Each row's variance over that of its artifact, in decibels.
    seed : int or Generator

    Returns
    -------
    ndarray, shape (..., time)
    """
    check_option("artifact", kind, ARTIFACTS)
    x = np.asarray(x, dtype=np.float64)
    rng = np.random.default_rng(seed)
    if kind in _BANDS:
        low, high = _BANDS[kind]
        white = rng.standard_normal(x.shape)
        artifact = filter_signal(white, sfreq, low=low, high=high if high < sfreq / 2 else None)
        return _mix(x, artifact, snr_db)
    one_per_row = (*x.shape[:-1], 1)
    artifact = np.linspace(0, 1, x.shape[-1])
    if kind == "step":
        artifact = artifact > rng.uniform(0.1, 0.9, one_per_row)
    signs = rng.choice([-1.0, 1.0], one_per_row)
    return _mix(x, artifact * signs, snr_db)
