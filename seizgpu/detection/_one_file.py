"""Detection in one recording, written to one file, as SzCORE's benchmark asks."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from seizgpu._messages import announce
from seizgpu.data import Database, Interval
from seizgpu.data.annotations import is_detection_file, write_events
from seizgpu.data.pipeline import open_for
from seizgpu.detection._classifying import TooShortError
from seizgpu.detection._event_rule import EventRule
from seizgpu.detection._scan import check_detects_seizures, scan
from seizgpu.models import Predictor


def is_events_file(out: Path) -> bool:
    """Whether `out` names the one file to write, and not a folder."""
    return out.suffix.lower() == ".tsv" and not out.is_dir()


def scan_to_file(
    database: Database, predictor: Predictor, out: Path, rule: EventRule, channels: Sequence[str] | str | None
) -> list[tuple[Interval, list[str]]]:
    """Write the events of the database's only recording to `out`. Returns each with its driving features."""
    check_detects_seizures(predictor)
    if len(database) > 1:
        raise ValueError(
            f"out={out} takes one recording's events, but data.path holds {len(database)}. "
            "Set out to a folder."
        )
    if out.exists() and out.stat().st_size and not is_detection_file(out):
        raise ValueError(f"{out} holds annotations that seizgpu did not detect. Set out to another file.")
    for note in database.notes:
        warnings.warn(note, stacklevel=2)
    announce(str(predictor.engine))
    recording = open_for(predictor.inputs, database[0].open, channels, database.options)
    try:
        found = scan(predictor, recording, rule)
    except TooShortError as error:
        recording.notes.append(f"{error} So nothing is detected in it.")
        events = []
        write_events(out, [], recording.duration, recording.start_time)
    else:
        events = list(zip(found.events, found.driving_features, strict=True))
        write_events(
            out, found.events, recording.duration, recording.start_time, found.confidences, found.drivers
        )
    for note in recording.notes:
        warnings.warn(f"{recording.name}: {note}", stacklevel=2)
    return events
