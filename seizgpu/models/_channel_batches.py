"""Training batches of channels' features, drawn so that they offer a model no shortcut."""

from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor

from seizgpu.data.pipeline import ChannelFeatures

# One channel comes up twice as often as the others, since all recordings can give it.
_CHANNEL_COUNTS = (1, 1, 2, 4, 8)
# The hard windows are this share of the background, and they get half of its draws.
_HARD_SHARE = 0.05
_MOST_SCORED = 200_000


def _shared_equally(keys: np.ndarray, power: float = 1.0) -> np.ndarray:
    """Weights that give each key's examples the same sum. A `power` below 1 goes part of the way."""
    _, key_of_example, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return counts[key_of_example] ** -power


def weights_within_classes(
    y: np.ndarray, sources: np.ndarray, groups: np.ndarray, background: int | None = None
) -> np.ndarray:
    """How often each example is drawn among those of its class, as `ChannelBatches` describes."""
    if background is None:
        background = int(np.bincount(y).argmax())
    weights = np.empty(len(y))
    for label in np.unique(y):
        own = y == label
        if label == background:
            weights[own] = _shared_equally(sources[own])
        else:
            weights[own] = _shared_equally(groups[own], power=0.5)
    return weights


class ChannelBatches:
    """Batches in which every window has the same number of random channels, whatever its class.

    The largest class is taken for the background, unless `background` names another. Each data set gives an
    equal share of it. In the other classes, a group with many windows counts for less than their number.

    From the second epoch on, half of the background is drawn from the windows that the model gets most
    wrong. `own_probability` gives the model's probability of a class for some windows.

    Classes are drawn equally often, but for `one_channel_weight`, which is described in `Attention`.
    """

    def __init__(
        self,
        x: ChannelFeatures,
        y: np.ndarray,
        groups: np.ndarray,
        own_probability: Callable[[ChannelFeatures, int], np.ndarray],
        *,
        size: int,
        steps: int,
        one_channel_weight: float,
        seed: int,
        background: int | None = None,
    ) -> None:
        self._x = x
        self._y = y
        self._own_probability = own_probability
        self._size = size
        self._steps = steps
        self._rng = np.random.default_rng(seed)
        self._n_epochs = 0
        self._classes = np.unique(y).tolist()
        self._background = int(np.bincount(y).argmax()) if background is None else background
        self._weights = weights_within_classes(y, x.sources, groups, self._background)
        most_in_every_class = min(x.channel_counts[y == label].max() for label in self._classes)
        self._channel_counts = [count for count in _CHANNEL_COUNTS if count <= most_in_every_class]
        self._one_channel_weight = one_channel_weight if most_in_every_class > 1 else 1.0

    def __len__(self) -> int:
        return self._steps

    def _with_hard_windows(self) -> np.ndarray:
        background = np.flatnonzero(self._y == self._background)
        scored = np.sort(self._rng.permutation(background)[:_MOST_SCORED])
        order = self._own_probability(self._x[scored], self._background).argsort(kind="stable")
        hard = scored[order[: max(1, round(_HARD_SHARE * len(scored)))]]
        weights = self._weights.copy()
        weights[hard] += self._weights[background].sum() / len(hard)
        return weights

    def _draws(self, weights: np.ndarray, n_channels: int, n_batches: int) -> np.ndarray:
        """The windows of some batches, ``(batch, example)``."""
        of_others = self._one_channel_weight if n_channels == 1 else 1.0
        shares = [1.0 if label == self._background else of_others for label in self._classes]
        parts = []
        for label, share in zip(self._classes, shares, strict=True):
            eligible = np.flatnonzero((self._y == label) & (self._x.channel_counts >= n_channels))
            shape = (n_batches, max(1, round(self._size * share / sum(shares))))
            parts.append(self._rng.choice(eligible, shape, p=weights[eligible] / weights[eligible].sum()))
        return np.hstack(parts)

    def __iter__(self) -> Iterator[tuple[Tensor, Tensor]]:
        weights = self._with_hard_windows() if self._n_epochs else self._weights
        self._n_epochs += 1
        counts = self._rng.choice(self._channel_counts, self._steps)
        draws = {count: iter(self._draws(weights, count, (counts == count).sum())) for count in set(counts)}
        for count in counts:
            windows = next(draws[count])
            values = self._x[windows].sampled(count, self._rng)
            yield torch.from_numpy(values), torch.from_numpy(self._y[windows])
