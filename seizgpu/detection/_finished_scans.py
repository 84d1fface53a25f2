"""The results of each finished recording, kept under ``out/_scans`` so that detection can resume."""

import json
import shutil
import zipfile
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from seizgpu import __version__
from seizgpu._files import atomic, write_text
from seizgpu.data import Interval, Source
from seizgpu.data.pipeline import stamp_of
from seizgpu.data.readers import short_hash
from seizgpu.detection._scan import Scan
from seizgpu.detection._scans_folder import MIXED_MARK, SCANS
from seizgpu.models import Predictor, core_model, fingerprint_of

_ARRAYS = ("start", "probability", "smoothed")


@dataclass
class Findings:
    """All that the files of `scan_folder` say of one recording, but for its probabilities.

    Attributes
    ----------
    section, most_traces : str, int, optional
        Its part of the report, if it was plotted, and how many detections that could show.
    """

    stamp: str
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
        model = core_model(predictor.model)
        of_model = (
            type(model).__qualname__,
            dict(getattr(model, "hparams", {})),
            *fingerprint_of(predictor.model),
        )
        self._folder = out / SCANS / short_hash(__version__, of_model, predictor.inputs, settings)

    def _path(self, name: str) -> Path:
        return self._folder / short_hash(name)

    def load(self, source: Source) -> Findings | None:
        """The recording's findings, if it was finished and it and its annotations are as they were."""
        if source.fault is not None:
            return None
        with (
            suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
            np.load(self._path(source.name)) as kept,
        ):
            findings = Findings(**json.loads(kept["findings"].tobytes()))
            findings.events = [(onset, end) for onset, end in findings.events]
            if findings.stamp == stamp_of(source):
                return findings
        return None

    def probabilities(self, name: str) -> dict[str, np.ndarray]:
        with np.load(self._path(name)) as kept:
            return {column: kept[column] for column in _ARRAYS}

    def keep(self, stamp: str, scan: Scan, section: str | None, most_traces: int) -> Findings:
        """Write a recording's results. `stamp` was taken before it was read."""
        recording = scan.recording
        findings = Findings(
            stamp=stamp,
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
        text = np.frombuffer(json.dumps(asdict(findings)).encode(), np.uint8)
        with atomic(self._path(recording.name)) as temporary, temporary.open("wb") as file:
            np.savez(file, findings=text, **{column: getattr(scan, column) for column in _ARRAYS})
        return findings

    def mark_as_mixed(self) -> None:
        write_text(
            self._folder.with_name(MIXED_MARK), "An interrupted run replaced only some of the events files.\n"
        )

    def mark_as_whole(self, *, delete_other_runs: bool) -> None:
        self._folder.with_name(MIXED_MARK).unlink(missing_ok=True)
        if delete_other_runs:
            for folder in self._folder.parent.iterdir():
                if folder != self._folder:
                    shutil.rmtree(folder, ignore_errors=True)
