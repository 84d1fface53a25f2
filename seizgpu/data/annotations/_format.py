"""What an annotation format provides, and what reading a file of any format gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import ClassVar

from seizgpu.data import _text
from seizgpu.data._recording import ReadOptions
from seizgpu.data.annotations._events import Annotation

SNIFFED_BYTES = 2**16
_SNIFFED_TABLE_CHARACTERS = 8192


class Scope(Enum):
    """Which recordings an annotation file is about."""

    ONE_RECORDING = "the recording that it is named after"
    LISTED_RECORDINGS = "the recordings that it names"


class Candidate:
    """A file that may hold annotations. With `head_only`, just enough is read to tell its format."""

    def __init__(self, path: Path, *, head_only: bool = False) -> None:
        self.path = path
        self._head_only = head_only

    @cached_property
    def text(self) -> str:
        return _text.read_text(self.path, SNIFFED_BYTES if self._head_only else -1)

    def table(self, text: str | None = None) -> tuple[list[_text.Row], str]:
        """Split the file's text, or a corrected `text`, into rows. The delimiter is returned too."""
        if text is None:
            return self._own_table
        if self._head_only and len(text) > _SNIFFED_TABLE_CHARACTERS:
            text = text[: text.rfind("\n", 0, _SNIFFED_TABLE_CHARACTERS) + 1]
        delimiter = _text.find_delimiter(text)
        rows = _text.split_rows(text, delimiter)
        return _text.with_commented_header(text, rows, delimiter), delimiter

    @cached_property
    def _own_table(self) -> tuple[list[_text.Row], str]:
        return self.table(self.text)


@dataclass
class AnnotationFile:
    """The content of an annotation file.

    Attributes
    ----------
    entries : dict
        The annotations by the name of the file that each is about, or under None if no file is named.
        An entry is an error where that file's part could not be read, so that it spoils no other.
    duration : float, optional
        The seconds in the recording, where the file states them.
    combine_observers : callable, optional
        Given if the file is one of several observers'. It makes one annotation of all of theirs.
    typed_by_hand : bool
        The file names in it may have slips.
    unread_parts : list of str
        The parts of the file that hold something, but no events.
    """

    entries: dict[str | None, Annotation | ValueError]
    duration: float | None = None
    combine_observers: Callable[[Sequence[Annotation]], Annotation] | None = None
    typed_by_hand: bool = False
    unread_parts: list[str] = field(default_factory=list)


class Format:
    """One format of annotation file. Each module in `formats` holds one subclass."""

    #: Name endings that mark a file as an annotation whatever it holds, each with its rank. Where a
    #: recording has several such files, the one of the lowest rank is trusted most.
    endings: ClassVar[Mapping[str, int]] = {}

    def scope_by_name(self, name: str) -> Scope | None:
        """The scope of a file of this lower-case name, if the name alone settles it."""
        return None

    def named_after(self, path: Path) -> str | None:
        """The stem of the recording that a file is about, if the format has its own way to name files."""
        return None

    def recognises(self, file: Candidate) -> bool:
        raise NotImplementedError

    def scope(self, file: Candidate) -> Scope | None:
        """The scope of a file that this format recognises, or None if it holds no annotations after all."""
        raise NotImplementedError

    def read(self, file: Candidate, options: ReadOptions, levels: Mapping[str, str]) -> AnnotationFile:
        """Read the file. `levels` say what coded events mean, as a BIDS sidecar does."""
        raise NotImplementedError
