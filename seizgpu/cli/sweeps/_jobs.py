"""A job's folder, and the record in it of which job that is and how it ended."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from itertools import count
from pathlib import Path
from typing import Any

from seizgpu._files import write_json

_RECORD = "_job.json"


@dataclass
class Job:
    """The record of one job.

    Attributes
    ----------
    identity : str
        From `job_identity`.
    status : {"unfinished", "failed", "finished"}
    error : str, optional
        Why it failed. A finished job has one if some of its recordings could not be read.
    attempt : str, optional
        Which run of a sweep's command last took it up.
    summary : dict, optional
        What the sweep's table needs of a training job.
    """

    identity: str
    status: str = "unfinished"
    error: str | None = None
    attempt: str | None = None
    summary: dict[str, Any] | None = None

    @classmethod
    def read(cls, folder: Path) -> "Job | None":
        with suppress(OSError, ValueError, TypeError):
            return cls(**json.loads((folder / _RECORD).read_text("utf-8")))
        return None

    def write(self, folder: Path) -> None:
        write_json(folder / _RECORD, asdict(self))


def _is_free(folder: Path) -> bool:
    """Whether a folder holds no results. Hydra may have put its own hidden files and logs there."""
    if not folder.exists():
        return True
    return folder.is_dir() and all(
        path.name.startswith(".") or path.suffix == ".log" for path in folder.iterdir()
    )


def _alternatives(wanted: Path) -> Iterator[Path]:
    if not wanted.name.isdecimal():
        return (wanted.with_name(f"{wanted.name}-{number}") for number in count(2))
    taken = [
        int(path.name) for path in wanted.parent.iterdir() if path.name.isdecimal() and not _is_free(path)
    ]
    return (wanted.with_name(str(number)) for number in count(max(taken) + 1))


def claim_folder(wanted: Path, identity: str) -> Path:
    """The folder of the job with this identity. The caller holds the sweep's lock.

    A job that has none yet gets `wanted`, which is Hydra's choice, or the next number if another job has
    that.
    """
    for folder in (wanted, *sorted(wanted.parent.iterdir())):
        job = Job.read(folder)
        if job is not None and job.identity == identity:
            break
    else:
        folder = wanted if _is_free(wanted) else next(filter(_is_free, _alternatives(wanted)))
        Job(identity).write(folder)
    if folder != wanted:
        # Hydra has made this folder for the job, unless another job's results are in it.
        with suppress(OSError):
            wanted.rmdir()
    return folder
