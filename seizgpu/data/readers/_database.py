"""Finding the recordings in a file, folder or archive."""

import os
import re
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NoReturn

import mne
import numpy as np

from seizgpu._files import PathLike
from seizgpu.data import _text
from seizgpu.data._errors import blaming_the_recording, describe
from seizgpu.data._recording import ReadOptions, Recording
from seizgpu.data.annotations import SNIFFED_BYTES, TEXT_SUFFIXES, LabelFinder, stem
from seizgpu.data.preprocessing import preprocess
from seizgpu.data.readers import _bonn
from seizgpu.data.readers._archives import is_archive, unpack
from seizgpu.data.readers._arrays import from_array, read_array, time_last
from seizgpu.data.readers._edf import read_edf
from seizgpu.data.readers._mne import from_epochs, from_raw, read_with_mne
from seizgpu.data.readers._sources import Source, clip_seizures, find_subject
from seizgpu.data.readers._tables import is_signal_text, read_table

Reader = Callable[[Path, ReadOptions], Recording]
_READERS: dict[str, Reader] = {
    **dict.fromkeys((".edf", ".bdf"), read_edf),
    **dict.fromkeys(
        (".fif", ".vhdr", ".ahdr", ".set", ".gdf", ".cnt", ".mff", ".eeg", ".nxe", ".lay", ".cdt", ".nedf"),
        read_with_mne,
    ),
    **dict.fromkeys((".npy", ".npz", ".mat"), read_array),
}
# Files that hold part of the recording whose header has the key's extension.
_COMPANIONS = {
    ".vhdr": (".eeg", ".vmrk", ".dat"), ".ahdr": (".eeg", ".amrk"), ".set": (".fdt",), ".lay": (".dat",),
    ".eeg": (".21e", ".pnt", ".log"),
}  # fmt: skip
_NEVER_SIGNALS = re.compile(
    r"(readme|licen[cs]e|changes|sha\d+sums|md5sums|records|participants|subject.?info).*|.*_(channels|"
    r"electrodes|scans|sessions)\.tsv"
)
_MAX_NESTING = 3


class NoRecordingError(ValueError):
    """The path exists but holds no signals."""


def _suffix(path: Path) -> str:
    return ".fif" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def _fail(message: str, options: ReadOptions) -> NoReturn:
    raise ValueError(message)


def _printable(text: str) -> str:
    """Spell out the bytes of a file name that is not UTF-8."""
    return os.fsencode(text).decode(errors="backslashreplace")


