"""The bytes behind a recording, and digests of them."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xxhash


@dataclass
class Content:
    """What a recording's samples are read from.

    Attributes
    ----------
    files : list of Path
        Empty if the files cannot be reached, as behind a dangling link.
    archive : Path, optional
        The archive that the files were unpacked from.
    samples : bytes, optional
        These stand for the content where one file holds many recordings.
    is_text : bool
    """

    files: list[Path] = field(default_factory=list)
    archive: Path | None = None
    samples: bytes | None = field(default=None, repr=False)
    is_text: bool = False
    # `functools.cached_property` would not do: in Python 3.11 all instances share its lock, so reading
    # threads would hash one at a time.
    _digests: dict[Any, str] = field(default_factory=dict, repr=False, compare=False)

    def size(self) -> int:
        if self.samples is not None:
            return len(self.samples)
        return sum(path.stat().st_size for path in self.files)

    def timestamps(self) -> list[tuple[int, int, int]]:
        """Sizes and times that change whenever the content may have. Unpacked files have their archive's."""
        paths = [self.archive] if self.archive else self.files
        stats = [path.stat() for path in paths]
        return [(stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for stat in stats]

    def digest(self, kind: Callable[[], Any] = xxhash.xxh3_128) -> str:
        """A hash that changes exactly when the content does, whatever the files' names."""
        if kind not in self._digests:
            digest = kind()
            if self.samples is not None:
                digest.update(self.samples)
            else:
                for path in self.files:
                    with path.open("rb", buffering=0) as file:
                        digest.update(hashlib.file_digest(file, kind).digest())
            self._digests[kind] = digest.hexdigest()
        return self._digests[kind]

    def assume_digest(self, digest: str) -> None:
        """Take a digest that was made when the files had their present timestamps, in place of hashing."""
        self._digests[xxhash.xxh3_128] = digest

    @property
    def is_streamed(self) -> bool:
        """Whether the samples are read piece by piece, and not all into memory at once."""
        return all(path.suffix.lower() in (".edf", ".bdf") for path in self.files)
