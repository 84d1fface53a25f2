"""The hybrid's batches: balanced, augmented, and fixed by the step, so that a resumed run repeats."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from seizgpu.data import WindowSet

Batch = tuple[Tensor, Tensor, Tensor]
# Channel-windows in one batch when nothing is learnt from it.
_EVALUATION_SAMPLES = 2**18


def whole_windows(windows: WindowSet) -> Iterator[tuple[slice, Tensor, Tensor]]:
    """All channels of every window, in order and in batches of bounded size."""
    step = max(
        1, _EVALUATION_SAMPLES // (windows.inputs.window_samples * int(windows._channels.max(initial=1)))
    )
    for top in range(0, len(windows), step):
        signals, features = windows[top : top + step].load()
        yield slice(top, top + step), torch.from_numpy(signals), torch.from_numpy(features)


class ValidationBatches:
    def __init__(self, windows: WindowSet, y: np.ndarray) -> None:
        self.windows, self.y = windows, torch.as_tensor(y)

    def __iter__(self) -> Iterator[Batch]:
        return ((signals, features, self.y[part]) for part, signals, features in whole_windows(self.windows))


class TrainingBatches:
    """One epoch of random crops of a few random channels, at a random gain and reference."""

    def __init__(self, model: Any, windows: WindowSet, y: np.ndarray, weights: np.ndarray) -> None:
        self.model, self.windows, self.y = model, windows, y
        self.cumulative = np.cumsum(weights[y])
        # How each feature moves when the signal's log amplitude does.
        self.response = np.zeros(len(windows.inputs.value_names), np.float32)
        if windows.inputs._absolute:
            self.response[windows.inputs._amplitudes] = 1
            self.response[windows.inputs.columns_of("log_variance")] = 2

    def __len__(self) -> int:
        return self.model.hparams["steps_per_epoch"]

    def __iter__(self) -> Iterator[Batch]:
        first = self.model.global_step
        for step in range(first, first + len(self)):
            yield self.batch(
                np.random.default_rng([self.model.hparams["seed"], self.model.global_rank, step])
            )

    def batch(self, rng: np.random.Generator) -> Batch:
        settings, time = self.model.hparams, self.windows.inputs.window_samples
        channels, crop = (
            min(settings["train_channels"], int(self.windows._channels.max())),
            min(settings["crop"], time),
        )
        count = max(2, settings["batch_size"] // channels)
        examples = np.searchsorted(self.cumulative, rng.uniform(0, self.cumulative[-1], count))
        signals, features = (
            np.empty((count, channels, crop), np.float32),
            np.empty((count, channels, len(self.response)), np.float32),
        )
        for place, (example, start) in enumerate(
            zip(examples, rng.integers(time - crop + 1, size=count), strict=True)
        ):
            row = self.windows._row(example)
            live = rng.permutation(np.flatnonzero(np.isfinite(row[:, time])))
            chosen = live[np.arange(channels) % len(live)] if len(live) else np.zeros(channels, int)
            signals[place], features[place] = row[chosen, start : start + crop], row[chosen, time:]
        log_gain = rng.normal(0, settings["gain_jitter"], (count, 1, 1)).astype(np.float32)
        if channels > 1:
            # Part of another channel is taken away, as another reference or montage would do.
            chosen = rng.random((count, channels, 1)) < settings["rereference"]
            signals -= np.roll(signals, 1, 1) * chosen * rng.random(chosen.shape, np.float32)
        return (
            torch.from_numpy(signals * np.exp(log_gain)),
            torch.from_numpy(features + log_gain * self.response),
            torch.from_numpy(self.y[examples]),
        )
