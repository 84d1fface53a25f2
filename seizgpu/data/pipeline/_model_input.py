"""The one path from a recording to a model's input. Training and prediction both take it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seizgpu.data._errors import MissingChannelError, RecordingError
from seizgpu.data._recording import ReadOptions, Recording
from seizgpu.data.pipeline._input_spec import BaselineStage, InputSpec, pool_channels
from seizgpu.data.preprocessing import Windows
from seizgpu.nn import Engine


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


def _pieces(inputs: InputSpec, data: np.ndarray) -> np.ndarray:
    """Cut ``(window, channel, time)`` into the ``(window, piece, channel, time)`` that are featurised."""
    if len(inputs.piece_starts) == 1:
        return data[:, None]
    length = inputs.window_samples - inputs.piece_starts[-1]
    return np.stack([data[..., start : start + length] for start in inputs.piece_starts], 1)


def _featurised(
    inputs: InputSpec, batches: Iterable[Windows], features: Engine | np.ndarray
) -> Iterator[tuple[Windows, np.ndarray]]:
    """Pair each batch with its ``(window, piece, channel, feature)`` values."""
    if isinstance(features, Engine):
        pieces = ((windows, _pieces(inputs, windows.data)) for windows in batches)
        yield from features.stream(pieces, lambda windows: inputs.sfreq)  # type: ignore[misc]
        return
    stored = features.reshape(-1, len(inputs.piece_starts), *features.shape[1:])
    top = 0
    for windows in batches:
        yield windows, stored[top : top + len(windows.start)]
        top += len(windows.start)


def model_inputs(
    inputs: InputSpec, batches: Iterable[Windows], features: Engine | np.ndarray, hop: float | None = None
) -> Iterator[ModelInput]:
    """Apply `inputs` to one recording's windows, given in order.

    `features` computes them, or is ``(window, channel, feature)`` as a store holds them. `hop` is the
    seconds between the windows, if not as in training.
    """
    baseline = BaselineStage(inputs, hop)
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
    if channels is not None and inputs.pool == ["concat"]:
        raise ValueError(
            "This model was trained with pool=concat, so it takes its own channels alone. Leave channels out."
        )
    if channels is None:
        channels = inputs.channels
    elif channels in ("all", ["all"]):
        channels = None
    return replace(base, channels=channels, montage=inputs.montage, resample=inputs.sfreq, **inputs.filters)


def open_for(
    inputs: InputSpec,
    opener: Callable[[ReadOptions], Recording],
    channels: Sequence[str] | str | None,
    base: ReadOptions,
) -> Recording:
    """Open a recording for a model.

    It keeps its own channels if training met just those. Otherwise it gets the largest set from training
    that it has or can derive, and failing that the channels that all training recordings had.
    """
    options = reading_for(inputs, channels, base)
    if channels is None and inputs.channel_sets:
        with suppress(RecordingError):
            recording = opener(replace(options, channels=None))
            if sorted(recording.channels) in map(sorted, inputs.channel_sets):
                return recording
        for wanted in sorted(inputs.channel_sets, key=len, reverse=True):
            with suppress(MissingChannelError):
                return opener(replace(options, channels=wanted))
    try:
        return opener(options)
    except MissingChannelError as error:
        if inputs.pool == ["concat"]:
            error.cure = "The model needs them all."
        else:
            error.cure = "Set channels=all to use those."
        raise
