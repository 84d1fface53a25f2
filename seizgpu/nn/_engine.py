"""Streaming host arrays through a FeatureExtractor on any device."""

import queue
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from seizgpu._checks import check_option
from seizgpu._devices import device_name, resolve_device
from seizgpu.kernels import check_backend
from seizgpu.nn._extractor import FeatureExtractor
from seizgpu.nn._placement import place

Item = TypeVar("Item")
Tagged = tuple[Item, np.ndarray | None]

_CPU_BATCH_SAMPLES = 2**20
_MOST_BATCH_SAMPLES = 2**25
# A generous bound on the extractor's temporaries, in units of the input's size.
_WORKING_COPIES = 48
# Finished work should reach the disk soon, however small the recordings are.
_MOST_ITEMS = 768


def read_ahead(items: Iterable[Item], depth: int = 4) -> Generator[Item, None, None]:
    """Produce `items` on another thread, at most `depth` ahead of their use."""
    ready: queue.Queue[tuple[bool, Any]] = queue.Queue(depth)
    abandoned = threading.Event()

    def produce() -> None:
        try:
            for item in items:
                ready.put((False, item))
                if abandoned.is_set():
                    return
            ready.put((True, None))
        except BaseException as error:
            ready.put((True, error))

    threading.Thread(target=produce, name="seizgpu-reader", daemon=True).start()
    try:
        while not (message := ready.get())[0]:
            yield message[1]
        if message[1] is not None:
            raise message[1]
    finally:
        abandoned.set()
        while not ready.empty():
            ready.get_nowait()


class _Transfers:
    """Moves batches to a device and results back. Here each step is done when it returns."""

    def __init__(self, device: torch.device) -> None:
        self.device = device

    def batch_samples(self, dtype: torch.dtype) -> int:
        return _CPU_BATCH_SAMPLES * torch.get_num_threads()

    def buffer(self, shape: tuple[int, int], dtype: torch.dtype) -> Tensor:
        return torch.empty(shape, dtype=dtype)

    def run(self, compute: Callable[[Tensor], Tensor], x: Tensor, out: Tensor) -> None:
        out.copy_(compute(x.to(self.device)))

    def fence(self) -> Callable[[], None] | None:
        """A function that waits for all that has been started, or None if nothing is left running."""
        return None


