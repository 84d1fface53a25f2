"""Finding the finished features of a recording in a store, under its own name or another."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from seizgpu.data._recording import Recording
from seizgpu.data.pipeline._columns import Columns
from seizgpu.data.pipeline._facts import Facts, changes_of_samples, content_stamp, has_stored_content
from seizgpu.data.preprocessing import Grid
from seizgpu.data.readers import Source
from seizgpu.data.store import ColumnReader, RowNames, StoredFile, StoreWriter


def _is_still_there(location: str) -> bool:
    """Whether the file, or the archive that it lies in, exists. A dangling link counts."""
    if os.path.lexists(location):
        return True
    nearest = next((path for path in Path(location).parents if os.path.lexists(path)), None)
    return nearest is not None and not nearest.is_dir()


def _content_key(facts: Facts) -> str | int:
    """What a recording is looked up by. seizgpu 0.1 kept no digest of the content alone."""
    return facts.get("content") or facts["rows"]


class PreviousRuns:
    """A store as a run found it. `names` are those of all the recordings in the run's database."""

    def __init__(self, store: StoreWriter, names: Iterable[str], columns: Columns) -> None:
        self.store = store
        self.entries = {name: entry for name, entry in store.entries.items() if entry["status"] == "done"}
        self._columns = columns
        self._names_by_content: dict[str | int, list[str]] = defaultdict(list)
        self._set_aside_by_content: dict[str | int, list[Path]] = defaultdict(list)
        # The names that the database does not have, and that a recording may have had before.
        self._absent_by_content: dict[str | int, list[str]] = defaultdict(list)
        self._absent_by_location: dict[str, list[str]] = defaultdict(list)
        present = set(names)
        for name, entry in self.entries.items():
            self._names_by_content[_content_key(entry)].append(name)
            if name not in present:
                self._absent_by_content[_content_key(entry)].append(name)
                self._absent_by_location[entry["source"]].append(name)
        for file in filter(None, map(store.usable_file, store.paths_aside())):
            self._set_aside_by_content[_content_key(file.facts)].append(file.path)

    def check_names(self, sources: Iterable[Source]) -> None:
        """Refuse to overwrite the features of another file that has the same name."""
        for source in sources:
            entry = self.entries.get(source.name)
            if entry is None or entry["source"] == source.location or not _is_still_there(entry["source"]):
                continue
            own = self.own_file(source.name)
            if own is not None and self.content_has_changed(source, own):
                raise ValueError(
                    f"{self.store.folder} holds {source.name} from {entry['source']}, which differs from "
                    f"{source.location}. Set out to a new folder, or data.path to a folder that holds both."
                )

    def _read(self, path: Path, entry: Facts) -> StoredFile | None:
        """Describe a file. Its entry in the manifest may know more than was known when it was written."""
        file = self.store.usable_file(path)
        if file is None:
            return None
        facts = {"unlabelled": [], "min_overlap": file.settings["min_overlap"], **file.facts}
        if entry.get("digest") == facts["digest"]:
            facts |= entry
        if "subject" not in facts:
            # seizgpu 0.1 kept the patient in the rows alone.
            with closing(ColumnReader(file, ["subject"])) as reader:
                facts["subject"] = reader.take(1)["subject"][0].as_py() if facts["rows"] else None
        return file._replace(facts=facts)

    def own_file(self, name: str) -> StoredFile | None:
        """The file that the store has under this name, if that is whole."""
        return self._read(self.store.path_of(name), self.entries.get(name, {}))

    def recall_content(self, source: Source) -> None:
        """Spare hashing the files if they have not been touched since that was last done."""
        entry = self.entries.get(source.name, {})
        if source.content.files and entry.get("content_stamp") == content_stamp(source):
            source.content.assume_digest(entry["content"])

    def content_has_changed(self, source: Source, file: StoredFile) -> bool:
        """True only if that is certain. Files that are out of reach may well be as they were."""
        with suppress(OSError):
            return bool(source.content.files) and not has_stored_content(source, file.facts)
        return False

    def _starts_differ(self, file: StoredFile, recording: Recording, grid: Grid) -> bool:
        if not len(grid.start):
            return False
        with closing(ColumnReader(file, ["start"])) as reader:
            stored = reader.take(file.facts["rows"])["start"].to_numpy()
        return not np.allclose(stored[:: len(recording.channels)], grid.start, rtol=0, atol=1e-6)

    def _first_window_differs(self, file: StoredFile, recording: Recording, grid: Grid) -> bool:
        if not len(grid.first):
            return False
        outputs = [output for output, name in self._columns.name_in_file.items() if name in file.features]
        if not outputs:
            return True
        extractor = self._columns.extractor_for(recording)
        extractor = extractor.without(set(extractor.feature_names) - set(outputs))
        names = [self._columns.name_in_file[output] for output in extractor.feature_names]
        with closing(ColumnReader(file, names)) as reader:
            table = reader.take(RowNames.of_facts(file.facts).per_window)
        stored = np.array([table[name].to_pylist() for name in names]).T
        first = int(grid.first[0])
        now = extractor(recording.read(first, first + grid.length)).numpy()
        # The tolerance is wide enough for another device's rounding.
        return not np.allclose(stored, now, rtol=1e-3, atol=0.05, equal_nan=True)

    def why_outdated(
        self, file: StoredFile, source: Source, recording: Recording, grid: Grid, facts: Facts
    ) -> str | None:
        """Why a file's features are not those of this recording, or None if they are."""
        if changes := changes_of_samples(file.facts, facts):
            return f"its {' and '.join(changes)} changed"
        if not has_stored_content(source, file.facts):
            return "its content changed"
        if "windows" not in file.facts and self._starts_differ(file, recording, grid):
            return "its gaps are now read otherwise"
        has_other_reader = file.facts.get("readers_version", 1) < source.last_correction
        if has_other_reader and self._first_window_differs(file, recording, grid):
            return "its samples are now read otherwise"
        return None

    def other_files(self, facts: Facts) -> Iterator[StoredFile]:
        """The files under any name, or set aside, that may hold the features of a recording."""
        for key in (facts["content"], facts["rows"]):
            for path in self._set_aside_by_content.get(key, []):
                if file := self._read(path, {}):
                    yield file
            for name in self._names_by_content.get(key, []):
                entry = self.entries[name]
                # This run may have set the file aside, if another recording has taken its name.
                for path in (self.store.path_of(name), self.store.path_aside(name, entry["digest"])):
                    if file := self._read(path, entry):
                        yield file

    def former_names(self, source: Source, facts: Facts, *, is_new: bool) -> list[str]:
        """The names under which the store has this same recording, which would then count twice.

        A run on a folder above or below gives a file another name. A recording that `is_new` to the store
        may also be one whose file has gone, and so have been renamed.
        """
        names = list(self._absent_by_location.get(source.location, []))
        if not is_new:
            return names
        for key in (facts["content"], facts["rows"]):
            for name in self._absent_by_content.get(key, []):
                if name in names or _is_still_there(self.entries[name]["source"]):
                    continue
                file = self.own_file(name)
                if file is not None and has_stored_content(source, file.facts):
                    names.append(name)
        return names
