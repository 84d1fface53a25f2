"""Where `train` and `rank` get their features: a store that the user names, or the cache."""

import json
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from seizgpu._files import as_json
from seizgpu.cli import _settings
from seizgpu.data import Database, Outcome, fetch_bonn
from seizgpu.data.pipeline import cached_features
from seizgpu.data.store import MANIFEST, read_manifest
from seizgpu.nn import FeatureExtractor


@dataclass
class Features:
    """A store, and if it is the cache's, the database behind it and what happened to its recordings."""

    store: Path
    source: str
    database: Database | None = None
    outcome: Outcome | None = None

    @property
    def recordings(self) -> list[str] | None:
        """The cache can still hold recordings that have left the database."""
        return None if self.outcome is None else sorted(self.outcome.computed + self.outcome.kept)

    def raise_failures(self) -> None:
        if self.outcome is not None and self.database is not None:
            _settings.raise_failures(self.outcome.failed, len(self.database))


def with_bonn_by_default(settings: _settings.Settings) -> _settings.Settings:
    if settings["data"]["path"] is not None:
        return settings
    folder = fetch_bonn(settings["cache"])
    print(f"No data.path was given, so this uses the Bonn data in {folder}.", file=sys.stderr)
    return {**settings, "data": {**settings["data"], "path": str(folder)}}


def _refuse_other_settings(settings: _settings.Settings, store: Path) -> None:
    """A store's features are fixed, so a key that asks for others must not pass unnoticed."""
    stored = read_manifest(store)["settings"]
    asked: dict[str, Any] = {
        **asdict(_settings.windowing(settings)),
        **asdict(_settings.read_options(settings)),
    }
    if (features := _settings.extractor(settings).settings) != FeatureExtractor().settings:
        asked["features"] = features
    for key, value in json.loads(as_json(asked)).items():
        if value and value != {**stored, **stored["data"]}.get(key):
            raise ValueError(
                f"{store} is a feature store, made with another {key}. "
                "Leave that key out, or set data.path to the recordings."
            )


def find_features(settings: _settings.Settings) -> Features:
    extractor, windowing = _settings.extractor(settings), _settings.windowing(settings)
    settings = with_bonn_by_default(settings)
    path = _settings.path_of(settings["data"], "path")
    if (path / MANIFEST).is_file():
        _refuse_other_settings(settings, path)
        return Features(path, settings.get("label") or path.absolute().name)
    database = _settings.database(settings)
    store, outcome = cached_features(
        database,
        extractor,
        windowing,
        **{key: settings[key] for key in ("cache", "device", "dtype", "progress")},
    )
    features = Features(store, database.path.name, database, outcome)
    if not features.recordings:
        features.raise_failures()
    _settings.show_notes(outcome.notes)
    return features
