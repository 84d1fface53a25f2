"""One row a call beside antropy, as when a user swaps the import in a loop.

Usage: python -m benchmarks.one_row FOLDER_OF_EDFS [--length 1280]
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import antropy
import numpy as np
import torch
from threadpoolctl import threadpool_limits

from benchmarks.common import best_seconds, processor, real_signals, windows
from seizgpu import functional

TURNS = 10
ANTROPY = {
    "permutation_entropy": partial(antropy.perm_entropy, normalize=True),
    "spectral_entropy": partial(antropy.spectral_entropy, sf=256, normalize=True),
    "svd_entropy": partial(antropy.svd_entropy, normalize=True),
    "sample_entropy": antropy.sample_entropy,
    "approximate_entropy": antropy.app_entropy,
    "lempel_ziv_complexity": lambda row: antropy.lziv_complexity(row > np.median(row), normalize=True),
    "detrended_fluctuation": antropy.detrended_fluctuation,
    "higuchi_fd": antropy.higuchi_fd,
    "katz_fd": antropy.katz_fd,
    "petrosian_fd": antropy.petrosian_fd,
    # This one call gives both.
    "hjorth_mobility": antropy.hjorth_params,
    "hjorth_complexity": antropy.hjorth_params,
}


def microseconds(function: Callable[[np.ndarray], Any], rows: np.ndarray) -> float:
    return best_seconds(lambda: [function(row) for row in rows], 0.02) / len(rows) * 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--length", type=int, default=1280)
    arguments = parser.parse_args()
    rows = windows(real_signals(arguments.folder), arguments.length, 16)
    torch.set_num_threads(1)
    print(f"{processor()}, one row of {arguments.length} samples a call\n")
    print("| Feature | antropy, µs | seizgpu, µs | Speed-up |\n|---|--:|--:|--:|")
    with threadpool_limits(1):
        for name, peer in ANTROPY.items():
            sides = peer, getattr(functional, name)
            theirs, ours = np.min([[microseconds(side, rows) for side in sides] for _ in range(TURNS)], 0)
            print(f"| `{name}` | {theirs:,.0f} | {ours:,.0f} | {theirs / ours:.2f}x |", flush=True)


if __name__ == "__main__":
    main()
