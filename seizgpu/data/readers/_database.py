"""Finding the recordings in a file, folder or archive."""

import os
import re
import sys
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NoReturn

import numpy as np

from seizgpu import _deferred
from seizgpu._files import PathLike
from seizgpu._messages import some
from seizgpu.data import _text
from seizgpu.data._errors import blaming_the_recording, describe
from seizgpu.data._recording import LeftOut, ReadOptions, Recording
from seizgpu.data.annotations import SNIFFED_BYTES, LabelFinder, annotate, other_modality, stem
from seizgpu.data.preprocessing import preprocess
from seizgpu.data.readers import _bonn
from seizgpu.data.readers._archives import is_archive, unpack
from seizgpu.data.readers._arrays import from_array, read_npy, time_last
from seizgpu.data.readers._cells import is_signal_text
from seizgpu.data.readers._edf import read_edf
from seizgpu.data.readers._mne import from_epochs, from_raw, read_with_mne
from seizgpu.data.readers._sidecars import Sidecars
from seizgpu.data.readers._sources import Source, find_subject
from seizgpu.data.readers._tables import read_table
from seizgpu.data.readers._variables import read_mat, read_npz

Reader = Callable[[Path, ReadOptions, Sidecars], Recording]
_ARRAY_READERS: dict[str, Reader] = {".npy": read_npy, ".npz": read_npz, ".mat": read_mat}
_READERS: dict[str, Reader] = {
    **dict.fromkeys((".edf", ".bdf"), read_edf),
    **dict.fromkeys(
        (".fif", ".vhdr", ".ahdr", ".set", ".gdf", ".cnt", ".mff", ".eeg", ".nxe", ".lay", ".cdt", ".nedf"),
        read_with_mne,
    ),
    **_ARRAY_READERS,
}
# Files that hold part of the recording whose header has the key's extension.
_COMPANIONS = {
    ".vhdr": (".eeg", ".vmrk", ".dat"), ".ahdr": (".eeg", ".amrk"), ".set": (".fdt",), ".lay": (".dat",),
    ".eeg": (".21e", ".pnt", ".log"),
}  # fmt: skip
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".asc", "")
_DESCRIPTIONS = re.compile(
    r"(readme|licen[cs]e|changes|sha\d+sums|md5sums|records|participants|subject.?info|clinical.?info|"
    r"robots).*|"
    r"(.*_)?(channels|electrodes|scans|sessions)\.tsv|.*\.(json|md|pdf|html?|png|jpe?g|svg|py|m|ipynb|ya?ml|"
    r"bib|docx?)"
)
_MAY_BE_LABELS = re.compile(
    r"seiz|annot|label|event|mark|onset|ictal|\.(xlsx?|ods|lbl(_bi)?|rec|evt|xml|json)$"
)
_MAY_BE_EEG = re.compile(
    r".*\.(xdf|h5|hdf5|nwb|trc|e|mefd?|ns\d|egi|raw|bin|dat|pkl|parquet|hea|easy|erd|7z|rar|gz)"
)
_MAX_NESTING = 3


class NoRecordingError(ValueError):
    """The path exists but holds no signals."""


def _suffix(path: Path) -> str:
    return ".fif" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def _may_list_seizures(path: Path) -> bool:
    """Whether it is JSON that speaks of seizures, and is none of BIDS's descriptions."""
    if path.suffix.lower() != ".json" or re.match(
        r"dataset_desc|participants|[a-z]+-\w+_|\w*(events|eeg)\.", path.name
    ):
        return False
    return bool(re.search(r'(?i)"[^"]{0,20}(seiz|ictal)[^"]{0,20}"', _text.read_text(path, SNIFFED_BYTES)))


