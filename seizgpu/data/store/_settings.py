"""Comparing and joining the settings of a store and of a run.

The settings have three parts. Those of the samples must never change. Features may be added. Those of the
labels may change freely. The cache has None for its features, since its columns' names define them.
"""

from collections.abc import Iterator
from typing import Any

Settings = dict[str, Any]
_OF_WAVELETS = ("wavelet", "level", "reconstruct")


def _differences(old: Any, new: Any, key: str) -> Iterator[str]:
    # The order of the bands of band_power is that of its columns. Elsewhere order does not matter.
    are_comparable = (
        isinstance(old, dict) and isinstance(new, dict) and (key != "bands" or list(old) == list(new))
    )
    if are_comparable:
        # A missing key is one that was not set. A user's feature is the same whichever package registers it.
        for name in old | new:
            if name != "_package":
                yield from _differences(old.get(name), new.get(name), name)
    elif key == "_code" and old != new:
        yield "the code of a feature has changed"
    elif old != new or isinstance(old, dict):
        shown = [list(value) if isinstance(value, dict) else value for value in (old, new)]
        yield f"{key} is {shown[0]} there and {shown[1]} here"


def same_settings(old: Any, new: Any) -> bool:
    return old == new or next(_differences(old, new, "settings"), None) is None


def _of_samples(settings: Settings) -> Settings:
    reading = {key: value for key, value in settings["data"].items() if key != "seizure_labels"}
    return {**settings, "data": reading, "features": None, "min_overlap": None}


def _feature_differences(old: Settings, new: Settings) -> Iterator[str]:
    for column, options in old["features"].items():
        if column in new["features"]:
            yield from _differences(options, new["features"][column], column)
    if old["bands"] and new["bands"]:
        for key in _OF_WAVELETS:
            yield from _differences(old[key], new[key], key)


def conflict(old: Settings, new: Settings) -> str | None:
    """The first difference that would give another value in a column that both have, or None."""
    if old == new:
        return None
    differences = list(_differences(_of_samples(old), _of_samples(new), "settings"))
    if old["features"] is not None and new["features"] is not None:
        differences += _feature_differences(old["features"], new["features"])
    return differences[0] if differences else None


def _joined(stored: list[Any], asked: list[Any]) -> list[Any]:
    """All items of both. A list that holds the stored ones and more keeps its order, as in a new store."""
    if set(asked) > set(stored):
        return asked
    return stored + [item for item in asked if item not in stored]


def merged_features(stored: Settings, asked: Settings) -> Settings:
    """The extractor's settings for all features of both, on all signals, bands and scales of both."""
    options = asked["features"] | stored["features"]
    wavelets = asked if asked["bands"] and not stored["bands"] else stored
    return {
        "features": {
            name: options[name] for name in _joined(list(stored["features"]), list(asked["features"]))
        },
        "signal": stored["signal"] or asked["signal"],
        "bands": _joined(stored["bands"], asked["bands"]),
        **{key: wavelets[key] for key in _OF_WAVELETS},
        "scales": _joined(stored["scales"], asked["scales"]),
    }
