"""The manifest, and the journal of what has changed since it was written.

Writing the manifest takes longer the more recordings a store has. So a run adds one line to the journal for
each recording, and folds the journal into the manifest only when it ends.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from seizgpu._files import PARTIAL, as_json, write_text

# Format 2 is format 1 with a row for each pair of channels. Other stores are still written as format 1.
FORMAT_VERSIONS = (1, 2)
MANIFEST = "_manifest.json"
JOURNAL = "_progress.jsonl"
Entry = dict[str, Any]


def format_version(settings: Mapping[str, Any]) -> int:
    return 2 if "pairs" in settings else 1


def _line(name: str, entry: Entry | None) -> str:
    """One recording as a JSON object on one line."""
    try:
        return json.dumps({name: entry}, ensure_ascii=False, allow_nan=False)
    except ValueError:
        # This slower way also spells NaN and infinity as strict JSON.
        return json.dumps(json.loads(as_json({name: entry})), ensure_ascii=False)


def append_to_journal(folder: Path, changes: Mapping[str, Entry | None]) -> None:
    """Record the recordings' new entries; None removes one. The caller holds the store's lock."""
    # Each line begins with its line break, so that one which a crash cut short spoils no other.
    text = "".join(f"\n{_line(name, entry)}" for name, entry in changes.items())
    with (folder / JOURNAL).open("a", encoding="utf-8", errors="backslashreplace") as journal:
        journal.write(text)


def _journal(folder: Path) -> Iterator[tuple[str, Entry | None]]:
    with suppress(FileNotFoundError):
        for line in (folder / JOURNAL).read_bytes().split(b"\n"):
            with suppress(ValueError):
                yield from json.loads(line).items()


def read_manifest(folder: Path) -> dict[str, Any]:
    """The manifest, with the journal's changes applied."""
    # The journal is read first. If a run folds it in meanwhile, its changes are in the manifest too.
    changes = list(_journal(folder)) if folder.is_dir() else []
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        version = manifest["format_version"]
    except FileNotFoundError:
        raise FileNotFoundError(f"{folder} is not a feature store: it has no {MANIFEST}.") from None
    except (ValueError, KeyError, TypeError):
        raise ValueError(
            f"{folder / MANIFEST} is damaged. Delete it and run featurize again; finished files are kept."
        ) from None
    if version not in FORMAT_VERSIONS:
        raise ValueError(
            f"{folder} has store format {version}, and this release reads up to {FORMAT_VERSIONS[-1]}. "
            "Upgrade seizgpu."
        )

    entries = manifest["recordings"]
    for name, entry in changes:
        if entry is None:
            entries.pop(name, None)
        else:
            entries[name] = entry
    for entry in entries.values():
        # Before seizgpu 0.3, these were the same for all of a store's recordings.
        if entry["status"] == "done":
            entry.setdefault("min_overlap", manifest["settings"]["min_overlap"])
            entry.setdefault("n_features", len(manifest["feature_names"]))
    if changes:
        manifest["recordings"] = dict(sorted(entries.items()))
    return manifest


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    """Write a manifest that `read_manifest` gave, and clear the journal.

    The caller holds the store's lock.
    """
    head = as_json({key: value for key, value in manifest.items() if key != "recordings"})
    unclosed_head = head.strip().removesuffix("}").rstrip()
    # Each recording gets one line, since indenting those too would take ten times as long.
    lines = ",\n  ".join(_line(name, entry)[1:-1] for name, entry in manifest["recordings"].items())
    for leftover in folder.glob(f".{MANIFEST}.*{PARTIAL}"):
        leftover.unlink()
    write_text(folder / MANIFEST, f'{unclosed_head},\n "recordings": {{\n  {lines}\n }}\n}}\n')
    (folder / JOURNAL).unlink(missing_ok=True)
