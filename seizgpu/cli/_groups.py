"""The config groups, and the keys that ``--help`` lists."""

import re
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import yaml

CONFIGS = "seizgpu.conf"

_NOT_DESCRIBED = ("_self_", "_hydra", "_any_recipe")
_SETTING = re.compile(r"(?m)^( *)(\w+): ?(.*?)(?:  # (.*))?$")
_PURPOSES = {
    "features": "The set of features.",
    "model": "The kind of model.",
    "recipe": "A detector's ready-made settings, which change several of the defaults shown here.",
}


def group_options(group: str, folders: Iterable[Path] = ()) -> list[str]:
    """The choices in a group: ours, and those in the user's config folders."""
    places = [place / group for place in (resources.files(CONFIGS), *folders)]
    names = {entry.name for place in places if place.is_dir() for entry in place.iterdir()}
    return sorted(name.removesuffix(".yaml") for name in names if name.endswith(".yaml") and name[0] != "_")


class Key(NamedTuple):
    name: str
    default: str
    meaning: str


def _text_of(config: str) -> str:
    return resources.files(CONFIGS).joinpath(f"{config}.yaml").read_text(encoding="utf-8")


def _as_sentence(comment: str) -> str:
    return f"{comment[:1].upper()}{comment[1:]}".removesuffix(".") + "." if comment else ""


def _own_keys(text: str, prefix: str) -> list[Key]:
    """The keys that a config's text sets. A key's meaning is the comment at the end of its line."""
    without_hydras_parts = re.sub(r"(?m)^(defaults|hydra):\n(  .*\n)*", "", text)
    keys = []
    parent = ""
    for indent, name, default, comment in _SETTING.findall(without_hydras_parts):
        if not default:
            parent = f"{name}."
        else:
            keys.append(Key(prefix + (parent if indent else "") + name, default, _as_sentence(comment)))
    return keys


def _keys_of_default(entry: Any) -> list[Key]:
    """The keys for one entry of a defaults list, which is a config's name or a group with its choice."""
    if entry in _NOT_DESCRIBED:
        return []
    if isinstance(entry, str) and "@" in entry:
        return [Key(f"{entry.partition('@')[2]}.KEY", "VALUE", "Changes one of this paper's settings.")]
    if isinstance(entry, str):
        return keys_of(entry)
    ((group, default),) = entry.items()
    if group.startswith("override "):
        return []
    return [
        Key(
            group, default or "null", f"{_PURPOSES[group]} The choices are {', '.join(group_options(group))}."
        )
    ]


def keys_of(config: str, prefix: str = "") -> list[Key]:
    """A config's own keys, and then those of the shared files that it pulls in."""
    text = _text_of(config)
    keys = _own_keys(text, prefix)
    for entry in yaml.safe_load(text).get("defaults", []):
        keys += _keys_of_default(entry)
    return keys


def model_of_recipe(recipe: str) -> str | None:
    defaults = yaml.safe_load(_text_of(f"recipe/{recipe}"))["defaults"]
    choices = [entry.get("override /model") for entry in defaults if isinstance(entry, dict)]
    return next(filter(None, choices), None)
