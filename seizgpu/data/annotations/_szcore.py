"""SzCORE's events file."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from seizgpu._files import write_text
from seizgpu.data._recording import Interval

_HEADER = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")


def is_detection_file(path: Path) -> bool:
    """Whether this could be from `write_events`: detections, unlike annotations, have a confidence."""
    header, *rows = (line.split("\t") for line in path.read_text("utf-8", "replace").splitlines() or [""])
    return tuple(header) == _HEADER and all(row[2:3] == ["bckg"] or row[3:4] != ["n/a"] for row in rows)


def _channel_cell(names: Sequence[str]) -> str:
    """A list that can neither break the row nor run in a spreadsheet."""
    cell = ",".join(re.sub(r'[\s,"]+', " ", name).strip() for name in names)
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell or "n/a"


def write_events(
    path: Path,
    seizures: Sequence[Interval],
    duration: float,
    start_time: datetime | None,
    confidences: Sequence[float] | None = None,
    channels: Sequence[Sequence[str]] | None = None,
) -> None:
    """Write a recording's seizures, or one background row if it has none."""
    began = start_time.strftime("%Y-%m-%d %H:%M:%S") if start_time else "n/a"
    stated = ["n/a"] * len(seizures) if confidences is None else [f"{value:.2f}" for value in confidences]
    named = list(map(_channel_cell, channels or [[]] * len(seizures)))
    events = [
        (*span, "sz", confidence, names)
        for span, confidence, names in zip(seizures, stated, named, strict=True)
    ]
    rows = [
        (
            f"{onset:.2f}",
            f"{round(end, 2) - round(onset, 2):.2f}",
            kind,
            confidence,
            names,
            began,
            f"{duration:.2f}",
        )
        for onset, end, kind, confidence, names in events or [(0.0, duration, "bckg", "n/a", "n/a")]
    ]
    write_text(path, "".join("\t".join(row) + "\n" for row in [_HEADER, *rows]))
