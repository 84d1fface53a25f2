"""Signals, files and the backends under test."""

import os
import sys

import edfio
import numpy as np
import pytest
import torch

COMMAND = [sys.executable, "-m", "seizgpu"]
INTERPRETING = os.environ.get("TRITON_INTERPRET") == "1"


def _targets():
    if INTERPRETING:
        return [("triton", "cpu")]
    on_gpu = [("torch", "cuda"), ("triton", "cuda")] if torch.cuda.is_available() else []
    return [("torch", "cpu"), ("numba", "cpu"), *on_gpu]


every_backend = pytest.mark.parametrize(("backend", "device"), _targets())
fused_backends = pytest.mark.parametrize(
    ("backend", "device"), [pair for pair in _targets() if pair[0] != "torch"]
)


def eeg_like(*shape, seed=0):
    """Smooth noise of about 30 µV."""
    noise = np.random.default_rng(seed).standard_normal((*shape[:-1], shape[-1] + 7))
    return 10 * np.lib.stride_tricks.sliding_window_view(noise, 8, axis=-1).sum(-1)


def quantised(*shape, seed=0):
    return np.rint(eeg_like(*shape, seed=seed))


def write_edf(path, signals, *, sfreq=128, unit="uV", limit=3276.8, annotations=None):
    """`signals` is (label, samples) or (label, samples, rate) for each channel."""
    path.parent.mkdir(parents=True, exist_ok=True)
    channels = [
        edfio.EdfSignal(
            x,
            rate[0] if rate else sfreq,
            label=label,
            physical_dimension=unit,
            physical_range=(-limit, limit),
        )
        for label, x, *rate in signals
    ]
    marks = None if annotations is None else [edfio.EdfAnnotation(*mark) for mark in annotations]
    edfio.Edf(channels, annotations=marks).write(path)
    return path


def small_edf(path, *, seconds=20, seed=0, labels=("C3", "C4"), **options):
    return write_edf(
        path, list(zip(labels, eeg_like(len(labels), 128 * seconds, seed=seed), strict=True)), **options
    )


def one_line_error(result):
    """The message of a command that must fail as a user's mistake does."""
    status, _, error = result
    assert status != 0
    assert error.startswith("error: ")
    assert error.count("\n") == 1
    return error
