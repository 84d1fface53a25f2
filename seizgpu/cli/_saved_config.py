"""The ``config.yaml`` that each run saves, and from which it can be repeated."""

import copy
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from seizgpu import __version__
from seizgpu._files import write_text

INPUTS = ("data.path", "data.annotations", "checkpoint", "reference", "hypothesis")
_PACKAGES = ("torch", "numba", "triton", "numpy", "scipy", "mne", "lightning", "scikit-learn", "hydra-core")


class PartlyDone(ValueError):
    """Some recordings failed, and the results of the others were written."""


def _versions() -> dict[str, str]:
    versions = {"seizgpu": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _with_absolute_inputs(settings: dict[str, Any]) -> dict[str, Any]:
    """A copy that names the same files from any folder."""
    settings = copy.deepcopy(settings)
    for key in INPUTS:
        parent, _, name = key.rpartition(".")
        node = settings.get(parent, {}) if parent else settings
        if node.get(name) is not None:
            node[name] = os.path.abspath(os.path.expanduser(str(node[name])))
    return settings


def _save(verb: str, settings: dict[str, Any]) -> None:
    saved = _with_absolute_inputs(settings)
    saved.pop("overrides", None)
    folder = Path(str(settings["out"])).expanduser()
    if verb == "featurize":
        # Parquet readers take every file in a store for data, unless its name begins with "_".
        folder = folder / "_run"
    text = yaml.safe_dump(
        {**saved, "verb": verb, "versions": _versions()}, sort_keys=False, allow_unicode=True
    )
    write_text(folder / "config.yaml", f"# Repeat with: seizgpu {verb} --config THIS_FILE\n{text}")


@contextmanager
def saving_config(verb: str, settings: dict[str, Any]) -> Iterator[None]:
    """Save the settings beside the results, once there are some."""
    try:
        yield
    except PartlyDone:
        _save(verb, settings)
        raise
    _save(verb, settings)


def read_saved(path: Path) -> dict[str, Any] | None:
    """A run's saved settings; None for any other config."""
    with suppress(OSError, yaml.YAMLError, UnicodeError):
        saved = yaml.safe_load(path.read_text("utf-8"))
        if isinstance(saved, dict) and {"verb", "versions"} <= set(saved):
            return saved
    return None


def settings_to_repeat(saved: dict[str, Any], verb: str) -> dict[str, Any]:
    if saved["verb"] != verb:
        raise ValueError(f"That config is of seizgpu {saved['verb']}, not {verb}.")
    now = _versions()
    if others := [f"{name} {then}" for name, then in saved["versions"].items() if now.get(name) != then]:
        print(f"warning: That run used other versions: {', '.join(others)}.", file=sys.stderr)
    return {key: value for key, value in saved.items() if key not in ("verb", "versions")}