def _read_with(reader: Reader, path: Path, sidecars: Sidecars, options: ReadOptions) -> Recording:
    return reader(path, options, sidecars)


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

    Attributes
    ----------
    left_out : list of (kind, name, reason)
        The files, and the entries in lists of seizures, that are not used.
    notes : list of str
        Warnings about those that may have been EEG or seizures.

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
        self.left_out: list[LeftOut] = []
        self.notes: list[str] = []
        # Annotation files, and files that may be some, each with its place.
        self._annotation_files: list[tuple[Path, _Place]] = []
        self._unknown: list[tuple[Path, _Place]] = []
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
                + f" Passed over: {some((each.name for each in self.left_out), 3)}."
                * bool(self.left_out)
            )
        self._label()
        self._account()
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

    def _pass_over(self, path: Path, place: "_Place", reason: str) -> str:
        name = _printable(str(place.prefix / path.relative_to(place.root).as_posix()))
        self.left_out.append(LeftOut("file", name, reason))
        return name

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
            if entry.name.lower() in skipped - {"__macosx"}:
                self._pass_over(entry, place, "a BIDS folder for other things than raw recordings")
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
        reader, lowered = _READERS.get(suffix), path.name.lower()
        if not named and (modality := other_modality(path)) and not _DESCRIPTIONS.fullmatch(lowered):
            self._pass_over(path, place, f"of the BIDS modality {modality}")
            return None
        if not named and reader is None and _DESCRIPTIONS.fullmatch(lowered) and not _may_list_seizures(path):
            # BIDS sidecars are read with their recordings.
            if not re.search(r"(channels\.tsv|(eeg|events)\.json)$", lowered):
                self._pass_over(path, place, "a description or a document")
            return None
        if place.labels.is_annotation(path):
            if named:
                raise NoRecordingError(f"{path} holds annotations, not signals. Give it as data.annotations.")
            return self._annotation_files.append((path, place))
        if suffix in _TEXT_SUFFIXES:
            head = _text.read_text(path, SNIFFED_BYTES)
            if _bonn.is_uci_table(head):
                return self._add_uci_table(path, place)
            flags = _MAY_BE_LABELS.search(lowered) and set(re.findall(r"\d+", head.partition("\n")[2])) <= {
                "0",
                "1",
            }
            if named or (is_signal_text(head) and not flags):
                reader = read_table
        if not named and (
            reader is None
            or (suffix in _ARRAY_READERS and re.search(r"(^|[_.-])(annotations?|labels?)(_\d+)?\.", lowered))
        ):
            return self._unknown.append((path, place))
        files = sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]
        spellings = (
            spelling
            for companion in _COMPANIONS.get(suffix, ())
            for spelling in (companion, companion.upper())
        )
        files += [file for spelling in spellings if (file := path.with_suffix(spelling)).exists()]
        sidecars = Sidecars.of(path, place.labels.inheritance)
        read = partial(_read_with, reader or read_with_mne, path, sidecars)
        source = self._add(path, place, read, _files=files, _sidecars=sidecars, _is_text=reader is read_table)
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
        signals = [path for _, path, _ in self._lookups]
        for source, path, labels in self._lookups:
            try:
                source.subject = find_subject(source.name, path, self.options.subject)
                source._annotations = labels.find(path, signals, source._notes)
            except (OSError, ValueError) as error:
                source._reader, source._files = partial(_fail, describe(error)), []

    def _account(self) -> None:
        """Name what was not used. Warn too where it may be EEG, or the labels that a recording lacks."""
        bare = {path: source for source, path, _ in self._lookups if not source._annotations}
        by_stem = {(path.parent, stem(path).lower()): source for path, source in bare.items()}
        maybe_eeg, maybe_labels = [], []
        for path, place in self._annotation_files:
            if not place.labels.was_used(path):
                name = self._pass_over(path, place, "an annotation of no recording here")
                maybe_labels += [name] * (bool(bare) and self.options.annotations is None)
        for path, place in self._unknown:
            if place.labels.was_used(path):
                continue
            text = _suffix(path) in _TEXT_SUFFIXES
            name = self._pass_over(
                path, place, "not a table of samples or events" if text else "not a format that seizgpu reads"
            )
            cuts = [match.start() for match in re.finditer(r"[._ -]", path.name)]
            owner = next(
                (
                    by_stem[key]
                    for cut in reversed(cuts)
                    if (key := (path.parent, path.name[:cut].lower())) in by_stem
                ),
                None,
            )
            if owner and (text or _MAY_BE_LABELS.search(path.name.lower())):
                owner._strays.append(path.name)
            elif _MAY_BE_EEG.fullmatch(path.name.lower()) or (
                text and self.options.sfreq and _suffix(path) in (".csv", ".asc")
            ):
                maybe_eeg.append(name)
            elif bare and _MAY_BE_LABELS.search(path.name.lower()):
                maybe_labels.append(name)
        for labels in dict.fromkeys(labels for _, _, labels in self._lookups):
            for path, entry in labels.unmatched():
                self.left_out.append(
                    LeftOut("event", f"{entry} in {path.name}", "it names no recording here")
                )
                maybe_labels += [self.left_out[-1].name] * bool(bare)
            if shared := some(labels.shared(), 3):
                self.notes.append(
                    f"These entries fit recordings in several folders, and label them all: {shared}. "
                    "Put the folder before the file's name."
                )
        if maybe_eeg:
            self.notes.append(f"Passed over, though they may be EEG: {some(maybe_eeg, 3)}.")
        if maybe_labels:
            self.notes.append(
                f"{len(bare)} recording(s) have no annotation file, and these are not used: "
                f"{some(maybe_labels, 3)}."
            )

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
    if scratch is not None:
        read = recording.read
        recording.read = _deferred.Reader(
            lambda start, stop: (read(start, stop), scratch)[0], partial(_deferred.defer, read)
        )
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
        return recording
    mne = sys.modules.get("mne")
    if mne and isinstance(source, mne.io.BaseRaw | mne.BaseEpochs):
        recording = (from_raw if isinstance(source, mne.io.BaseRaw) else from_epochs)(
            source, options, Sidecars()
        )
    else:
        notes: list[str] = []
        array = time_last(np.asarray(source), options.time_axis, notes=notes)
        recording = from_array(lambda: array, options)
        recording.notes += notes
    return preprocess(annotate(recording, [], options), options)
