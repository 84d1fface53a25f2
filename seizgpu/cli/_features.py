"""Where `train` and `rank` get their features: a store that the user names, or the cache."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seizgpu.cli import _settings
from seizgpu.data import Database, Outcome, fetch_bonn
from seizgpu.data.pipeline import StoredFeatures, cached_features
from seizgpu.data.store import MANIFEST, read_manifest
from seizgpu.nn import SINGLE_CHANNEL_SETS, FeatureExtractor


@dataclass
class Features:
    """A store, and if it is the cache's, the database behind it and what happened to its recordings."""

    stored: StoredFeatures
    source: str
    database: Database | None = None
    outcome: Outcome | None = None

    def raise_failures(self) -> None:
        if self.outcome is not None and self.database is not None:
            _settings.raise_failures(self.outcome.failed, len(self.database))


def with_bonn_by_default(settings: _settings.Settings, *, quietly: bool = False) -> _settings.Settings:
    if settings["data"]["path"] is not None:
        return settings
    folder = fetch_bonn(settings["cache"])
    if not quietly:
        print(f"No data.path was given, so this uses the Bonn data in {folder}.", file=sys.stderr)
    return {**settings, "data": {**settings["data"], "path": str(folder)}}


# Stores that were written with features=all or features=fast before version 0.3 lack these.
_ADDED_TO_THE_SETS = ("rhythmicity", "log_variance_spread", "log_variance_floor")


def _take_sets_as_the_store_has_them(settings: _settings.Settings, store: Path) -> None:
    names = settings["features"].get("names", [])
    if not set(names) & set(SINGLE_CHANNEL_SETS):
        return
    lacking = (
        set(_ADDED_TO_THE_SETS) - set(read_manifest(store)["settings"]["features"]["features"]) - set(names)
    )
    members = _settings.extractor(settings).settings["features"]
    if lacking:
        settings["features"]["names"] = [name for name in members if name not in lacking]


def _from_store(settings: _settings.Settings, store: Path) -> StoredFeatures:
    """All the store's features, unless the command chose some."""
    _take_sets_as_the_store_has_them(settings, store)
    extractor = _settings.extractor(settings)
    chosen = (
        _settings.was_given(settings, "features")
        or settings.get("init")
        or extractor.settings != FeatureExtractor().settings
    )
    stored = StoredFeatures(
        store,
        extractor=extractor if chosen else None,
        windowing=_settings.windowing(settings),
        options=_settings.read_options(settings),
    )
    # The settings are saved after the run, and repeating it must ask for just the features that were used.
    settings["features"] = _settings.feature_keys(stored.settings["features"])
    return stored


def find_features(
    settings: _settings.Settings, check: Callable[[Path, list[dict[str, Any]]], None] | None = None
) -> Features:
    """`check` may refuse the recordings, from their headers, before any feature is computed."""
    extractor = _settings.extractor(settings)
    windowing = _settings.windowing(settings)
    settings = with_bonn_by_default(settings)
    path = _settings.path_of(settings["data"], "path")
    if (path / MANIFEST).is_file():
        return Features(_from_store(settings, path), settings.get("label") or path.absolute().name)
    database = _settings.database(settings)
    stored, outcome = cached_features(
        database,
        extractor,
        windowing,
        check=check,
        **{key: settings[key] for key in ("cache", "device", "dtype", "progress")},
    )
    if not outcome.computed and not outcome.kept:
        _settings.raise_failures(outcome.failed, len(database))
    _settings.show_notes(outcome.notes)
    return Features(stored, settings.get("label") or database.path.name, database, outcome)
