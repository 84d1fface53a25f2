"""Going through a file, folder or archive for recordings and their annotations."""

import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple, NoReturn

import numpy as np

from seizgpu import _deferred
from seizgpu.data import _text
from seizgpu.data._errors import describe
from seizgpu.data._recording import LeftOut, ReadOptions, Recording
from seizgpu.data.annotations import SNIFFED_BYTES, LabelFinder, other_modality, stem
from seizgpu.data.readers import _bonn, _file_kinds
from seizgpu.data.readers._archives import is_archive, unpack
from seizgpu.data.readers._content import Content
from seizgpu.data.readers._mne_files import read_with_mne
from seizgpu.data.readers._patients import find_subject
from seizgpu.data.readers._sidecars import Sidecars
from seizgpu.data.readers._sources import Source
from seizgpu.data.readers._tables import read_table

_MAX_NESTING = 3
# These hold copies of a BIDS data set's recordings, or things made from them.
_BIDS_EXTRAS = ("derivatives", "sourcedata", "code")
_Opener = Callable[[ReadOptions], Recording]


class NoRecordingError(ValueError):
    """The path exists but holds no signals."""


def _printable(text: str) -> str:
    """Spell out the bytes of a file name that is not UTF-8."""
    return os.fsencode(text).decode(errors="backslashreplace")


def _never_opened(options: ReadOptions) -> NoReturn:
    raise AssertionError("A source with a fault raises that before it calls its reader.")


@dataclass
class Place:
    """A folder being searched: the database's own, or an unpacked archive's.

    Attributes
    ----------
    root : Path
        Where the files lie.
    shown : Path
        Where the user knows them to be. For an unpacked archive this is the archive's path.
    prefix : PurePosixPath
        What the names of its recordings begin with.
    archive : Path, optional
        The outermost archive around it.
    depth : int
        How many archives are around it.
    """

    root: Path
    labels: LabelFinder
    shown: Path
    prefix: PurePosixPath
    archive: Path | None = None
    depth: int = 0

    def name_of(self, path: Path) -> PurePosixPath:
        """A file's path within the database."""
        return self.prefix / path.relative_to(self.root).as_posix()


class FoundFile(NamedTuple):
    path: Path
    place: Place

    @property
    def name(self) -> str:
        return _printable(str(self.place.name_of(self.path)))


@dataclass
class _UnpackedReader:
    """A reader of unpacked files. It holds their temporary folder, which lasts while anything holds it."""

    read: Callable[[int, int], np.ndarray]
    scratch: tempfile.TemporaryDirectory[str]

    def __call__(self, start: int, stop: int) -> np.ndarray:
        return self.read(start, stop)


def _open_unpacked(
    opener: _Opener, scratch: tempfile.TemporaryDirectory[str], options: ReadOptions
) -> Recording:
    recording = opener(options)
    on_host = _UnpackedReader(recording.read, scratch)
    recording.read = _deferred.Reader(on_host, partial(_deferred.defer, recording.read))
    return recording


def _open_with(reader: _file_kinds.Reader, path: Path, sidecars: Sidecars, options: ReadOptions) -> Recording:
    return reader(path, options, sidecars)


