"""Streaming one recording's windows through a model of any classes."""

from collections.abc import Generator, Iterator
from contextlib import closing

import numpy as np

from seizgpu._messages import counted
from seizgpu.data import InputSpec, Recording, RecordingError, Windowing, blaming_the_recording
from seizgpu.data.pipeline import BaselineStage, ModelInput, read_in_order
from seizgpu.data.preprocessing import Windows, cut_windows
from seizgpu.models import Predictor, stream_probabilities

_READ_AHEAD_BYTES = 2**25
# So many windows of each batch are enough to find a recording's typical one.
_LEVELS_PER_BATCH = 64


class TooShortError(RecordingError):
    """A recording holds not one window."""


def notes_on_inputs(inputs: InputSpec, levels: np.ndarray, n_dead: int) -> list[str]:
    """Warn of windows without a probability, and of a typical window outside what training saw."""
    notes = []
    if n_dead:
        notes.append(f"There is no probability for {counted(n_dead, 'window')} of flat signal or NaN.")
    if not inputs.usual or not len(levels):
        return notes
    low, high = np.transpose(inputs.usual)
    typical = np.median(levels, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        excess = np.nan_to_num(np.maximum(low - typical, typical - high) / (high - low))
    if excess.max() > 0.02:
        notes.append(
            "The recording's features lie far outside the training data, "
            f"{inputs.feature_names[excess.argmax()]} the most, so its detections and probabilities "
            "cannot be trusted. Check its unit and montage, or train on data like it."
        )
    return notes


def _check_number_of_channels(predictor: Predictor, recording: Recording) -> None:
    between = predictor.engine.extractor.between_channels
    if between and len(recording.channels) < 2:
        raise RecordingError(
            f"The model takes {between[0]}, which compares channels, but the recording has one."
        )
    # A user's network whose channels have no names can be matched to a recording by their number alone.
    if predictor.inputs.fixed_channels and (wanted := predictor.model.hparams["n_chans"]) != len(
        recording.channels
    ):
        raise RecordingError(
            f"The model's network takes {counted(wanted, 'channel')}, "
            f"but the recording has {len(recording.channels)}. "
            "Set channels=[...] to choose them."
        )


def _windows(recording: Recording, windowing: Windowing, defers_reading: bool) -> Iterator[Windows]:
    with blaming_the_recording():
        yield from cut_windows(recording, windowing, defers_reading=defers_reading)


def classified_windows(
    predictor: Predictor, recording: Recording, hop: float | None
) -> Generator[tuple[ModelInput, np.ndarray], None, None]:
    """Yield batches of the model's input, each with its ``(window, class)`` probabilities.

    At the end, the recording's notes say what was odd about it.
    """
    inputs = predictor.inputs
    _check_number_of_channels(predictor, recording)
    window = inputs.window_samples / inputs.sfreq
    baseline = BaselineStage(inputs, hop or window)
    reading = [(0, _windows(recording, Windowing(window=window, hop=hop), predictor.engine.finishes_reading))]
    levels = []
    n_dead = 0
    with (
        closing(read_in_order(reading, lambda windows: windows.data.nbytes, _READ_AHEAD_BYTES)) as batches,
        # This is closed first, since one of its threads may be taking the next batch.
        closing(stream_probabilities(predictor, batches, baseline)) as classified,
    ):
        for batch, probabilities in classified:
            stride = len(batch.level) // _LEVELS_PER_BATCH + 1
            levels.append(batch.level[batch.usable][::stride])
            n_dead += int((~batch.usable).sum())
            yield batch, probabilities
    if not levels:
        raise TooShortError(f"It has no stretch as long as the model's window, {window:.4g} s.")
    recording.notes += notes_on_inputs(inputs, np.concatenate(levels), n_dead)
