"""The config groups, and the keys that ``--help`` lists."""

import re
from collections.abc import Iterable
from importlib import resources
from pathlib import Path

from omegaconf import OmegaConf

CONFIGS = "seizgpu.conf"


def group_options(group: str, folders: Iterable[Path] = ()) -> list[str]:
    """The choices in a group: ours, and those in the user's config folders."""
    places = [place / group for place in (resources.files(CONFIGS), *folders)]
    names = {entry.name for place in places if place.is_dir() for entry in place.iterdir()}
    return sorted(name.removesuffix(".yaml") for name in names if name.endswith(".yaml") and name[0] != "_")


def describe_keys(name: str) -> str:
    """A config's own text, comments included, with the shared files that it pulls in."""
    text = (resources.files(CONFIGS) / f"{name}.yaml").read_text(encoding="utf-8")
    parts = []
    for entry in OmegaConf.create(text).get("defaults", []):  # type: ignore[arg-type, union-attr]
        if isinstance(entry, str) and "@" in entry:
            parts.append(f"  {entry.partition('@')[2]}.KEY  # see --cfg job")
        elif isinstance(entry, str):
            parts += [describe_keys(entry)] if entry not in ("_self_", "_hydra") else []
        elif not next(iter(entry)).startswith("override"):
            ((group, default),) = entry.items()
            parts.append(
                f"  {group.partition('/')[0]}={default or 'null'}  # or "
                f"{', '.join(sorted(set(group_options(group)) - {default}))}"
            )
    lines, parent = [], ""
    for line in re.sub(r"(?m)^(defaults|hydra):\n(  .*\n)*", "", text).splitlines():
        if line.endswith(":"):
            parent = line[:-1] + "."
        elif line:
            lines.append("  " + (parent * line.startswith(" ") + line.strip()).replace(": ", "=", 1))
    return "\n".join(lines + parts)
