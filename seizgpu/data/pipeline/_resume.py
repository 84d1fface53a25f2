"""Whether what a store holds of a recording still stands, also under another name."""

import hashlib
import threading
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from seizgpu import __version__
from seizgpu.data._recording import Recording, changeable_options
from seizgpu.data.annotations import labels_of
from seizgpu.data.preprocessing import Grid, Windowing, window_grid
from seizgpu.data.readers import READERS_VERSION, Source, short_hash
from seizgpu.data.store import StoreWriter, file_name, read_rows
from seizgpu.nn import FeatureExtractor

Facts = dict[str, Any]
# What decides the values; then what decides the other columns.
_OF_VALUES = {
    "channels": "channels",
    "sfreq": "rate",
    "rows": "length",
    "window_samples": "length",
    "context": "reading",
}
_OF_LABELS = {"subject": "patient", "seizures": "labels", "unlabelled": "labels"}


def stamp_of(source: Source) -> str:
    """Changes whenever the content, or the way to read it, may have. It is cheap to take."""
    return short_hash(
        READERS_VERSION,
        source.content.timestamps(),
        source.subject,
        source.annotations,
        source.sidecars,
        source.unread_annotations,
        changeable_options(source.options),
    )


def _context_of(source: Source) -> str:
    """What decides the samples besides the files and a store's settings."""
    decimal = source.options.decimal if source.content.is_text else None
    return short_hash(decimal, [row.units for row in source.sidecars.rows])


def has_stored_content(source: Source, entry: Facts) -> bool:
    """Whether a store's entry came from files with the content that `source` has now."""
    if "content" in entry:
        return entry["content"] == source.content.digest()
    # Stores of seizgpu 0.1 digest the content together with the patient and the labels beside it.
    stored_seizures = None if entry["seizures"] is None else [tuple(span) for span in entry["seizures"]]
    present_seizures = None
    with suppress(ValueError, IndexError):
        present_seizures = labels_of(source.annotations[0], source.options).seizures
    content = source.content.digest(hashlib.sha256)
    for labels in product((source.subject, entry.get("subject")), (None, stored_seizures, present_seizures)):
        if hashlib.sha256(f"{content}{labels!r}".encode()).hexdigest()[:32] == entry["digest"]:
            return True
    return False


def facts_of(source: Source, recording: Recording, grid: Grid) -> Facts:
    """What the store keeps about a recording."""
    facts: Facts = {
        "content": source.content.digest(),
        "context": _context_of(source),
        "subject": recording.subject,
        "rows": len(grid.first) * len(recording.channels),
        "sfreq": recording.sfreq,
        "window_samples": grid.length,
        "duration": recording.duration,
        "channels": recording.channels,
        "seizures": None if recording.seizures is None else [list(span) for span in recording.seizures],
        "unlabelled": [list(span) for span in recording.unlabelled],
        "labels_from": recording.labels_from,
        "in_doubt": bool(source.unread_annotations or (source.annotations and recording.unlabelled)),
        "left_out": [list(each) for each in recording.left_out],
        "start_time": recording.start_time and recording.start_time.isoformat(),
        "bonn_set": source.bonn_set,
        "notes": recording.notes,
    }
    digest = short_hash([facts[key] for key in ("content", *_OF_VALUES, *_OF_LABELS)])
    return {"digest": digest, **facts, "seizgpu_version": __version__, "readers_version": READERS_VERSION}


def _still_there(location: str) -> bool:
    """Whether the file, or the archive that it lies in, exists."""
    return Path(location).exists() or any(path.is_file() for path in Path(location).parents)


def identical_recordings(entries: dict[str, Facts]) -> list[list[str]]:
    """The sets of names whose files have the same content."""
    names = defaultdict(list)
    for name, entry in entries.items():
        names[entry.get("content", name)].append(name)
    return [same for same in names.values() if len(same) > 1]


