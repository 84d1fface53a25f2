"""What makes two jobs the same job: their resolved settings, and the content of their data."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from seizgpu import __version__
from seizgpu._files import write_json
from seizgpu.cli import _settings
from seizgpu.cli._saved_config import with_absolute_inputs
from seizgpu.data import Database
from seizgpu.data.pipeline import content_stamp, labels_stamp
from seizgpu.data.store import MANIFEST, read_manifest

# These do not change a job's results.
_INCIDENTAL = ("out", "cache", "progress", "overrides", "objective")


def _plain_number(text: str) -> float:
    number = float(text)
    return int(number) if number.is_integer() else number


def _digest(value: Any) -> str:
    """A hash in which 10 and 10.0 are one number, and the order of keys does not matter."""
    plain = json.loads(json.dumps(value, default=str), parse_float=_plain_number)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:24]


def _describe_database(database: Database, memory: Path) -> list[Any]:
    """Each recording's name, content and labels.

    `memory` keeps the digests, so a file is hashed only once.
    """
    memory.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(memory.with_suffix(".lock")):
        known: dict[str, str] = {}
        with suppress(OSError, ValueError):
            known = json.loads(memory.read_text("utf-8"))
        n_known = len(known)
        described = []
        for source in database:
            content = None
            with suppress(OSError):
                stamp = content_stamp(source)
                if stamp not in known:
                    known[stamp] = source.content.digest()
                content = known[stamp]
            described.append([source.name, content, labels_stamp(source)])
        if len(known) > n_known:
            write_json(memory, known)
    return described


def _describe_store(store: Path) -> list[Any]:
    manifest = read_manifest(store)
    entries = manifest["recordings"].items()
    return [
        manifest["settings"],
        [[name, entry.get("digest"), entry.get("min_overlap")] for name, entry in entries],
    ]


def _describe_training_data(settings: dict[str, Any], memory: Path) -> list[Any]:
    from seizgpu.cli._features import with_bonn_by_default

    # The features are listed in full, since a set such as "all", or a user's code, may have changed.
    features = _settings.extractor(settings).settings
    settings = with_bonn_by_default(settings, quietly=True)
    path = _settings.path_of(settings["data"], "path")
    if (path / MANIFEST).is_file():
        return [features, _settings.was_given(settings, "features"), _describe_store(path)]
    return [features, _describe_database(_settings.database(settings), memory)]


def _describe_model(settings: dict[str, Any]) -> list[Any]:
    """The user's code, and the checkpoint to fine-tune. Either can change under the same name."""
    from seizgpu.cli._checkpoints import own_network, predictor_of
    from seizgpu.models import digest_of_module, fingerprint_of

    if settings.get("init") is None:
        return [digest_of_module(own_network(settings["model"].get("network")))]
    predictor = predictor_of(settings, "init")
    return [fingerprint_of(predictor.model), predictor.inputs, predictor.rule]


def job_identity(verb: str, settings: dict[str, Any], memory: Path) -> str:
    """A digest that is equal for jobs that give the same results.

    Only `train` takes its data into account, since only its jobs are passed over once they are finished.
    """
    essential = {
        key: value for key, value in with_absolute_inputs(settings).items() if key not in _INCIDENTAL
    }
    data = None
    if verb == "train":
        # The job will meet the same fault itself, and report it.
        with suppress(ValueError, OSError):
            data = [_describe_training_data(settings, memory), _describe_model(settings)]
    return _digest([__version__, verb, essential, data])
