"""Signals, files and the backends under test."""

import json
import os
import sys
import warnings
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import edfio
import numpy as np
import pytest
import torch

from seizgpu.data import ReadOptions, WindowSet, read_recording
from seizgpu.functional import FEATURES
from seizgpu.nn import FeatureExtractor

ROOT = Path(__file__).parents[1]
FORMATS = ROOT / "tests/formats"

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


def read(source, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return read_recording(source, ReadOptions(**options))


def patched(path, old, new):
    content = path.read_bytes()
    assert old in content
    path.write_bytes(content.replace(old, new.ljust(len(old))))
    return path


def contents(store):
    return {path.name: path.read_bytes() for path in Path(store).iterdir() if path.is_file()}


def blobs(count, classes, seed=0, distance=2.0):
    rng = np.random.default_rng(seed)
    y = rng.choice(classes, count, p=np.arange(classes, 0, -1) / (classes * (classes + 1) / 2))
    return (rng.standard_normal((count, 5)) + distance * np.eye(5)[y]) * [1, 1, 1, 1.5, 0.5], y


WINDOW_LABELS = np.arange(48) % 2


def labelled_windows(seed=0, channels=3):
    """Windows with a rhythm where `WINDOW_LABELS` is 1."""
    x = eeg_like(48, channels, 256, seed=seed)
    x[WINDOW_LABELS == 1] += 80 * np.sin(np.arange(256) / 5 + 2 * np.arange(channels)[:, None])
    return WindowSet.from_array(x, 128, extractor=FeatureExtractor())


def saved_metrics(out="runs/train"):
    return json.loads(Path(out, "metrics.json").read_text())


def saved_scores():
    return json.loads(Path("runs/score/scores.json").read_text())


@contextmanager
def counted_features():
    """Count the values that are computed of each feature, by the name of its class."""
    counts = Counter()

    def counting(kind, compute):
        def counted(self, rows):
            # A model's input is probed with two flat rows, which is no work on the recordings.
            if type(self) is kind and (rows.span > 0).any():
                counts[kind.__name__] += len(rows.x)
            return compute(self, rows)

        return counted

    computes = {entry.kind: entry.kind.compute for entry in FEATURES.values()}
    with pytest.MonkeyPatch.context() as patch:
        for kind, compute in computes.items():
            patch.setattr(kind, "compute", counting(kind, compute))
        yield counts
