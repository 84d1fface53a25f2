"""The Triton backend beside the torch backend, and the whole pipeline, on one device.

Usage: python -m benchmarks.gpu [--folder FOLDER_OF_EDFS] [--device cuda]
"""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import torch

from benchmarks.common import PEERS, best_seconds, real_signals, windows
from seizgpu import functional
from seizgpu._devices import resolve_device
from seizgpu.data import simulate_database
from seizgpu.nn import FeatureExtractor
from seizgpu.nn._engine import Engine


def per_second(function: Callable[[torch.Tensor], Any], x: torch.Tensor) -> float:
    """Windows a second on the device; fetching one value waits for the whole batch."""
    function(x)
    return len(x) / best_seconds(lambda: function(x).sum().item())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="simulated EEG if left out")
    parser.add_argument("--device", default="cuda")
    parser.add_argument("--windows", type=int, default=16384)
    arguments = parser.parse_args()
    device = resolve_device(arguments.device)
    fused, name = (
        ("triton", torch.cuda.get_device_name(device)) if device.type == "cuda" else ("numba", "CPU")
    )
    with tempfile.TemporaryDirectory() as scratch:
        signals = real_signals(arguments.folder or simulate_database(scratch, patients=1))
    host = windows(signals, 1280, arguments.windows)
    x = torch.tensor(host, dtype=torch.float32, device=device)

    print(
        f"{name}, {'real' if arguments.folder else 'simulated'} float32 windows of 1280 samples, "
        "windows a second\n"
    )
    print(f"| Feature | torch | {fused} | Speed-up |\n|---|--:|--:|--:|")
    for feature in PEERS:
        plain = per_second(partial(getattr(functional, feature), backend="torch"), x[: max(1, len(x) // 8)])
        fast = per_second(partial(getattr(functional, feature), backend=fused), x)
        print(f"| {feature} | {plain:,.0f} | {fast:,.0f} | {fast / plain:.1f}x |")
    print(f"\nDefault set on the device: {per_second(FeatureExtractor(), x):,.0f}")
    engine = Engine(FeatureExtractor(), device)
    seconds = best_seconds(lambda: list(engine.stream((None, host) for _ in range(8))))
    print(f"Default set from and to host memory: {8 * len(host) / seconds:,.0f}")


if __name__ == "__main__":
    main()
