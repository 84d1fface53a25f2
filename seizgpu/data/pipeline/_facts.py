"""What a store keeps about a recording, and what it means when some of that changes."""

import hashlib
from collections import defaultdict
from contextlib import suppress
from itertools import product
from typing import Any

import xxhash

from seizgpu import __version__
from seizgpu.data._recording import Recording, changeable_options
from seizgpu.data.annotations import labels_of, read_event_names
from seizgpu.data.pipeline._pairs import NamedPairs, rows_per_window
from seizgpu.data.preprocessing import Grid
from seizgpu.data.readers import READERS_VERSION, Source, short_hash
from seizgpu.data.store import file_name

Facts = dict[str, Any]
# The facts that decide the features' values besides the files' content, each with its word for the user.
_OF_SAMPLES = {
    "channels": "channels",
    "sfreq": "rate",
    "rows": "length",
    "window_samples": "length",
    "context": "reading",
    "windows": "windows",
}


def content_stamp(source: Source) -> str:
    """Changes whenever the files' content may have. It is cheap to take."""
    return short_hash(source.location, source.content.timestamps())


def labels_stamp(source: Source) -> str:
    """Changes whenever anything beside the files that decides the reading or the labels does."""
    options = changeable_options(source.options)
    if source.options.event_names is not None:
        options["event_names"] = read_event_names(source.options.event_names).meanings
    return short_hash(
        source.subject, source.annotations, source.sidecars, source.unread_annotations, source.fault, options
    )


def stamp_of(source: Source, min_overlap: float = 0) -> str:
    """Changes whenever anything about the recording's rows may have. It is cheap to take."""
    return short_hash(READERS_VERSION, content_stamp(source), labels_stamp(source), float(min_overlap))


def has_stored_content(source: Source, facts: Facts) -> bool:
    """Whether the stored facts came from files with the content that `source` has now."""
    if "content" in facts:
        return facts["content"] == source.content.digest()
    # Stores of seizgpu 0.1 digest the content together with the patient and the labels beside it.
    stored_seizures = None if facts["seizures"] is None else [tuple(span) for span in facts["seizures"]]
    present_seizures = None
    with suppress(ValueError, IndexError):
        present_seizures = labels_of(source.annotations[0], source.options).seizures
    content = source.content.digest(hashlib.sha256)
    for labels in product((source.subject, facts.get("subject")), (None, stored_seizures, present_seizures)):
        if hashlib.sha256(f"{content}{labels!r}".encode()).hexdigest()[:32] == facts["digest"]:
            return True
    return False


def facts_of(
    source: Source, recording: Recording, grid: Grid, min_overlap: float, pairs: NamedPairs | None
) -> Facts:
    """The facts of a recording as it is now. `sealed` completes them."""
    decimal = source.options.decimal if source.content.is_text else None
    return {
        "content": source.content.digest(),
        # What decides the samples besides the files and the store's settings.
        "context": short_hash(decimal, [row.units for row in source.sidecars.rows]),
        "subject": recording.subject,
        "rows": len(grid.first) * rows_per_window(pairs, len(recording.channels)),
        "sfreq": recording.sfreq,
        "window_samples": grid.length,
        # Gaps and bad spans move the windows, and need not change their number.
        "windows": xxhash.xxh3_64_hexdigest(
            grid.first.astype("<i8").tobytes() + grid.start.astype("<f8").tobytes()
        ),
        "duration": recording.duration,
        "channels": recording.channels,
        **({} if pairs is None else {"pairs": pairs}),
        "seizures": None if recording.seizures is None else [list(span) for span in recording.seizures],
        "unlabelled": [list(span) for span in recording.unlabelled],
        "min_overlap": min_overlap,
        "labels_from": recording.labels_from,
        "in_doubt": bool(source.unread_annotations or (source.annotations and recording.unlabelled)),
        "left_out": [list(each) for each in recording.left_out],
        "start_time": None if recording.start_time is None else recording.start_time.isoformat(),
        "bonn_set": source.bonn_set,
        "notes": recording.notes,
        "seizgpu_version": __version__,
        "readers_version": READERS_VERSION,
    }


def samples_digest(facts: Facts) -> str:
    """Changes when the windows' samples do, and not with the labels or the features."""
    content = facts.get("content", facts.get("digest"))
    return short_hash(content, [facts.get(key) for key in (*_OF_SAMPLES, "readers_version")])


def sealed(facts: Facts, features: list[str]) -> Facts:
    """The facts of a file that holds these features. Their digest tells that file from its other versions."""
    labels = [facts[key] for key in ("subject", "seizures", "unlabelled", "min_overlap")]
    return {
        "digest": short_hash(samples_digest(facts), labels, features),
        **facts,
        "n_features": len(features),
    }


def done_entry(name: str, facts: Facts, location: str) -> dict[str, Any]:
    """The manifest's entry for a finished recording."""
    return {"status": "done", "file": file_name(name), **facts, "source": location}


def changes_of_samples(old: Facts, new: Facts) -> list[str]:
    """The words for those facts of the samples that have changed. An old store lacks some of the facts."""
    words = {word for key, word in _OF_SAMPLES.items() if old.get(key, new[key]) != new[key]}
    # Two of the words tell little, so they are used only where no other applies.
    return sorted(words - {"reading", "windows"} or words)


def changes_of_labels(old: Facts, new: Facts) -> list[str]:
    """The words for the columns `label` and `subject`, if their values may have changed."""
    keys = ["seizures"]
    if new["seizures"] is not None:
        keys.append("unlabelled")
    if new["seizures"]:
        keys.append("min_overlap")
    changes = []
    if any(old[key] != new[key] for key in keys):
        changes.append("labels")
    if old["subject"] != new["subject"]:
        changes.append("patient")
    return changes


def identical_recordings(entries: dict[str, Facts]) -> list[list[str]]:
    """The sets of names whose files have the same content."""
    names = defaultdict(list)
    for name, entry in entries.items():
        names[entry.get("content", name)].append(name)
    return [same for same in names.values() if len(same) > 1]
