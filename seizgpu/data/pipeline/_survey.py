"""What a run would make of a database, from headers alone, so that it can refuse before it begins."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from seizgpu.data._errors import RecordingError, blaming_the_recording
from seizgpu.data.pipeline._facts import stamp_of
from seizgpu.data.pipeline._pairs import NamedPairs, rows_per_window
from seizgpu.data.preprocessing import Windowing, window_grid
from seizgpu.data.readers import Source
from seizgpu.data.store import check_room

# Bytes of a row besides its features, once Parquet has packed them.
_INDEX_BYTES = 4


def _surveyed(
    source: Source, windowing: Windowing, entry: dict[str, Any], pairs: NamedPairs | None
) -> dict[str, Any]:
    if entry.get("stamp") == stamp_of(source, windowing.min_overlap):
        return entry
    recording = source.open()
    grid = window_grid(recording, windowing)
    header = {
        "sfreq": recording.sfreq,
        "channels": recording.channels,
        "window_samples": grid.length,
        "rows": len(grid.first) * rows_per_window(pairs, len(recording.channels)),
        "seizures": recording.seizures,
    }
    # A finished recording's new file takes the place of its old one, and so needs no more room.
    return {**entry, **header} if entry.get("status") == "done" else {"status": "pending", **header}


def survey(
    sources: Iterable[Source], windowing: Windowing, entries: dict[str, Any], pairs: NamedPairs | None = None
) -> list[dict[str, Any]]:
    """A manifest's entry, or as much of one as a header gives, for each recording that can be opened."""
    found = []
    for source in sources:
        with suppress(RecordingError), blaming_the_recording():
            found.append(_surveyed(source, windowing, entries.get(source.name, {}), pairs))
    return found


def store_bytes(entries: Iterable[dict[str, Any]], features: int) -> int:
    """What the store will grow by when all the recordings have so many features."""
    size = 0
    for entry in entries:
        if entry["status"] == "done":
            size += entry["rows"] * 8 * max(features - entry["n_features"], 0)
        else:
            size += entry["rows"] * (8 * features + _INDEX_BYTES)
    return size


def check_room_for_features(folder: Path, entries: Iterable[dict[str, Any]], features: int) -> None:
    check_room(
        folder,
        store_bytes(entries, features),
        "The features",
        "Free some disk space, or choose another folder.",
    )
