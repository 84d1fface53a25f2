"""The checkpoints that ship with the package. One that has been released is never changed or removed."""

import os
from pathlib import Path

from seizgpu._files import PathLike

RELEASED = ("scalp-v1",)


def is_released(checkpoint: PathLike) -> bool:
    """Whether this is a released model's name. A checkpoint of the user's by that name comes first."""
    name = os.fspath(checkpoint)
    return name in RELEASED and not (Path(name).is_file() or Path(name, "model.ckpt").is_file())


def released_file(name: PathLike) -> Path:
    return Path(__file__).with_name("released") / f"{name}.ckpt"
