"""The hybrid's batches: balanced, augmented, and fixed by the step, so that a resumed run repeats."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from seizgpu.data import WindowSet

Batch = tuple[Tensor, ...]
# The samples in one batch when nothing is learnt from it.
_EVALUATION_SAMPLES = 2**18


def whole_windows(windows: WindowSet) -> Iterator[tuple[slice, Tensor, Tensor]]:
    """All channels of every window, in order and in batches of bounded size."""
    most_rows = max(1, _EVALUATION_SAMPLES // windows.inputs.window_samples)
    top = 0
    while top < len(windows):
        # A batch is filled up to the most channels that any of its windows has.
        widest = np.maximum.accumulate(windows.channel_counts[top : top + most_rows])
        n_windows = max(1, int((widest * np.arange(1, len(widest) + 1) <= most_rows).sum()))
        part = slice(top, top + n_windows)
        signals, features = windows[part].load()
        yield part, torch.from_numpy(signals), torch.from_numpy(features)
        top += n_windows


class ValidationBatches:
    def __init__(self, windows: WindowSet, y: np.ndarray) -> None:
        self.windows = windows
        self.y = torch.as_tensor(y)

    def __iter__(self) -> Iterator[Batch]:
        for part, signals, features in whole_windows(self.windows):
            yield signals, features, self.y[part]


class TrainingBatches:
    """One epoch of random crops of a few random channels, at a random gain and reference.

    A batch is the crops, their features and the labels. For a network of the user's, the whole windows come
    before the labels. `chances` says how often each window is drawn.
    """

    def __init__(self, model: Any, windows: WindowSet, y: np.ndarray, chances: np.ndarray) -> None:
        self.model = model
        self.windows = windows
        self.y = y
        self.cumulative_weights = np.cumsum(chances)
        # How far each feature moves when the signal's log amplitude moves by 1.
        inputs = windows.inputs
        by_feature = np.zeros(len(inputs.feature_names), np.float32)
        by_feature[inputs.amplitude_columns] = 1
        by_feature[inputs.columns_of("log_variance") + inputs.columns_of("log_variance_floor")] = 2
        self.gain_response = np.zeros(len(inputs.value_names), np.float32)
        self.gain_response[: len(inputs.absolute_columns)] = by_feature[inputs.absolute_columns]

    def __len__(self) -> int:
        return self.model.hparams["steps_per_epoch"]

    def __iter__(self) -> Iterator[Batch]:
        first = self.model.global_step
        for step in range(first, first + len(self)):
            rng = np.random.default_rng([self.model.hparams["seed"], self.model.global_rank, step])
            yield self.batch(rng)

    def _crops(
        self, examples: np.ndarray, n_channels: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """A random stretch of random live channels of each example, and those channels' features."""
        time = self.windows.inputs.window_samples
        crop = min(self.model.hparams["crop"], time)
        starts = rng.integers(time - crop + 1, size=len(examples))
        signals = np.empty((len(examples), n_channels, crop), np.float32)
        features = np.empty((len(examples), n_channels, len(self.gain_response)), np.float32)
        for place, (example, start) in enumerate(zip(examples, starts, strict=True)):
            own_signals, own_features = self.windows.window(example)
            live = rng.permutation(np.flatnonzero(np.isfinite(own_features[:, 0])))
            # With too few live channels some are repeated, and with none `resize` gives channel 0.
            chosen = np.resize(live, n_channels)
            signals[place] = own_signals[chosen, start : start + crop]
            features[place] = own_features[chosen]
        return signals, features

    def batch(self, rng: np.random.Generator) -> Batch:
        settings = self.model.hparams
        n_channels = min(settings["train_channels"], int(self.windows.channel_counts.max()))
        n_examples = max(2, settings["batch_size"] // (1 if self.model.has_own_network else n_channels))
        draws = rng.uniform(0, self.cumulative_weights[-1], n_examples)
        examples = np.searchsorted(self.cumulative_weights, draws)
        signals, features = self._crops(examples, n_channels, rng)
        log_gain = rng.normal(0, settings["gain_jitter"], (n_examples, 1, 1)).astype(np.float32)
        if n_channels > 1:
            # Part of another channel is taken away, as another reference or montage would do.
            is_rereferenced = rng.random((n_examples, n_channels, 1)) < settings["rereference"]
            shares = rng.random(is_rereferenced.shape, np.float32)
            signals -= np.roll(signals, 1, 1) * is_rereferenced * shares
        parts = [signals * np.exp(log_gain), features + log_gain * self.gain_response]
        if self.model.has_own_network:
            whole, _ = self.windows[examples].load()
            parts.append(whole * np.exp(log_gain))
        return tuple(map(torch.from_numpy, (*parts, self.y[examples])))
