"""The recordings in a file, folder or archive."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from seizgpu._files import PathLike
from seizgpu._messages import some
from seizgpu.data._recording import ReadOptions
from seizgpu.data.annotations import read_event_names, stem
from seizgpu.data.readers._file_kinds import may_hold_eeg
from seizgpu.data.readers._search import FoundFile, NoRecordingError, Search
from seizgpu.data.readers._sources import Source
from seizgpu.data.readers._unused import Unused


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
        self.path = Path(os.path.abspath(Path(path).expanduser()))
        self.options = options or ReadOptions()
        if not self.path.exists():
            raise FileNotFoundError(
                f"{path} does not exist. Set data.path to a file, folder or archive of EEG."
            )
        try:
            re.compile(self.options.subject or "")
        except re.error as error:
            raise ValueError(f"data.subject is not a regular expression: {error}.") from None

        if self.options.event_names is not None:
            read_event_names(self.options.event_names)  # A fault in it is no recording's fault.

        search = Search(self.path, self.options)
        if not search.recordings:
            message = (
                f"No recording in {path}. "
                "Set data.path to EDF or another EEG format, arrays, or tables of samples."
            )
            if search.unknown_files:
                likeliest_first = sorted(
                    search.unknown_files, key=lambda file: not may_hold_eeg(file.path, self.options)
                )
                message += (
                    " Not in a format that seizgpu reads: "
                    f"{some((file.name for file in likeliest_first), 3)}."
                )
            if search.left_out:
                message += f" Passed over: {some((each.name for each in search.left_out), 3)}."
            raise NoRecordingError(message)
        unused = Unused(search)
        self.left_out = unused.left_out
        self.notes = unused.notes
        if len(search.recordings) == 1:
            # `read_recording` shows only the recording's notes.
            search.recordings[0][0].notes += unused.row_notes
            self.notes = [note for note in unused.notes if note not in unused.row_notes]
        self._sources = _with_unique_names(search.recordings)

    def __len__(self) -> int:
        return len(self._sources)

    def __getitem__(self, index: Any) -> Any:
        return self._sources[index]

    def __iter__(self) -> Iterator[Source]:
        return iter(self._sources)


def _without_copies(found: list[tuple[Source, FoundFile]]) -> list[tuple[Source, FoundFile]]:
    first_with_content: dict[str, tuple[Source, FoundFile]] = {}
    for source, file in found:
        first_with_content.setdefault(source.content.digest(), (source, file))
    return list(first_with_content.values())


def _with_unique_names(found: list[tuple[Source, FoundFile]]) -> list[Source]:
    """Spell out the folder and the extension where names clash. A second copy of a Bonn record is dropped."""
    by_name = defaultdict(list)
    for source, file in found:
        by_name[source.name.casefold()].append((source, file))
    sources = []
    for namesakes in by_name.values():
        if len(namesakes) > 1 and all(source.bonn_set for source, _ in namesakes):
            namesakes = _without_copies(namesakes)
        for source, file in namesakes:
            if len(namesakes) > 1:
                # A record in a table of many is not named after its file, so it keeps its name too.
                is_named_after_file = stem(PurePosixPath(file.name)).casefold() in source.name.casefold()
                source.name = file.name if is_named_after_file else f"{file.name}/{source.name}"
            sources.append(source)
    return sorted(sources, key=lambda source: source.name)
