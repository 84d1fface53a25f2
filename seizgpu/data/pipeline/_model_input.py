"""The one path from a recording to a model's input. Training and prediction both take it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from seizgpu._messages import some
from seizgpu.data._errors import MissingChannelError, RecordingError
from seizgpu.data._recording import ReadOptions, Recording
from seizgpu.data.pipeline._input_spec import BaselineStage, InputSpec, pool_channels
from seizgpu.data.preprocessing import NOT_ASKED_FOR, Windows, channel_key, cut_pieces
from seizgpu.nn import Engine, read_on

Opener = Callable[[ReadOptions], Recording]


class ModelInput(NamedTuple):
    """Consecutive windows of one recording, in both forms that models take."""

    windows: Windows
    # (window, channel, value), NaN for a dead channel; of the first piece, if an example has several.
    values: np.ndarray
    # (window, column)
    pooled: np.ndarray
    # (window, feature): the mean over the live channels, before any baseline.
    level: np.ndarray

    @property
    def usable(self) -> np.ndarray:
        return np.isfinite(self.pooled).all(1)

    def with_samples(self, device: torch.device) -> "ModelInput":
        """The same with its samples as an array. If their reading was deferred, `device` finishes it."""
        return self._replace(windows=self.windows._replace(data=read_on(device, self.windows.data)))


def _featurised(
    inputs: InputSpec, batches: Iterable[Windows], features: Engine | np.ndarray
) -> Iterator[tuple[Windows, np.ndarray]]:
    """Pair each batch with its ``(window, piece, channel, feature)`` values."""
    if isinstance(features, Engine):
        pieces = ((windows, cut_pieces(windows.data, inputs.piece_starts)) for windows in batches)
        yield from features.stream(pieces, lambda windows: inputs.sfreq)  # type: ignore[misc]
        return
    stored = features.reshape(-1, len(inputs.piece_starts), *features.shape[1:])
    top = 0
    for windows in batches:
        yield windows, stored[top : top + len(windows.start)]
        top += len(windows.start)


def model_inputs(
    inputs: InputSpec,
    batches: Iterable[Windows],
    features: Engine | np.ndarray,
    baseline: BaselineStage | None = None,
) -> Iterator[ModelInput]:
    """Apply `inputs` to one recording's windows, given in order.

    `features` computes them, or is ``(window, channel, feature)`` as a store holds them. Give the
    recording's `baseline` if its windows come in several calls, or at another hop than in training.
    """
    baseline = baseline or BaselineStage(inputs)
    for windows, raw in _featurised(inputs, batches, features):
        prepared = inputs.prepared(raw)
        n_windows, n_pieces, *channels_and_features = prepared.shape
        # Each piece is handled as a window. An example of several pieces never has a baseline.
        values = baseline.apply(windows.start, prepared.reshape(-1, *channels_and_features))
        pooled = pool_channels(values, inputs.pool).reshape(n_windows, -1)
        n_live = np.isfinite(prepared[..., :1]).sum((1, 2))
        level = np.nansum(prepared, (1, 2)) / np.maximum(n_live, 1)
        yield ModelInput(windows, values[::n_pieces], pooled, level)


def reading_for(inputs: InputSpec, channels: Sequence[str] | str | None, base: ReadOptions) -> ReadOptions:
    """The options that read recordings as the model's training data was read."""
    if channels is not None and inputs.needs_its_own_channels:
        reason = "has a network of your own" if inputs.fixed_channels else "was trained with pool=concat"
        raise ValueError(
            f"This model {reason}, so it works only with the channels that it was trained on. Leave out "
            "the key channels."
        )
    if channels is None:
        channels = inputs.channels
    elif channels in ("all", ["all"]):
        channels = None
    return replace(base, channels=channels, montage=inputs.montage, resample=inputs.sfreq, **inputs.filters)


def _available(opener: Opener, options: ReadOptions, wanted: list[str]) -> list[str]:
    """Those of the wanted channels that the recording has or can derive."""
    try:
        opener(replace(options, channels=wanted))
    except MissingChannelError as error:
        return [name for name in wanted if name not in error.missing]
    return wanted


def _most_channels(channel_sets: list[list[str]], opener: Opener, options: ReadOptions) -> list[str] | None:
    """As many of training's channels as the recording can give. None if its own are one of the sets."""
    own: list[str] = []
    with suppress(RecordingError):
        own = opener(replace(options, channels=None)).channels
    if sorted(own) in map(sorted, channel_sets):
        return None
    choices = []
    for wanted in sorted(channel_sets, key=len, reverse=True):
        choices.append(_available(opener, options, wanted))
        # Each try opens the recording, and no smaller set can beat one that is complete.
        if choices[-1] == wanted:
            break
    # Its own channels may come from several sets. Derived ones are not mixed, since they would overlap.
    known = {channel_key(name) for names in channel_sets for name in names}
    choices.append([name for name in own if channel_key(name) in known])
    return max(choices, key=len)


def _note_unused_channels(recording: Recording) -> None:
    unused = [each.name for each in recording.left_out if each.reason == NOT_ASKED_FOR]
    if unused:
        recording.notes.append(
            f"The model was not trained on {some(unused)}, which is left out. Set channels=all to use it."
        )


def options_for(
    inputs: InputSpec, opener: Opener, channels: Sequence[str] | str | None, base: ReadOptions
) -> ReadOptions:
    """The options that read one recording for a model.

    It gets as many of training's channels as it has or can derive. If those are fewer than any training
    recording had, it needs the channels that all of them had.
    """
    options = reading_for(inputs, channels, base)
    if channels is None and inputs.channel_sets:
        most = _most_channels(inputs.channel_sets, opener, options)
        if most is None or len(most) >= min(map(len, inputs.channel_sets)):
            return replace(options, channels=most)
    return options


def open_for(
    inputs: InputSpec, opener: Opener, channels: Sequence[str] | str | None, base: ReadOptions
) -> Recording:
    """Open a recording for a model, with the options that `options_for` finds."""
    options = options_for(inputs, opener, channels, base)
    try:
        recording = opener(options)
    except MissingChannelError as error:
        if inputs.needs_its_own_channels:
            error.cure = "The model needs them all."
        else:
            error.cure = "Set channels=all to use those."
        raise
    if channels is None and inputs.channel_sets:
        _note_unused_channels(recording)
    return recording
