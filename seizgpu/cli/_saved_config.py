"""The ``config.yaml`` that each run saves, and from which it can be repeated."""

import copy
import os
import platform
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from seizgpu import __version__
from seizgpu._files import write_text

INPUTS = (
    "data.path",
    "data.annotations",
    "data.event_names",
    "checkpoint",
    "init",
    "reference",
    "hypothesis",
)
_PACKAGES = ("torch", "numba", "triton", "numpy", "scipy", "mne", "lightning", "scikit-learn", "hydra-core")


class PartlyDone(ValueError):
    """Some recordings failed, and the results of the others were written."""


def _versions() -> dict[str, str]:
    versions = {"seizgpu": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _is_released_model(key: str, value: Any) -> bool:
    if key not in ("checkpoint", "init"):
        return False
    from seizgpu.models import is_released

    return is_released(str(value))


def _writes_one_file(verb: str, out: Path) -> bool:
    if verb != "detect":
        return False
    from seizgpu.detection import is_events_file

    return is_events_file(out)


def with_absolute_inputs(settings: dict[str, Any]) -> dict[str, Any]:
    """A copy that names the same files from any folder."""
    settings = copy.deepcopy(settings)
    for key in INPUTS:
        parent, _, name = key.rpartition(".")
        node = settings.get(parent, {}) if parent else settings
        if node.get(name) is not None and not _is_released_model(key, node[name]):
            node[name] = os.path.abspath(os.path.expanduser(str(node[name])))
    return settings


def _save(verb: str, settings: dict[str, Any]) -> None:
    saved = with_absolute_inputs(settings)
    saved.pop("overrides", None)
    folder = Path(str(settings["out"])).expanduser()
    if verb == "featurize":
        # Parquet readers take every file in a store for data, unless its name begins with "_".
        folder = folder / "_run"
    text = yaml.safe_dump(
        {**saved, "verb": verb, "versions": _versions()}, sort_keys=False, allow_unicode=True
    )
    write_text(folder / "config.yaml", f"# Repeat with: seizgpu {verb} --config THIS_FILE\n{text}")


def _files_of_others(verb: str, out: Path) -> list[Path]:
    """The files in `out` that this verb would overwrite, and that no run of it wrote."""
    config = out / "config.yaml"
    report = out / "report.html"
    saved = read_saved(config)
    if verb == "featurize" or (saved is not None and saved["verb"] == verb):
        return []
    files = [config] if config.is_file() else []
    if report.is_file() and verb not in ("score", "demo"):
        # Without a config, a report of ours is that of an interrupted run or of a call from Python.
        is_ours = "<footer>seizgpu " in report.read_text("utf-8", "replace")
        if saved is not None or not is_ours:
            files.append(report)
    predictions = out / "predictions.parquet"
    if predictions.is_file() and saved is not None and verb in ("train", "predict"):
        files.append(predictions)
    return files


def _copy_beside(path: Path, tag: str) -> Path:
    names = (f"{path.stem}.{tag}{number or ''}{path.suffix}" for number in count())
    target = next(path.with_name(name) for name in names if not path.with_name(name).exists())
    shutil.copy2(path, target)
    return target


@contextmanager
def _keeping_files_of_others(verb: str, out: Path) -> Iterator[None]:
    """Keep a copy of another verb's, or the user's own, config and results if the block overwrites them."""
    saved = read_saved(out / "config.yaml")
    tag = "earlier" if saved is None else saved["verb"]
    copies = {path: _copy_beside(path, tag) for path in _files_of_others(verb, out)}
    try:
        yield
    finally:
        for path, copied in copies.items():
            if path.is_file() and path.read_bytes() == copied.read_bytes():
                copied.unlink()
            else:
                print(f"note: The {path.name} that was in {out} is kept as {copied.name}.", file=sys.stderr)


@contextmanager
def saving_config(verb: str, settings: dict[str, Any]) -> Iterator[None]:
    """Save the settings beside the results, once there are some."""
    out = Path(str(settings["out"])).expanduser()
    if _writes_one_file(verb, out):
        yield
        return
    if verb != "featurize" and (out / "_manifest.json").exists():
        raise ValueError(
            f"{out} is a feature store. Writing other files into it would make it unreadable. Set out to "
            "another folder."
        )
    with _keeping_files_of_others(verb, out):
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
