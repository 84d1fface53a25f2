"""Streaming host arrays through a FeatureExtractor on any device."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from seizgpu._checks import check_option
from seizgpu._deferred import Deferred
from seizgpu._devices import device_name, is_out_of_memory, resolve_device
from seizgpu._threads import made_ahead
from seizgpu.functional import check_channels
from seizgpu.kernels import check_backend
from seizgpu.nn._extractor import FeatureExtractor
from seizgpu.nn._lanes import Lane, lanes_for
from seizgpu.nn._placement import place, precision_on
from seizgpu.nn._staging import (
    Batch,
    Kind,
    Samples,
    batches_of,
    finished_on_host,
    finished_rows,
    staged_rows,
)
from seizgpu.nn._transfers import Parcel, transfers_for

Item = TypeVar("Item")
Device = str | torch.device
Results = Iterator[tuple[Item, np.ndarray | None]]


class _Staged(NamedTuple):
    """A batch as it is sent: rows, or the arrays from which the device makes them, or nothing."""

    batch: Batch
    payload: Tensor | Parcel | None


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
        if first.type == "mps" and dtype == "float64":
            raise ValueError("device=mps has no float64. Use dtype=float32.")
        chosen, self.backend = place(extractor, first, dtype)
        self._dtype = precision_on(chosen, dtype)
        self.dtype_name = str(self._dtype).removeprefix("torch.")
        self._lanes = lanes_for([first, *others] if chosen == first else [chosen], self._dtype)
        self.device = self._lanes[0].device
        # Whether the device gets samples as they lie in the file, and scales and filters them itself.
        self.finishes_reading = finishes_reading(self.device)
        # Whether the host has time for other work while the device computes.
        self.runs_beside_host = self.device.type != "cpu"
        # An electrode's offset would use up float32's digits.
        self._drops_offset = self._dtype == torch.float32 and extractor.ignores_offset

    def __str__(self) -> str:
        devices = ", ".join(device_name(lane.device) for lane in self._lanes)
        return f"{devices}, the {self.backend} backend and {self.dtype_name}"

    @property
    def batch_samples(self) -> int:
        """The samples in the largest batch that one of the devices takes now."""
        return max(lane.extracting.samples for lane in self._lanes)

    @batch_samples.setter
    def batch_samples(self, samples: int) -> None:
        for lane in self._lanes:
            lane.allow(samples)

    def _stage(self, batch: Batch) -> _Staged:
        parts, transfers = batch.parts, batch.lane.transfers
        if not parts:
            return _Staged(batch, None)
        with transfers.current():
            if all(isinstance(part, Deferred) for part in parts):
                return _Staged(batch, transfers.pack([array for part in parts for array in part.arrays]))
            return _Staged(batch, staged_rows(parts, transfers, self._dtype, self._drops_offset))

    def _read(self, batch: Batch, parcel: Parcel) -> Tensor:
        """Make the rows on the device. If it has no room for that, the host makes them."""
        lane, precision = batch.lane, (self._dtype, self._drops_offset)
        try:
            rows = finished_rows(batch.parts, iter(lane.transfers.send(parcel)), *precision)
        except RuntimeError as error:
            if not is_out_of_memory(error):
                raise
        else:
            lane.reading.note_success()
            return rows
        lane.transfers.release()
        lane.reading.shrink_to(batch.size // 2)
        return staged_rows(batch.parts, lane.transfers, *precision)

    def _extract(self, lane: Lane, units: Tensor, extractor: FeatureExtractor) -> Tensor:
        """Compute in pieces of equal size that fit the device.

        `units` are rows or windows, on either side.
        """
        out = lane.transfers.buffer(extractor.output_shape(units.shape), self._dtype)
        unit_size = math.prod(units.shape[1:])
        top = 0
        while n_left := len(units) - top:
            height = math.ceil(n_left / math.ceil(n_left / max(lane.extracting.samples // unit_size, 1)))
            piece = slice(top, top + height)
            try:
                lane.transfers.download(extractor(lane.transfers.upload(units[piece])), out[piece])
            except RuntimeError as error:
                if not is_out_of_memory(error):
                    raise
                if height == 1:
                    raise MemoryError(
                        f"{lane.device} has no memory for one window of {unit_size} samples. Free some of "
                        "its memory, or use device=cpu."
                    ) from error
            else:
                lane.extracting.note_success()
                top += height
                continue
            # Only here has the error let go of the tensors that were being made.
            lane.transfers.release()
            lane.extracting.shrink_to(height // 2 * unit_size)
        return out

    @torch.no_grad()
    def _launch(self, staged: _Staged) -> Results[Any]:
        """Start computing. Going through the results waits for them, and any thread may do so."""
        batch, payload = staged
        if payload is None or batch.kind is None:
            return ((tag, None) for tag, _ in batch.items)
        extractor, sfreq, unit = batch.kind
        shapes = [
            (tag, None if part is None else extractor.output_shape(part.shape)) for tag, part in batch.items
        ]
        transfers = batch.lane.transfers
        with transfers.current():
            rows = self._read(batch, payload) if isinstance(payload, Parcel) else payload
            out = self._extract(batch.lane, rows.reshape(-1, *unit), extractor.at_rate(sfreq))
            return _results(shapes, out, transfers.fence())

    def launches(
        self,
        items: Iterable[tuple[Item, Samples | None]],
        rate_of: Callable[[Item], float | None] | None = None,
        extractor_of: Callable[[Item], FeatureExtractor] | None = None,
    ) -> Generator[Results[Item], None, None]:
        """`stream` batch by batch, and without waiting for a device. Each batch's results wait when read."""

        def kind_of(tag: Item, part: Samples) -> Kind:
            extractor = self.extractor if extractor_of is None else extractor_of(tag)
            # Arrays of different rates share a batch unless a feature is in Hz.
            sfreq = rate_of(tag) if rate_of is not None and extractor.needs_rate else None
            return Kind(extractor, sfreq, _unit_of(extractor, part.shape))

        staged = (self._stage(batch) for batch in batches_of(items, self._lanes, kind_of))
        with closing(made_ahead(staged) if self.runs_beside_host else staged) as ready:
            yield from map(self._launch, ready)

    @property
    def batches_in_flight(self) -> int:
        """How many batches must be started before the first is waited for, to keep every device busy."""
        return len(self._lanes) + 1 if self.runs_beside_host else 1

    def stream(
        self,
        items: Iterable[tuple[Item, Samples | None]],
        rate_of: Callable[[Item], float | None] | None = None,
        extractor_of: Callable[[Item], FeatureExtractor] | None = None,
    ) -> Iterator[tuple[Item, np.ndarray | None]]:
        """Map tagged ``(..., time)`` arrays to tagged ``(..., feature)``, in order; None passes through.

        `rate_of` gives an array's rate in Hz from its tag, where the extractor has none of its own.
        `extractor_of` gives each array an extractor of its own, made from the engine's by ``without``.
        For a GPU, another thread goes through `items`.
        """
        running: deque[Results[Item]] = deque()
        with closing(self.launches(items, rate_of, extractor_of)) as launches:
            for results in launches:
                running.append(results)
                if len(running) >= self.batches_in_flight:
                    yield from running.popleft()
        for results in running:
            yield from results

    def __call__(self, x: Samples) -> np.ndarray:
        """Map ``(..., time)`` to ``(..., feature)``, staging one batch at a time."""
        if isinstance(x, Deferred):
            ((_, values),) = self.stream([(None, x)])
            return np.asarray(values)
        unit = _unit_of(self.extractor, x.shape)
        units = x.reshape(-1, *unit)
        height = max(1, self.batch_samples // math.prod(unit))
        pieces = ((None, units[top : top + height]) for top in range(0, max(len(units), 1), height))
        values = np.concatenate([np.asarray(piece) for _, piece in self.stream(pieces)])
        return values.reshape(self.extractor.output_shape(x.shape))


def _unit_of(extractor: FeatureExtractor, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Features of one channel take each row by itself, so that recordings with any channels share a batch."""
    if not extractor.between_channels:
        return shape[-1:]
    check_channels(extractor.between_channels[0], shape, fewest=1)
    return shape[-2:]


def _results(shapes: list[tuple[Item, Any]], out: Tensor, wait: Callable[[], None] | None) -> Results[Item]:
    if wait is not None:
        wait()
    top, values = 0, out.numpy().reshape(-1)
    for tag, shape in shapes:
        if shape is None:
            yield tag, None
        else:
            yield tag, values[top : top + math.prod(shape)].reshape(shape).copy()
            top += math.prod(shape)


def finishes_reading(device: torch.device) -> bool:
    """Whether the device should scale and filter samples itself. That is done in float64, which MPS lacks."""
    return device.type not in ("cpu", "mps")


def read_on(device: torch.device, samples: Samples) -> np.ndarray:
    """Finish deferred samples on a device, and bring them back as float32, each row less its first sample."""
    if not isinstance(samples, Deferred):
        return samples
    transfers = transfers_for(device)
    try:
        with transfers.current():
            sent = transfers.send(transfers.pack(samples.arrays))
            rows = finished_rows([samples], iter(sent), torch.float32, drops_offset=True)
            return rows.cpu().numpy().reshape(samples.shape)
    except RuntimeError as error:
        if not is_out_of_memory(error):
            raise
    return finished_on_host(samples)
