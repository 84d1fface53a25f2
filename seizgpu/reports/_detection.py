"""The report of `detect`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd

from seizgpu._messages import counted
from seizgpu.data import InputSpec, Interval, Recording
from seizgpu.data.readers import short_hash
from seizgpu.reports._eeg import (
    DETECTION_COLOUR,
    SEIZURE_COLOUR,
    Scores,
    broken_at_gaps,
    event_figure,
    label_channels,
    usual_step,
)
from seizgpu.reports._page import COLOURS, Report
from seizgpu.reports._words import clock_time, length_of_time, signal_description

_MOST_CHANNEL_ROWS = 40
_MOST_ROWS_UNFOLDED = 12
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


def _anchor(recording: str, detection: int = 0) -> str:
    """The place in the page of a recording's section, or of one of its detections, counted from 1."""
    return f"r{short_hash(recording)}-{detection}"


def _bars(spans: list[Interval]) -> list[tuple[float, float]]:
    return [(onset, end - onset) for onset, end in spans]


def _entropy_image(scan: Scan, entropy: np.ndarray) -> np.ndarray:
    """``(channel, column)`` on an even time axis; empty where no window lies."""
    times = (np.arange(_MOST_COLUMNS) + 0.5) * scan.recording.duration / _MOST_COLUMNS
    window = np.clip(np.searchsorted(scan.start, times, "right") - 1, 0, None)
    reach = max(scan.window, usual_step(scan.start))
    return np.where(times < scan.start[window] + reach, entropy[window].T, np.nan)


def _overview(report: Report, scan: Scan, threshold: float) -> None:
    recording = scan.recording
    map_height = 0.6 + 0.12 * min(len(recording.channels), _MOST_CHANNEL_ROWS)
    with report.figure("The score and sample entropy over time", 2.6 + map_height) as figure:
        above, below = figure.subplots(2, sharex=True, height_ratios=[1.8, map_height])
        if recording.seizures:
            above.broken_barh(
                _bars(recording.seizures), (0, 1), color=SEIZURE_COLOUR, alpha=0.3, label="reference seizure"
            )
        if scan.events:
            above.broken_barh(_bars(scan.events), (1.04, 0.07), color=DETECTION_COLOUR, label="detection")
        middle = scan.start + scan.window / 2
        above.plot(middle, scan.probability, ".", color="grey", markersize=2, label="one window's score")
        above.plot(*broken_at_gaps(middle, scan.smoothed), color=COLOURS[0], label="smoothed score")
        above.axhline(threshold, color="black", linestyle=":", linewidth=0.8, label="threshold")
        above.set(ylabel="score", ylim=(-0.03, 1.13), xlim=(0, recording.duration))
        figure.legend(loc="outside upper center", ncols=5)
        if scan.entropy is not None:
            extent = (0, recording.duration, len(recording.channels) - 0.5, -0.5)
            image = below.imshow(
                _entropy_image(scan, scan.entropy), aspect="auto", extent=extent, interpolation="nearest"
            )
            figure.colorbar(image, ax=below, label="sample entropy\n(nats)", aspect=10, pad=0.01)
        label_channels(below, recording.channels)
        below.set_xlabel("time in the recording (s)")


def _detections_table(scan: Scan, reference_onsets: list[float | None]) -> pd.DataFrame:
    onsets, ends = np.array(scan.events, float).T
    table = pd.DataFrame({"detection": [f"No. {number}" for number in range(1, len(onsets) + 1)]})
    if began := scan.recording.start_time:
        table["clock time"] = [clock_time(began, onset) for onset in onsets]
    table["onset (s)"] = onsets
    table["end (s)"] = ends
    if scan.recording.seizures is not None:
        table["reference onset (s)"] = [
            "none" if onset is None else f"{onset:.1f}" for onset in reference_onsets
        ]
    table["highest score"] = scan.confidences
    table["channels"] = [", ".join(names) for names in scan.drivers]
    table["features"] = [", ".join(names) or None for names in scan.driving_features]
    return table


def _add_table(report: Report, title: str, table: pd.DataFrame, links: list[str | None]) -> None:
    with report.folded(title) if len(table) > _MOST_ROWS_UNFOLDED else nullcontext():
        report.table(table, links)


def recording_section(
    scan: Scan, reference_onsets: list[float | None], threshold: float, most_traces: int
) -> str:
    """The HTML of one recording's plots and its table of detections.

    `reference_onsets` has, for each detection, the onset of the marked seizure that it finds.
    """
    recording = scan.recording
    report = Report("")
    report.heading(recording.name, anchor=_anchor(recording.name))
    if recording.start_time is not None:
        report.text(
            f"By the file's clock, the recording began at {recording.start_time:%H:%M:%S on %Y-%m-%d}."
        )
    report.attention(recording.notes)
    _overview(report, scan, threshold)
    if not scan.events:
        return report.body

    table = _detections_table(scan, reference_onsets)
    drawn = sorted(table.nlargest(most_traces, "highest score").index)
    links = [_anchor(recording.name, row + 1) if row in drawn else None for row in table.index]
    _add_table(report, f"All {len(table):,} detections", table, links)
    if len(table) > most_traces:
        report.text(
            f"The EEG is shown for the {most_traces} highest scores. To see more, raise report.detections."
        )
    scores = Scores(
        scan.start + scan.window / 2, scan.smoothed, threshold, scan.events, recording.seizures or []
    )
    for row in drawn:
        onset, end = scan.events[row]
        title = f"Detection no. {row + 1}, from {onset:.1f} to {end:.1f} s"
        event_figure(
            report,
            title,
            recording,
            (onset, end),
            scores,
            reference_onset=reference_onsets[row],
            preferred_channels=scan.drivers[row],
            anchor=links[row],
        )
    return report.body


def detection_report(
    path: Path,
    title: str,
    *,
    model_name: str,
    inputs: InputSpec,
    smoothing: float,
    threshold: float,
    rows: list[tuple[str, float, int, int | None]],
    sections: dict[str, str],
    failed: dict[str, str],
) -> None:
    """Write the page. A row is a recording's name, its minutes, and its detections and reference seizures."""
    columns = ["recording", "length (minutes)", "detections", "reference seizures"]
    summary = pd.DataFrame(rows, columns=columns).astype({"reference seizures": "Int64"})
    report = Report(f"Seizure detections: {title}")
    report.answer(
        f"The model {model_name} made {counted(summary['detections'].sum(), 'detection')} in "
        f"{counted(len(rows), 'recording')}, "
        f"which hold {length_of_time(60 * summary['length (minutes)'].sum())} of EEG."
    )
    report.attention(f"Not processed: {name}: {cause}" for name, cause in failed.items())
    report.text(
        f"The model gives each window of {inputs.window_samples / inputs.sfreq:.4g} s a score from 0 to 1. "
        f"A detection is where the scores, smoothed over {smoothing:g} s, "
        f"reach the threshold of {threshold:.3g}. "
        "The score is not the chance of a seizure, "
        "because seizures are far rarer in everyday EEG than in training."
    )
    report.text(
        f"{signal_description(inputs)} The plots show that signal. "
        "A detection's channels and features are those that raised its score most."
    )
    links = [_anchor(name) if name in sections else None for name in summary["recording"]]
    _add_table(report, f"All {len(rows):,} recordings", summary.dropna(axis=1, how="all"), links)
    if len(rows) > len(sections):
        report.text(
            f"The first {len(sections)} recordings are plotted. To see more, raise report.recordings."
        )
    for section in sections.values():
        report.extend(section)
    report.save(path)
