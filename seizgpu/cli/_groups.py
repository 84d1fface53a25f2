"""The config groups, and the keys that ``--help`` lists."""

import re
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import Any

import yaml

CONFIGS = "seizgpu.conf"

_NOT_DESCRIBED = ("_self_", "_hydra", "_any_recipe")


def group_options(group: str, folders: Iterable[Path] = ()) -> list[str]:
    """The choices in a group: ours, and those in the user's config folders."""
    places = [place / group for place in (resources.files(CONFIGS), *folders)]
    names = {entry.name for place in places if place.is_dir() for entry in place.iterdir()}
    return sorted(name.removesuffix(".yaml") for name in names if name.endswith(".yaml") and name[0] != "_")


def _own_keys(text: str) -> list[str]:
    """The lines of a config that set keys, as ``parent.key=value  # comment``."""
    without_hydras_parts = re.sub(r"(?m)^(defaults|hydra):\n(  .*\n)*", "", text)
    lines = []
    parent = ""
    for line in without_hydras_parts.splitlines():
        if line.endswith(":"):
            parent = line.removesuffix(":")
        elif line:
            setting = line.strip().replace(": ", "=", 1)
            lines.append(f"  {parent}.{setting}" if line.startswith(" ") else f"  {setting}")
    return lines


def _keys_of_default(entry: Any) -> list[str]:
    """The lines for one entry of a defaults list, which is a config's name or a group with its choice."""
    if entry in _NOT_DESCRIBED:
        return []
    if isinstance(entry, str) and "@" in entry:
        return [f"  {entry.partition('@')[2]}.KEY  # see --cfg job"]
    if isinstance(entry, str):
        return [describe_keys(entry)]
    ((group, default),) = entry.items()
    others = [option for option in group_options(group) if option != default]
    return [f"  {group}={default or 'null'}  # or {', '.join(others)}"]


def describe_keys(name: str) -> str:
    """A config's own text, comments included, with the shared files that it pulls in."""
    text = (resources.files(CONFIGS) / f"{name}.yaml").read_text(encoding="utf-8")
    lines = _own_keys(text)
    for entry in yaml.safe_load(text).get("defaults", []):
        lines += _keys_of_default(entry)
    return "\n".join(lines)