class Database(Sequence[Source]):
    """The recordings in a file, folder or archive, sorted by name. None is opened until asked for.

    A file that cannot be read is listed too, and raises when opened, so that it stops no other.
    Archives are unpacked into a temporary folder that lasts as long as this object or its recordings.

    Parameters
    ----------
    path : path-like
        The kind of each file is detected.
    options : ReadOptions, optional
        How to read the recordings.

    Examples
    --------
    >>> for source in Database("chbmit"):  # doctest: +SKIP
    ...     recording = source.open()
    """

    def __init__(self, path: PathLike, options: ReadOptions | None = None) -> None:
        self.path, self.options = Path(os.path.abspath(Path(path).expanduser())), options or ReadOptions()
        if not self.path.exists():
            raise FileNotFoundError(
                f"{path} does not exist. Set data.path to a file, folder or archive of EEG."
            )
        try:
            re.compile(self.options.subject or "")
        except re.error as error:
            raise ValueError(f"data.subject is not a regular expression: {error}.") from None
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._found: list[tuple[Source, str]] = []
        self._lookups: list[tuple[Source, Path, LabelFinder]] = []
        self._visited: set[Path] = set()
        is_folder = self.path.is_dir() and _suffix(self.path) != ".mff"
        place = _Place(self.path if is_folder else self.path.parent, self.options)
        if is_folder:
            self._add_folder(self.path, place)
        else:
            self._add_file(self.path, place, named=True)
        if not self._found:
            raise NoRecordingError(
                f"No recording in {path}. "
                "Set data.path to EDF or another EEG format, arrays, or tables of samples."
            )
        self._label()
        self._sources = self._with_unique_names()

    def __len__(self) -> int:
        return len(self._sources)

    def __getitem__(self, index: Any) -> Any:
        return self._sources[index]

    def __iter__(self) -> Iterator[Source]:
        return iter(self._sources)

    def _add(
        self,
        path: Path,
        place: "_Place",
        reader: Callable[[ReadOptions], Recording],
        name: str = "",
        **fields: Any,
    ) -> Source:
        relative = place.prefix / path.relative_to(place.root).as_posix()
        source = Source(
            name=_printable(name or str(relative.with_name(stem(relative)))),
            location=_printable(str(place.shown / path.relative_to(place.root))),
            # Holding the scratch folder keeps unpacked files there for as long as they can be read.
            _reader=partial(_open_holding, reader, self._scratch),
            _options=self.options,
            _archive=place.archive,
            **fields,
        )
        source.size = source.size or sum(file.stat().st_size for file in source._files)
        self._found.append((source, _printable(str(relative))))
        return source

    def _add_folder(self, folder: Path, place: "_Place") -> None:
        if folder.resolve() in self._visited:
            return
        self._visited.add(folder.resolve())
        entries = sorted(folder.iterdir())
        names = {entry.name.lower(): entry for entry in entries}
        # These hold copies of a BIDS set's recordings; and a feature store is no input.
        skipped = {"__macosx"} | (
            {"derivatives", "sourcedata", "code"} if "dataset_description.json" in names else set()
        )
        parts = {
            names.get(stem(entry).lower() + suffix)
            for entry in entries
            for suffix in _COMPANIONS.get(_suffix(entry), ())
        }
        for entry in entries:
            continues_fif = _suffix(entry) == ".fif" and (
                re.sub(r"-\d+(?=\.fif)", "", entry.name.lower()) in names.keys() - {entry.name.lower()}
                or re.search(r"_split-0*([2-9]|[1-9]\d)", entry.name)
            )
            if (
                entry.name.startswith((".", "~$"))
                or entry.name.lower() in skipped
                or entry in parts
                or continues_fif
            ):
                continue
            try:
                if entry.is_dir() and _suffix(entry) != ".mff":
                    self._add_folder(entry, place)
                else:
                    self._add_file(entry, place, named=False)
            except (OSError, ValueError) as error:
                self._add(entry, place, partial(_fail, describe(error)))

    def _add_archive(self, path: Path, place: "_Place", named: bool) -> None:
        if place.depth >= _MAX_NESTING:
            raise ValueError(f"Archives are nested more than {_MAX_NESTING} deep. Unpack them yourself.")
        self._scratch = self._scratch or tempfile.TemporaryDirectory(prefix="seizgpu-")
        target = Path(tempfile.mkdtemp(dir=self._scratch.name)) / stem(path)
        try:
            unpack(path, target)
        except ValueError as error:
            raise ValueError(f"{path}: {error}" if named else str(error)) from None
        inner = _Place(target, self.options, place.archive or path, place.depth + 1)
        relative = path.relative_to(place.root)
        inner.shown = place.shown / relative
        inner.prefix = PurePosixPath() if named else place.prefix / relative.with_name(stem(path)).as_posix()
        self._add_folder(target, inner)

    def _add_file(self, path: Path, place: "_Place", named: bool) -> None:
        suffix = _suffix(path)
        if is_archive(path):
            return self._add_archive(path, place, named)
        if name := _bonn.record_name(path, self.options):
            self._add(
                path,
                place,
                partial(_bonn.read_record, path, name),
                name,
                _files=[path],
                _bonn_set=name[0],
                _is_text=True,
            )
            return None
        reader = _READERS.get(suffix)
        if suffix in (*TEXT_SUFFIXES, ".dat", ".asc"):
            if not named and _NEVER_SIGNALS.fullmatch(path.name.lower()):
                return None
            if place.labels.is_annotation(path):
                if named:
                    raise NoRecordingError(
                        f"{path} holds annotations, not signals. Give it as data.annotations."
                    )
                return None
            head = _text.read_text(path, SNIFFED_BYTES)
            if _bonn.is_uci_table(head):
                return self._add_uci_table(path, place)
            if named or is_signal_text(head):
                reader = read_table
            elif self.options.sfreq:
                warnings.warn(f"{path} is passed over: it is not a table of samples.", stacklevel=2)
        if reader is None and not named:
            return None
        files = sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]
        spellings = (
            spelling
            for companion in _COMPANIONS.get(suffix, ())
            for spelling in (companion, companion.upper())
        )
        files += [file for spelling in spellings if (file := path.with_suffix(spelling)).exists()]
        source = self._add(
            path, place, partial(reader or read_with_mne, path), _files=files, _is_text=reader is read_table
        )
        self._lookups.append((source, path, place.labels))
        return None

    def _add_uci_table(self, path: Path, place: "_Place") -> None:
        for name, samples in _bonn.read_uci_table(path, self.options).items():
            reader = partial(_bonn.as_recording, samples, name)
            source = self._add(
                path,
                place,
                reader,
                name,
                _files=[path],
                size=samples.nbytes,
                _bonn_set=name[0],
                _samples=samples.tobytes(),
                _is_text=True,
            )
            source.location += f"/{name}"

    def _label(self) -> None:
        for source, path, labels in self._lookups:
            try:
                source.subject = find_subject(source.name, path, self.options.subject)
                source._seizures = labels.find(path, source._notes, alone=len(self._found) == 1)
            except (OSError, ValueError) as error:
                source._reader, source._files = partial(_fail, describe(error)), []

    def _with_unique_names(self) -> list[Source]:
        """Spell out folder and extension where names clash; a second copy of a Bonn record is dropped."""
        by_name = defaultdict(list)
        for source, relative in self._found:
            by_name[source.name.casefold()].append((source, relative))
        sources = []
        for clashing in by_name.values():
            if len(clashing) > 1 and all(source._bonn_set for source, _ in clashing):
                clashing = list(
                    {source._content: (source, relative) for source, relative in reversed(clashing)}.values()
                )
            for source, relative in clashing:
                if len(clashing) > 1:
                    source.name = (
                        relative
                        if stem(PurePosixPath(relative)).casefold() in source.name.casefold()
                        else f"{relative}/{source.name}"
                    )
                sources.append(source)
        return sorted(sources, key=lambda source: source.name)


