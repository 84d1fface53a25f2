"""The table of event names, which the user edits."""

import csv
import hashlib
import io
from pathlib import Path

from seizgpu._files import atomic, write_text
from seizgpu.data.annotations import as_cell


def _is_as_written(path: Path, record: Path) -> bool:
    return record.exists() and record.read_text("utf-8") == hashlib.sha256(path.read_bytes()).hexdigest()


def write_event_names(folder: Path, rows: list[tuple[str, int, str]]) -> Path:
    """Write ``event_names.csv`` and return its path.

    A file that the user has edited stays, and ours gets a number.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["name", "count", "meaning"])
    writer.writerows((as_cell(name), count, meaning) for name, count, meaning in rows)
    # Excel takes a file for UTF-8 only if it begins with a byte-order mark.
    content = text.getvalue().encode(
        "utf-8" if text.getvalue().isascii() else "utf-8-sig", "backslashreplace"
    )

    path = folder / "event_names.csv"
    number = 1
    while path.exists() and not _is_as_written(path, path.with_name(f".{path.name}.sha256")):
        number += 1
        path = folder / f"event_names-{number}.csv"
    with atomic(path) as temporary:
        temporary.write_bytes(content)
    write_text(path.with_name(f".{path.name}.sha256"), hashlib.sha256(content).hexdigest())
    return path
