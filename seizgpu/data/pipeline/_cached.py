"""Features kept between runs, by data and settings."""

import hashlib
from pathlib import Path

from filelock import FileLock

from seizgpu import __version__
from seizgpu._files import PathLike, as_json
from seizgpu.data.pipeline._featurize import Outcome, featurize, store_settings
from seizgpu.data.preprocessing import Windowing
from seizgpu.data.readers import Database
from seizgpu.data.store import cache_folder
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
) -> tuple[Path, Outcome]:
    """Bring the cache's store for this data and these settings up to date."""
    settings = store_settings(database, extractor, windowing, Engine(extractor, device, dtype))
    identity = as_json(
        [
            __version__,
            ascii(database.path.resolve()),
            database.options.annotations,
            database.options.subject,
            settings,
        ]
    )
    store = cache_folder(cache) / "features" / hashlib.sha256(identity.encode()).hexdigest()[:24]
    store.mkdir(parents=True, exist_ok=True)
    # The jobs of a sweep start together; one computes and the others wait for it.
    with FileLock(store / "_computing.lock"):
        return store, featurize(
            database,
            store,
            extractor=extractor,
            windowing=windowing,
            device=device,
            dtype=dtype,
            progress=progress,
        )
