"""From a verb's settings to the objects that the library takes, and back to messages."""

import sys
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from seizgpu._checks import check_option
from seizgpu.cli._groups import group_options
from seizgpu.cli._saved_config import PartlyDone
from seizgpu.data import Database, ReadOptions, Windowing
from seizgpu.functional import DEFAULT_FEATURES, FEATURES
from seizgpu.nn import FeatureExtractor

Settings = dict[str, Any]
_DECIMAL_MARKS = {"point": ".", "comma": ","}
_NAMES_SHOWN = 3


def path_of(settings: Settings, key: str) -> Path:
    if not isinstance(settings[key], str | int) or settings[key] == "":
        raise ValueError(f"Set {key} to a path.")
    return Path(str(settings[key])).expanduser()


def read_options(settings: Settings) -> ReadOptions:
    given = {
        field.name: settings["data"][field.name]
        for field in fields(ReadOptions)
        if field.name in settings["data"]
    }
    given["decimal"] = _DECIMAL_MARKS.get(given["decimal"], given["decimal"])
    return ReadOptions(**given, channels=settings.get("channels"))


def database(settings: Settings) -> Database:
    if not settings["data"]["path"]:
        raise ValueError("Set data.path to a file, folder or archive of EEG.")
    return Database(path_of(settings["data"], "path"), read_options(settings))


def windowing(settings: Settings) -> Windowing:
    return Windowing(window=settings["window"], hop=settings["hop"], min_overlap=settings["min_overlap"])


def extractor(settings: Settings) -> FeatureExtractor:
    arguments = dict(settings["features"])
    # A user's own group may leave out any key.
    names, options = arguments.pop("names", DEFAULT_FEATURES), arguments.pop("options", None) or {}
    for key in arguments:
        check_option("key under features", key, ["names", "options", *list(FeatureExtractor().settings)[1:]])
    if len(names) == 1 and names[0] not in FEATURES and names[0] not in options:
        check_option("feature, or group of features", names[0], [*group_options("features"), *FEATURES])
    for name in options:
        check_option("entry in features.options", name, names)
    return FeatureExtractor(
        [{name: options.get(name)} for name in names], **arguments, backend=settings["backend"]
    )


def _by_message(messages: Mapping[str, list[str]]) -> dict[str, list[str]]:
    names = defaultdict(list)
    for name, texts in messages.items():
        for text in texts:
            names[text].append(name)
    return names


def _some(names: list[str]) -> str:
    return ", ".join(names[:_NAMES_SHOWN]) + (
        f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    )


def show_notes(notes: Mapping[str, list[str]], kind: str = "warning") -> None:
    """Print each distinct note once, with the recordings that it concerns."""
    for text, names in _by_message(notes).items():
        print(f"{kind}: {_some(names)}: {text}", file=sys.stderr)


def raise_failures(failed: Mapping[str, str], total: int) -> None:
    """List the recordings that failed, each with its cause, and end with an error if there are any."""
    causes = _by_message({name: [cause] for name, cause in failed.items()})
    error = PartlyDone if len(failed) < total else ValueError
    if len(causes) == 1 and len(failed) in (1, total):
        ((cause, names),) = causes.items()
        raise error(f"{_some(names)}: {cause}")
    for cause, names in causes.items():
        print(f"failed: {', '.join(names)}: {cause}", file=sys.stderr)
    if failed:
        raise error(f"{len(failed)} of {total} recordings failed, as listed above.")
