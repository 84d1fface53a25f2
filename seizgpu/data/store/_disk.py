"""Whether there is room on the disk."""

import shutil
from pathlib import Path


def free_bytes(folder: Path) -> int:
    """The free space where the folder is, or will be."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    return shutil.disk_usage(existing).free


def check_room(folder: Path, needed: int, what: str, cure: str) -> None:
    """Refuse to begin writing `needed` bytes where they will not fit."""
    if needed > (free := free_bytes(folder)):
        raise ValueError(
            f"{what} would take {needed / 1e9:.3g} GB, but {folder} has {free / 1e9:.3g} GB free. {cure}"
        )
