"""Detection in every recording of a database, and the files that it writes."""

import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from seizgpu._checks import check_int
from seizgpu._files import PathLike
from seizgpu._messages import announce
from seizgpu.data import Database, Interval, RecordingError, Source, blaming_the_recording
from seizgpu.data.annotations import events_stem, is_detection_file, write_events
from seizgpu.data.pipeline import ProgressInHours, reading_for, stamp_of
from seizgpu.detection._counting import reference_onsets
from seizgpu.detection._event_rule import EventRule
from seizgpu.detection._finished_scans import Findings, FinishedScans
from seizgpu.detection._scan import check_detects_seizures, scan
from seizgpu.models import Predictor, core_model
from seizgpu.reports import detection_report, recording_section, write_parquet


@dataclass
class Detections:
    """What `scan_folder` found, by recording name.

    Attributes
    ----------
    events : dict of str to list of (onset, end)
        Seconds.
    failed : dict of str to str
        The cause of each failure.
    notes : dict of str to list of str
        What was assumed, left out or found odd.
    kept : list of str
        The recordings that an earlier run with the same model and settings had finished.
    """

    events: dict[str, list[Interval]] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    kept: list[str] = field(default_factory=list)


def _event_files(database: Database, out: Path) -> dict[str, Path]:
    """Where each recording's detections go: its relative path, within `out`."""
    recordings_folder = database.path if database.path.is_dir() else database.path.parent
    if out.resolve() == recordings_folder.resolve():
        raise ValueError(
            "out is the recordings' folder, where detections would be mistaken for annotations. Set out "
            "to another folder."
        )
    sharing = Counter(events_stem(source.name).casefold() for source in database)
    files = {}
    for source in database:
        base = events_stem(source.name)
        if sharing[base.casefold()] > 1:
            base = source.name
        path = out / f"{base}_events.tsv"
        files[source.name] = path
        if not path.resolve().is_relative_to(out.resolve()):
            raise ValueError(
                f"The name {source.name!r} would put its results outside the folder out. Rename the "
                "recording."
            )
        if path.exists() and not is_detection_file(path):
            raise ValueError(
                f"{path} holds annotations that seizgpu did not detect. Set out to another folder."
            )
    return files


def _detections_table(name: str, findings: Findings) -> pd.DataFrame:
    table = pd.DataFrame(findings.events, columns=["onset", "end"], dtype=float)
    table.insert(0, "recording", name)
    table["confidence"] = findings.confidences
    table["channels"] = [",".join(names) for names in findings.drivers]
    table["features"] = [",".join(names) for names in findings.driving_features]
    return table.astype(
        {"recording": "string", "confidence": float, "channels": "string", "features": "string"}
    )


