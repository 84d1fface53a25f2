"""Samples as a file holds them, with the steps that a device takes to finish them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True)
class Deferred:
    """`samples`, and torch functions of them that give a float64 result of this `shape`."""

    samples: np.ndarray
    shape: tuple[int, ...]
    steps: tuple[tuple[Callable[..., "Tensor"], tuple[Any, ...]], ...] = ()
    # The most samples that went into any of the steps.
    _most_before: int = 0

    @property
    def peak_size(self) -> int:
        """The most samples at any point. Resampling and cutting can leave few of those that are sent."""
        return max(self._most_before, math.prod(self.shape))

    def then(self, shape: tuple[int, ...], step: Callable[..., "Tensor"], *arguments: Any) -> "Deferred":
        """Add ``step(x, *arguments)``. Arguments that are arrays reach it as tensors on the device."""
        return Deferred(self.samples, shape, (*self.steps, (step, arguments)), self.peak_size)

    @property
    def arrays(self) -> list[np.ndarray]:
        """All that the device must be sent."""
        arguments = (argument for _, each in self.steps for argument in each)
        return [self.samples, *(argument for argument in arguments if isinstance(argument, np.ndarray))]

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays)

    def finish(self, sent: Iterator["Tensor"]) -> "Tensor":
        """Take the steps; `sent` yields `arrays` as tensors."""
        x = next(sent).double()
        for step, arguments in self.steps:
            x = step(x, *[next(sent) if isinstance(each, np.ndarray) else each for each in arguments])
        return x


@dataclass(frozen=True)
class Reader:
    """A recording's ``read(start, stop)`` that can also leave its work to a device."""

    on_host: Callable[[int, int], np.ndarray]
    for_device: Callable[[int, int], Deferred]

    def __call__(self, start: int, stop: int) -> np.ndarray:
        return self.on_host(start, stop)


def defer(read: Callable[[int, int], np.ndarray], start: int, stop: int) -> Deferred:
    """What ``read(start, stop)`` would give, with as much as can be left to a device."""
    if isinstance(read, Reader):
        return read.for_device(start, stop)
    samples = read(start, stop)
    return Deferred(samples, samples.shape)
