"""Features kept between runs, by data and settings."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from filelock import FileLock

from seizgpu import __version__
from seizgpu._files import PathLike, as_json
from seizgpu.data._recording import changeable_options
from seizgpu.data.pipeline._featurize import Outcome, featurize, store_settings
from seizgpu.data.pipeline._survey import survey
from seizgpu.data.preprocessing import Windowing
from seizgpu.data.readers import Database
from seizgpu.data.store import MANIFEST, cache_folder, read_manifest
from seizgpu.nn import Engine, FeatureExtractor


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
) -> tuple[Path, Outcome]:
    """Bring the cache's store for this data and these settings up to date.

    `check` gets the store's folder and a `survey` before any work, and may refuse.
    """
    settings = store_settings(
        database.options, extractor, windowing, Engine(extractor, device, dtype).dtype_name
    )
    identity = as_json(
        [__version__, ascii(database.path.resolve()), changeable_options(database.options), settings]
    )
    store = cache_folder(cache) / "features" / hashlib.sha256(identity.encode()).hexdigest()[:24]
    store.mkdir(parents=True, exist_ok=True)
    # The jobs of a sweep start together; one computes and the others wait for it.
    with FileLock(store / "_computing.lock"):
        if check is not None:
            entries = read_manifest(store)["recordings"] if (store / MANIFEST).exists() else {}
            check(store, survey(database, windowing, entries))
        return store, featurize(
            database,
            store,
            extractor=extractor,
            windowing=windowing,
            device=device,
            dtype=dtype,
            progress=progress,
        )
