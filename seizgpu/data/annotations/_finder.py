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
from seizgpu.data.annotations._file import AnnotationFile
from seizgpu.data.annotations._files import parse_annotation_file, scope_of
from seizgpu.data.annotations._helsinki import agreed
from seizgpu.data.annotations._mne import FIF_SUFFIXES

_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
# Both in order of trust. The first are annotations by their name alone.
_NAMED_SIDECARS = (
    "_events.tsv", ".csv_bi", "_events.csv", "_seizures.csv", "_annotations.csv", ".tse_bi",
    *FIF_SUFFIXES, ".tse",
)  # fmt: skip
_WORDS = ("events", "seizures", "annotations", "annotation", "annot", "labels")
_SIDECARS = tuple(
    dict.fromkeys(
        [
            *_NAMED_SIDECARS,
            *_TABLES,
            *(f"{joint}{word}{table}" for word in _WORDS for joint in "_-." for table in _TABLES),
        ]
    )
)
_RANKS = {suffix: rank for rank, suffix in enumerate(_SIDECARS)}
_LONGEST_FIRST = sorted(_SIDECARS, key=len, reverse=True)
_NAMED_LISTS = re.compile(r"chb\d+-summary\.txt|seizures-list.*\.txt")


def stem(path: Path | PurePosixPath) -> str:
    """A file's name without its extension, a compressed one included."""
    name = path.name.removesuffix(".gz")
    return name[: name.rindex(".")] if "." in name[1:-1] else name


def events_stem(name: str) -> str:
    """What BIDS puts before ``_events.tsv`` for the recording of this name."""
    return re.sub(r"_i?eeg$", "", name, flags=re.IGNORECASE)


def _sidecar_suffix(path: Path) -> str:
    return next((suffix for suffix in _LONGEST_FIRST if path.name.lower().endswith(suffix)), path.suffix)


def sidecar_stem(path: Path) -> str:
    """The stem of the recording that an annotation file is named after."""
    return path.name[: len(path.name) - len(_sidecar_suffix(path))]


def _entry_parts(entry: str) -> tuple[str, ...]:
    return PurePosixPath(entry.replace("\\", "/").casefold()).parts or ("",)


def _without_slips(name: str) -> str:
    return re.sub(r"\s|-$", "", re.sub(r"o(?=\d)", "0", stem(PurePosixPath(name.casefold()))))


