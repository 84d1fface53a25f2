"""The choice among backends."""

import importlib
import os
import warnings
from collections.abc import Sequence
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
import torch
from torch import Tensor

from seizgpu._checks import check_option
from seizgpu._devices import is_out_of_memory
from seizgpu._messages import logger
from seizgpu.kernels import self_check

BACKENDS = ("auto", "torch", "numba", "triton")
# Below 512, float32 subtracts multiples of this exactly. It then finds the same bins as the sweeps do.
SWEEP_STEP = 2.0**-15
MOST_BINS_FOR_SWEEPS = 506
_NUMPY_TYPES = {torch.float32: np.dtype(np.float32), torch.float64: np.dtype(np.float64)}
_INTERPRETING = os.environ.get("TRITON_INTERPRET") == "1"

# Whether Triton passed its check, by primitive, device, dtype and the options that select a kernel.
_verdicts: dict[tuple[Any, ...], bool] = {}
_faults: dict[torch.device, str] = {}
_warned = False


class TritonWarning(UserWarning):
    """Triton is missing, does not compile or disagrees with torch."""


def check_backend(backend: str, device: torch.device) -> None:
    """Raise ValueError unless `backend` exists and can run on `device`."""
    if backend == "auto":
        return
    check_option("backend", backend, BACKENDS)
    if backend == "numba" and device.type != "cpu":
        raise ValueError(f"backend='numba' runs on the CPU, but the input is on {device}. Use 'auto'.")
    if backend == "triton" and device.type != "cuda" and not _INTERPRETING:
        raise ValueError(f"backend='triton' runs on CUDA, but the input is on {device}. Use 'auto'.")


def suits_sweeps(time: int, order: int, delay: int, bins: int) -> bool:
    """Whether the CPU can count distances faster by sweeps than by pairs.

    The sweeps need float64, or float32 in whole `SWEEP_STEP`s.
    """
    # They are slower for shorter rows, and the ranks of longer ones do not fit their bits.
    return order == 2 and bins <= MOST_BINS_FOR_SWEEPS and 384 + delay <= time <= 8191


@cache
def load(backend: str) -> ModuleType:
    """Import a backend on demand: Numba and Triton are slow to import."""
    try:
        return importlib.import_module(f"seizgpu.kernels.{backend}_backend")
    except ModuleNotFoundError as error:
        raise ValueError(
            f"backend={backend!r} needs the {error.name} package. Install it, or use 'torch'."
        ) from error


def _distrust(key: tuple[Any, ...], error: Exception) -> None:
    global _warned
    cause = (str(error).strip().splitlines() or [type(error).__name__])[-1]
    _verdicts[key], _faults[key[1]] = False, f"Triton is not usable for {key[0]}: {cause}"
    if not _warned:
        _warned = True
        warnings.warn(
            f"{_faults[key[1]]} The slower torch backend takes its place.", TritonWarning, stacklevel=2
        )


def triton_fault(device: torch.device) -> str | None:
    """Why a primitive has fallen back from Triton to torch on this device, if one has."""
    return _faults.get(device)


def backend_for(backend: str, device: torch.device) -> str:
    """The backend that "auto" stands for."""
    if backend != "auto":
        return backend
    return {"cpu": "numba", "cuda": "triton"}.get(device.type, "torch")


def run_checked(name: str, inputs: list[Any]) -> Any:
    """Run a primitive on Triton if it agrees with torch on a small input, and on torch otherwise."""
    plain = getattr(load("torch"), name)
    key = (name, inputs[0].device, inputs[0].dtype, *self_check.options(name, inputs))
    if _verdicts.get(key, True):
        try:
            fused = getattr(load("triton"), name)
            if key not in _verdicts and fused is not plain:
                logger.info("Compiling and checking the GPU kernels.")
                self_check.compare(name, fused, plain, inputs)
            _verdicts[key] = True
            return fused(*inputs)
        except Exception as error:  # Compilers, drivers and the check fail in many ways.
            if is_out_of_memory(error):
                raise
            _distrust(key, error)
    return plain(*inputs)


def run_on_arrays(name: str, inputs: Sequence[Any]) -> Any:
    """Run a primitive on Numba, with contiguous NumPy arrays in place of tensors."""
    # An option of one of NumPy's types would have the kernel compiled again.
    plain = [value.item() if isinstance(value, np.generic) else value for value in inputs]
    return getattr(load("numba"), name)(*plain)


def _for_numba(value: Any) -> Any:
    if isinstance(value, Tensor):
        return value.numpy()
    return _NUMPY_TYPES[value] if isinstance(value, torch.dtype) else value


def run(name: str, *arguments: Any) -> Any:
    """Run a primitive on the backend that its last argument names."""
    *inputs, backend = arguments
    inputs = [value.detach().contiguous() if isinstance(value, Tensor) else value for value in inputs]
    if backend == "auto" and inputs[0].is_cuda:
        return run_checked(name, inputs)
    backend = backend_for(backend, inputs[0].device)
    if backend != "numba":
        return getattr(load(backend), name)(*inputs)
    result = run_on_arrays(name, [_for_numba(value) for value in inputs])
    return tuple(map(torch.from_numpy, result)) if isinstance(result, tuple) else torch.from_numpy(result)