class Search:
    """Sorts everything under a path into recordings, annotations and other files.

    Attributes
    ----------
    recordings : list of (Source, FoundFile)
        Names may still clash.
    signal_files : list of (Source, FoundFile)
        Those of the recordings whose labels come from annotations. Bonn's come from their names.
    annotation_files, unknown_files : list of FoundFile
    left_out : list of LeftOut
        The files that are known to be of no use.
    """

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.options = options
        self.recordings: list[tuple[Source, FoundFile]] = []
        self.signal_files: list[tuple[Source, FoundFile]] = []
        self.annotation_files: list[FoundFile] = []
        self.unknown_files: list[FoundFile] = []
        self.left_out: list[LeftOut] = []
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._visited: set[Path] = set()

        is_folder = _file_kinds.is_folder_to_search(path)
        root = path if is_folder else path.parent
        place = Place(root, LabelFinder(root, options), shown=root, prefix=PurePosixPath())
        if is_folder:
            self._add_folder(path, place)
        else:
            self._add_file(FoundFile(_file_kinds.header_of(path), place), named_by_user=True)
        self._find_patients_and_labels()

    def _add_source(self, file: FoundFile, opener: _Opener, content: Content, name: str = "") -> Source:
        path, place = file
        content.archive = place.archive
        if self._scratch is not None:
            opener = partial(_open_unpacked, opener, self._scratch)
        relative = place.name_of(path)
        source = Source(
            name=_printable(name or str(relative.with_name(stem(relative)))),
            location=_printable(str(place.shown / path.relative_to(place.root))),
            size=content.size(),
            reader=opener,
            options=self.options,
            content=content,
        )
        self.recordings.append((source, file))
        return source

    def _pass_over(self, file: FoundFile, reason: str) -> None:
        self.left_out.append(LeftOut("file", file.name, reason))

    def _add_folder(self, folder: Path, place: Place) -> None:
        # A link can lead back to a folder above.
        if folder.resolve() in self._visited:
            return
        self._visited.add(folder.resolve())
        entries = sorted(folder.iterdir())
        is_bids_root = any(entry.name.lower() == "dataset_description.json" for entry in entries)
        parts = _file_kinds.parts_of_other_recordings(entries)
        for entry in entries:
            file = FoundFile(entry, place)
            is_hidden = entry.name.startswith((".", "~$")) or entry.name.lower() == "__macosx"
            if is_hidden or entry in parts:
                continue
            try:
                if is_bids_root and entry.name.lower() in _BIDS_EXTRAS:
                    self._pass_over(file, "a BIDS folder for other things than raw recordings")
                elif _file_kinds.is_folder_to_search(entry):
                    self._add_folder(entry, place)
                else:
                    self._add_file(file, named_by_user=False)
            except (OSError, ValueError) as error:
                source = self._add_source(file, _never_opened, Content())
                source.fault = describe(error)

    def _add_archive(self, file: FoundFile, named_by_user: bool) -> None:
        path, place = file
        if place.depth >= _MAX_NESTING:
            raise ValueError(f"Archives are nested more than {_MAX_NESTING} deep. Unpack them yourself.")
        if self._scratch is None:
            self._scratch = tempfile.TemporaryDirectory(prefix="seizgpu-")
        target = Path(tempfile.mkdtemp(dir=self._scratch.name)) / stem(path)
        try:
            unpack(path, target)
        except ValueError as error:
            raise ValueError(f"{path}: {error}" if named_by_user else str(error)) from None
        inner = Place(
            target,
            LabelFinder(target, self.options),
            shown=place.shown / path.relative_to(place.root),
            prefix=PurePosixPath() if named_by_user else place.name_of(path).with_name(stem(path)),
            archive=place.archive or path,
            depth=place.depth + 1,
        )
        self._add_folder(target, inner)

    def _add_file(self, file: FoundFile, named_by_user: bool) -> None:
        """Sort one file. One that the user named is taken for a recording wherever there is doubt."""
        path, place = file
        if is_archive(path):
            self._add_archive(file, named_by_user)
        elif name := _bonn.record_name(path, self.options):
            opener = partial(_bonn.read_record, path, name)
            source = self._add_source(file, opener, Content([path], is_text=True), name)
            source.bonn_set = name[0]
        elif not named_by_user and self._set_aside(file):
            return
        elif not place.labels.is_annotation(path):
            self._add_possible_signal(file, named_by_user)
        elif named_by_user:
            raise NoRecordingError(f"{path} holds annotations, not signals. Give it as data.annotations.")
        else:
            self.annotation_files.append(file)

    def _set_aside(self, file: FoundFile) -> bool:
        """Pass over a file whose name shows that it is no EEG, and say whether this was one."""
        if (
            self.options.event_names is not None
            and file.path.resolve() == Path(self.options.event_names).expanduser().resolve()
        ):
            return True
        modality = other_modality(file.path)
        if modality and not _file_kinds.is_named_as_description(file.path):
            self._pass_over(file, f"of the BIDS modality {modality}")
            return True
        if not _file_kinds.is_description(file.path):
            return False
        # BIDS sidecars are read with their recordings, so they are not left out.
        if not _file_kinds.is_bids_sidecar(file.path):
            self._pass_over(file, "a description or a document")
        return True

    def _add_possible_signal(self, file: FoundFile, named_by_user: bool) -> None:
        path, place = file
        reader = _file_kinds.reader_for(path)
        if _file_kinds.is_text(path):
            head = _text.read_text(path, SNIFFED_BYTES)
            if _bonn.is_uci_table(head):
                self._add_uci_table(file)
                return
            if named_by_user or _file_kinds.is_table_of_samples(path, head):
                reader = read_table
        if not named_by_user and (reader is None or _file_kinds.holds_no_samples(path)):
            self.unknown_files.append(file)
            return
        sidecars = Sidecars.of(path, place.labels.inheritance)
        opener = partial(_open_with, reader or read_with_mne, path, sidecars)
        source = self._add_source(
            file, opener, Content(_file_kinds.files_of(path), is_text=reader is read_table)
        )
        source.sidecars = sidecars
        self.signal_files.append((source, file))

    def _add_uci_table(self, file: FoundFile) -> None:
        for name, samples in _bonn.read_uci_table(file.path, self.options).items():
            content = Content([file.path], samples=samples.tobytes(), is_text=True)
            source = self._add_source(file, partial(_bonn.as_recording, samples, name), content, name)
            source.bonn_set = name[0]
            source.location += f"/{name}"

    def _find_patients_and_labels(self) -> None:
        signals = [file.path for _, file in self.signal_files]
        for source, (path, place) in self.signal_files:
            try:
                source.subject = find_subject(source.name, path, self.options.subject)
                source.annotations = place.labels.find(path, signals, source.notes)
            except (OSError, ValueError) as error:
                source.fault = describe(error)
