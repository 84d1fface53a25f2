"""Writing SzCORE's events file. It is read as any other table of events."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from seizgpu._files import write_text
from seizgpu.data._recording import Interval

_HEADER = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")


def is_detection_file(path: Path) -> bool:
    """Whether this could be from `write_events`: detections, unlike annotations, have a confidence."""
    rows = [line.split("\t") for line in path.read_text("utf-8", "replace").splitlines()]
    if not rows or tuple(rows[0]) != _HEADER:
        return False
    events = [dict(zip(_HEADER, row, strict=False)) for row in rows[1:]]
    return all(event.get("eventType") == "bckg" or event.get("confidence") != "n/a" for event in events)


def _channel_cell(names: Sequence[str]) -> str:
    """List the channels so that they can neither break the row nor run as a formula in a spreadsheet."""
    cell = ",".join(re.sub(r'[\s,"]+', " ", name).strip() for name in names)
    if cell.startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell or "n/a"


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

    def line(onset: float, end: float, kind: str, confidence: str, names: str) -> str:
        length = round(end, 2) - round(onset, 2)
        return "\t".join([f"{onset:.2f}", f"{length:.2f}", kind, confidence, names, began, f"{duration:.2f}"])

    lines = ["\t".join(_HEADER)]
    for number, (onset, end) in enumerate(seizures):
        confidence = "n/a" if confidences is None else f"{confidences[number]:.2f}"
        names = _channel_cell(channels[number]) if channels else "n/a"
        lines.append(line(onset, end, "sz", confidence, names))
    if not seizures:
        lines.append(line(0.0, duration, "bckg", "n/a", "n/a"))
    write_text(path, "\n".join(lines) + "\n")
