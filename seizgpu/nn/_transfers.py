"""Moving batches to a device, and results back."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

_CPU_BATCH_SAMPLES = 2**20
_MOST_BATCH_SAMPLES = 2**24
# A generous bound on the extractor's temporaries, in units of the input's size.
_WORKING_COPIES = 48
_ALIGNMENT = 64
# cuFFT keeps a plan, and memory for it, for each shape that it meets. Recordings end in ever new shapes.
_MOST_FFT_PLANS = 64


class _Slot(NamedTuple):
    """Where an array lies in a buffer, counted in elements of its type."""

    dtype: torch.dtype
    shape: tuple[int, ...]
    strides: list[int]
    offset: int


class Parcel(NamedTuple):
    """Arrays of any type and shape in one buffer of bytes."""

    buffer: Tensor
    slots: list[_Slot]


class Transfers:
    """Each step is done when it returns."""

    def __init__(self, device: torch.device) -> None:
        self.device = device

    def batch_samples(self, dtype: torch.dtype) -> int:
        return _CPU_BATCH_SAMPLES * torch.get_num_threads()

    def current(self) -> AbstractContextManager[Any]:
        """A context in which kernels are launched on the device."""
        return nullcontext()

    def buffer(self, shape: tuple[int, ...], dtype: torch.dtype) -> Tensor:
        return torch.empty(shape, dtype=dtype)

    def upload(self, x: Tensor) -> Tensor:
        return x.to(self.device)

    def download(self, values: Tensor, out: Tensor) -> None:
        out.copy_(values)

    def fence(self) -> Callable[[], None] | None:
        """A function that waits for all that has been started, or None if nothing is left running."""
        return None

    def release(self) -> None:
        """Give back the memory that is kept only for reuse."""

    def pack(self, arrays: list[np.ndarray]) -> Parcel:
        """Lay arrays out for one copy. One that recurs, as a filter does, is laid out once."""
        distinct = {id(array): array for array in arrays}
        sizes = (math.ceil(array.nbytes / _ALIGNMENT) * _ALIGNMENT for array in distinct.values())
        *places, end = accumulate(sizes, initial=0)
        buffer = self.buffer((end,), torch.uint8)
        memory = buffer.numpy()
        slots = {}
        for (key, array), place in zip(distinct.items(), places, strict=True):
            copy = memory[place : place + array.nbytes].view(array.dtype.name).reshape(array.shape)
            copy[...] = array
            strides = [stride // copy.itemsize for stride in copy.strides]
            slots[key] = _Slot(getattr(torch, array.dtype.name), copy.shape, strides, place // copy.itemsize)
        return Parcel(buffer, [slots[id(array)] for array in arrays])

    def send(self, parcel: Parcel) -> list[Tensor]:
        """The parcel's arrays on the device."""
        sent = self.upload(parcel.buffer)
        as_type = {dtype: sent.view(dtype) for dtype in {slot.dtype for slot in parcel.slots}}
        return [
            as_type[slot.dtype].as_strided(slot.shape, slot.strides, slot.offset) for slot in parcel.slots
        ]


class CudaTransfers(Transfers):
    """Pinned buffers and a second stream, so that one batch is copied while another computes."""

    def __init__(self, device: torch.device) -> None:
        super().__init__(device)
        self._uploads = torch.cuda.Stream(device)
        self._fft_plans = torch.backends.cuda.cufft_plan_cache[device]
        self._fft_plans.max_size = min(self._fft_plans.max_size, _MOST_FFT_PLANS)

    def batch_samples(self, dtype: torch.dtype) -> int:
        free, _ = torch.cuda.mem_get_info(self.device)
        return int(np.clip(free // 2 // (_WORKING_COPIES * dtype.itemsize), 1, _MOST_BATCH_SAMPLES))

    def current(self) -> AbstractContextManager[Any]:
        return torch.cuda.device(self.device)

    def buffer(self, shape: tuple[int, ...], dtype: torch.dtype) -> Tensor:
        # torch pools pinned memory, and reuses a buffer only once its copies have finished.
        return torch.empty(shape, dtype=dtype, pin_memory=True)

    def upload(self, x: Tensor) -> Tensor:
        if x.is_cuda:
            return x
        computing = torch.cuda.current_stream(self.device)
        with torch.cuda.stream(self._uploads):
            uploaded = x.to(self.device, non_blocking=True)
        computing.wait_stream(self._uploads)
        uploaded.record_stream(computing)
        return uploaded

    def download(self, values: Tensor, out: Tensor) -> None:
        out.copy_(values, non_blocking=True)

    def release(self) -> None:
        # cuFFT takes some memory from the driver, and cannot use what torch has kept.
        self._fft_plans.clear()
        torch.cuda.empty_cache()

    def fence(self) -> Callable[[], None]:
        # A blocking event sleeps, where the usual one would spin on a core that the readers need.
        done = torch.cuda.Event(blocking=True)
        done.record(torch.cuda.current_stream(self.device))
        return done.synchronize


def transfers_for(device: torch.device) -> Transfers:
    return (CudaTransfers if device.type == "cuda" else Transfers)(device)
