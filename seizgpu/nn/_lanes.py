"""The devices that take batches in turn, and how much each is given."""

import warnings
from collections.abc import Sequence

import torch

from seizgpu.nn._transfers import transfers_for

_FIRST_PATIENCE = 4
_MOST_PATIENCE = 256
# Results are handed on in order, so a GPU with less than this share of another's room would hold all back.
_LEAST_SHARE_OF_ROOM = 1 / 16


class Allowance:
    """The samples that one step may take at a time.

    It shrinks when memory runs out. Another process may free memory later, so it grows back after some
    successes. It waits for more of them after each failure.
    """

    def __init__(self, samples: int) -> None:
        self.samples = samples
        self._most = samples
        self._patience = _FIRST_PATIENCE // 2
        self._n_successes = 0

    def shrink_to(self, samples: int) -> None:
        if self._n_successes or self.samples == self._most:
            self._patience = min(2 * self._patience, _MOST_PATIENCE)
        self.samples = max(min(samples, self.samples), 1)
        self._n_successes = 0

    def note_success(self) -> None:
        self._n_successes += 1
        if self._n_successes % self._patience == 0:
            self.samples = min(2 * self.samples, self._most)


class Lane:
    """One device.

    Reading and extracting run out of memory for different reasons, so each has an allowance.
    """

    def __init__(self, device: torch.device, dtype: torch.dtype) -> None:
        self.device = device
        self.transfers = transfers_for(device)
        self.allow(self.transfers.batch_samples(dtype))

    def allow(self, samples: int) -> None:
        self.reading = Allowance(samples)
        self.extracting = Allowance(samples)


def lanes_for(devices: Sequence[torch.device], dtype: torch.dtype) -> list[Lane]:
    """A lane for each device that is not nearly full."""
    lanes = [Lane(device, dtype) for device in devices]
    least = max(lane.extracting.samples for lane in lanes) * _LEAST_SHARE_OF_ROOM
    for lane in lanes:
        if lane.extracting.samples < least:
            warnings.warn(f"{lane.device} is not used, because its memory is nearly full.", stacklevel=3)
    return [lane for lane in lanes if lane.extracting.samples >= least]
