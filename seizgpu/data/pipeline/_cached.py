"""Features kept between runs, feature by feature.

The cache has a store for each database and way of reading it. Its columns are named after all that decides
their values, so a run adds those that are missing and leaves the others.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from filelock import FileLock

from seizgpu import __version__
from seizgpu._devices import devices_for
from seizgpu._files import PathLike, as_json
from seizgpu._messages import announce
from seizgpu.data.pipeline._columns import Columns
from seizgpu.data.pipeline._outcome import Outcome
from seizgpu.data.pipeline._run import in_plain_json, store_settings, update_store
from seizgpu.data.pipeline._stored import Rows, StoredFeatures
from seizgpu.data.pipeline._survey import survey
from seizgpu.data.preprocessing import Windowing, window_labels
from seizgpu.data.readers import Database
from seizgpu.data.store import StoreWriter, cache_folder, read_rows
from seizgpu.nn import Engine, FeatureExtractor


def _hash(value: Any, length: int) -> str:
    return hashlib.sha256(as_json(in_plain_json(value)).encode()).hexdigest()[:length]


class CachedFeatures(StoredFeatures):
    """One run's view of the cache: its recordings, its features under their own names, and its labels."""

    def __init__(
        self, folder: Path, recordings: list[str], settings: dict[str, Any], name_in_file: dict[str, str]
    ) -> None:
        super().__init__(folder, recordings)
        self.settings = settings
        self.feature_names = list(name_in_file)
        self._name_in_file = name_in_file

    def rows(self, name: str, columns: list[str] | None = None) -> Rows:
        entry = self.all_entries[name]
        in_file = [
            self._name_in_file[column] for column in (self.feature_names if columns is None else columns)
        ]
        _, start, _, values = read_rows(self.folder / entry["file"], entry, in_file)
        # Another job of a sweep may have put its own labels into the file since, so those are not used.
        spans = entry["seizures"], entry["unlabelled"]
        label = window_labels(
            start, entry["window_samples"], entry["sfreq"], *spans, self.settings["min_overlap"]
        )
        return Rows(entry["subject"], start, label, values)


def cached_features(
    database: Database,
    extractor: FeatureExtractor,
    windowing: Windowing,
    *,
    cache: PathLike | None,
    device: str,
    dtype: str,
    progress: bool,
    check: Callable[[Path, list[dict[str, Any]]], None] | None = None,
) -> tuple[CachedFeatures, Outcome]:
    """Compute what the cache lacks of these features, and return them for the recordings that can be read.

    `check` gets the store's folder and a `survey` before any work, and may refuse.
    """
    engine = Engine(extractor, devices_for(device), dtype)
    announce(str(engine))
    settings = store_settings(database.options, extractor, windowing, engine.dtype_name)
    reading = {**settings["data"], "seizure_labels": None, "decimal": database.options.decimal}
    of_samples = [
        __version__,
        ascii(database.path.resolve()),
        reading,
        windowing.window,
        windowing.hop,
        engine.dtype_name,
    ]
    folder = cache_folder(cache) / "features" / _hash(of_samples, 24)
    name_in_file = {
        name: f"{definition['feature']['feature']}-{_hash(definition, 16)}"
        for name, definition in extractor.definitions().items()
    }
    columns = Columns(extractor, name_in_file, needed=name_in_file.values(), keeps_others=True)

    folder.mkdir(parents=True, exist_ok=True)
    # The jobs of a sweep start together. One computes, and the others wait for it and then use its columns.
    with FileLock(folder / "_computing.lock"):
        store = StoreWriter(folder, {**settings, "features": None}, feature_names=[])
        if check is not None:
            check(folder, survey(database, windowing, store.entries))
        outcome = update_store(store, database, columns, windowing, engine, progress=progress)
        # The cache can still hold recordings that have left the database, or that cannot be read now.
        recordings = sorted(outcome.computed + outcome.kept)
        return CachedFeatures(folder, recordings, settings, name_in_file), outcome