class _CudaTransfers(_Transfers):
    """Pinned buffers and a second stream, so that one batch is copied while another computes."""

    def __init__(self, device: torch.device) -> None:
        super().__init__(device)
        self._uploads = torch.cuda.Stream(device)

    def batch_samples(self, dtype: torch.dtype) -> int:
        free, _ = torch.cuda.mem_get_info(self.device)
        return int(np.clip(free // 2 // (_WORKING_COPIES * dtype.itemsize), 1, _MOST_BATCH_SAMPLES))

    def buffer(self, shape: tuple[int, int], dtype: torch.dtype) -> Tensor:
        # torch pools pinned memory, and reuses a buffer only once its copies have finished.
        return torch.empty(shape, dtype=dtype, pin_memory=True)

    def run(self, compute: Callable[[Tensor], Tensor], x: Tensor, out: Tensor) -> None:
        computing = torch.cuda.current_stream(self.device)
        with torch.cuda.stream(self._uploads):
            uploaded = x.to(self.device, non_blocking=True)
        computing.wait_stream(self._uploads)
        uploaded.record_stream(computing)
        out.copy_(compute(uploaded), non_blocking=True)

    def fence(self) -> Callable[[], None]:
        return torch.cuda.current_stream(self.device).record_event().synchronize


class Engine:
    """Runs an extractor over a stream of arrays, in batches that suit the device."""

    def __init__(
        self, extractor: FeatureExtractor, device: str | torch.device = "auto", dtype: str = "auto"
    ) -> None:
        check_option("dtype", dtype, ["auto", "float32", "float64"])
        self.extractor, self.device = extractor, resolve_device(device)
        check_backend(extractor.backend, self.device)
        self.dtype_name = dtype if dtype != "auto" else "float64" if self.device.type == "cpu" else "float32"
        if self.device.type == "mps" and self.dtype_name == "float64":
            raise ValueError("device=mps has no float64. Use dtype=float32.")
        self._dtype: torch.dtype = getattr(torch, self.dtype_name)
        self.device, self.backend = place(extractor, self.device, self._dtype)
        self._transfers = (_CudaTransfers if self.device.type == "cuda" else _Transfers)(self.device)
        self.batch_samples = self._transfers.batch_samples(self._dtype)
        # An electrode's offset would use up float32's digits. Only a numeric threshold depends on it.
        thresholds = [options.get("threshold", "") for options in extractor.settings["features"].values()]
        self._drops_offset = self._dtype == torch.float32 and all(
            isinstance(value, str) for value in thresholds
        )

    def __str__(self) -> str:
        return f"{device_name(self.device)}, the {self.backend} backend and {self.dtype_name}"

    def _groups(self, items: Iterable[Tagged[Item]]) -> Iterator[list[Tagged[Item]]]:
        """Gather consecutive arrays of one window length until they fill a batch."""
        group: list[Tagged[Item]] = []
        samples = time = 0
        for tag, array in items:
            if (
                array is not None
                and samples
                and (array.shape[-1] != time or samples >= self.batch_samples * 0.9)
            ):
                yield group
                group, samples = [], 0
            group.append((tag, array))
            if array is not None:
                samples, time = samples + array.size, array.shape[-1]
            if not samples or len(group) >= _MOST_ITEMS:
                yield group
                group, samples = [], 0
        yield group

    def _launch(self, arrays: list[np.ndarray]) -> Tensor:
        """Start computing; the result is valid after the next fence."""
        time = arrays[0].shape[-1]
        staged = self._transfers.buffer((sum(array.size for array in arrays) // time, time), self._dtype)
        top = 0
        for array in arrays:
            rows = array.reshape(-1, time)
            with np.errstate(invalid="ignore", over="ignore"):
                np.subtract(
                    rows,
                    rows[:, :1] if self._drops_offset else 0,
                    out=staged.numpy()[top : top + len(rows)],
                    casting="unsafe",
                )
            top += len(rows)
        out = self._transfers.buffer((len(staged), len(self.extractor.feature_names)), self._dtype)
        top = 0
        while top < len(staged):
            left = len(staged) - top
            height = (
                -(-left // -(-left * time // self.batch_samples))
                if left * time > self.batch_samples
                else left
            )
            try:
                with torch.no_grad():
                    self._transfers.run(self.extractor, staged[top : top + height], out[top : top + height])
                top += height
            except torch.OutOfMemoryError:
                if height == 1:
                    raise MemoryError(
                        f"{self.device} has no memory for one window of {time} samples. "
                        "Free it, or use device=cpu."
                    ) from None
                self.batch_samples = height // 2 * time
        return out

    def stream(self, items: Iterable[Tagged[Item]]) -> Iterator[Tagged[Item]]:
        """Map tagged ``(..., time)`` arrays to tagged ``(..., feature)``, in order; None passes through."""
        running: Iterator[Tagged[Item]] = iter(())
        for group in self._groups(items):
            arrays = [array for _, array in group if array is not None]
            out = self._launch(arrays) if arrays else torch.empty(0)
            wait = self._transfers.fence()
            # The previous batch is handed on only now, so that the device always has work.
            yield from running
            running = _results(
                [(tag, None if array is None else array.shape[:-1]) for tag, array in group], out, wait
            )
            if wait is None:
                yield from running
        yield from running

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Map ``(..., time)`` to ``(..., feature)``, staging one batch at a time."""
        rows = x.reshape(-1, x.shape[-1])
        height = max(1, self.batch_samples // x.shape[-1])
        pieces = ((None, rows[top : top + height]) for top in range(0, max(len(rows), 1), height))
        values = np.concatenate([np.asarray(piece) for _, piece in self.stream(pieces)])
        return values.reshape(*x.shape[:-1], values.shape[-1])


def _results(
    shapes: list[tuple[Item, Any]], out: Tensor, wait: Callable[[], None] | None
) -> Iterator[Tagged[Item]]:
    if wait is not None:
        wait()
    top = 0
    for tag, shape in shapes:
        if shape is None:
            yield tag, None
        else:
            rows = int(np.prod(shape))
            yield tag, out[top : top + rows].numpy().reshape(*shape, out.shape[1]).copy()
            top += rows
