"""The results of each finished recording, kept under ``out/_scans`` so that detection can resume."""

from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from seizgpu._files import write_text
from seizgpu.data import Interval, Source
from seizgpu.detection._finished_recordings import FinishedRecordings
from seizgpu.detection._scan import Scan
from seizgpu.detection._scans_folder import MIXED_MARK, SCANS
from seizgpu.models import Predictor

_ARRAYS = ("start", "probability", "smoothed")


@dataclass
class Findings:
    """All that the files of `scan_folder` say of one recording, but for its probabilities.

    Attributes
    ----------
    section, most_traces : str, int, optional
        Its part of the report, if it was plotted, and how many detections that could show.
    """

    duration: float
    start_time: str | None
    n_reference: int | None
    events: list[Interval]
    confidences: list[float]
    drivers: list[list[str]]
    driving_features: list[list[str]]
    notes: list[str]
    section: str | None
    most_traces: int | None

    @property
    def began(self) -> datetime | None:
        return None if self.start_time is None else datetime.fromisoformat(self.start_time)


class FinishedScans:
    """The finished recordings of one run. Any change of the model, or of `settings`, makes it another run."""

    def __init__(self, out: Path, predictor: Predictor, *settings: Any) -> None:
        self._finished = FinishedRecordings(out / SCANS, predictor, *settings)
        self._mixed_mark = out / SCANS / MIXED_MARK

    def load(self, source: Source) -> Findings | None:
        """The recording's findings, if it was finished and it and its annotations are as they were."""
        facts = self._finished.facts(source)
        if facts is None:
            return None
        findings = Findings(**facts)
        findings.events = [(onset, end) for onset, end in findings.events]
        return findings

    def probabilities(self, name: str) -> dict[str, np.ndarray]:
        return self._finished.arrays(name)

    def keep(self, stamp: str, scan: Scan, section: str | None, most_traces: int) -> Findings:
        """Write a recording's results. `stamp` was taken before it was read."""
        recording = scan.recording
        findings = Findings(
            duration=recording.duration,
            start_time=None if recording.start_time is None else recording.start_time.isoformat(),
            n_reference=None if recording.seizures is None else len(recording.seizures),
            events=scan.events,
            confidences=scan.confidences,
            drivers=scan.drivers,
            driving_features=scan.driving_features,
            notes=recording.notes,
            section=section,
            most_traces=None if section is None else most_traces,
        )
        arrays = {column: getattr(scan, column) for column in _ARRAYS}
        self._finished.keep(recording.name, stamp, asdict(findings), arrays)
        return findings

    def mark_as_mixed(self) -> None:
        write_text(self._mixed_mark, "An interrupted run replaced only some of the events files.\n")

    def mark_as_whole(self, *, delete_other_runs: bool) -> None:
        self._mixed_mark.unlink(missing_ok=True)
        if delete_other_runs:
            self._finished.delete_other_runs()
