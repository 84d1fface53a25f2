"""Finding the annotations that belong to a signal file."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath

from seizgpu.data._recording import ReadOptions
from seizgpu.data.annotations._bids import Inheritance
from seizgpu.data.annotations._events import Annotation
from seizgpu.data.annotations._format import AnnotationFile, Scope
from seizgpu.data.annotations._names import (
    CERTAIN_ENDINGS,
    POSSIBLE_ENDINGS,
    events_stem,
    sidecar_stem,
    stem,
    trust_rank,
)
from seizgpu.data.annotations._reading import parse_annotation_file, scope_by_content, scope_by_name

_SMALL_TABLE_BYTES = 1024


def _entry_parts(entry: str) -> tuple[str, ...]:
    """The folders and the file name in a list's entry."""
    return PurePosixPath(entry.replace("\\", "/").casefold()).parts or ("",)


def _without_slips(name: str) -> str:
    """A file's stem without the typing slips of Siena's lists: O for zero, spaces and a final hyphen."""
    base = stem(PurePosixPath(name.casefold()))
    base = re.sub(r"o(?=\d)", "0", base)
    return re.sub(r"\s|-$", "", base)


def _loose_spellings(path: Path) -> set[str]:
    """The ways in which a list may name this file: with its number or without."""
    name = _without_slips(path.name)
    return {name, re.sub(r"-\d+$", "", name)}


def _is_small_table(path: Path) -> bool:
    """Such a table, named after a recording, is taken for its annotation even if it is malformed."""
    return path.suffix.lower() == ".csv" and path.stat().st_size < _SMALL_TABLE_BYTES


def _joined(entries: Sequence[Annotation | ValueError], *, strict: bool) -> Annotation | None:
    """Join the entries of a table that spells one file in several ways. With `strict`, raise their errors."""
    annotations = []
    for entry in entries:
        if isinstance(entry, Annotation):
            annotations.append(entry)
        elif strict:
            raise entry
    if not annotations:
        return None
    return replace(annotations[0], events=[event for each in annotations for event in each.events])


