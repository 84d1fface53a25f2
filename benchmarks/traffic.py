"""The launches that a batch makes on a GPU, and the bytes that they move. No GPU is needed.

The features run on meta tensors, which have shapes and no values, by the path that CUDA tensors take. Each
torch operation that is not a view counts as one launch, and so does each Triton kernel. A launch is taken to
read or write each of its tensors once, so caches are ignored.

Usage: python -m benchmarks.traffic [--by-feature]
"""

import argparse
from collections import Counter
from typing import Any, NamedTuple
from unittest import mock

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from seizgpu.kernels import dispatch
from seizgpu.kernels.triton_backend import launching
from seizgpu.nn import FeatureExtractor

TIME = 1280
# The batch that a GPU with enough memory is given.
WINDOWS = 2**24 // TIME
SFREQ = 256
SETS = {
    "features=default": None,
    "features=fast": "fast",
    "features=all": "all",
    "Euclidean sample entropy": {"sample_entropy": {"metric": "euclidean"}},
}
# These reserve memory or give it another shape, and run no kernel.
_WITHOUT_LAUNCH = {"empty", "empty_like", "new_empty", "empty_strided", "_unsafe_view", "lift_fresh"}
# These take a tensor for its type and device alone.
_WRITING_ONLY = {"new_zeros", "new_full", "new_ones", "zeros_like", "ones_like", "full_like", "zero_"}


class Traffic(NamedTuple):
    """By the name of the operation or kernel."""

    launches: Counter[str]
    bytes_per_window: Counter[str]


def _stored_bytes(tensor: torch.Tensor) -> int:
    """An axis that is broadcast, or a view whose entries overlap, holds its values once."""
    reach = 1 + sum((size - 1) * stride for size, stride in zip(tensor.shape, tensor.stride(), strict=True))
    return min(tensor.numel(), reach) * tensor.element_size()


class _Counting(TorchDispatchMode):
    def __init__(self) -> None:
        super().__init__()
        self.traffic = Traffic(Counter(), Counter())

    def count(self, name: str, values: Any) -> None:
        tensors = [leaf for leaf in tree_leaves(values) if torch.is_tensor(leaf)]
        self.traffic.launches[name] += 1
        self.traffic.bytes_per_window[name] += sum(map(_stored_bytes, tensors)) / WINDOWS

    def count_kernel(self, kernel: Any, programs: int, *arguments: Any, **constants: Any) -> None:
        self.count(kernel.__name__, arguments)

    def __torch_dispatch__(self, operator: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        namespace, name = operator.name().partition(".")[0].split("::")
        if namespace == "seizgpu":
            with self:
                return dispatch.run(name, *args)
        result = operator(*args, **(kwargs or {}))
        if name in _WRITING_ONLY:
            self.count(name, result)
        elif not operator.is_view and name not in _WITHOUT_LAUNCH:
            self.count(name, (args, kwargs, result))
        return result


def traffic_of(features: Any) -> Traffic:
    """What one batch of float32 windows costs, once the constants are on the device."""
    extractor = FeatureExtractor(features, sfreq=SFREQ, backend="triton")
    x = torch.empty(WINDOWS, TIME, device="meta")
    for counting in (_Counting(), _Counting()):
        with (
            mock.patch.object(launching, "run_kernel", counting.count_kernel),
            mock.patch.object(dispatch, "_INTERPRETING", True),
            counting,
        ):
            extractor(x)
    return counting.traffic


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--by-feature", action="store_true", help="also count each feature alone")
    arguments = parser.parse_args()
    cases = dict(SETS)
    if arguments.by_feature:
        cases |= {name: [name] for name in FeatureExtractor("all").settings["features"]}
    print(f"A batch of {WINDOWS} windows of {TIME} float32 samples, which are {4 * TIME / 1e3:.1f} kB each\n")
    print("| Features | Launches a batch | kB moved for each window |\n|---|--:|--:|")
    for label, features in cases.items():
        launches, moved = traffic_of(features)
        print(f"| {label} | {launches.total():,} | {moved.total() / 1e3:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
