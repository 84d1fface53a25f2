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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--windows", type=int, default=2)
    arguments = parser.parse_args()
    x = torch.tensor(windows(real_signals(arguments.folder), TIME, arguments.windows), dtype=torch.float32)
    with executing_ptx(80) as executed:
        FeatureExtractor(["sample_entropy", "distribution_entropy"], backend="triton")(x)
        fuzzy_entropy(x.requires_grad_(), backend="triton").sum().backward()
    print(f"Triton {triton.__version__}, sm_80, float32, {TIME} samples\n")
    print("| Kernel | Million PTX instructions a window | For each unordered pair |\n|---|--:|--:|")
    for name, count in executed.items():
        print(f"| {name} | {count / len(x) / 1e6:.1f} | {count / len(x) / (TIME * (TIME - 1) / 2):.1f} |")


if __name__ == "__main__":
    main()
