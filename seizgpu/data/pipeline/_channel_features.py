"""Each window's features channel by channel, for recordings that differ in their channels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class ChannelFeatures:
    """Windows with any number of live channels. Index it to get a subset, which shares the values.

    Attributes
    ----------
    rows : ndarray of float32, shape (row, value)
        One row for each live channel of each window.
    first_rows, channel_counts : ndarray of int, shape (window,)
        Where each window's rows begin, and how many it has.
    sources : ndarray of int, shape (window,)
        The data set that each window comes from.
    """

    rows: np.ndarray
    first_rows: np.ndarray
    channel_counts: np.ndarray
    sources: np.ndarray

    def __len__(self) -> int:
        return len(self.first_rows)

    def __getitem__(self, indices: np.ndarray | slice) -> "ChannelFeatures":
        return replace(
            self,
            first_rows=self.first_rows[indices],
            channel_counts=self.channel_counts[indices],
            sources=self.sources[indices],
        )

    @classmethod
    def from_array(cls, values: np.ndarray) -> "ChannelFeatures":
        """`values` is ``(window, channel, value)``, with NaN for a channel that is dead or missing."""
        live = np.isfinite(values).all(-1)
        counts = live.sum(1)
        return cls(values[live].astype(np.float32), np.cumsum(counts) - counts, counts, np.zeros_like(counts))

    @classmethod
    def joined(cls, parts: Sequence["ChannelFeatures"], sources: Sequence[int]) -> "ChannelFeatures":
        """Join sets that `from_array` has made. `sources` has a number for each."""
        counts = np.concatenate([part.channel_counts for part in parts])
        rows = np.concatenate([part.rows for part in parts])
        return cls(rows, np.cumsum(counts) - counts, counts, np.repeat(sources, list(map(len, parts))))

    def padded(self) -> np.ndarray:
        """The values as ``(window, channel, value)``, filled up with NaN."""
        places = np.arange(max(self.channel_counts.max(initial=0), 1))
        live = places < self.channel_counts[:, None]
        values = np.full((*live.shape, self.rows.shape[1]), np.nan, np.float32)
        values[live] = self.rows[(self.first_rows[:, None] + places)[live]]
        return values

    def sampled(self, n_channels: int, rng: np.random.Generator) -> np.ndarray:
        """Random channels of each window, ``(window, n_channels, value)``. All must have that many."""
        keys = rng.random((len(self), self.channel_counts.max()))
        keys[np.arange(keys.shape[1]) >= self.channel_counts[:, None]] = np.inf
        return self.rows[self.first_rows[:, None] + keys.argsort(1)[:, :n_channels]]
