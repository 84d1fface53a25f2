"""Changing a store. Nothing here deletes a finished file before its successor is in place."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq
from filelock import FileLock

from seizgpu import __version__
from seizgpu._files import PARTIAL, atomic
from seizgpu.data.store._manifest import (
    MANIFEST,
    Entry,
    append_to_journal,
    format_version,
    read_manifest,
    write_manifest,
)
from seizgpu.data.store._parquet import StoredFile, file_name, parquet_writer, stored_file
from seizgpu.data.store._reading import holds_features
from seizgpu.data.store._settings import conflict
from seizgpu.data.store._table import index_columns

# Parquet readers pass over a folder whose name begins with "_".
_SET_ASIDE = "_set_aside"


class StoreWriter:
    """Adds recordings to a store. Several, in any processes, can work on one folder at once.

    A store that holds features takes on this writer's settings only with `adopt_settings`, so a run in which
    every recording fails leaves it as it was.

    Attributes
    ----------
    entries : dict
        Each recording's entry in the manifest, as this writer last saw it.
    """

    def __init__(self, folder: Path, settings: dict[str, Any], feature_names: list[str]) -> None:
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"{folder} is a file. Set out to a folder.")
        if clash := set(feature_names) & set(index_columns("pairs" in settings)):
            raise ValueError(
                f"A feature cannot be named {clash.pop()!r}: the store has such a column already."
            )
        self.folder = folder
        self.settings = settings
        self.feature_names = feature_names
        self._lock = FileLock(folder / "_manifest.lock")
        if folder.exists() and not (folder / MANIFEST).exists():
            self._check_leftovers()
        folder.mkdir(parents=True, exist_ok=True)
        with self._locked():
            manifest = self._open_manifest()
        self.entries: dict[str, Entry] = manifest["recordings"]
        self._has_adopted = manifest["settings"] == settings

    def _locked(self) -> Any:
        # The lock is held for one line of the journal, so filelock's usual wait would be far too long.
        return self._lock.acquire(poll_interval=0.002)

    def _check_settings(self, stored: dict[str, Any]) -> None:
        if difference := conflict(stored, self.settings):
            raise ValueError(
                f"{self.folder} holds features made with other settings ({difference}). "
                "Set out to a new folder."
            )

    def _check_leftovers(self) -> None:
        """Without a manifest, accept only what pandas would read as part of this store."""
        for path in self.folder.iterdir():
            if path.name.startswith((".", "_")):
                continue
            is_named_as_ours = re.search(r"-[0-9a-f]{10}\.parquet$", path.name)
            if file := stored_file(path):
                self._check_settings(file.settings)
            elif not is_named_as_ours:
                raise ValueError(
                    f"{self.folder} holds {path.name} and is not a feature store. Set out to a new folder."
                )

    def _open_manifest(self) -> dict[str, Any]:
        if (self.folder / MANIFEST).exists():
            manifest = read_manifest(self.folder)
            # A run that wrote nothing, as with a misspelt channel, does not tie the folder to its settings.
            if manifest["settings"] == self.settings or holds_features(self.folder):
                self._check_settings(manifest["settings"])
                return manifest
        manifest = {
            "format_version": format_version(self.settings),
            "seizgpu_version": __version__,
            "settings": self.settings,
            "feature_names": self.feature_names,
            "left_out": [],
            "recordings": {},
        }
        write_manifest(self.folder, manifest)
        return manifest

    def adopt_settings(self) -> None:
        """Make this writer's features and settings of labels the store's."""
        if self._has_adopted:
            return
        with self._locked():
            manifest = read_manifest(self.folder)
            self._check_settings(manifest["settings"])
            if not set(manifest["feature_names"]) <= set(self.feature_names):
                raise ValueError(
                    f"Another run is adding other features to {self.folder}. "
                    "Run this again when it has ended."
                )
            manifest |= {"settings": self.settings, "feature_names": self.feature_names}
            write_manifest(self.folder, manifest)
        self._has_adopted = True

    def record(self, changes: Mapping[str, Entry | None]) -> None:
        """Set the recordings' entries; None removes one. The cost does not depend on the store's size."""
        changes = {name: entry for name, entry in changes.items() if entry != self.entries.get(name)}
        if not changes:
            return
        with self._locked():
            append_to_journal(self.folder, changes)
        for name, entry in changes.items():
            if entry is None:
                del self.entries[name]
            else:
                self.entries[name] = entry

    def save(self, left_out: list[Any] | None) -> None:
        """Fold all writers' progress into the manifest. `left_out` replaces the list of unused files."""
        with self._locked():
            manifest = read_manifest(self.folder)
            self._check_settings(manifest["settings"])
            if left_out is not None:
                manifest |= {"seizgpu_version": __version__, "left_out": left_out}
            write_manifest(self.folder, manifest)
        self.entries = manifest["recordings"]

    def path_of(self, name: str) -> Path:
        return self.folder / file_name(name)

    def usable_file(self, path: Path) -> StoredFile | None:
        """Describe a file, if it is whole and its values are those that this writer's settings give."""
        file = stored_file(path)
        if file is None or conflict(file.settings, self.settings):
            return None
        return file

    def path_aside(self, name: str, digest: str) -> Path:
        """Where `set_aside` puts the version of a recording's file that has this digest."""
        return self.folder / _SET_ASIDE / f"{self.path_of(name).stem}.{digest[:16]}.parquet"

    def paths_aside(self) -> list[Path]:
        return sorted(self.folder.glob(f"{_SET_ASIDE}/*.parquet"))

    def set_aside(self, name: str, digest: str) -> Path:
        """Move a recording's file out of the readers' sight, and return where it is."""
        target = self.path_aside(name, digest)
        target.parent.mkdir(exist_ok=True)
        # Another shard may have found the same former name.
        with suppress(FileNotFoundError):
            self.path_of(name).replace(target)
        return target

    def clear_partial(self, names: Iterable[str]) -> None:
        """Delete what a killed run left of these recordings. Other shards' files may be in use."""
        own = {f".{file_name(name)}" for name in names}
        for path in self.folder.glob(f".*{PARTIAL}"):
            if path.name.rsplit(".", 2)[0] in own:
                path.unlink(missing_ok=True)

    @contextmanager
    def writing(
        self,
        name: str,
        facts: dict[str, Any],
        names: Sequence[str],
        empty: Sequence[str],
        when_complete: Callable[[], None] = lambda: None,
    ) -> Iterator[pq.ParquetWriter]:
        """Write one recording's file, which appears only if the block succeeds.

        `when_complete` is called just before the new file takes the place of the old one.
        """
        with atomic(self.path_of(name)) as temporary:
            with parquet_writer(temporary, self.settings, facts, names, empty) as writer:
                yield writer
            self.adopt_settings()
            when_complete()
