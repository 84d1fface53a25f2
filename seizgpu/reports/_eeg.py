"""Plots of the EEG itself."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from seizgpu._messages import shortened
from seizgpu.data import Interval, Recording
from seizgpu.reports._page import COLOURS, Report
from seizgpu.reports._words import clock_time

DETECTION_COLOUR = COLOURS[1]
SEIZURE_COLOUR = COLOURS[2]
_SECONDS_AROUND = 15
_CLOSE_UP = (-3, 7)
_MOST_LABELS = 40
_MOST_TRACES = 32
# A longer stretch is drawn by the least and the greatest sample in each of so many columns.
_COLUMNS = 900
_SAMPLES_READ_AT_ONCE = 2**16


class Scores(NamedTuple):
    """A recording's smoothed score at the middle of each window, in seconds, and what was made of it."""

    time: np.ndarray
    smoothed: np.ndarray
    threshold: float
    detections: Sequence[Interval]
    seizures: Sequence[Interval]


class _Traces(NamedTuple):
    """Seconds ``(point,)`` and microvolts ``(channel, point)``. A point of NaN stands for a gap."""

    time: np.ndarray
    values: np.ndarray


def label_channels(axes: Axes, names: list[str]) -> None:
    step = math.ceil(len(names) / _MOST_LABELS)
    axes.set_yticks(range(0, len(names), step), [shortened(name, 14) for name in names[::step]], fontsize=8)


def usual_step(times: np.ndarray) -> float:
    return float(np.median(np.diff(times))) if len(times) > 1 else 0.0


