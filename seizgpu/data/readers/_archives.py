"""Unpacking zip and tar archives within stated limits."""

import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO

ARCHIVE_SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")
MAX_UNPACKED_BYTES = 128 * 2**30
MAX_MEMBERS = 200_000
# EEG packs at about 2 to 10; beyond this ratio an archive of any size is taken for a bomb.
MAX_RATIO = 200
_ALWAYS_ALLOWED_BYTES = 256 * 2**20


def is_archive(path: Path) -> bool:
    return path.name.lower().endswith(ARCHIVE_SUFFIXES)


def _check_size(archive: Path, unpacked: int, members: int, free: int) -> None:
    limit = min(MAX_UNPACKED_BYTES, max(_ALWAYS_ALLOWED_BYTES, MAX_RATIO * archive.stat().st_size))
    if unpacked > limit or members > MAX_MEMBERS:
        raise ValueError(
            f"The archive unpacks to more than the limit of {limit / 2**30:.3g} GiB or {MAX_MEMBERS} files. "
            "If you trust it, unpack it yourself and give the folder."
        )
    if unpacked > free:
        raise ValueError(
            "The temporary folder has no room to unpack the archive. Set TMPDIR, or unpack it yourself."
        )


def _members(archive: Path, free: int) -> Iterator[tuple[str, IO[bytes]]]:
    """The regular files, each checked against the limits before it is read. Links are not followed."""
    if archive.suffix.lower() == ".zip":
        with zipfile.ZipFile(archive) as packed:
            entries = [entry for entry in packed.infolist() if not entry.is_dir()]
            _check_size(archive, sum(entry.file_size for entry in entries), len(entries), free)
            yield from ((entry.filename, packed.open(entry)) for entry in entries)
        return
    with tarfile.open(archive) as tar:
        unpacked = 0
        for count, member in enumerate(tar, 1):
            unpacked += member.size
            _check_size(archive, unpacked, count, free)
            if member.isfile() and (stream := tar.extractfile(member)):
                yield member.name, stream


def unpack(archive: Path, target: Path) -> None:
    """Unpack into the new folder `target`, and nowhere else."""
    target.mkdir(parents=True)
    try:
        for name, stream in _members(archive, shutil.disk_usage(target).free):
            inner = PurePosixPath(name.replace("\\", "/"))
            if not (target / inner).resolve().is_relative_to(target.resolve()):
                raise ValueError(
                    f"The archive's member {name!r} points outside it. Repack it with plain names."
                )
            (target / inner).parent.mkdir(parents=True, exist_ok=True)
            with stream, (target / inner).open("wb") as file:
                shutil.copyfileobj(stream, file)
    except (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(
            f"The archive cannot be unpacked ({str(error).splitlines()[0]}). Fetch it again."
        ) from None
