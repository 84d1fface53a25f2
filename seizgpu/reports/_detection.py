"""The report of `detect`."""

import math
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from seizgpu._messages import shortened
from seizgpu.data import Interval, Recording
from seizgpu.reports._page import COLOURS, Report

_SECONDS_BEFORE = 10
_SECONDS_AFTER = 20
_MOST_LABELS = 40
_MOST_TRACES = 32
_MOST_COLUMNS = 1500


class Scan(Protocol):
    """What the report takes of a `seizgpu.detection.Scan`."""

    recording: Recording
    window: float
    start: np.ndarray
    probability: np.ndarray
    smoothed: np.ndarray
    events: list[Interval]
    entropy: np.ndarray | None
    drivers: list[list[str]]
    driving_features: list[list[str]]

    @property
    def confidences(self) -> list[float]: ...


def _label_channels(axes: Axes, names: list[str]) -> None:
    step = math.ceil(len(names) / _MOST_LABELS)
    axes.set_yticks(range(0, len(names), step), [shortened(name, 16) for name in names[::step]], fontsize=7)


def _usual_step(times: np.ndarray) -> float:
    return float(np.median(np.diff(times))) if len(times) > 1 else 0.0


def _bars(spans: list[Interval]) -> list[tuple[float, float]]:
    return [(onset, end - onset) for onset, end in spans]


def _entropy_image(scan: Scan, entropy: np.ndarray) -> np.ndarray:
    """``(channel, column)`` on an even time axis; empty where no window lies."""
    times = (np.arange(_MOST_COLUMNS) + 0.5) * scan.recording.duration / _MOST_COLUMNS
    window = np.clip(np.searchsorted(scan.start, times, "right") - 1, 0, None)
    reach = max(scan.window, _usual_step(scan.start))
    return np.where(times < scan.start[window] + reach, entropy[window].T, np.nan)


def _overview(report: Report, scan: Scan, threshold: float) -> None:
    recording = scan.recording
    map_height = 0.6 + 0.12 * min(len(recording.channels), _MOST_LABELS)
    with report.figure("Seizure probability and sample entropy over time", 2.6 + map_height) as figure:
        above, below = figure.subplots(2, sharex=True, height_ratios=[1.8, map_height])
        if recording.seizures:
            above.broken_barh(
                _bars(recording.seizures), (0, 1), color=COLOURS[2], alpha=0.3, label="reference"
            )
        if scan.events:
            above.broken_barh(_bars(scan.events), (1.04, 0.07), color=COLOURS[1], label="detected")
        # A NaN after each gap breaks the line there.
        middle = scan.start + scan.window / 2
        gaps = np.flatnonzero(np.diff(middle) > 1.5 * _usual_step(middle)) + 1
        above.plot(middle, scan.probability, ".", color="grey", markersize=2, label="window")
        above.plot(
            np.insert(middle, gaps, np.nan),
            np.insert(scan.smoothed, gaps, np.nan),
            color=COLOURS[0],
            label="smoothed",
        )
        above.axhline(threshold, color="black", linestyle=":", linewidth=0.8, label="threshold")
        above.set(ylabel="probability", ylim=(-0.03, 1.13), xlim=(0, recording.duration))
        figure.legend(loc="outside upper center", ncols=5)
        if scan.entropy is not None:
            extent = (0, recording.duration, len(recording.channels) - 0.5, -0.5)
            image = below.imshow(
                _entropy_image(scan, scan.entropy), aspect="auto", extent=extent, interpolation="nearest"
            )
            figure.colorbar(image, ax=below, label="SampEn (nats)", aspect=10, pad=0.01)
        _label_channels(below, recording.channels)
        below.set_xlabel("time (s)")


def _traces(report: Report, recording: Recording, onset: float, end: float) -> None:
    first, last, began = next(segment for segment in reversed(recording.segments) if segment.onset <= onset)
    at = first + (onset - began) * recording.sfreq
    start = max(first, round(at - _SECONDS_BEFORE * recording.sfreq))
    stop = min(last, round(at + _SECONDS_AFTER * recording.sfreq))
    x = recording.read(start, stop)[:_MOST_TRACES]
    x = np.where(np.isfinite(x), x, np.nan) - np.median(np.nan_to_num(x), axis=1, keepdims=True)
    # The spacing is rounded to one digit, since the title states it.
    amplitude = np.percentile(np.abs(np.nan_to_num(x)), 98)
    spacing = float(f"{2.5 * amplitude:.1g}") or 1.0
    time = began + (np.arange(start, stop) - first) / recording.sfreq
    with report.figure(f"EEG around the detection at {onset:g} s", 1.2 + 0.22 * len(x)) as figure:
        axes = figure.add_subplot()
        axes.axvspan(onset, end, color=COLOURS[1], alpha=0.12, linewidth=0)
        axes.plot(time, (np.arange(len(x))[:, None] - x / spacing).T, color="black", linewidth=0.4)
        axes.set(xlim=(time[0], time[-1]), ylim=(len(x), -1), xlabel="time (s)")
        axes.set_title(
            f"Detection from {onset:.1f} to {end:.1f} s; {spacing:g} µV between traces", loc="left"
        )
        _label_channels(axes, recording.channels[:_MOST_TRACES])


def recording_section(scan: Scan, threshold: float, most_traces: int) -> str:
    """The HTML of one recording's plots and its table of detections."""
    report = Report("")
    report.heading(scan.recording.name)
    for note in scan.recording.notes:
        report.text(note)
    _overview(report, scan, threshold)
    if not scan.events:
        return report.body
    table = pd.DataFrame(scan.events, columns=["onset (s)", "end (s)"]).assign(confidence=scan.confidences)
    table["channels"] = [", ".join(names) for names in scan.drivers]
    table["features"] = [", ".join(names) or None for names in scan.driving_features]
    report.table(table)
    if len(table) > most_traces:
        report.text(
            f"The EEG is shown for the {most_traces} most confident; raise report.detections for more."
        )
    for index in sorted(table.nlargest(most_traces, "confidence").index):
        _traces(report, scan.recording, *scan.events[index])
    return report.body


def detection_report(
    path: Path,
    title: str,
    *,
    window: float,
    smoothing: float,
    threshold: float,
    rows: list[tuple[str, float, int, int | None]],
    sections: list[str],
    failed: dict[str, str],
) -> None:
    """Write the page. A row is a recording's name, its minutes, and its detections and reference seizures."""
    report = Report("Seizure detections")
    report.text(
        f"{title}: windows of {window:.4g} s, smoothed over {smoothing:g} s, threshold {threshold:.3g}. "
        "A detection's features are those that raised the model's score most, "
        "against their means in training."
    )
    summary = pd.DataFrame(rows, columns=["recording", "minutes", "detections", "reference seizures"])
    report.table(summary.astype({"reference seizures": "Int64"}))
    if len(rows) > len(sections):
        report.text(f"The first {len(sections)} are plotted; raise report.recordings for more.")
    for name, cause in failed.items():
        report.text(f"Not processed: {name}: {cause}")
    for section in sections:
        report.extend(section)
    report.save(path)
