"""The one path from a recording to a model's input. Training and prediction both take it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seizgpu.data._errors import MissingChannelError, RecordingError
from seizgpu.data._recording import ReadOptions, Recording
from seizgpu.data.pipeline._input_spec import InputSpec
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
    length = inputs.window_samples - inputs.piece_starts[-1]
    views = [data[..., start : start + length] for start in inputs.piece_starts]
    return np.stack(views, 1) if len(views) > 1 else data[:, None]


def _featurised(
    inputs: InputSpec, batches: Iterable[Windows], features: Engine | np.ndarray
) -> Iterator[tuple[Windows, np.ndarray]]:
    if isinstance(features, Engine):
        pieces = ((windows, _pieces(inputs, windows.data)) for windows in batches)
        yield from features.stream(pieces, lambda windows: inputs.sfreq)  # type: ignore[misc]
        return
    rest = features.reshape(-1, len(inputs.piece_starts), *features.shape[1:])
    for windows in batches:
        own, rest = np.split(rest, [len(windows.start)])
        yield windows, own


def model_inputs(
    inputs: InputSpec, batches: Iterable[Windows], features: Engine | np.ndarray, hop: float | None = None
) -> Iterator[ModelInput]:
    """Apply `inputs` to one recording's windows, given in order.

    `features` computes them, or is ``(window, channel, feature)`` as a store holds them. `hop` is the
    seconds between the windows, if not as in training.
    """
    values_of = inputs._values(hop)
    for windows, raw in _featurised(inputs, batches, features):
        prepared = inputs.prepared(raw)
        values, live = values_of(windows.start, prepared), np.isfinite(prepared[..., :1]).sum((1, 2))
        pooled = inputs._pool(values.reshape(-1, *values.shape[2:])).reshape(len(values), -1)
        yield ModelInput(windows, values[:, 0], pooled, np.nansum(prepared, (1, 2)) / np.maximum(live, 1))


def reading_for(inputs: InputSpec, channels: Sequence[str] | str | None, base: ReadOptions) -> ReadOptions:
    """The options that read recordings as the model's training data was read."""
    if channels is not None and inputs.pool == ["concat"]:
        raise ValueError(
            "This model was trained with pool=concat, so it takes its own channels alone. Leave channels out."
        )
    chosen = inputs.channels if channels is None else None if channels in ("all", ["all"]) else channels
    return replace(base, channels=chosen, montage=inputs.montage, resample=inputs.sfreq, **inputs.filters)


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
    options, known = reading_for(inputs, channels, base), inputs.channel_sets if channels is None else None
    if known:
        with suppress(RecordingError):
            if sorted((recording := opener(replace(options, channels=None))).channels) in map(sorted, known):
                return recording
        for wanted in sorted(known, key=len, reverse=True):
            with suppress(MissingChannelError):
                return opener(replace(options, channels=wanted))
    try:
        return opener(options)
    except MissingChannelError as error:
        error.cure = (
            "The model needs them all." if inputs.pool == ["concat"] else "Set channels=all to use those."
        )
        raise
