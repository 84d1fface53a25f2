"""Choosing a device."""

import os
import re
import warnings
from functools import cache

import torch

from seizgpu._messages import counted

DEVICE_TYPES = {"cpu", "cuda", "mps"}
# The words of the driver, MPS, cuBLAS, cuDNN and cuFFT. cuFFT reports a plan that does not fit as either of
# its two.
_OUT_OF_MEMORY = re.compile(r"out of memory|_ALLOC_FAILED|FFT_INTERNAL_ERROR")


def widest_float(device: torch.device) -> torch.dtype:
    """float64 where the device has it."""
    return torch.float32 if device.type == "mps" else torch.float64


def is_out_of_memory(error: BaseException) -> bool:
    """Whether a device had too little memory. Only torch's own allocator says so by the error's type."""
    if isinstance(error, torch.OutOfMemoryError):
        return True
    return isinstance(error, RuntimeError) and _OUT_OF_MEMORY.search(str(error)) is not None


def _missing_kernels(index: int) -> str | None:
    """Why the installed torch cannot run on this CUDA device, with the cure; None if it can."""
    built = [re.fullmatch(r"(sm|compute)_(\d+)([a-z]?)", name) for name in torch.cuda.get_arch_list()]
    targets = [(match[1], int(match[2]), match[3]) for match in built if match]
    if not targets:  # A ROCm build.
        return None
    major, minor = torch.cuda.get_device_capability(index)
    own = 10 * major + minor
    for kind, number, suffix in targets:
        # Machine code runs on later minor versions of its own major one; PTX on all that are later.
        portable = suffix != "a" and number < own and (number // 10 == major or kind == "compute")
        if number == own or portable:
            return None
    age = "an older" if own < min(number for _, number, _ in targets) else "a newer"
    return (
        f"torch {torch.__version__} has no kernels for {torch.cuda.get_device_name(index)} (sm_{own}). "
        f"Install a build of torch for {age} CUDA, from https://pytorch.org/get-started/."
    )


@cache
def _warn_once(message: str) -> None:
    warnings.warn(message, stacklevel=4)


def usable_gpus() -> list[torch.device]:
    """The CUDA devices that the installed torch has kernels for."""
    usable = []
    for index in range(torch.cuda.device_count() if torch.cuda.is_available() else 0):
        if cause := _missing_kernels(index):
            _warn_once(f"cuda:{index} is passed over: {cause}")
        else:
            usable.append(torch.device("cuda", index))
    return usable


def resolve_device(name: str | torch.device) -> torch.device:
    """The device that `name` means; "auto" is a usable GPU if there is one, else the CPU."""
    if name == "auto":
        gpus = usable_gpus()
        # A DDP process or a user's `set_device` has chosen already.
        current = torch.cuda.current_device() if torch.cuda.is_initialized() else 0
        return min(gpus, key=lambda gpu: gpu.index != current, default=torch.device("cpu"))
    try:
        device = torch.device(name if isinstance(name, torch.device) else str(name))
    except RuntimeError:
        device = torch.device("meta")
    if device.type not in DEVICE_TYPES:
        raise ValueError(f"Unknown device {name!r}. Valid values: auto, cpu, cuda, cuda:N, mps.")
    if device.type == "cuda":
        if (device.index or 0) >= (count := torch.cuda.device_count()):
            cause = (
                f"torch finds {counted(count, 'CUDA device')}"
                if torch.version.cuda
                else "this build of torch has no CUDA"
            )
            raise ValueError(f"device={name} is not available: {cause}. Use device=cpu or device=auto.")
        if missing := _missing_kernels(device.index or 0):
            raise ValueError(f"device={name} is not available: {missing}")
    if device.type == "mps" and not torch.backends.mps.is_available():
        raise ValueError("device=mps is not available here. Use device=cpu or device=auto.")
    return device


def devices_for(name: str | torch.device) -> list[torch.device]:
    """Every usable GPU for "auto", unless this process has been given one; else the device named."""
    first = resolve_device(name)
    alone = name != "auto" or "LOCAL_RANK" in os.environ or first.type == "cpu"
    return gpus if not alone and (gpus := usable_gpus())[:1] == [first] else [first]


def device_name(device: torch.device) -> str:
    if device.type == "cpu":
        return f"the CPU ({counted(torch.get_num_threads(), 'thread')})"
    return f"{device} ({torch.cuda.get_device_name(device)})" if device.type == "cuda" else str(device)
