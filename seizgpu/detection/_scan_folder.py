"""Detection in every recording of a database, and the files that it writes."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import pandas as pd

from seizgpu._checks import check_int
from seizgpu._files import PathLike
from seizgpu._messages import announce
from seizgpu.data import Database, Interval, RecordingError
from seizgpu.data.annotations import events_stem, is_detection_file, write_events
from seizgpu.data.pipeline import ProgressInHours, reading_for
from seizgpu.detection._event_rule import EventRule
from seizgpu.detection._scan import check_detects_seizures, scan
from seizgpu.models import Predictor
from seizgpu.reports import DetectionReport, write_parquet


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
    """

    events: dict[str, list[Interval]] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)


def _event_files(database: Database, out: Path) -> dict[str, Path]:
    """Where each recording's detections go: its relative path, within `out`."""
    recordings_folder = database.path if database.path.is_dir() else database.path.parent
    if out.resolve() == recordings_folder.resolve():
        raise ValueError(
            "out is the recordings' folder, where detections would pass for annotations. Set out to another."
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
            raise ValueError(f"The name {source.name!r} leads outside out. Rename it.")
        if path.exists() and not is_detection_file(path):
            raise ValueError(
                f"{path} holds annotations that seizgpu did not detect. Set out to another folder."
            )
    return files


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
    progress: bool = True,
) -> Detections:
    """Find seizures in every recording, and write what ``seizgpu detect`` writes.

    A recording that fails does not stop the rest. A run that fails leaves earlier results as they were.

    Parameters
    ----------
    database : Database or path-like
    predictor : Predictor
    out : path-like
        The folder for the events files, ``probabilities.parquet`` and ``report.html``.
    rule : EventRule, optional
    channels : sequence of str or "all", optional
        As in `detect`.
    plotted_recordings, plotted_detections : int
        How many recordings the report plots, and how many detections of each.
    title : str, optional
        What the report calls the data.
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
    rule = rule or EventRule.of(predictor)
    reading_for(predictor.inputs, channels, database.options)  # A wrong option is no recording's fault.
    folder = Path(out).expanduser()
    files = _event_files(database, folder)
    found = Detections()
    tables = []
    report = DetectionReport(
        title or database.path.name,
        smoothing=rule.smoothing,
        threshold=rule.threshold,
        most_recordings=plotted_recordings,
        most_traces=plotted_detections,
    )
    for note in database.notes:
        warnings.warn(note, stacklevel=2)
    announce(str(predictor.engine))
    # An earlier run's files are replaced only once this one has got through.
    replacements: list[Callable[[], None]] = []
    with closing(ProgressInHours("detect", sum(source.size for source in database), progress)) as bar:
        for source in database:
            file = files[source.name]
            try:
                result = scan(predictor, source, rule, with_entropy=report.has_room, channels=channels)
            except RecordingError as error:  # One file's fault must not cost the others.
                found.failed[source.name] = str(error)
                if file.exists():
                    found.failed[source.name] += " Its events file is that of an earlier run."
                bar.advance(source.size)
                continue
            recording = result.recording
            found.events[source.name] = result.events
            found.notes[source.name] = recording.notes
            write = partial(
                write_events,
                file,
                result.events,
                recording.duration,
                recording.start_time,
                result.confidences,
                result.drivers,
            )
            if file.exists():
                replacements.append(write)
            else:
                write()
            columns = {name: getattr(result, name) for name in ("start", "probability", "smoothed")}
            tables.append(pd.DataFrame({"recording": source.name, **columns}))
            report.add(result)
            bar.advance(source.size, recording.duration)
    if tables:
        for replacement in replacements:
            replacement()
        if found.failed and (earlier := folder / "probabilities.parquet").exists():
            tables.append(pd.read_parquet(earlier, filters=[("recording", "in", list(found.failed))]))
        write_parquet(folder / "probabilities.parquet", pd.concat(tables))
        report.save(folder / "report.html", found.failed)
    return found
