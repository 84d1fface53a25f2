"""The report of `detect`."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from seizgpu.data import Recording
from seizgpu.evaluation._detection import Scan
from seizgpu.evaluation._event_rule import EventRule
from seizgpu.evaluation.reports._output import COLOURS, Report
from seizgpu.evaluation.reports._plots import short

_SECONDS_BEFORE, _SECONDS_AFTER = 10, 20
_MOST_LABELS = 40
_MOST_TRACES = 32
_MOST_COLUMNS = 1500


def _label_channels(axes: Axes, names: list[str]) -> None:
    step = -(-len(names) // _MOST_LABELS)
    axes.set_yticks(range(0, len(names), step), [short(name, 16) for name in names[::step]], fontsize=7)


def _entropy_image(scan: Scan, entropy: np.ndarray) -> np.ndarray:
    """``(channel, column)`` on an even time axis; empty where no window lies."""
    times = (np.arange(_MOST_COLUMNS) + 0.5) * scan.recording.duration / _MOST_COLUMNS
    window = np.clip(np.searchsorted(scan.start, times, "right") - 1, 0, None)
    reach = max(scan.window, float(np.median(np.diff(scan.start))) if len(scan.start) > 1 else 0)
    return np.where(times < scan.start[window] + reach, entropy[window].T, np.nan)


def _overview(report: Report, scan: Scan, threshold: float) -> None:
    recording = scan.recording
    map_height = 0.6 + 0.12 * min(len(recording.channels), _MOST_LABELS)
    with report.figure("Seizure probability and sample entropy over time", 2.6 + map_height) as figure:
        above, below = figure.subplots(2, sharex=True, height_ratios=[1.8, map_height])
        for spans, label, colour, band in (
            (recording.seizures, "reference", COLOURS[2], (0, 1)),
            (scan.events, "detected", COLOURS[1], (1.04, 0.07)),
        ):
            if spans:
                bars = [(onset, end - onset) for onset, end in spans]
                above.broken_barh(
                    bars, band, color=colour, alpha=0.3 if label == "reference" else 1, label=label
                )
        # A NaN after each gap breaks the line there.
        middle = scan.start + scan.window / 2
        steps = np.diff(middle)
        gaps = np.flatnonzero(steps > 1.5 * (np.median(steps) if len(steps) else 0)) + 1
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
    start, stop = (
        max(first, round(at - _SECONDS_BEFORE * recording.sfreq)),
        min(last, round(at + _SECONDS_AFTER * recording.sfreq)),
    )
    x = recording.read(start, stop)[:_MOST_TRACES]
    x = np.where(np.isfinite(x), x, np.nan) - np.median(np.nan_to_num(x), axis=1, keepdims=True)
    spacing = float(f"{2.5 * np.percentile(np.abs(np.nan_to_num(x)), 98):.1g}") or 1.0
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


def _add_recording(report: Report, scan: Scan, threshold: float, most_traces: int) -> None:
    """One recording's plots and its table of detections."""
    report.heading(scan.recording.name)
    for note in scan.recording.notes:
        report.text(note)
    _overview(report, scan, threshold)
    if not scan.events:
        return
    table = pd.DataFrame(scan.events, columns=["onset (s)", "end (s)"]).assign(confidence=scan.confidences)
    report.table(table.assign(channels=[", ".join(names) for names in scan.drivers]))
    if len(table) > most_traces:
        report.text(
            f"The EEG is shown for the {most_traces} most confident; raise report.detections for more."
        )
    for index in sorted(table.nlargest(most_traces, "confidence").index):
        _traces(report, scan.recording, *scan.events[index])


class DetectionReport:
    """Collects recordings one by one, and plots the first `most_recordings`."""

    def __init__(self, title: str, rule: EventRule, most_recordings: int, most_traces: int) -> None:
        self._title, self._rule, self._most_recordings, self._most_traces = (
            title,
            rule,
            most_recordings,
            most_traces,
        )
        self._rows: list[tuple[str, float, int, int | None]] = []
        self._sections, self._window = Report(""), 0.0

    @property
    def has_room(self) -> bool:
        return len(self._rows) < self._most_recordings

    def add(self, scan: Scan) -> None:
        if self.has_room:
            _add_recording(self._sections, scan, self._rule.threshold, self._most_traces)
        recording, self._window = scan.recording, scan.window
        known = None if recording.seizures is None else len(recording.seizures)
        self._rows.append((recording.name, recording.duration / 60, len(scan.events), known))

    def save(self, path: Path, failed: dict[str, str]) -> None:
        report = Report("Seizure detections")
        report.text(
            f"{self._title}: windows of {self._window:.4g} s, smoothed over {self._rule.smoothing:g} s, "
            f"threshold {self._rule.threshold:.3g}. "
            "False alarm rates on real long recordings have not been measured."
        )
        summary = pd.DataFrame(
            self._rows, columns=["recording", "minutes", "detections", "reference seizures"]
        )
        report.table(summary.astype({"reference seizures": "Int64"}))
        if len(self._rows) > self._most_recordings:
            report.text(f"The first {self._most_recordings} are plotted; raise report.recordings for more.")
        for name, cause in failed.items():
            report.text(f"Not processed: {name}: {cause}")
        report.extend(self._sections)
        report.save(path)
