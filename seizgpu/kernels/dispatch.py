"""The choice among backends."""

import importlib
from functools import cache
from types import ModuleType
from typing import Any

import torch

from seizgpu._checks import check_option

BACKENDS = ("auto", "torch", "numba")


def check_backend(backend: str, device: torch.device) -> None:
    """Raise ValueError unless `backend` exists and can run on `device`."""
    check_option("backend", backend, BACKENDS)
    if backend == "numba" and device.type != "cpu":
        raise ValueError(f"backend='numba' runs on the CPU, but the input is on {device}. Use 'auto'.")


def walks_sorted_rows(backend: str, device: torch.device) -> bool:
    """Whether the backend's pair primitives gain from being handed the rows' sort order."""
    return backend in ("auto", "numba") and device.type == "cpu"


@cache
def load(backend: str) -> ModuleType:
    """Import a backend on demand: Numba and Triton are slow to import."""
    return importlib.import_module(f"seizgpu.kernels.{backend}_backend")


def run(name: str, *arguments: Any) -> Any:
    """Run a primitive on the backend that its last argument names."""
    *inputs, backend = arguments
    if backend == "auto":
        backend = "numba" if inputs[0].device.type == "cpu" else "torch"
    inputs = [value.detach().contiguous() if isinstance(value, torch.Tensor) else value for value in inputs]
    return getattr(load(backend), name)(*inputs)
