"""Real windows, the peers, and timing, shared by the benchmarks."""

import contextlib
import io
import platform
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import antropy
import EntropyHub
import mne
import numpy as np
import ordpy


def real_signals(folder: Path) -> np.ndarray:
    """The EDF files under `folder` that share the first one's channels, end to end, in microvolts."""
    raws = [mne.io.read_raw_edf(path, verbose="error") for path in sorted(folder.rglob("*.edf"))]
    if not raws:
        raise SystemExit(f"No EDF file under {folder}.")
    kept, samples = [], 0
    for raw in raws:
        if len(raw.ch_names) == len(raws[0].ch_names) and samples < 2**17:
            kept.append(raw.get_data(stop=2**17) * 1e6)
            samples += kept[-1].shape[1]
    return np.concatenate(kept, axis=1)


def windows(signals: np.ndarray, length: int, count: int) -> np.ndarray:
    """`count` windows at seeded places in `signals`."""
    if length > signals.shape[1]:
        signals = signals.reshape(1, -1)
    rng = np.random.default_rng(0)
    channels = rng.integers(len(signals), size=count)
    starts = rng.integers(signals.shape[1] - length + 1, size=count)
    return np.stack([signals[c, s : s + length] for c, s in zip(channels, starts, strict=True)])


def best_seconds(call: Callable[[], Any], budget: float = 1.0) -> float:
    """The fastest of the calls that fit in `budget` seconds; one is always made."""
    best, deadline = float("inf"), time.perf_counter() + budget
    while True:
        start = time.perf_counter()
        call()
        end = time.perf_counter()
        best = min(best, end - start)
        if end > deadline:
            return best


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.split(":")[1].strip() for line in lines if "model name" in line), platform.processor())


def _per_row(function: Callable[[np.ndarray], Any]) -> Callable[[np.ndarray], np.ndarray]:
    return lambda x: np.array([function(row) for row in x])


def _distribution(row: np.ndarray) -> float:
    with contextlib.redirect_stdout(io.StringIO()):
        return EntropyHub.DistEn(row, Bins=500)[0]


def _shares(row: np.ndarray) -> np.ndarray:
    counts = np.histogram(row, 32)[0]
    return counts[counts > 0] / len(row)


def _shannon(row: np.ndarray) -> float:
    shares = _shares(row)
    return -(shares @ np.log2(shares)) / 5


# Each peer at its best: batched where it can be.
PEERS: dict[str, tuple[str, Callable[[np.ndarray], np.ndarray]]] = {
    "permutation_entropy": ("antropy, batched", lambda x: antropy.perm_entropy(x, normalize=True)),
    "weighted_permutation_entropy": ("ordpy", _per_row(ordpy.weighted_permutation_entropy)),
    "approximate_entropy": ("antropy", _per_row(antropy.app_entropy)),
    "sample_entropy": ("antropy", _per_row(antropy.sample_entropy)),
    "distribution_entropy": ("EntropyHub", _per_row(_distribution)),
    "shannon_entropy": ("numpy.histogram", _per_row(_shannon)),
    "renyi_entropy": ("numpy.histogram", _per_row(lambda row: -np.log2(np.square(_shares(row)).sum()) / 5)),
    "spectral_entropy": ("antropy, batched", lambda x: antropy.spectral_entropy(x, 256, normalize=True)),
    "fuzzy_entropy": ("EntropyHub", _per_row(lambda row: EntropyHub.FuzzEn(row / row.std())[0][-1])),
    "lempel_ziv_complexity": (
        "antropy",
        _per_row(lambda row: antropy.lziv_complexity(row > np.median(row), normalize=True)),
    ),
}
