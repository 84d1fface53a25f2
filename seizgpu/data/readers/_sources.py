"""One recording of a database before it is opened: its name, its files and how to read it."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from seizgpu.data._recording import Interval, ReadOptions, Recording
from seizgpu.data.preprocessing import preprocess

# BIDS, CHB-MIT, Siena, TUSZ.
_SUBJECTS = (
    r"(?<![a-z])(sub-[a-z\d]+)",
    r"(?<![a-z])(chb\d\d)",
    r"(?<![a-z])(PN\d\d)",
    r"([a-z]{8}|\d{8})_s\d{3}_t\d{3}",
)


class RecordingError(ValueError):
    """A fault of one recording, which need not stop the work on others."""


@contextmanager
def blaming_the_recording() -> Iterator[None]:
    try:
        yield
    except (RecordingError, MemoryError):
        raise
    except Exception as error:  # Other projects' readers raise anything on a damaged file.
        raise RecordingError(describe(error)) from error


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


def clip_seizures(recording: Recording) -> Recording:
    """Cut seizures to the recording, with a note where that takes more than rounding."""
    if not recording.seizures:
        return recording
    duration = recording.duration
    for onset, end in recording.seizures:
        if end > duration + 1:
            verb = "starts" if onset >= duration else "ends"
            recording.notes.append(
                f"The seizure from {onset:g} to {end:g} s {verb} after the recording ends, "
                f"at {duration:g} s. Check its annotation."
            )
    inside = [
        (max(onset, 0.0), min(end, duration))
        for onset, end in recording.seizures
        if onset < duration and end > 0
    ]
    # An annotation that lies wholly outside is probably another recording's, and proves no absence.
    return replace(recording, seizures=inside or None)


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
    _seizures: list[Interval] | None = field(default=None, repr=False)
    _notes: list[str] = field(default_factory=list, repr=False)
    _bonn_set: str | None = field(default=None, repr=False)
    _digest: str | None = field(default=None, repr=False)

    def open(self, options: ReadOptions | None = None) -> Recording:
        """Open the recording with its database's options, or with others. Any fault is a ValueError."""
        options = options or self._options
        with blaming_the_recording():
            recording = self._reader(options)
            recording.name, recording.subject = self.name, self.subject
            if self._seizures is not None:
                recording.seizures = self._seizures
            recording.notes += self._notes
            return preprocess(clip_seizures(recording), options)

    def _labels(self) -> bytes:
        return repr((self.subject, self._seizures)).encode()

    def _stamp(self) -> str:
        """Changes whenever the content may have; cheap to take."""
        stats = [path.stat() for path in ([self._archive] if self._archive else self._files)]
        times = repr([(stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for stat in stats])
        return hashlib.sha256(times.encode() + self._labels()).hexdigest()[:16]

    def _content(self) -> str:
        """Changes exactly when the files' content or the labels do."""
        if self._digest is None:
            digest = hashlib.sha256()
            for path in self._files:
                with path.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
            self._digest = digest.hexdigest()
        return hashlib.sha256(self._digest.encode() + self._labels()).hexdigest()[:32]


def describe(error: BaseException) -> str:
    """An error's cause on one line."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    text = " ".join(str(error).split())
    return (
        text
        if isinstance(error, ValueError | OSError) and text
        else f"Cannot be read ({type(error).__name__}: {text})."
    )
