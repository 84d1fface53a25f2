"""From the arguments that the user typed to those that Hydra takes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override

from seizgpu.cli._groups import group_options
from seizgpu.cli._quoting import quoted_value, spelt
from seizgpu.cli._saved_config import read_saved, settings_to_repeat

_LONG_FLAGS = {"-cd": "--config-dir", "-cp": "--config-path", "-cn": "--config-name"}
_FOLDER_FLAGS = ("--config-dir", "--config-path")
_FLAGS_WITH_VALUE = {*_LONG_FLAGS.values(), "--config", "--cfg", "-c", "--package", "-p"}
# The keys under these are not listed in a config, so Hydra must be told to add them.
_OPEN_KEYS = ("features.options", "trainer.", "model.network.", "model.attention.")


@dataclass
class Command:
    """A verb with its arguments. Each flag has a list of no value or one."""

    verb: str
    flags: dict[str, list[str]]
    overrides: list[str]

    @property
    def is_sweep(self) -> bool:
        return "-m" in self.flags or "--multirun" in self.flags or "hydra.mode=MULTIRUN" in self.overrides

    @property
    def fine_tunes(self) -> bool:
        return any(re.match(r"\+*init=(?!null$)", override) for override in self.overrides)

    @property
    def config_folders(self) -> list[Path]:
        """The user's own folders of configs."""
        folders = [value for flag in _FOLDER_FLAGS for value in self.flags.get(flag, [])]
        for override in self.overrides:
            if override.startswith("hydra.searchpath="):
                folders += [name.strip("'\" ") for name in re.findall(r"[\[,]([^,\]]+)", override)]
        return [Path(folder.removeprefix("file://")) for folder in folders]

    @property
    def words(self) -> list[str]:
        """The arguments for Hydra, whose parser wants the flags apart from the overrides."""
        flags = [word for flag, values in self.flags.items() for word in (flag, *values)]
        return flags + self.overrides

    def parsed_overrides(self) -> list[Override]:
        return OverridesParser.create().parse_overrides(self.overrides)


def _takes_next_word(flag: str, word: str) -> bool:
    # The value of --info is optional.
    return flag in _FLAGS_WITH_VALUE or (flag in ("--info", "-i") and "=" not in word)


def _split(verb: str, arguments: Sequence[str]) -> Command:
    command = Command(verb, {}, [])
    rest = list(arguments)
    while rest:
        argument = rest.pop(0)
        if not argument.startswith("-"):
            command.overrides.append(argument)
            continue
        flag, has_value, value = argument.partition("=")
        flag = _LONG_FLAGS.get(flag, flag)
        if not has_value:
            if not rest or not _takes_next_word(flag, rest[0]):
                command.flags[flag] = []
                continue
            value = rest.pop(0)
        if flag in _FOLDER_FLAGS and "://" not in value:
            value = str(Path(value).expanduser().absolute())
        command.flags[flag] = [value]
    return command


def _take_saved_run(command: Command) -> dict[str, Any] | None:
    """The saved config that the flags name, if they do. Those flags are then taken out of the command."""
    flags = command.flags
    if "--config" in flags:
        file = Path(*flags.pop("--config")).expanduser()
        saved = read_saved(file / "config.yaml" if file.is_dir() else file)
        if saved is None:
            raise ValueError(
                f"{file} is not the config.yaml of a run. For configs of your own, use --config-dir."
            )
        return saved
    for folder in command.config_folders:
        for name in flags.get("--config-name", []):
            if saved := read_saved(folder / f"{name.removesuffix('.yaml')}.yaml"):
                del flags["--config-name"]
                flags.pop("--config-path", None)
                return saved
    return None


def _leaves(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each dotted key with its value. A mapping whose keys cannot be dotted is one value."""
    for key, value in node.items():
        if isinstance(value, dict) and value and all(re.fullmatch(r"\w+", str(name)) for name in value):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _repeating_overrides(saved: dict[str, Any], typed: list[str]) -> list[str]:
    """A saved run's settings as overrides, less those that the command line sets anew."""
    typed_keys = {override.lstrip("+~").partition("=")[0] for override in typed}
    kept = {key: value for key, value in saved.items() if key not in typed_keys}
    # A checkpoint that was fine-tuned may hold a model of the user's, which has no config.
    has_config = "model" in kept and kept["model"]["name"] in group_options("model")
    overrides = [f"model={kept['model']['name']}"] if has_config else []
    return overrides + [f"++{key}={spelt(value)}" for key, value in _leaves(kept) if key not in typed_keys]


def _full_key(key: str, value: str, command: Command) -> str:
    """The key that Hydra needs for one that the user may write more shortly."""
    choices = set(value.split(","))
    folders = command.config_folders
    if key == "features" and not choices & set(group_options("features", folders)):
        return "features.names"
    # Released versions took the recipes of featurize and rank from this group, so a user may have one there
    # alone.
    if key == "recipe" and not choices & set(group_options("recipe", folders)):
        return "recipe/signal" if choices & set(group_options("recipe/signal", folders)) else key
    # With init, the checkpoint decides the model, and so which keys it has.
    if key.startswith(_OPEN_KEYS) or (key.startswith("model.") and command.fine_tunes):
        return f"++{key}"
    return key


def _for_hydra(override: str, command: Command) -> str:
    key, has_value, value = override.partition("=")
    if not has_value or key.startswith("~"):
        return override
    key = _full_key(key, value, command)
    return f"{key}={quoted_value(key.lstrip('+'), value, command.is_sweep)}"


def parse_command(verb: str, arguments: Sequence[str]) -> Command:
    """Quote paths and names, and spell out the short ways to choose features and to repeat a run."""
    command = _split(verb, arguments)
    typed = command.overrides
    repeated = []
    if saved := _take_saved_run(command):
        repeated = _repeating_overrides(settings_to_repeat(saved, verb), typed)
    command.overrides = repeated + typed
    return Command(verb, command.flags, repeated + [_for_hydra(override, command) for override in typed])
