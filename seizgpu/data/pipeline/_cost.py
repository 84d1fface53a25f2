"""Telling, before a run, how long its features between channels will take."""

import time
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from seizgpu._messages import counted, logger
from seizgpu.data._errors import RecordingError, blaming_the_recording
from seizgpu.data.pipeline._columns import Columns
from seizgpu.data.pipeline._facts import has_stored_content
from seizgpu.data.pipeline._pairs import rows_per_window
from seizgpu.data.pipeline._resume import PreviousRuns
from seizgpu.data.preprocessing import Windowing, read_windows, window_grid
from seizgpu.data.readers import Source
from seizgpu.nn import Engine, FeatureExtractor

# A trial grows until it takes this long, or is this share of the whole run.
_TRIAL_SECONDS = 0.2
_MOST_TRIAL_SHARE = 0.05


class _Work(NamedTuple):
    source: Source
    extractor: FeatureExtractor
    n_windows: int
    n_pairs: int
    n_channels: int


def _work_of(source: Source, previous: PreviousRuns, columns: Columns, windowing: Windowing) -> _Work | None:
    """What is left to compute between a recording's channels, from its header."""
    own = previous.own_file(source.name)
    previous.recall_content(source)
    is_valid = own is not None and has_stored_content(source, own.facts)
    extractor = columns.plan(own.features if own is not None and is_valid else []).extractor
    if extractor is None or not extractor.computes_between_channels:
        return None
    recording = source.open()
    n_windows, n_channels = len(window_grid(recording, windowing).first), len(recording.channels)
    n_pairs = n_windows * rows_per_window(columns.pairs or "all", n_channels)
    if columns.pairs not in (None, "all"):
        n_channels = 2
    return _Work(source, extractor, n_windows, n_pairs, n_channels) if n_pairs else None


def _seconds_per_pair(work: _Work, windowing: Windowing, engine: Engine, most_pairs: float) -> float:
    """Time ever more of the channels of a real window, and then ever more copies of it."""
    recording = work.source.open()
    (window,) = read_windows(recording, window_grid(recording, windowing), slice(0, 1))

    def seconds(n_windows: int, n_channels: int) -> float:
        windows = np.tile(window[:n_channels], (n_windows, 1, 1))
        began = time.perf_counter()
        list(engine.stream([(None, windows)], lambda _: recording.sfreq, lambda _: work.extractor))
        return time.perf_counter() - began

    n_windows, n_channels = 1, 2
    seconds(n_windows, n_channels)  # This compiles the kernels.
    while True:
        elapsed, n_pairs = seconds(n_windows, n_channels), n_windows * rows_per_window("all", n_channels)
        if elapsed >= _TRIAL_SECONDS:
            # A larger input may have had another kernel compiled.
            return min(elapsed, seconds(n_windows, n_channels)) / n_pairs
        if 4 * n_pairs > most_pairs or 4 * n_windows * window[:n_channels].size > engine.batch_samples:
            return elapsed / n_pairs
        if n_channels < work.n_channels:
            n_channels = min(2 * n_channels, work.n_channels)
        else:
            n_windows *= 4


def _in_words(seconds: float) -> str:
    if seconds < 60:
        return "less than a minute"
    for unit, length, most in (("minute", 60, 100), ("hour", 3600, 48)):
        if (count := round(seconds / length)) < most:
            return f"about {counted(count, unit)}"
    return f"about {round(seconds / 86_400):,} days"


def announce_cost(
    sources: Iterable[Source], previous: PreviousRuns, columns: Columns, windowing: Windowing, engine: Engine
) -> None:
    """Say how many pairs are to be computed, and how long that takes by a short trial."""
    works = []
    for source in sources:
        # The run itself will say why a recording cannot be read.
        with suppress(RecordingError), blaming_the_recording():
            works.append(_work_of(source, previous, columns, windowing))
    left = [work for work in works if work is not None]
    if not left:
        return
    n_pairs, n_windows = sum(work.n_pairs for work in left), sum(work.n_windows for work in left)
    message = (
        f"Features between channels are to be computed for {counted(n_pairs, 'pair')} in all, "
        f"over {counted(n_windows, 'window')}."
    )
    with suppress(RecordingError), blaming_the_recording():
        largest = max(left, key=lambda work: work.n_pairs)
        seconds = n_pairs * _seconds_per_pair(largest, windowing, engine, n_pairs * _MOST_TRIAL_SHARE)
        message += f" By a short trial, that takes {_in_words(seconds)}."
    logger.info(message)