def broken_at_gaps(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points of a line, with a NaN in each gap so that it is not drawn there."""
    gaps = np.flatnonzero(np.diff(time) > 1.5 * usual_step(time)) + 1
    return np.insert(time, gaps, np.nan), np.insert(values, gaps, np.nan)


def _pieces(recording: Recording, span: Interval, rows: Sequence[int]) -> Iterator[_Traces]:
    """The span in pieces that fit in memory, thinned to what a plot can show."""
    sfreq = recording.sfreq
    per_column = max(int((span[1] - span[0]) * sfreq / _COLUMNS), 1)
    per_piece = max(_SAMPLES_READ_AT_ONCE // per_column, 1) * per_column
    for first, last, began in recording.segments:
        start = max(first, first + round((span[0] - began) * sfreq))
        stop = min(last, first + round((span[1] - began) * sfreq))
        for top in range(start, stop, per_piece):
            values = recording.read(top, min(top + per_piece, stop))[list(rows)]
            values = np.where(np.isfinite(values), values, np.nan)
            time = began + (top - first + np.arange(values.shape[1])) / sfreq
            if per_column > 2:
                edges = np.arange(0, len(time), per_column)
                extremes = [np.fmin.reduceat(values, edges, 1), np.fmax.reduceat(values, edges, 1)]
                values = np.stack(extremes, -1).reshape(len(values), -1)
                time = time[edges].repeat(2)
            yield _Traces(time, values)
        if start < stop:
            yield _Traces(np.full(1, np.nan), np.full((len(rows), 1), np.nan))


def _read(recording: Recording, span: Interval, rows: Sequence[int]) -> _Traces:
    nothing = _Traces(np.full(1, np.nan), np.full((len(rows), 1), np.nan))
    pieces = [nothing, *_pieces(recording, span, rows)]
    values = np.hstack([piece.values for piece in pieces])
    offsets = np.ma.median(np.ma.masked_invalid(values), axis=1, keepdims=True).filled(0)
    return _Traces(np.hstack([piece.time for piece in pieces]), values - offsets)


def _spacing(traces: _Traces) -> float:
    """The microvolts between two traces. It is rounded to one digit, since the plot states it."""
    amplitude = np.percentile(np.abs(np.nan_to_num(traces.values)), 98)
    return float(f"{2.5 * amplitude:.1g}") or 1.0


def _draw(axes: Axes, traces: _Traces, spacing: float, span: Interval) -> None:
    n_traces = len(traces.values)
    heights = np.arange(n_traces)[:, None] - traces.values / spacing
    axes.plot(traces.time, heights.T, color="black", linewidth=0.4)
    axes.set(xlim=span, ylim=(n_traces, -1), xlabel="time in the recording (s)")
    axes.ticklabel_format(axis="x", style="plain", useOffset=False)
    axes.xaxis.set_major_locator(_time_ticks())


def _time_ticks() -> MaxNLocator:
    """Ticks at round times, which are whole seconds wherever the plot is long enough."""
    return MaxNLocator(6, steps=[1, 2, 3, 5, 10], integer=True)


def _shown_rows(recording: Recording, preferred: Sequence[str] = ()) -> list[int]:
    """The places of the channels to draw. If there are too many, the preferred ones are among them."""
    places = range(len(recording.channels))
    preferred_first = sorted(places, key=lambda place: recording.channels[place] not in preferred)
    return sorted(preferred_first[:_MOST_TRACES])


def _scale_note(recording: Recording, rows: Sequence[int], spacing: float) -> str:
    note = f"{spacing:g} µV between traces"
    if len(rows) < len(recording.channels):
        note += f", {len(rows)} of {len(recording.channels)} channels"
    return note


def _within(spans: Sequence[Interval], span: Interval) -> list[Interval]:
    return [(onset, end) for onset, end in spans if onset < span[1] and end > span[0]]


def _mark_events(axes: Axes, scores: Scores, span: Interval) -> None:
    for onset, end in _within(scores.detections, span):
        axes.axvspan(onset, end, color=DETECTION_COLOUR, alpha=0.13, linewidth=0, label="detection")
    for onset, end in _within(scores.seizures, span):
        axes.axvline(onset, color=SEIZURE_COLOUR, linewidth=1.6, label="reference onset")
        axes.axvline(end, color=SEIZURE_COLOUR, linewidth=1.2, linestyle="--", label="reference end")


def _draw_scores(axes: Axes, scores: Scores, span: Interval, recording: Recording) -> None:
    axes.plot(*broken_at_gaps(scores.time, scores.smoothed), color=COLOURS[0], label="smoothed score")
    axes.axhline(scores.threshold, color="black", linestyle=":", linewidth=0.8, label="threshold")
    axes.set(xlim=span, ylim=(-0.05, 1.05), ylabel="score", xticks=[], yticks=[0, 1])
    if recording.start_time is not None:
        ticks = [tick for tick in _time_ticks().tick_values(*span) if span[0] <= tick <= span[1]]
        axes.set_xticks(ticks, [clock_time(recording.start_time, tick) for tick in ticks])
        axes.xaxis.tick_top()


def event_figure(
    report: Report,
    title: str,
    recording: Recording,
    event: Interval,
    scores: Scores,
    *,
    reference_onset: float | None = None,
    preferred_channels: Sequence[str] = (),
    anchor: str | None = None,
) -> None:
    """Draw the score and the EEG over an event's whole course, and beside them its first seconds.

    The course takes in `reference_onset`, the onset of the marked seizure that the event finds.
    """
    times = [*event] if reference_onset is None else [*event, reference_onset]
    course = (max(min(times) - _SECONDS_AROUND, 0), min(max(times) + _SECONDS_AROUND, recording.duration))
    close_up = (event[0] + _CLOSE_UP[0], event[0] + _CLOSE_UP[1])
    rows = _shown_rows(recording, preferred_channels)
    whole = _read(recording, course, rows)
    spacing = _spacing(whole)

    traces_height = max(0.2 * len(rows), 1.0)
    height = traces_height + 1.9
    # Fixed margins: a report can have hundreds of these, and laying one out takes longer than drawing it.
    with report.figure(title, height, layout=None, anchor=anchor) as figure:
        grid = figure.add_gridspec(2, 2, width_ratios=[3, 2], height_ratios=[0.75, traces_height])
        grid.update(
            left=0.095, right=0.985, bottom=0.45 / height, top=1 - 0.6 / height, wspace=0.05, hspace=0.05
        )
        above, left, right = (figure.add_subplot(place) for place in (grid[0, 0], grid[1, 0], grid[1, 1]))
        _draw_scores(above, scores, course, recording)
        _draw(left, whole, spacing, course)
        _draw(right, _read(recording, close_up, rows), spacing, close_up)
        for axes, span in ((above, course), (left, course), (right, close_up)):
            _mark_events(axes, scores, span)
        label_channels(left, [recording.channels[row] for row in rows])
        right.set_yticks([])
        right.set_title("The onset, enlarged", loc="left")
        handles, labels = above.get_legend_handles_labels()
        by_label = dict(zip(labels, handles, strict=True))
        figure.legend(
            by_label.values(), by_label, loc="upper right", ncols=2, bbox_to_anchor=(1, 1 - 0.3 / height)
        )
        heading = f"{title} ({_scale_note(recording, rows, spacing)})"
        figure.text(0.01, 1 - 0.2 / height, heading, fontsize=10)


def excerpt_figure(report: Report, recording: Recording, span: Interval) -> None:
    """Draw some seconds of a recording."""
    rows = _shown_rows(recording)
    traces = _read(recording, span, rows)
    spacing = _spacing(traces)
    height = max(0.17 * len(rows), 0.8) + 0.8
    with report.figure(f"EEG of {recording.name}", height, layout=None) as figure:
        figure.subplots_adjust(0.095, 0.45 / height, 0.985, 1 - 0.3 / height)
        axes = figure.add_subplot()
        _draw(axes, traces, spacing, span)
        label_channels(axes, [recording.channels[row] for row in rows])
        axes.set_title(
            f"{shortened(recording.name, 70)} ({_scale_note(recording, rows, spacing)})", loc="left"
        )
