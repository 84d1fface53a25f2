"""Real windows and timing, shared by the benchmarks."""

import platform
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np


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
