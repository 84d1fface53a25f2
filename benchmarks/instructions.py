"""The instructions that the compiled pair kernels execute on one real window. No GPU is needed.

Usage: python -m benchmarks.instructions FOLDER_OF_EDFS
"""

import argparse
from pathlib import Path

import torch
import triton

from benchmarks.common import real_signals, windows
from benchmarks.cubins import executing_ptx
from seizgpu.functional import fuzzy_entropy
from seizgpu.nn import FeatureExtractor

TIME = 1280
PAIR_KERNELS = [
    "matches", "sample_pairs", "least_distance", "distance_histogram", "range_pairs", "similarity",
    "similarity_gradient",
]  # fmt: skip


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--windows", type=int, default=2)
    parser.add_argument("--fuzzy", action="store_true", help="also count fuzzy entropy, which takes minutes")
    arguments = parser.parse_args()
    x = torch.tensor(windows(real_signals(arguments.folder), TIME, arguments.windows), dtype=torch.float32)
    with executing_ptx(80) as executed:
        for name in ("approximate_entropy", "sample_entropy", "distribution_entropy", "range_entropy"):
            FeatureExtractor([name], backend="triton")(x)
        if arguments.fuzzy:
            fuzzy_entropy(x.requires_grad_(), backend="triton").sum().backward()
    print(f"Triton {triton.__version__}, sm_80, float32, {TIME} samples\n")
    print("| Kernel | Million PTX instructions a window | For each unordered pair |\n|---|--:|--:|")
    for name in PAIR_KERNELS[: None if arguments.fuzzy else -2]:
        count = executed[name]
        print(f"| {name} | {count / len(x) / 1e6:.1f} | {count / len(x) / (TIME * (TIME - 1) / 2):.1f} |")


if __name__ == "__main__":
    main()
