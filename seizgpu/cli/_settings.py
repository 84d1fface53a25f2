"""From a verb's settings to the objects that the library takes, and back to messages."""

import re
import sys
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seizgpu._checks import check_option
from seizgpu._messages import counted, grouped
from seizgpu.cli._groups import group_options
from seizgpu.cli._saved_config import PartlyDone
from seizgpu.data import Database, ReadOptions, Windowing

if TYPE_CHECKING:
    from seizgpu.nn import FeatureExtractor

Settings = dict[str, Any]
_DECIMAL_MARKS = {"point": ".", "comma": ","}


def path_of(settings: Settings, key: str) -> Path:
    if not isinstance(settings[key], str | int) or settings[key] == "":
        raise ValueError(f"Set {key} to a path.")
    return Path(str(settings[key])).expanduser()


def was_given(settings: Settings, key: str) -> bool:
    """Whether the command line sets this key, or one under it."""
    return any(re.match(rf"\+*{key}[.=]", override) for override in settings.get("overrides", []))


def read_options(settings: Settings) -> ReadOptions:
    given = {
        field.name: settings["data"][field.name]
        for field in fields(ReadOptions)
        if field.name in settings["data"]
    }
    given["decimal"] = _DECIMAL_MARKS.get(given["decimal"], given["decimal"])
    return ReadOptions(**given, channels=settings.get("channels"), montage=settings.get("montage"))


def database(settings: Settings) -> Database:
    if not settings["data"]["path"]:
        raise ValueError("Set data.path to a file, folder or archive of EEG.")
    return Database(path_of(settings["data"], "path"), read_options(settings))


def windowing(settings: Settings) -> Windowing:
    return Windowing(window=settings["window"], hop=settings["hop"], min_overlap=settings["min_overlap"])


def extractor(settings: Settings) -> "FeatureExtractor":
    # These import torch, which `inspect` does without.
    from seizgpu.functional import DEFAULT_FEATURES, FEATURES
    from seizgpu.nn import FeatureExtractor, every_feature, feature_set, is_set

    arguments = dict(settings["features"])
    # A user's own group may leave out any key.
    names = arguments.pop("names", DEFAULT_FEATURES)
    options = arguments.pop("options", None) or {}
    extractor_keys = [key for key in FeatureExtractor().settings if key != "features"]
    for key in arguments:
        check_option("key under features", key, ["names", "options", *extractor_keys])

    # The members of sets such as "all" come first, and then the other features in the user's order.
    members = [member for name in names if is_set(name) for member in feature_set(name)]
    others = [name for name in names if not is_set(name) and name not in members]
    names = [*dict.fromkeys(members), *others]
    if len(names) == 1 and names[0] not in FEATURES and names[0] not in options:
        check_option(
            "feature, or group of features", names[0], [*group_options("features"), *every_feature()]
        )
    if was_given(settings, "features") and not was_given(settings, "features.options"):
        # A recipe may set options of features that the user's own list leaves out.
        for name in set(options) & set(FEATURES) - set(names):
            del options[name]
    for name in options:
        check_option("entry in features.options", name, names)
    return FeatureExtractor(
        [{name: options.get(name)} for name in names], **arguments, backend=settings["backend"]
    )


def feature_keys(extractor_settings: Mapping[str, Any]) -> dict[str, Any]:
    """The keys under ``features`` that give an extractor with these settings."""
    others = dict(extractor_settings)
    options = others.pop("features")
    return {"names": list(options), "options": dict(options), **others}


def show_notes(notes: Mapping[str, list[str]], kind: str = "warning") -> None:
    """Print each kind of note once, with the recordings that it concerns."""
    lines = grouped(notes)
    for line in lines:
        print(f"{kind}: {line}", file=sys.stderr)
    if lines and kind == "warning":
        print(
            "note: `seizgpu inspect` with the same data keys shows how each recording is read.",
            file=sys.stderr,
        )


def show_kept(count: int) -> None:
    """Say how many recordings were not done again, if there are any."""
    if count:
        print(f"The results of {counted(count, 'recording')} are kept from an earlier run.")


def raise_failures(failed: Mapping[str, str], total: int) -> None:
    """List the recordings that failed, each with its cause, and end with an error if there are any."""
    lines = grouped({name: [cause] for name, cause in failed.items()})
    error = PartlyDone if len(failed) < total else ValueError
    if len(lines) == 1 and len(failed) in (1, total):
        raise error(lines[0])
    for line in lines:
        print(f"failed: {line}", file=sys.stderr)
    if failed:
        raise error(
            f"{len(failed)} of {total} recordings failed, as listed above. `seizgpu inspect` gives the "
            "cause for each one."
        )
