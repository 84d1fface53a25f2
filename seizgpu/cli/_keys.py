"""Finding the argument that is at fault when Hydra cannot compose a config."""

from collections.abc import Iterator
from typing import Any

import hydra
from hydra.core.override_parser.types import Override
from hydra.errors import ConfigCompositionException
from omegaconf import DictConfig, OmegaConf

from seizgpu._choices import unknown_choice
from seizgpu.cli._arguments import Command
from seizgpu.cli._groups import CONFIGS, group_options


def _flat_keys(node: dict[Any, Any], prefix: str = "") -> Iterator[str]:
    for key, value in node.items():
        if isinstance(value, dict) and value:
            yield from _flat_keys(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}"


def compose(command: Command, overrides: list[str]) -> DictConfig:
    """Compose the command's primary config with other overrides. Hydra's own node is included."""
    (name,) = command.flags.get("--config-name", [command.verb])
    (path,) = command.flags.get("--config-path", [f"pkg://{CONFIGS}"])
    folders = ",".join(f"'file://{folder}'" for folder in command.config_folders)
    if path.startswith("pkg://"):
        initialised: Any = hydra.initialize_config_module(path.removeprefix("pkg://"), version_base="1.3")
    else:
        initialised = hydra.initialize_config_dir(path.removeprefix("file://"), version_base="1.3")
    with initialised:
        return hydra.compose(name, [f"hydra.searchpath=[{folders}]", *overrides], return_hydra_config=True)


def has_key(config: DictConfig, key: str) -> bool:
    plain = OmegaConf.to_container(config)
    for part in key.split("."):
        if isinstance(plain, list):
            return True  # Hydra's own message says what is wrong with an index.
        if not isinstance(plain, dict) or part not in plain:
            return False
        plain = plain[part]
    return True


def unknown_key(key: str, *configs: DictConfig) -> ValueError:
    """The error for a key that is in none of the configs. It lists the keys beside that one."""
    plain: list[Any] = [OmegaConf.to_container(config) for config in configs]
    keys = dict.fromkeys(
        each for config in plain for each in _flat_keys(config) if not each.startswith("hydra.")
    )
    parent, is_nested, _ = key.partition(".")
    siblings = [each for each in keys if is_nested and each.startswith(f"{parent}.")]
    # The name may be right and its group wrong, as in resample for data.resample.
    name = key.rpartition(".")[2]
    namesakes = [each for each in keys if each.rpartition(".")[2] == name]
    meant = namesakes[0] if len(namesakes) == 1 else None
    return ValueError(unknown_choice("key", key, siblings or keys, listed_as="keys", meant=meant))


def _first_choice(override: Override) -> str:
    """The override, with its first value alone if it is swept."""
    if not override.is_discrete_sweep():
        return str(override.input_line)
    return f"{override.get_key_element()}={next(override.sweep_string_iterator())}"


def _is_group(command: Command, override: Override) -> bool:
    key = override.key_or_group
    return "/" in key or bool(group_options(key, command.config_folders))


def find_mistake(command: Command) -> ValueError | None:
    """An error that names the argument at fault, or None if it is none of the usual mistakes."""
    overrides = command.parsed_overrides()
    for override in overrides:
        if override.is_sweep_override() and not command.is_sweep:
            return ValueError(
                f"{override.input_line} gives several values. Add -m to sweep over them, "
                "or write a list as [a,b]."
            )

    # The groups decide which keys there are, so they are applied first.
    groups: list[str] = []
    config = compose(command, groups)
    for override in overrides:
        if _is_group(command, override):
            groups.append(_first_choice(override))
            try:
                config = compose(command, groups)
            except ConfigCompositionException:
                is_chosen_here = override.key_or_group in config.hydra.runtime.choices
                return None if is_chosen_here else unknown_key(override.key_or_group, config)
    for override in overrides:
        sets_a_key = not (override.is_add() or override.is_force_add() or override.is_delete())
        if sets_a_key and not _is_group(command, override) and not has_key(config, override.key_or_group):
            return unknown_key(override.key_or_group, config)
    return None
