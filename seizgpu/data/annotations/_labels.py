"""Finding the annotation that belongs to a signal file."""

import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from seizgpu.data import _text
from seizgpu.data._recording import Interval, ReadOptions
from seizgpu.data.annotations._files import AnnotationFile, is_annotation_text, parse_annotation_file

TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".csv_bi")
# In order of trust; the first five are annotations by their name alone.
_SIDECARS = (
    "_events.tsv",
    ".csv_bi",
    "_events.csv",
    "_seizures.csv",
    "_annotations.csv",
    ".csv",
    ".tsv",
    ".txt",
)
_NAMED_SIDECARS = _SIDECARS[:5]
_NAMED_LISTS = re.compile(r"chb\d+-summary\.txt|seizures-list.*\.txt")
SNIFFED_BYTES = 2**16


def stem(path: Path | PurePosixPath) -> str:
    """A file's name without its extension, a compressed one included."""
    return PurePosixPath(path.name.removesuffix(".gz")).stem


def events_stem(name: str) -> str:
    """What BIDS puts before ``_events.tsv`` for the recording of this name."""
    return re.sub(r"_i?eeg$", "", name, flags=re.IGNORECASE)


def sidecar_stem(path: Path) -> str:
    """The stem of the recording that an annotation file is named after."""
    return next(
        (path.name[: -len(suffix)] for suffix in _SIDECARS if path.name.lower().endswith(suffix)), path.stem
    )


def _names_file(entry: str, path: Path) -> bool:
    """Whether a list's entry, with or without folders and extension, is this file."""
    parts = PurePosixPath(entry.replace("\\", "/").casefold()).parts
    own = [part.casefold() for part in path.parent.parts[len(path.parent.parts) - len(parts) + 1 :]]
    return (
        bool(parts) and parts[-1] in (path.name.casefold(), stem(path).casefold()) and list(parts[:-1]) == own
    )


class LabelFinder:
    """Looks up each signal file's seizures, reading every folder and list once."""

    def __init__(self, root: Path, options: ReadOptions) -> None:
        self._root, self._options = root, options
        self._given = None if options.annotations is None else Path(options.annotations).expanduser()
        if self._given is not None and not self._given.exists():
            raise FileNotFoundError(f"data.annotations: {self._given} does not exist.")
        self._listings: dict[Path, dict[str, Path]] = {}
        self._lists: dict[Path, list[Path]] = {}
        self._parsed: dict[Path, AnnotationFile] = {}
        self._sniffed: dict[Path, bool] = {}

    def is_annotation(self, path: Path) -> bool:
        name = path.name.lower()
        if name.endswith(_NAMED_SIDECARS) or _NAMED_LISTS.fullmatch(name):
            return True
        if path not in self._sniffed:
            try:
                self._sniffed[path] = is_annotation_text(_text.read_text(path, SNIFFED_BYTES))
            except (OSError, ValueError):
                self._sniffed[path] = False
        return self._sniffed[path]

    def _listing(self, folder: Path) -> dict[str, Path]:
        if folder not in self._listings:
            paths = sorted(folder.iterdir()) if folder.is_dir() else []
            self._listings[folder] = {
                path.name.lower(): path
                for path in paths
                if path.suffix.lower() in TEXT_SUFFIXES and path.name[0] != "."
            }
        return self._listings[folder]

    def _parse(self, path: Path) -> AnnotationFile:
        if path not in self._parsed:
            self._parsed[path] = parse_annotation_file(
                path, self._options.seizure_labels, self._options.decimal
            )
        return self._parsed[path]

    def _sidecars(self, path: Path, folder: Path) -> Iterator[Path]:
        for suffix in _SIDECARS:
            for base in (events_stem(stem(path)), stem(path)):
                sidecar = self._listing(folder).get(base.lower() + suffix)
                # Beside a recording, a table of the same name is taken as its annotation even if malformed.
                if (
                    sidecar
                    and sidecar != path
                    and (self.is_annotation(sidecar) or self._is_small_table(sidecar))
                ):
                    yield sidecar

    @staticmethod
    def _is_small_table(path: Path) -> bool:
        return path.suffix.lower() == ".csv" and path.stat().st_size < 1024

    def _lists_in(self, folder: Path) -> list[Path]:
        """The annotation files in `folder` that name the files they speak of."""
        if folder not in self._lists:
            self._lists[folder] = [
                path
                for name, path in self._listing(folder).items()
                if _NAMED_LISTS.fullmatch(name)
                or (
                    self.is_annotation(path)
                    and re.search(r"(?i)file|record(ing)?\b|edf", _text.read_text(path, 4096))
                    and not name.endswith(("_events.tsv", ".csv_bi"))
                )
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
        for folder in dict.fromkeys([folders[0], *([self._given] if self._given else [])]):
            yield from ((sidecar, True) for sidecar in self._sidecars(path, folder))
        for folder in folders:
            yield from ((listed, False) for listed in self._lists_in(folder))

    def find(self, path: Path, notes: list[str], *, alone: bool = True) -> list[Interval] | None:
        """The file's seizures, or None if nothing annotates it. `alone`: it is the only recording."""
        for source, own in self._candidates(path):
            found = self._parse(source)
            if own and None in found.seizures and source == self._given and not alone:
                raise ValueError(
                    f"{source.name} does not say which recording each event is in. Add a column named file."
                )
            for name, entry in found.seizures.items():
                if own if name is None else _names_file(name, path):
                    if isinstance(entry, ValueError):
                        raise entry
                    notes += [f"{source.name}: {note}" for note in found.notes]
                    return entry
        if self._given is not None:
            notes.append("data.annotations does not cover it.")
        return None