class _Run:
    """One run of `scan_folder`, whose arguments these are."""

    def __init__(
        self,
        database: Database,
        predictor: Predictor,
        out: Path,
        rule: EventRule,
        channels: Sequence[str] | str | None,
        plotted_recordings: int,
        plotted_detections: int,
    ) -> None:
        self.found = Detections()
        self._predictor = predictor
        self._out = out
        self._rule = rule
        self._channels = channels
        self._plotted_recordings = plotted_recordings
        self._plotted_detections = plotted_detections
        self._files = _event_files(database, out)
        self._has_earlier_file = {name for name, file in self._files.items() if file.exists()}
        self._scans = FinishedScans(out, predictor, rule, channels, database.options)
        self._findings: dict[str, Findings] = {}

    def add(self, source: Source) -> float:
        """Scan a recording, unless that has been done. Returns the seconds of EEG that were scanned."""
        is_plotted = len(self._findings) < self._plotted_recordings
        findings = self._scans.load(source)
        seconds = 0.0
        if findings is not None and (not is_plotted or findings.most_traces == self._plotted_detections):
            self.found.kept.append(source.name)
        else:
            try:
                findings = self._scan(source, is_plotted)
            except RecordingError as error:  # One file's fault must not cost the others.
                self.found.failed[source.name] = self._with_remark_on_earlier_file(source.name, str(error))
                return 0.0
            seconds = findings.duration
        if not is_plotted:
            findings.section = None
        self._findings[source.name] = findings
        self.found.events[source.name] = findings.events
        self.found.notes[source.name] = findings.notes
        # An earlier run's file is replaced only by `publish`, so that a crash leaves that run whole.
        if source.name not in self._has_earlier_file:
            self._write_events(source.name)
        return seconds

    def _scan(self, source: Source, is_plotted: bool) -> Findings:
        with blaming_the_recording():
            stamp = stamp_of(source)
        result = scan(self._predictor, source, self._rule, with_entropy=is_plotted, channels=self._channels)
        section = None
        if is_plotted:
            onsets = reference_onsets(result.events, result.recording.seizures or [])
            with blaming_the_recording():
                section = recording_section(result, onsets, self._rule.threshold, self._plotted_detections)
        return self._scans.keep(stamp, result, section, self._plotted_detections)

    def _with_remark_on_earlier_file(self, name: str, cause: str) -> str:
        if name in self._has_earlier_file:
            return f"{cause} Its events file is that of an earlier run."
        return cause

    def _write_events(self, name: str) -> None:
        findings = self._findings[name]
        write_events(
            self._files[name],
            findings.events,
            findings.duration,
            findings.began,
            findings.confidences,
            findings.drivers,
        )

    def _write_table(self, file: str, tables: list[pd.DataFrame], unfinished: list[str]) -> None:
        """The unfinished recordings keep their rows of an earlier run."""
        path = self._out / file
        if unfinished and path.exists():
            tables.append(pd.read_parquet(path, filters=[("recording", "in", unfinished)]))
        write_parquet(path, pd.concat(tables))

    def _write_tables(self, unfinished: list[str]) -> None:
        probabilities = [
            pd.DataFrame({"recording": name, **self._scans.probabilities(name)}) for name in self._findings
        ]
        self._write_table("probabilities.parquet", probabilities, unfinished)
        detections = [_detections_table(name, findings) for name, findings in self._findings.items()]
        self._write_table("detections.parquet", detections, unfinished)

    def publish(self, title: str, model_name: str) -> None:
        """Write the results of the finished recordings. The others keep those of an earlier run."""
        if not self._findings:
            return
        not_reached = [
            name for name in self._files if name not in self._findings and name not in self.found.failed
        ]
        if self._has_earlier_file:
            self._scans.mark_as_mixed()
        for name in self._has_earlier_file & self._findings.keys():
            self._write_events(name)
        self._write_tables([*self.found.failed, *not_reached])
        interrupted = {
            name: self._with_remark_on_earlier_file(name, "The run was interrupted.") for name in not_reached
        }
        detection_report(
            self._out / "report.html",
            title,
            model_name=model_name,
            inputs=self._predictor.inputs,
            smoothing=self._rule.smoothing,
            threshold=self._rule.threshold,
            rows=[
                (name, each.duration / 60, len(each.events), each.n_reference)
                for name, each in self._findings.items()
            ],
            sections={
                name: each.section for name, each in self._findings.items() if each.section is not None
            },
            failed=self.found.failed | interrupted,
        )
        if self._has_earlier_file.isdisjoint(not_reached):
            self._scans.mark_as_whole(delete_other_runs=not (not_reached or self.found.failed))


def scan_folder(
    database: Database | PathLike,
    predictor: Predictor,
    out: PathLike,
    *,
    rule: EventRule | None = None,
    channels: Sequence[str] | str | None = None,
    plotted_recordings: int = 24,
    plotted_detections: int = 10,
    title: str | None = None,
    model_name: str | None = None,
    progress: bool = True,
) -> Detections:
    """Find seizures in every recording, and write what ``seizgpu detect`` writes.

    A recording that fails does not stop the rest. Each recording's results are kept as soon as it is
    finished, and the same call scans only the others. A run that is interrupted writes the results that it
    has, and one that crashes leaves an earlier run's as they were.

    Parameters
    ----------
    database : Database or path-like
    predictor : Predictor
    out : path-like
        The folder for the events files, ``detections.parquet``, ``probabilities.parquet`` and
        ``report.html``.
    rule : EventRule, optional
    channels : sequence of str or "all", optional
        As in `detect`.
    plotted_recordings, plotted_detections : int
        How many recordings the report plots, and how many detections of each.
    title, model_name : str, optional
        What the report calls the data and the model. The defaults are the folder's name and the model's kind.
    progress : bool

    Returns
    -------
    Detections
        Check its ``failed``.
    """
    check_int("report.recordings", plotted_recordings, 0)
    check_int("report.detections", plotted_detections, 0)
    check_detects_seizures(predictor)
    if not isinstance(database, Database):
        database = Database(database)
    reading_for(predictor.inputs, channels, database.options)  # A wrong option is no recording's fault.
    rule = rule or EventRule.of(predictor)
    run = _Run(
        database, predictor, Path(out).expanduser(), rule, channels, plotted_recordings, plotted_detections
    )
    for note in database.notes:
        warnings.warn(note, stacklevel=2)
    announce(str(predictor.engine))
    title = title or database.path.name
    kind = getattr(core_model(predictor.model), "model_name", type(predictor.model).__name__)
    model_name = f"{model_name} ({kind})" if model_name else kind
    try:
        with closing(ProgressInHours("detect", sum(source.size for source in database), progress)) as bar:
            for source in database:
                seconds = run.add(source)
                bar.advance(source.size, seconds)
    except KeyboardInterrupt:
        run.publish(title, model_name)
        raise
    run.publish(title, model_name)
    return run.found
