"""Gathering arrays into batches, and laying each batch out in the memory from which it is sent."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from seizgpu._deferred import Deferred
from seizgpu.nn._extractor import FeatureExtractor
from seizgpu.nn._lanes import Lane
from seizgpu.nn._transfers import Transfers

Samples = np.ndarray | Deferred

# Finished work should reach the disk soon, however small the recordings are.
_MOST_ITEMS = 768


class Kind(NamedTuple):
    """What the arrays of one batch share. A batch can be cut only between whole `unit`s of samples."""

    extractor: FeatureExtractor
    sfreq: float | None
    # (time,), or (channel, time) for features between channels.
    unit: tuple[int, ...]


@dataclass
class Batch:
    """Consecutive tagged arrays of one `kind`. An item without an array has only its tag."""

    lane: Lane
    items: list[tuple[Any, Samples | None]] = field(default_factory=list)
    kind: Kind | None = None
    # The numbers that it holds at its widest step, from its reading to its results.
    size: int = 0

    @property
    def parts(self) -> list[Any]:
        return [part for _, part in self.items if part is not None]


def batches_of(
    items: Iterable[tuple[Any, Samples | None]],
    lanes: Sequence[Lane],
    kind_of: Callable[[Any, Samples], Kind],
) -> Iterator[Batch]:
    """Fill a batch for each lane in turn. Only an array that is too large by itself overfills one."""
    turns = cycle(lanes)
    batch = Batch(next(turns))
    for tag, part in items:
        if part is not None:
            kind = kind_of(tag, part)
            n_samples = part.peak_size if isinstance(part, Deferred) else part.size
            size = max(n_samples, math.prod(kind.extractor.output_shape(part.shape)))
            if batch.kind is not None and (
                kind != batch.kind or batch.size + size > batch.lane.reading.samples
            ):
                yield batch
                batch = Batch(next(turns))
            batch.kind = kind
            batch.size += size
        batch.items.append((tag, part))
        if batch.kind is None:
            yield batch
            batch = Batch(batch.lane)
        elif len(batch.items) >= _MOST_ITEMS:
            yield batch
            batch = Batch(next(turns))
    yield batch


def count_rows(parts: Sequence[Samples]) -> int:
    return sum(math.prod(part.shape[:-1]) for part in parts)


def finished_on_host(part: Samples) -> np.ndarray:
    return part.finish(map(torch.tensor, part.arrays)).numpy() if isinstance(part, Deferred) else part


def staged_rows(
    parts: Sequence[Samples], transfers: Transfers, dtype: torch.dtype, drops_offset: bool
) -> Tensor:
    """The rows of all parts, on the host and in the working precision."""
    time = parts[0].shape[-1]
    if len(parts) == 1 and transfers.device.type == "cpu" and dtype == torch.float64:
        only = np.require(finished_on_host(parts[0]), np.float64, ["C", "W", "A"])
        return torch.from_numpy(only.reshape(-1, time))
    staged = transfers.buffer((count_rows(parts), time), dtype)
    top = 0
    for part in parts:
        rows = finished_on_host(part).reshape(-1, time)
        target = staged.numpy()[top : top + len(rows)]
        with np.errstate(invalid="ignore", over="ignore"):
            np.subtract(rows, rows[:, :1] if drops_offset else 0, out=target, casting="unsafe")
        top += len(rows)
    return staged


def finished_rows(
    parts: Sequence[Deferred], sent: Iterator[Tensor], dtype: torch.dtype, drops_offset: bool
) -> Tensor:
    """The rows of all parts in the working precision, made on the device from what it was `sent`."""
    pieces = []
    for part in parts:
        rows = part.finish(sent).flatten(0, -2)
        pieces.append((rows - rows[:, :1] if drops_offset else rows).to(dtype))
    return torch.cat(pieces)