class _Place:
    """A folder being searched: the database's own, or an unpacked archive's."""

    def __init__(self, root: Path, options: ReadOptions, archive: Path | None = None, depth: int = 0) -> None:
        self.root, self.archive, self.depth = root, archive, depth
        self.shown, self.prefix = root, PurePosixPath()
        self.labels = LabelFinder(root, options)


def _open_holding(
    reader: Callable[[ReadOptions], Recording], scratch: Any, options: ReadOptions
) -> Recording:
    recording = reader(options)
    read = recording.read
    recording.read = lambda start, stop: (read(start, stop), scratch)[0]
    return recording


def read_recording(source: Any, options: ReadOptions | None = None) -> Recording:
    """Open one recording, with the annotations that lie beside it.

    Parameters
    ----------
    source : path-like, mne.io.Raw, mne.Epochs or ndarray
        An array is ``(channel, time)`` and needs ``options.sfreq``. Epochs are laid end to end, one
        segment each.
    options : ReadOptions, optional
        Channels, filters and the rest.

    Returns
    -------
    Recording
        In microvolts. Each of its notes is also raised as a warning.
    """
    recording = open_recording(source, options or ReadOptions())
    for note in recording.notes:
        warnings.warn(f"{recording.name}: {note}", stacklevel=2)
    return recording


def open_recording(source: Any, options: ReadOptions) -> Recording:
    """`read_recording` without its warnings."""
    if isinstance(source, str | os.PathLike):
        database = Database(source, options)
        if len(database) > 1:
            raise ValueError(f"{source} holds {len(database)} recordings. Use Database to go through them.")
        with blaming_the_recording(str(source)):
            recording = database[0].open()
    elif isinstance(source, mne.io.BaseRaw):
        recording = preprocess(clip_seizures(from_raw(source, options)), options)
    elif isinstance(source, mne.BaseEpochs):
        recording = preprocess(from_epochs(source, options), options)
    else:
        array = time_last(np.asarray(source), options.time_axis)
        recording = preprocess(from_array(lambda: array, options), options)
    return recording
