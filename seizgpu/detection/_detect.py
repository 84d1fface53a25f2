"""Finding the seizures in one recording, as MNE's annotations."""

import os
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import mne

from seizgpu._files import PathLike
from seizgpu._messages import logger
from seizgpu.detection._event_rule import EventRule
from seizgpu.detection._scan import RESEARCH_ONLY, check_detects_seizures, scan
from seizgpu.models import Predictor, is_released, load_checkpoint


@cache
def _say_once_that_it_is_for_research() -> None:
    logger.warning(RESEARCH_ONLY)


def detector_of(checkpoint: Predictor | PathLike, device: str) -> Predictor:
    """Load a checkpoint if it is not loaded, and check that it can detect seizures."""
    if isinstance(checkpoint, str | os.PathLike):
        if is_released(checkpoint):
            _say_once_that_it_is_for_research()
        checkpoint = load_checkpoint(checkpoint, device=device)
    check_detects_seizures(checkpoint)
    return checkpoint


def detect(
    raw: mne.io.BaseRaw | PathLike,
    checkpoint: Predictor | PathLike = "scalp-v1",
    *,
    channels: Sequence[str] | str | None = None,
    device: str = "auto",
    **rule: Any,
) -> mne.Annotations:
    """Find seizures in a continuous recording. For research, not for medical use.

    Channels are matched to the model's, and the signal is filtered and resampled as in training.

    Parameters
    ----------
    raw : mne.io.Raw or path-like
        It is not changed, and need not be loaded.
    checkpoint : path-like or Predictor
        A ``model.ckpt`` from ``seizgpu train``, one already loaded, or a released model's name. Load one that
        has a network of your own with `seizgpu.models.load_checkpoint`, which takes ``allow_import``.
    channels : sequence of str or "all", optional
        Use these, or every EEG channel, in place of those that the model was trained on.
    device : str
        Where a checkpoint given by its path runs.
    **rule
        ``hop`` (the window), ``smoothing`` (15 s), ``threshold`` (0.5), ``merge`` (10 s) and
        ``min_duration`` (0 s): probabilities are averaged over `smoothing` and thresholded, events closer
        than `merge` are joined, and shorter ones dropped. The first three default to the checkpoint's own.

    Returns
    -------
    mne.Annotations
        One "sz" for each seizure, in seconds from the first sample, ready for ``raw.set_annotations``.
        Its ``extras`` name the ``features`` that drove each.
    """
    predictor = detector_of(checkpoint, device)
    result = scan(predictor, raw, EventRule.of(predictor, **rule), channels=channels)
    for note in result.recording.notes:
        warnings.warn(f"{result.recording.name}: {note}", stacklevel=2)
    onsets = [onset for onset, _ in result.events]
    durations = [end - onset for onset, end in result.events]
    extras = [{"features": ",".join(names)} for names in result.driving_features]
    return mne.Annotations(onsets, durations, ["sz"] * len(onsets), extras=extras)
