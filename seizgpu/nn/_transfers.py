"""Moving batches to a device, and results back."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from itertools import accumulate
from typing import Any

import numpy as np
import torch
from torch import Tensor

_CPU_BATCH_SAMPLES = 2**20
_MOST_BATCH_SAMPLES = 2**24
# A generous bound on the extractor's temporaries, in units of the input's size.
_WORKING_COPIES = 48
_ALIGNMENT = 64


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

    def upload_all(self, arrays: list[np.ndarray]) -> list[Tensor]:
        """Send arrays of any type and shape in one copy. One that recurs, as a filter does, is sent once."""
        wanted, arrays = arrays, list({id(array): array for array in arrays}.values())
        tops = list(accumulate((-(-array.nbytes // _ALIGNMENT) * _ALIGNMENT for array in arrays), initial=0))
        packed = self.buffer((tops[-1],), torch.uint8)
        memory = packed.numpy()
        for array, top in zip(arrays, tops, strict=False):
            memory[top : top + array.nbytes].view(array.dtype.name).reshape(array.shape)[...] = array
        sent = self.upload(packed)
        views = {
            id(array): sent[top : top + array.nbytes].view(getattr(torch, array.dtype.name)).view(array.shape)
            for array, top in zip(arrays, tops, strict=False)
        }
        return [views[id(array)] for array in wanted]


class CudaTransfers(Transfers):
    """Pinned buffers and a second stream, so that one batch is copied while another computes."""

    def __init__(self, device: torch.device) -> None:
        super().__init__(device)
        self._uploads = torch.cuda.Stream(device)

    def batch_samples(self, dtype: torch.dtype) -> int:
        free, _ = torch.cuda.mem_get_info(self.device)
        return int(np.clip(free // 2 // (_WORKING_COPIES * dtype.itemsize), 1, _MOST_BATCH_SAMPLES))

    def current(self) -> AbstractContextManager[Any]:
        return torch.cuda.device(self.device)

    def buffer(self, shape: tuple[int, ...], dtype: torch.dtype) -> Tensor:
        # torch pools pinned memory, and reuses a buffer only once its copies have finished.
        return torch.empty(shape, dtype=dtype, pin_memory=True)

    def upload(self, x: Tensor) -> Tensor:
        computing = torch.cuda.current_stream(self.device)
        with torch.cuda.stream(self._uploads):
            uploaded = x.to(self.device, non_blocking=True)
        computing.wait_stream(self._uploads)
        uploaded.record_stream(computing)
        return uploaded

    def download(self, values: Tensor, out: Tensor) -> None:
        out.copy_(values, non_blocking=True)

    def fence(self) -> Callable[[], None]:
        # A blocking event sleeps, where the usual one would spin on a core that the readers need.
        done = torch.cuda.Event(blocking=True)
        done.record(torch.cuda.current_stream(self.device))
        return done.synchronize


def transfers_for(device: torch.device) -> Transfers:
    return (CudaTransfers if device.type == "cuda" else Transfers)(device)
