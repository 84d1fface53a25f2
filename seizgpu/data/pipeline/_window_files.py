"""The files in a store's ``_windows`` folder, which hold each window's samples and features as float32."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from filelock import FileLock

from seizgpu._files import PARTIAL, atomic
from seizgpu.data.pipeline._facts import has_stored_content, samples_digest
from seizgpu.data.pipeline._input_spec import InputSpec
from seizgpu.data.pipeline._model_input import ModelInput, model_inputs
from seizgpu.data.pipeline._progress import ProgressInHours
from seizgpu.data.pipeline._stored import StoredFeatures
from seizgpu.data.preprocessing import Windowing, cut_windows
from seizgpu.data.readers import Database, short_hash
from seizgpu.data.store import check_room
from seizgpu.nn import finishes_reading

_FOLDER = "_windows"
_FLOAT = np.dtype("<f4")


def samples_and_values(batch: ModelInput) -> np.ndarray:
    """Each channel's samples and then its values.

    The offset is removed, as it would use up float32's digits.
    """
    samples = batch.windows.data
    with np.errstate(invalid="ignore"):
        return np.concatenate([samples - samples[..., :1], batch.values], axis=-1, dtype=np.float32)


def _file_stem(entry: dict[str, Any]) -> str:
    """How the files of a manifest entry's windows begin. An unfinished entry has no file or digest yet."""
    return f"{Path(entry.get('file', '')).stem}-{samples_digest(entry)}"


def check_room_for_windows(
    store: Path, entries: Iterable[dict[str, Any]], values: int, besides: int = 0
) -> None:
    """Refuse if the entries' windows, and `besides` bytes, will not fit on the store's disk."""
    written = {path.name.partition(".")[0] for path in store.glob(f"{_FOLDER}/*.f32")}
    needed = sum(
        _FLOAT.itemsize * entry["rows"] * (entry["window_samples"] + values)
        for entry in entries
        if _file_stem(entry) not in written
    )
    cure = (
        "Set cache to a folder on a larger disk, or use a lower data.resample, fewer channels or a "
        "longer hop."
    )
    check_room(store, needed + besides, "The hybrid's windows", cure)


@dataclass
class WindowFiles:
    """Reads an example's window from its recording's file.

    A memory map would count toward the process's memory.

    `file` and `window` give each example's place among `paths` and within that file. `width` is the number of
    floats for each channel. `orders` says for each file in which order its channels are handed on.
    """

    paths: list[Path]
    file: np.ndarray
    window: np.ndarray
    width: int
    orders: list[np.ndarray]

    def __call__(self, example: int, channels: int) -> np.ndarray:
        size = _FLOAT.itemsize * channels * self.width
        with open(self.paths[self.file[example]], "rb", buffering=0) as file:
            file.seek(size * int(self.window[example]))
            rows = np.frombuffer(file.read(size), _FLOAT).reshape(channels, self.width)
        return rows[self.orders[self.file[example]]]


def _delete_outdated(folder: Path, stored: StoredFeatures) -> None:
    """Delete the windows of recordings that have changed since."""
    current = set(map(_file_stem, stored.all_entries.values()))
    for path in [*folder.glob("*.f32"), *folder.glob(f".*{PARTIAL}")]:
        if path.name.rsplit(".", 2)[0] not in current:
            path.unlink()


def write_window_files(
    database: Database,
    stored: StoredFeatures,
    names: Iterable[str],
    inputs: InputSpec,
    device: torch.device,
    progress: bool,
) -> dict[str, Path]:
    """Write the windows of those of the named recordings that lack them. Returns each recording's file."""
    entries = {name: stored.entries[name] for name in names}
    folder = stored.folder / _FOLDER
    variant = short_hash(inputs.baseline, inputs.flat_values, inputs.features, inputs.log_features)
    paths = {name: folder / f"{_file_stem(entry)}.{variant}.f32" for name, entry in entries.items()}
    sources = {source.name: source for source in database}
    windowing = Windowing(window=stored.settings["window"], hop=stored.settings["hop"])
    folder.mkdir(exist_ok=True)
    with FileLock(folder / ".lock"):
        _delete_outdated(folder, stored)
        check_room_for_windows(stored.folder, entries.values(), len(inputs.value_names))
        missing = {name: entry for name, entry in entries.items() if not paths[name].exists()}
        total_rows = sum(entry["rows"] for entry in missing.values())
        with closing(ProgressInHours("windows", total_rows, progress)) as bar:
            for name, entry in missing.items():
                if name not in sources or not has_stored_content(sources[name], entry):
                    raise ValueError(f"{name} is not as it was when the store was made. Run featurize again.")
                batches = cut_windows(
                    sources[name].open(), windowing, defers_reading=finishes_reading(device)
                )
                features = stored.rows(name, inputs.feature_names).values
                with atomic(paths[name]) as temporary, temporary.open("wb") as file:
                    for batch in model_inputs(inputs, batches, features):
                        file.write(
                            samples_and_values(batch.with_samples(device)).astype(_FLOAT, copy=False).data
                        )
                bar.advance(entry["rows"], entry["duration"])
    return paths
