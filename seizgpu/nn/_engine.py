"""Streaming host arrays through a FeatureExtractor on any device."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import cycle
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from seizgpu._checks import check_option
from seizgpu._deferred import Deferred
from seizgpu._devices import device_name, resolve_device
from seizgpu.kernels import check_backend
from seizgpu.nn._extractor import FeatureExtractor
from seizgpu.nn._placement import place
from seizgpu.nn._transfers import Transfers, transfers_for

Item = TypeVar("Item")
Samples = np.ndarray | Deferred
Device = str | torch.device

# Finished work should reach the disk soon, however small the recordings are.
_MOST_ITEMS = 768


class Engine:
    """Run an extractor over host arrays, in batches that suit the device.

    Parameters
    ----------
    extractor : FeatureExtractor
        The features.
    device : str or torch.device, or a list of them
        "auto" is a GPU if there is one. Several take the batches in turn.
    dtype : {"auto", "float32", "float64"}
        The working precision; "auto" is float64 on the CPU and float32 on a GPU.
    """

    def __init__(
        self, extractor: FeatureExtractor, device: Device | Sequence[Device] = "auto", dtype: str = "auto"
    ) -> None:
        check_option("dtype", dtype, ["auto", "float32", "float64"])
        first, *others = map(resolve_device, device if isinstance(device, list | tuple) else [device])  # type: ignore[list-item]
        self.extractor = extractor
        check_backend(extractor.backend, first)
        self.dtype_name = dtype if dtype != "auto" else "float64" if first.type == "cpu" else "float32"
        if first.type == "mps" and self.dtype_name == "float64":
            raise ValueError("device=mps has no float64. Use dtype=float32.")
        self._dtype: torch.dtype = getattr(torch, self.dtype_name)
        self.device, self.backend = place(extractor, first, self._dtype)
        self._lanes = [transfers_for(each) for each in (self.device, *others * (self.device == first))]
        self.batch_samples = min(lane.batch_samples(self._dtype) for lane in self._lanes)
        # Whether the device gets samples as they lie in the file, and scales and filters them itself.
        # That is done in float64, which MPS lacks.
        self.finishes_reading = self.device.type not in ("cpu", "mps")
        # An electrode's offset would use up float32's digits.
        self._drops_offset = self._dtype == torch.float32 and extractor.ignores_offset

    def __str__(self) -> str:
        devices = ", ".join(device_name(lane.device) for lane in self._lanes)
        return f"{devices}, the {self.backend} backend and {self.dtype_name}"

    def _groups(
        self, items: Iterable[tuple[Item, Samples | None]], kind_of: Callable[[Item], Any]
    ) -> Iterator[list[tuple[Item, Samples | None]]]:
        """Gather consecutive arrays of one length and kind, until they fill a batch."""
        group: list[tuple[Item, Samples | None]] = []
        samples = 0
        group_kind = None
        for tag, array in items:
            if array is not None:
                kind = (array.shape[-1], kind_of(tag))
                is_full = samples >= self.batch_samples * 0.9
                if samples and (is_full or kind != group_kind):
                    yield group
                    group = []
                    samples = 0
                samples += math.prod(array.shape)
                group_kind = kind
            group.append((tag, array))
            if not samples or len(group) >= _MOST_ITEMS:
                yield group
                group = []
                samples = 0
        yield group

    def _staged(self, lane: Transfers, parts: list[Any]) -> Tensor:
        """The rows of all parts, on the host and in the working precision."""
        arrays = [
            part.finish(map(torch.tensor, part.arrays)).numpy() if isinstance(part, Deferred) else part
            for part in parts
        ]
        time, only = arrays[0].shape[-1], arrays[0]
        if (len(arrays), lane.device.type, only.dtype, self._dtype) == (1, "cpu", np.float64, torch.float64):
            return torch.from_numpy(np.require(only, requirements=["C", "W", "A"]).reshape(-1, time))
        staged = lane.buffer((sum(array.size for array in arrays) // time, time), self._dtype)
        top = 0
        for array in arrays:
            rows = array.reshape(-1, time)
            target = staged.numpy()[top : top + len(rows)]
            with np.errstate(invalid="ignore", over="ignore"):
                np.subtract(rows, rows[:, :1] if self._drops_offset else 0, out=target, casting="unsafe")
            top += len(rows)
        return staged

    def _finished(self, parts: list[Deferred], sent: Iterator[Tensor]) -> Tensor:
        """The rows of all parts, made on the device."""
        pieces = []
        for part in parts:
            rows = part.finish(sent).flatten(0, -2)
            pieces.append((rows - rows[:, :1] if self._drops_offset else rows).to(self._dtype))
        return torch.cat(pieces)

    @torch.no_grad()
    def _launch(self, lane: Transfers, parts: list[Any], extractor: FeatureExtractor) -> Tensor:
        """Start computing; the result is valid after the lane's next fence."""
        count, time = sum(math.prod(part.shape[:-1]) for part in parts), parts[0].shape[-1]
        out = lane.buffer((count, len(extractor.feature_names)), self._dtype)
        if all(isinstance(part, Deferred) for part in parts):
            try:
                sent = lane.upload_all([array for part in parts for array in part.arrays])
                lane.download(extractor(self._finished(parts, iter(sent))), out)
                return out
            except torch.OutOfMemoryError:
                sent = []  # The host takes the steps, and sends as little as need be.
                self.batch_samples = max(min(count * time, self.batch_samples) // 2, time)
        staged, top = self._staged(lane, parts), 0
        while left := count - top:
            height = -(-left // -(-left * time // self.batch_samples))
            try:
                rows = slice(top, top + height)
                lane.download(extractor(lane.upload(staged[rows])), out[rows])
                top += height
            except torch.OutOfMemoryError:
                if height == 1:
                    raise MemoryError(
                        f"{lane.device} has no memory for one window of {time} samples. "
                        "Free it, or use device=cpu."
                    ) from None
                self.batch_samples = height // 2 * time
        return out

    def stream(
        self,
        items: Iterable[tuple[Item, Samples | None]],
        rate_of: Callable[[Item], float | None] | None = None,
        extractor_of: Callable[[Item], FeatureExtractor] | None = None,
    ) -> Iterator[tuple[Item, np.ndarray | None]]:
        """Map tagged ``(..., time)`` arrays to tagged ``(..., feature)``, in order; None passes through.

        `rate_of` gives an array's rate in Hz from its tag, where the extractor has none of its own.
        `extractor_of` gives each array an extractor of its own, made from the engine's by ``without``.
        """

        def extractor_and_rate(tag: Item) -> tuple[FeatureExtractor, float | None]:
            extractor = self.extractor if extractor_of is None else extractor_of(tag)
            # Arrays of different rates share a batch unless a feature is in Hz.
            if rate_of is None or not extractor.needs_rate:
                return extractor, None
            return extractor, rate_of(tag)

        running: deque[Iterator[tuple[Item, np.ndarray | None]]] = deque()
        lanes = cycle(self._lanes)
        for group in self._groups(items, extractor_and_rate):
            out, wait = torch.empty(0), None
            if parts := [part for _, part in group if part is not None]:
                extractor, sfreq = next(extractor_and_rate(tag) for tag, part in group if part is not None)
                lane = next(lanes)
                with lane.current():
                    out = self._launch(lane, parts, extractor.at_rate(sfreq))
                    wait = lane.fence()
            shapes = [(tag, None if part is None else part.shape[:-1]) for tag, part in group]
            running.append(_results(shapes, out, wait))
            # A device's batch is handed on only once it has the next, so that it always has work.
            while len(running) > (0 if wait is None else len(self._lanes)):
                yield from running.popleft()
        for results in running:
            yield from results

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Map ``(..., time)`` to ``(..., feature)``, staging one batch at a time."""
        rows = x.reshape(-1, x.shape[-1])
        height = max(1, self.batch_samples // x.shape[-1])
        pieces = ((None, rows[top : top + height]) for top in range(0, max(len(rows), 1), height))
        values = np.concatenate([np.asarray(piece) for _, piece in self.stream(pieces)])
        return values.reshape(*x.shape[:-1], values.shape[-1])


def _results(
    shapes: list[tuple[Item, Any]], out: Tensor, wait: Callable[[], None] | None
) -> Iterator[tuple[Item, np.ndarray | None]]:
    if wait is not None:
        wait()
    top, values = 0, out.numpy()
    for tag, shape in shapes:
        if shape is None:
            yield tag, None
        else:
            rows = math.prod(shape)
            yield tag, values[top : top + rows].reshape(*shape, values.shape[1]).copy()
            top += rows
