"""What a run would make of a database, from headers alone, so that it can refuse before it begins."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from seizgpu.data._errors import RecordingError, blaming_the_recording
from seizgpu.data.pipeline._resume import stamp_of
from seizgpu.data.preprocessing import Windowing, window_grid
from seizgpu.data.readers import Source
from seizgpu.data.store import check_room

# Bytes of a row besides its features, once Parquet has packed them.
_INDEX_BYTES = 4


def survey(sources: Iterable[Source], windowing: Windowing, entries: dict[str, Any]) -> list[dict[str, Any]]:
    """A manifest's entry, or as much of one as a header gives, for each recording that can be opened."""
    found = []
    for source in sources:
        with suppress(RecordingError), blaming_the_recording():
            if entries.get(source.name, {}).get("stamp") == stamp_of(source):
                found.append(entries[source.name])
                continue
            recording = source.open()
            grid = window_grid(recording, windowing)
            found.append(
                {
                    "status": "pending",
                    "sfreq": recording.sfreq,
                    "window_samples": grid.length,
                    "rows": len(grid.first) * len(recording.channels),
                    "seizures": recording.seizures,
                }
            )
    return found


def store_bytes(entries: Iterable[dict[str, Any]], features: int) -> int:
    """What the unfinished recordings will add to the store."""
    rows = sum(entry["rows"] for entry in entries if entry["status"] != "done")
    return rows * (8 * features + _INDEX_BYTES)


def check_room_for_features(folder: Path, entries: Iterable[dict[str, Any]], features: int) -> None:
    check_room(folder, store_bytes(entries, features), "The features", "Free some, or choose another folder.")