class PreviousRuns:
    """A store as a run found it."""

    def __init__(
        self, store: StoreWriter, names: Iterable[str], extractor: FeatureExtractor, windowing: Windowing
    ) -> None:
        self.store, self.extractor, self.windowing = store, extractor, windowing
        self.entries = dict(store.entries)
        self.name_at = {entry["source"]: name for name, entry in self.entries.items()}
        # Entries whose file has gone, by their rows: those that a renamed file may turn out to be.
        self._claiming = threading.Lock()
        self._orphans: dict[int, list[str]] = defaultdict(list)
        for name in sorted(self.entries.keys() - set(names)):
            if self.entries[name]["status"] == "done" and not _still_there(self.entries[name]["source"]):
                self._orphans[self.entries[name]["rows"]].append(name)

    def check_names(self, sources: list[Source]) -> None:
        """Refuse to overwrite the features of another file that has the same name."""
        for source in sources:
            entry = self.entries.get(source.name, {})
            other = entry.get("source", source.location)
            if (
                other != source.location
                and "digest" in entry
                and _still_there(other)
                and not has_stored_content(source, entry)
            ):
                raise ValueError(
                    f"{self.store.folder} holds {source.name} from {other}, which differs from "
                    f"{source.location}. "
                    "Set out to a new folder, or data.path to a folder that holds both."
                )

    def untouched(self, source: Source, stamp: str) -> Facts | None:
        """The recording's entry, if its files have not been touched since and its features are whole."""
        entry = self.entries.get(source.name, {})
        if source.content.files and entry.get("stamp") == stamp:
            return entry if self.store.finished(source.name).get("digest") == entry["digest"] else None
        return None

    def _rows(self, name: str, facts: Facts, columns: list[str]) -> Any:
        return read_rows(self.store.folder / file_name(name), len(facts["channels"]), columns)

    def stored(self, name: str) -> Facts:
        """What the recording's file says of itself; empty if there is no whole one."""
        facts = self.store.finished(name)
        if facts and "subject" not in facts:
            return {**facts, "subject": self._rows(name, facts, [])[0], "unlabelled": []}
        return facts

    def _first_window_differs(self, name: str, recording: Recording, old: Facts) -> bool:
        if not old["rows"]:
            return False
        first = int(window_grid(recording, self.windowing).first[0])
        now = self.extractor.at_rate(recording.sfreq)(
            recording.read(first, first + old["window_samples"])
        ).numpy()
        # Wide enough for another device's rounding.
        return not np.allclose(
            self._rows(name, old, self.extractor.feature_names)[-1][0], now, 1e-3, 0.05, equal_nan=True
        )

    def change(self, source: Source, recording: Recording, old: Facts, new: Facts) -> str | None:
        """Why the stored features no longer stand, or None if they do."""
        changed = sorted(
            {word for key, word in (_OF_VALUES | _OF_LABELS).items() if old.get(key, new[key]) != new[key]}
        )
        if "labels" in changed and old["seizures"] is new["seizures"] is None:
            changed.remove("labels")
        if changed:
            return f"its {' and '.join(changed)} changed"
        if not has_stored_content(source, old):
            return "its content changed"
        if old.get("readers_version") != READERS_VERSION and self._first_window_differs(
            source.name, recording, old
        ):
            return "its samples are now read otherwise"
        return None

    def former_name(self, source: Source, new: Facts) -> str | None:
        """The name under which the store has this recording from a file that has gone."""
        with self._claiming:
            candidates = self._orphans[new["rows"]]
            for name in candidates:
                entry = self.entries[name]
                if (old := entry if "content" in entry else self.stored(name)) and has_stored_content(
                    source, old
                ):
                    candidates.remove(name)
                    return name
        return None

    def values_of(self, name: str, new: Facts) -> np.ndarray | None:
        """The features stored under another name, if they are those of this recording."""
        old = self.stored(name)
        if all(old.get(key) == new[key] for key in (*_OF_VALUES, "readers_version")):
            return self._rows(name, old, self.extractor.feature_names)[-1]
        return None