class LabelFinder:
    """Looks up each signal file's annotations, reading every folder and list once."""

    def __init__(self, root: Path, options: ReadOptions) -> None:
        self.inheritance = Inheritance(root)
        self._root = root
        self._options = options
        self._given = None if options.annotations is None else Path(options.annotations).expanduser()
        if self._given is not None and not self._given.exists():
            raise FileNotFoundError(f"data.annotations: {self._given} does not exist.")

        self._listings: dict[Path, dict[str, list[Path]]] = {}
        self._lists: dict[Path, list[Path]] = {}
        self._file_names: dict[Path, set[str]] = {}
        self._scopes: dict[Path, Scope | None] = {}
        self._parsed: dict[Path, AnnotationFile | ValueError] = {}
        self._entries_by_file_name: dict[Path, dict[str, list[str]]] = {}
        self._used_entries: dict[Path, set[str | None]] = defaultdict(set)
        self._folders_of_entry: dict[tuple[Path, str], set[Path]] = defaultdict(set)

    def _scope(self, path: Path) -> Scope | None:
        if path not in self._scopes:
            name = path.name.lower()
            scope = scope_by_name(path)
            if scope is None and name.endswith(POSSIBLE_ENDINGS):
                with suppress(OSError, ValueError):
                    scope = scope_by_content(path)
            if scope is None and name.endswith(CERTAIN_ENDINGS):
                scope = Scope.ONE_RECORDING
            self._scopes[path] = scope
        return self._scopes[path]

    def is_annotation(self, path: Path) -> bool:
        return self._scope(path) is not None

    def _listing(self, folder: Path) -> dict[str, list[Path]]:
        """The files that could be annotations, by the stem that they are named after, most trusted first."""
        if folder not in self._listings:
            paths = list(folder.iterdir()) if folder.is_dir() else []
            possible = [path for path in paths if path.name.lower().endswith(POSSIBLE_ENDINGS)]
            listing = defaultdict(list)
            for path in sorted(possible, key=lambda path: (trust_rank(path), path.name)):
                if not path.name.startswith((".", "~$")):
                    listing[sidecar_stem(path).lower()].append(path)
            self._listings[folder] = listing
        return self._listings[folder]

    def _levels(self, path: Path) -> dict[str, str]:
        """What each code in an events file means, if a BIDS sidecar says so."""
        described = self.inheritance.metadata(path, "events.json").get("trial_type")
        if not isinstance(described, dict):
            return {}
        return {str(code): str(text) for code, text in dict(described.get("Levels", {})).items()}

    def _parse(self, path: Path) -> AnnotationFile:
        if path not in self._parsed:
            try:
                parsed = parse_annotation_file(path, self._options, self._levels(path))
            except ValueError as error:
                self._parsed[path] = error
            else:
                self._parsed[path] = parsed
                self._entries_by_file_name[path] = defaultdict(list)
                for name in filter(None, parsed.entries):
                    self._entries_by_file_name[path][_entry_parts(name)[-1]].append(name)
        found = self._parsed[path]
        if isinstance(found, ValueError):
            self._used_entries[path].add(None)
            raise found
        return found

    def _sidecars(self, path: Path, folder: Path) -> Iterator[Path]:
        """The annotation files in `folder` that are named after the recording."""
        own = stem(path).lower()
        for base in dict.fromkeys([events_stem(own), own, re.sub(r"[-_]raw$", "", own), path.name.lower()]):
            for sidecar in self._listing(folder).get(base, []):
                if sidecar != path and (self.is_annotation(sidecar) or _is_small_table(sidecar)):
                    yield sidecar

    def _lists_in(self, folder: Path) -> list[Path]:
        """The annotation files in `folder` that may be about recordings of any name."""
        if folder not in self._lists:
            paths = sorted(path for paths in self._listing(folder).values() for path in paths)
            self._lists[folder] = [path for path in paths if self._may_list_recordings(path)]
        return self._lists[folder]

    def _may_list_recordings(self, path: Path) -> bool:
        if path.suffix == ".xlsx":
            # A workbook may name its recordings by the titles of its sheets.
            return self.is_annotation(path)
        return self._scope(path) is Scope.LISTED_RECORDINGS

    def _candidates(self, path: Path) -> Iterator[tuple[Path, bool]]:
        """Annotation files that may cover `path`, each with whether it is that file's own."""
        if self._given is not None and self._given.is_file():
            yield self._given, True
            return
        # The recording's folder and those above it. A folder of annotations mirrors the recordings' folders.
        folders = [path.parent]
        if path.is_relative_to(self._root):
            inside = path.parent.relative_to(self._root)
            top = self._given or self._root
            folders = [top / part for part in (inside, *inside.parents)]

        own = list(self._sidecars(path, folders[0]))
        if self._given is not None and self._given != folders[0]:
            own += self._sidecars(path, self._given)
        for sidecar in own:
            yield sidecar, True
        if not own and self._given is None:
            for inherited in self.inheritance.sidecars(path, "events.tsv")[:1]:
                yield inherited, True
        for folder in folders:
            for listed in self._lists_in(folder):
                if listed not in own:
                    yield listed, False

    def _entries_naming(self, path: Path, source: Path) -> Iterator[str]:
        """The entries of the list `source` that name this file, with or without folders and extension."""
        folders = [part.casefold() for part in path.parent.parts]
        spellings = [path.name, stem(path), events_stem(stem(path))]
        for file_name in dict.fromkeys(spelling.casefold() for spelling in spellings):
            for name in self._entries_by_file_name[source].get(file_name, []):
                stated_folders = list(_entry_parts(name)[:-1])
                if stated_folders == folders[len(folders) - len(stated_folders) :]:
                    yield name

    def _mistyped_entries(self, path: Path, source: Path, signals: Sequence[Path]) -> list[str]:
        """The entries that, but for a slip or a missing number, name this file and no other beside it."""
        beside = [file for file in signals if file.parent == path.parent]
        found = []
        for name in filter(None, self._parse(source).entries):
            meant = _without_slips(name)
            if meant not in _loose_spellings(path):
                continue
            if [file for file in beside if meant in _loose_spellings(file)] == [path]:
                found.append(name)
        return found

    def _take_entries(
        self, path: Path, source: Path, is_own: bool, signals: Sequence[Path], notes: list[str]
    ) -> list[Annotation | ValueError]:
        """The entries of `source` that are about the recording `path`. They are marked as used."""
        parsed = self._parse(source)
        names: list[str | None] = []
        if is_own and None in parsed.entries:
            if source == self._given and len(signals) > 1:
                raise ValueError(
                    f"{source.name} does not say which recording each event is in. Add a column named file."
                )
            names.append(None)
        names += self._entries_naming(path, source)
        if parsed.typed_by_hand and not names:
            names += self._mistyped_entries(path, source, signals)
            if names:
                notes.append(
                    f"{source.name}: Its entry {names[0]} matches no file exactly, so it is taken to mean "
                    "this recording."
                )
        self._used_entries[source].update(names)
        for name in filter(None, names):
            self._folders_of_entry[source, name].add(path.parent)
        return [parsed.entries[name] for name in names]

    def find(self, path: Path, signals: Sequence[Path], notes: list[str]) -> list[Annotation]:
        """The file's annotations, most trusted first. `signals` are all the recordings' files."""
        found: list[Annotation] = []
        observers: list[Annotation] = []
        combine_observers = None
        for source, is_own in self._candidates(path):
            # A fault matters only in the annotation that would be used, which is the first.
            try:
                parsed = self._parse(source)
            except ValueError:
                if found:
                    continue
                raise
            entries = self._take_entries(path, source, is_own, signals, notes)
            annotation = _joined(entries, strict=not found)
            if annotation is not None and parsed.combine_observers is not None:
                observers.append(annotation)
                combine_observers = parsed.combine_observers
            elif annotation is not None:
                found.append(annotation)
        if combine_observers is not None:
            found.append(combine_observers(observers))
        if self._given is not None and not found and self._options.unannotated is None:
            notes.append("data.annotations does not cover it.")
        return found

    def was_used(self, path: Path) -> bool:
        return bool(self._used_entries.get(path))

    def shared(self) -> list[str]:
        """The lists' entries that were taken for files in more than one folder."""
        return [
            f"{name} in {path.name}"
            for (path, name), folders in self._folders_of_entry.items()
            if len(folders) > 1
        ]

    def unread_parts(self) -> Iterator[str]:
        for path, parsed in self._parsed.items():
            if isinstance(parsed, AnnotationFile):
                yield from (f"{part} of {path.name}" for part in parsed.unread_parts)

    def is_beside(self, source: Path, entry: str) -> bool:
        """Whether a list's entry names a file that exists, though the search did not take it in."""
        *folders, name = _entry_parts(entry)
        for top in {source.parent, self._root}:
            for folder in (top, top.joinpath(*PurePosixPath(entry.replace("\\", "/")).parts[:-1])):
                if folder not in self._file_names:
                    files = [file for file in folder.iterdir() if file.is_file()] if folder.is_dir() else []
                    self._file_names[folder] = {
                        each.casefold() for file in files for each in (file.name, stem(file))
                    }
                if name in self._file_names[folder] and (folder != top or not folders):
                    return True
        return False

    def unmatched(self) -> Iterator[tuple[Path, str, list[int]]]:
        """The lists' entries that have events and name no recording, each with its lines in a table."""
        for path, parsed in self._parsed.items():
            if isinstance(parsed, ValueError):
                continue
            for name, entry in parsed.entries.items():
                may_have_events = isinstance(entry, ValueError) or bool(entry.events)
                if name is not None and name not in self._used_entries[path] and may_have_events:
                    yield path, name, [] if isinstance(entry, ValueError) else entry.lines
