"""One recording of a database before it is opened: its name, its files and how to read it."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from pathlib import Path, PurePosixPath
from typing import Any

import xxhash

from seizgpu._messages import some
from seizgpu.data._errors import blaming_the_recording
from seizgpu.data._recording import ReadOptions, Recording
from seizgpu.data.annotations import Annotation, annotate, labels_of
from seizgpu.data.preprocessing import preprocess
from seizgpu.data.readers._sidecars import Sidecars

# Raise this when a reader is corrected, so that stores look at their recordings again.
READERS_VERSION = 2
# CHB-MIT recorded this person twice, under two names.
_SAME_PATIENT = {"chb21": "chb01", "sub-chb21": "sub-chb01"}
# BIDS, CHB-MIT, Siena, TUSZ.
_SUBJECTS = (
    r"(?<![a-z])(sub-[a-z\d]+)",
    r"(?<![a-z])(chb\d\d)",
    r"(?<![a-z])(PN\d\d)",
    r"([a-z]{8}|\d{8})_s\d{3}_t\d{3}",
)


def find_subject(name: str, path: Path, pattern: str | None) -> str | None:
    """The patient that a recording's name shows, by the user's pattern or a known database's."""
    if pattern == "folder":
        return path.parent.name
    if pattern is not None:
        if not (match := re.search(pattern, name)):
            raise ValueError(f"data.subject {pattern!r} finds no patient in the name {name!r}.")
        return match[1] if match.groups() else match[0]
    for text in (path.name, *reversed(PurePosixPath(name).parts[:-1])):
        for known in _SUBJECTS:
            if match := re.search(known, text, re.IGNORECASE):
                return match[1].lower() if match[1].lower().startswith("chb") else match[1]
    return None


@dataclass(kw_only=True)
class Source:
    """A recording that has been found but not opened.

    Attributes
    ----------
    name : str
        The name that the recording will have.
    location : str
        Where it is, for messages; inside an archive, the archive's path and the member's.
    size : int
        Bytes on disk.
    """

    name: str
    location: str
    size: int = 0
    subject: str | None = None
    _reader: Callable[[ReadOptions], Recording] = field(repr=False)
    _options: ReadOptions = field(repr=False)
    _files: list[Path] = field(default_factory=list, repr=False)
    # The file whose timestamps stand for `_files`: an archive, when those were unpacked from it.
    _archive: Path | None = field(default=None, repr=False)
    _annotations: list[Annotation] = field(default_factory=list, repr=False)
    _sidecars: Sidecars = field(default_factory=Sidecars, repr=False)
    # Files named after it that may be annotations, and were not understood.
    _strays: list[str] = field(default_factory=list, repr=False)
    _notes: list[str] = field(default_factory=list, repr=False)
    _bonn_set: str | None = field(default=None, repr=False)
    # Samples that stand for the content, where one file holds many recordings.
    _samples: bytes | None = field(default=None, repr=False)
    _is_text: bool = field(default=False, repr=False)
    _known_content: str = field(default="", repr=False, compare=False)

    def open(self, options: ReadOptions | None = None) -> Recording:
        """Open the recording with its database's options, or with others. Any fault is a ValueError."""
        options = options or self._options
        with blaming_the_recording():
            recording = self._reader(options)
            recording.name, recording.subject = self.name, self.subject
            recording.notes += self._notes
            recording = annotate(recording, self._annotations, options, may_have_more=bool(self._strays))
            if self._strays and recording.seizures is None:
                recording.notes.append(
                    f"It has no labels: {some(self._strays)} may hold them, and is not understood."
                )
            return preprocess(recording, options)

    def _stamp(self) -> str:
        """Changes whenever the content, or the way to read it, may have; cheap to take."""
        stats = [path.stat() for path in ([self._archive] if self._archive else self._files)]
        times = [(stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for stat in stats]
        return short_hash(
            READERS_VERSION,
            times,
            self.subject,
            self._annotations,
            self._sidecars,
            self._strays,
            self._options._by_recording(),
        )

    def _context(self) -> str:
        """What decides the samples besides the files and a store's settings."""
        return short_hash(
            self._options.decimal if self._is_text else None, [row.units for row in self._sidecars.rows]
        )

    def _digests(self, kind: Callable[[], Any]) -> Any:
        digest = kind()
        if self._samples is not None:
            digest.update(self._samples)
        for path in self._files if self._samples is None else []:
            with path.open("rb", buffering=0) as file:
                digest.update(hashlib.file_digest(file, kind).digest())
        return digest.hexdigest()

    @property
    def _content(self) -> str:
        """Changes exactly when the files' content does, whatever their names."""
        # Python 3.11's cached_property has one lock for all instances, which would serialise the readers.
        self._known_content = self._known_content or self._digests(xxhash.xxh3_128)
        return self._known_content

    @property
    def _held_bytes(self) -> int:
        """A rough bound on the memory that it takes while it is open."""
        streams = all(path.suffix.lower() in (".edf", ".bdf") for path in self._files)
        return 0 if streams else 4 * self.size

    @cached_property
    def _sha256(self) -> str:
        return self._digests(hashlib.sha256)

    def _made(self, entry: dict[str, Any]) -> bool:
        """Whether a store's entry came from files with this content."""
        if "content" in entry:
            return entry["content"] == self._content
        # Stores of seizgpu 0.1 digest the content together with the patient and the labels beside it.
        stored = entry["seizures"] and [tuple(span) for span in entry["seizures"]]
        beside = None
        with suppress(ValueError, IndexError):
            beside = labels_of(self._annotations[0], self._options).seizures
        return any(
            hashlib.sha256(f"{self._sha256}{labels!r}".encode()).hexdigest()[:32] == entry["digest"]
            for labels in product((self.subject, entry.get("subject")), (None, stored, beside))
        )


def short_hash(*values: Any) -> str:
    return xxhash.xxh3_64_hexdigest(repr(values).encode(errors="backslashreplace"))


def patient_of(subject: str | None) -> str | None:
    """One name for each person."""
    return _SAME_PATIENT.get(subject.lower(), subject) if isinstance(subject, str) else None
