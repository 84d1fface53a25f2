"""What a model gave for each finished recording, kept on disk so that a run can resume."""

import json
import shutil
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from seizgpu import __version__
from seizgpu._files import atomic
from seizgpu.data import Source
from seizgpu.data.pipeline import stamp_of
from seizgpu.data.readers import short_hash
from seizgpu.models import Predictor, core_model, fingerprint_of

_FACTS = "facts"


class FinishedRecordings:
    """The finished recordings of one run, in a folder of its own within `parent`.

    Any change of the model, or of `settings`, makes it another run. Each recording has some arrays, and
    some facts that JSON can hold.
    """

    def __init__(self, parent: Path, predictor: Predictor, *settings: Any) -> None:
        model = core_model(predictor.model)
        of_model = (
            type(model).__qualname__,
            dict(getattr(model, "hparams", {})),
            *fingerprint_of(predictor.model),
        )
        self._folder = parent / short_hash(__version__, of_model, predictor.inputs, settings)

    def _path(self, name: str) -> Path:
        return self._folder / short_hash(name)

    def facts(self, source: Source) -> dict[str, Any] | None:
        """The recording's facts, if it was finished and it and its annotations are as they were."""
        if source.fault is not None:
            return None
        with (
            suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
            np.load(self._path(source.name)) as kept,
        ):
            stamp, facts = json.loads(kept[_FACTS].tobytes())
            if stamp == stamp_of(source):
                return facts
        return None

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        with np.load(self._path(name)) as kept:
            return {key: kept[key] for key in kept.files if key != _FACTS}

    def keep(self, name: str, stamp: str, facts: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        """Write a recording's results.

        Take its `stamp_of` before reading it, in case it changes meanwhile.
        """
        text = np.frombuffer(json.dumps([stamp, facts]).encode(), np.uint8)
        contents: dict[str, Any] = {**arrays, _FACTS: text}
        with atomic(self._path(name)) as temporary, temporary.open("wb") as file:
            np.savez(file, **contents)

    def delete_other_runs(self) -> None:
        for folder in self._folder.parent.glob("*"):
            if folder != self._folder:
                shutil.rmtree(folder, ignore_errors=True)
