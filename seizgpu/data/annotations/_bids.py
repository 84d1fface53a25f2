"""BIDS names, and the sidecars that a recording inherits."""

import json
import re
from pathlib import Path
from typing import Any

from seizgpu.data import _text

_NAME = re.compile(r"((?:[a-z]+-[a-z\d+]+_)*)([a-z\d]+)\.[\w.]+", re.IGNORECASE)
_OTHER_MODALITIES = {"ecg", "emg", "mov", "meg", "motion", "nirs", "physio", "stim", "beh", "resp"}


def _parts(name: str) -> tuple[set[str], str]:
    """A file's entities, such as ``sub-01``, and its suffix."""
    match = _NAME.fullmatch(name)
    return (set(match[1].split("_")) - {""}, match[2].lower()) if match else (set(), "")


def other_modality(path: Path) -> str | None:
    """The modality of a BIDS recording that is neither eeg nor ieeg."""
    suffix = _parts(path.name)[1] if path.name.startswith("sub-") else ""
    return (
        suffix if suffix not in ("eeg", "ieeg") and suffix in {*_OTHER_MODALITIES, path.parent.name} else None
    )


class Inheritance:
    """Finds sidecars by BIDS's principle: in a recording's folder or above, with some of its entities."""

    def __init__(self, root: Path) -> None:
        above = (
            folder for folder in (root, *root.parents[:4]) if (folder / "dataset_description.json").exists()
        )
        self._top = next(above, root)
        self._listings: dict[Path, dict[tuple[str, frozenset[str]], Path]] = {}
        self._entities: dict[Path, set[frozenset[str]]] = {}

    def _listing(self, folder: Path) -> dict[tuple[str, frozenset[str]], Path]:
        """The folder's sidecars by suffix with extension, and by the kinds of entity in their names."""
        if folder not in self._listings:
            self._listings[folder] = {}
            for path in folder.iterdir():
                entities, suffix = _parts(path.name)
                if suffix and path.suffix in (".tsv", ".json"):
                    self._listings[folder][suffix + path.suffix, frozenset(entities)] = path
                    self._entities.setdefault(folder, set()).add(
                        frozenset(each.partition("-")[0] for each in entities)
                    )
        return self._listings[folder]

    def sidecars(self, path: Path, ending: str) -> list[Path]:
        """Those such as ``channels.tsv``, the most specific first."""
        entities, suffix = _parts(path.name)
        found: list[Path] = []
        for folder in path.parents if suffix in ("eeg", "ieeg", "events") and entities else ():
            if not folder.is_relative_to(self._top):
                break
            listing = self._listing(folder)
            for keys in sorted(self._entities.get(folder, ()), key=lambda keys: (-len(keys), sorted(keys))):
                own = frozenset(each for each in entities if each.partition("-")[0] in keys)
                if len(own) == len(keys) and (ending, own) in listing:
                    found.append(listing[ending, own])
        return found

    def metadata(self, path: Path, ending: str) -> dict[str, Any]:
        """The keys of all JSON sidecars, the most specific one's value winning."""
        merged: dict[str, Any] = {}
        for sidecar in reversed(self.sidecars(path, ending)):
            try:
                merged |= json.loads(_text.read_text(sidecar))
            except (ValueError, TypeError):
                raise ValueError(f"{sidecar.name} is not a JSON object.") from None
        return merged