class LabelFinder:
    """Looks up each signal file's annotations, reading every folder and list once."""

    def __init__(self, root: Path, options: ReadOptions) -> None:
        self._root, self._options, self.inheritance = root, options, Inheritance(root)
        self._given = None if options.annotations is None else Path(options.annotations).expanduser()
        if self._given is not None and not self._given.exists():
            raise FileNotFoundError(f"data.annotations: {self._given} does not exist.")
        self._listings: dict[Path, dict[str, list[Path]]] = {}
        self._lists: dict[Path, list[Path]] = {}
        self._scopes: dict[Path, str | None] = {}
        self._parsed: dict[Path, AnnotationFile | ValueError] = {}
        # Each list's entries by the last part of their name.
        self._indexes: dict[Path, dict[str, list[str]]] = {}
        self._used: dict[Path, set[str | None]] = defaultdict(set)
        self._folders_of: dict[tuple[Path, str], set[Path]] = defaultdict(set)

    def _scope(self, path: Path) -> str | None:
        name = path.name.lower()
        if _NAMED_LISTS.fullmatch(name) or name.endswith(("_events.tsv", ".csv_bi", ".tse_bi", ".tse")):
            return "list" if _NAMED_LISTS.fullmatch(name) else "own"
        if path not in self._scopes:
            self._scopes[path] = None
            with suppress(OSError, ValueError):
                self._scopes[path] = scope_of(path) if name.endswith(_SIDECARS) else None
        return self._scopes[path] or ("own" if name.endswith(_NAMED_SIDECARS) else None)

    def is_annotation(self, path: Path) -> bool:
        return self._scope(path) is not None

    def _listing(self, folder: Path) -> dict[str, list[Path]]:
        """The files that could be annotations, by the stem that they are named after, most trusted first."""
        if folder not in self._listings:
            listing = self._listings.setdefault(folder, defaultdict(list))
            paths = (
                [path for path in folder.iterdir() if path.name.lower().endswith(_SIDECARS)]
                if folder.is_dir()
                else []
            )
            for path in sorted(paths, key=lambda path: (_RANKS[_sidecar_suffix(path)], path.name)):
                if not path.name.startswith((".", "~$")):
                    listing[sidecar_stem(path).lower()].append(path)
        return self._listings[folder]

    def _parse(self, path: Path) -> AnnotationFile:
        if path not in self._parsed:
            try:
                described = self.inheritance.metadata(path, "events.json").get("trial_type")
                levels = described.get("Levels", {}) if isinstance(described, dict) else {}
                self._parsed[path] = parsed = parse_annotation_file(
                    path, self._options, {str(key): str(text) for key, text in dict(levels).items()}
                )
                self._indexes[path] = defaultdict(list)
                for name in filter(None, parsed.entries):
                    self._indexes[path][_entry_parts(name)[-1]].append(name)
            except ValueError as error:
                self._parsed[path] = error
        if isinstance(found := self._parsed[path], ValueError):
            self._used[path].add(None)
            raise found
        return found

    def _sidecars(self, path: Path, folder: Path) -> Iterator[Path]:
        own = stem(path).lower()
        for base in dict.fromkeys([events_stem(own), own, re.sub(r"[-_]raw$", "", own), path.name.lower()]):
            for sidecar in self._listing(folder).get(base, []):
                # Beside a recording, a small table of its name is taken as its annotation even if malformed.
                if sidecar != path and (
                    self.is_annotation(sidecar)
                    or (sidecar.suffix.lower() == ".csv" and sidecar.stat().st_size < 1024)
                ):
                    yield sidecar

    def _lists_in(self, folder: Path) -> list[Path]:
        if folder not in self._lists:
            paths = sorted(path for paths in self._listing(folder).values() for path in paths)
            self._lists[folder] = [
                path
                for path in paths
                if self._scope(path) == "list" or (path.suffix == ".xlsx" and self.is_annotation(path))
            ]
        return self._lists[folder]

    def _candidates(self, path: Path) -> Iterator[tuple[Path, bool]]:
        """Annotation files that may cover `path`, each with whether it is that file's own."""
        if self._given is not None and self._given.is_file():
            yield self._given, True
            return
        top = self._given or self._root
        inside = path.parent.relative_to(self._root) if path.is_relative_to(self._root) else None
        folders = [path.parent] if inside is None else [top / part for part in (inside, *inside.parents)]
        own = [
            sidecar
            for folder in dict.fromkeys([folders[0], *filter(None, [self._given])])
            for sidecar in self._sidecars(path, folder)
        ]
        inherited = [] if own or self._given else self.inheritance.sidecars(path, "events.tsv")[:1]
        yield from ((sidecar, True) for sidecar in own + inherited)
        yield from (
            (listed, False) for folder in folders for listed in self._lists_in(folder) if listed not in own
        )

    def _entries(self, source: Path, path: Path) -> Iterator[str]:
        """A list's entries, with or without folders and extension, that are this file."""
        folders = [part.casefold() for part in path.parent.parts]
        for last in dict.fromkeys(
            each.casefold() for each in (path.name, stem(path), events_stem(stem(path)))
        ):
            for name in self._indexes[source].get(last, []):
                if (above := list(_entry_parts(name)[:-1])) == folders[len(folders) - len(above) :]:
                    yield name

    def _mistyped(self, source: Path, path: Path, signals: Sequence[Path]) -> list[str]:
        """The entry that names no file there, and but for a slip or its number could be this file alone."""

        def spellings(file: Path) -> set[str]:
            return {_without_slips(file.name), re.sub(r"-\d+$", "", _without_slips(file.name))}

        beside = [file for file in signals if file.parent == path.parent]
        return [
            name
            for name in filter(None, self._parse(source).entries)
            if _without_slips(name) in spellings(path)
            and [file for file in beside if _without_slips(name) in spellings(file)] == [path]
        ]

    def find(self, path: Path, signals: Sequence[Path], notes: list[str]) -> list[Annotation]:
        """The file's annotations, most trusted first. `signals` are all the recordings' files."""
        found: list[Annotation] = []
        observers: list[Annotation] = []
        for source, own in self._candidates(path):
            try:
                parsed = self._parse(source)
            except ValueError:
                if found:  # It would not be used anyway.
                    continue
                raise
            if own and None in parsed.entries and source == self._given and len(signals) > 1:
                raise ValueError(
                    f"{source.name} does not say which recording each event is in. Add a column named file."
                )
            names: list[str | None] = [
                *[None] * (own and None in parsed.entries),
                *self._entries(source, path),
            ]
            if parsed.typed and not names and (names := [*self._mistyped(source, path, signals)]):
                notes.append(
                    f"{source.name}: Its entry {names[0]}, which names no file, is taken for this recording."
                )
            self._used[source].update(names)
            for name in filter(None, names):
                self._folders_of[source, name].add(path.parent)
            entries = [parsed.entries[name] for name in names]
            if not found and (
                error := next((entry for entry in entries if isinstance(entry, ValueError)), None)
            ):
                raise error
            # One file can be spelt in several ways in one table.
            if whole := [entry for entry in entries if isinstance(entry, Annotation)]:
                joined = replace(whole[0], events=[event for entry in whole for event in entry.events])
                (observers if parsed.one_observer else found).append(joined)
        found += [agreed(observers)] if observers else []
        if self._given is not None and not found and self._options.unannotated is None:
            notes.append("data.annotations does not cover it.")
        return found

    def was_used(self, path: Path) -> bool:
        return bool(self._used.get(path))

    def shared(self) -> list[str]:
        """The lists' entries that were taken for files in more than one folder."""
        return [
            f"{name} in {path.name}" for (path, name), folders in self._folders_of.items() if len(folders) > 1
        ]

    def unmatched(self) -> Iterator[tuple[Path, str]]:
        """The lists' entries that have events, and name none of the files that were looked up."""
        for path, parsed in self._parsed.items():
            for name, entry in parsed.entries.items() if isinstance(parsed, AnnotationFile) else ():
                if name is not None and name not in self._used[path] and getattr(entry, "events", True):
                    yield path, name
