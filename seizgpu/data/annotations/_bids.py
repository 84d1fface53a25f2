"""BIDS names, and the sidecars that a recording inherits."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from seizgpu.data import _text

_NAME = re.compile(r"((?:[a-z]+-[a-z\d+]+_)*)([a-z\d]+)\.[\w.]+", re.IGNORECASE)
_OTHER_MODALITIES = {"ecg", "emg", "mov", "meg", "motion", "nirs", "physio", "stim", "beh", "resp"}


def _parts(name: str) -> tuple[set[str], str]:
    """A file's entities, such as ``sub-01``, and its suffix."""
    match = _NAME.fullmatch(name)
    if not match:
        return set(), ""
    return set(match[1].split("_")) - {""}, match[2].lower()


def _key_of(entity: str) -> str:
    """``sub`` for ``sub-01``."""
    return entity.partition("-")[0]


def other_modality(path: Path) -> str | None:
    """The modality of a BIDS recording that is neither eeg nor ieeg."""
    if not path.name.startswith("sub-"):
        return None
    _, suffix = _parts(path.name)
    if suffix in ("eeg", "ieeg"):
        return None
    # A modality that is not listed shows by its folder, which has the same name.
    if suffix in _OTHER_MODALITIES or suffix == path.parent.name:
        return suffix
    return None


class _Listing:
    """The sidecars in one folder."""

    def __init__(self, folder: Path) -> None:
        self._paths: dict[tuple[str, frozenset[str]], Path] = {}
        key_sets = set()
        for path in folder.iterdir():
            entities, suffix = _parts(path.name)
            if suffix and path.suffix in (".tsv", ".json"):
                self._paths[suffix + path.suffix, frozenset(entities)] = path
                key_sets.add(frozenset(map(_key_of, entities)))
        # A folder has many sidecars but few patterns of names, so a lookup goes through the patterns.
        self._key_sets = sorted(key_sets, key=lambda keys: (-len(keys), sorted(keys)))

    def applying_to(self, entities: set[str], ending: str) -> Iterator[Path]:
        """The sidecars that have only some of these entities, the most specific first."""
        for keys in self._key_sets:
            shared = frozenset(entity for entity in entities if _key_of(entity) in keys)
            if len(shared) == len(keys) and (ending, shared) in self._paths:
                yield self._paths[ending, shared]


class Inheritance:
    """Finds sidecars by BIDS's principle: in a recording's folder or above, with some of its entities."""

    def __init__(self, root: Path) -> None:
        self._top = root
        for folder in (root, *root.parents[:4]):
            if (folder / "dataset_description.json").exists():
                self._top = folder
                break
        self._listings: dict[Path, _Listing] = {}

    def sidecars(self, path: Path, ending: str) -> list[Path]:
        """The file's sidecars with an ending such as ``channels.tsv``, the most specific first."""
        entities, suffix = _parts(path.name)
        if suffix not in ("eeg", "ieeg", "events") or not entities:
            return []
        found: list[Path] = []
        for folder in path.parents:
            if not folder.is_relative_to(self._top):
                break
            if folder not in self._listings:
                self._listings[folder] = _Listing(folder)
            found += self._listings[folder].applying_to(entities, ending)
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
