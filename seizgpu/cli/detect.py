"""``seizgpu detect``."""

from collections import Counter
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path

import pandas as pd
from tqdm.auto import tqdm

from seizgpu._checks import check_int
from seizgpu._messages import announce
from seizgpu.cli import _settings
from seizgpu.data import Database
from seizgpu.data.annotations import events_stem, is_detection_file, write_events
from seizgpu.data.readers import RecordingError
from seizgpu.evaluation import EventRule, options_for, scan, with_channel_cure
from seizgpu.evaluation.reports import Report, add_recording, write_parquet
from seizgpu.models import load_checkpoint


def _event_files(database: Database, out: Path) -> dict[str, Path]:
    """Where each recording's detections go: its relative path, within `out`."""
    if out.resolve() == (database.path if database.path.is_dir() else database.path.parent).resolve():
        raise ValueError(
            "out is the recordings' folder, where detections would pass for annotations. Set out to another."
        )
    sharing = Counter(events_stem(source.name).casefold() for source in database)
    files = {}
    for source in database:
        base = events_stem(source.name) if sharing[events_stem(source.name).casefold()] == 1 else source.name
        files[source.name] = path = out / f"{base}_events.tsv"
        if not path.resolve().is_relative_to(out.resolve()):
            raise ValueError(f"The name {source.name!r} leads outside out. Rename it.")
        if path.exists() and not is_detection_file(path):
            raise ValueError(
                f"{path} holds annotations that seizgpu did not detect. Set out to another folder."
            )
    return files


def run(settings: _settings.Settings) -> None:
    out, limits = _settings.path_of(settings, "out"), settings["report"]
    for key, limit in limits.items():
        check_int(f"report.{key}", limit, 0)
    rule = EventRule(**{field.name: settings[field.name] for field in fields(EventRule)})
    predictor = load_checkpoint(
        _settings.path_of(settings, "checkpoint"), device=settings["device"], backend=settings["backend"]
    )
    database = _settings.database(settings)
    options = options_for(predictor.inputs, settings["channels"], database.options)
    files = _event_files(database, out)
    announce(str(predictor._engine))

    rows: list[tuple[str, float, int, int | None]] = []
    sections, tables, failed, notes = Report(""), [], {}, {}
    # An earlier run's files are replaced only once this one has got through.
    replacements: list[Callable[[], None]] = []
    for source in tqdm(database, desc="detect", unit="recording", disable=not settings["progress"], delay=2):
        plotted = len(rows) < limits["recordings"]
        try:
            result = scan(predictor, source.open(options), rule, with_entropy=plotted)
        except RecordingError as error:  # One file's fault must not cost the others.
            failed[source.name] = with_channel_cure(str(error), predictor.inputs)
            if files[source.name].exists():
                failed[source.name] += " Its events file is that of an earlier run."
            continue
        recording, notes[source.name] = result.recording, result.recording.notes
        write = partial(
            write_events,
            files[source.name],
            result.events,
            recording.duration,
            recording.start_time,
            result.confidences,
        )
        if files[source.name].exists():
            replacements.append(write)
        else:
            write()
        tables.append(
            pd.DataFrame(
                {
                    "recording": source.name,
                    "start": result.start,
                    "probability": result.probability,
                    "smoothed": result.smoothed,
                }
            )
        )
        rows.append(
            (
                source.name,
                recording.duration / 60,
                len(result.events),
                None if recording.seizures is None else len(recording.seizures),
            )
        )
        if plotted:
            add_recording(sections, result, rule.threshold, limits["detections"])

    _settings.show_notes(notes)
    if rows:
        for replacement in replacements:
            replacement()
        if failed and (earlier := out / "probabilities.parquet").exists():
            tables.append(pd.read_parquet(earlier, filters=[("recording", "in", list(failed))]))
        write_parquet(out / "probabilities.parquet", pd.concat(tables))
        report = Report("Seizure detections")
        report.text(
            f"{settings.get('label') or database.path.name}: windows of {result.window:.4g} s, "
            f"smoothed over {rule.smoothing:g} s, "
            f"threshold {rule.threshold:g}. False alarm rates on real long recordings have not been measured."
        )
        summary = pd.DataFrame(rows, columns=["recording", "minutes", "detections", "reference seizures"])
        report.table(summary.astype({"reference seizures": "Int64"}))
        if len(rows) > limits["recordings"]:
            report.text(f"The first {limits['recordings']} are plotted; raise report.recordings for more.")
        for name, cause in failed.items():
            report.text(f"Not processed: {name}: {cause}")
        report.extend(sections)
        report.save(out / "report.html")
        print(
            f"{summary['detections'].sum()} detection(s) in {len(rows)} recording(s).\n"
            f"Report: {out / 'report.html'}"
        )
    _settings.raise_failures(failed, len(database))
