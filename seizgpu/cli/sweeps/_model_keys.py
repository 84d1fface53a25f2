"""Keys such as ``model.C`` in a sweep over models of which only some have them."""

from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from hydra.core.override_parser.types import Override
from omegaconf import DictConfig

from seizgpu.cli._arguments import Command
from seizgpu.cli._keys import compose, has_key, unknown_key

# The groups that can decide a job's model.
_GROUPS = ("model", "recipe")


@dataclass
class ModelKeys:
    """For each choice in the group ``model``, the command's keys that it does not have."""

    lacking: dict[str, list[str]] = field(default_factory=dict)

    def remove_lacking(self, settings: dict[str, Any], choice: str | None) -> None:
        """Take out of a job's settings and overrides what its model does not have."""
        for key in self.lacking.get(choice or "", []):
            settings["model"].pop(key.split(".")[1], None)
            settings["overrides"] = [
                each for each in settings["overrides"] if not each.startswith(f"++{key}=")
            ]


def _choices(override: Override) -> list[str]:
    if not override.is_discrete_sweep():
        return [str(override.input_line)]
    return [f"{override.get_key_element()}={value}" for value in override.sweep_string_iterator()]


def _configs_by_model(command: Command, overrides: list[Override]) -> dict[str, DictConfig]:
    choices = [_choices(override) for override in overrides if override.key_or_group in _GROUPS]
    configs = (compose(command, list(groups)) for groups in product(*choices))
    return {config.hydra.runtime.choices.get("model"): config for config in configs}


def with_optional_model_keys(command: Command) -> tuple[Command, ModelKeys]:
    """Let Hydra add each key that only some of the swept models have. A key that none has is an error."""
    overrides = command.parsed_overrides()
    open_keys = ("++model.network.", "++model.attention.")
    places = [
        place for place, text in enumerate(command.overrides) if text.startswith(("model.", *open_keys))
    ]
    sweeps_models = any(
        override.key_or_group in _GROUPS and override.is_sweep_override() for override in overrides
    )
    model_keys = ModelKeys()
    if not places or not sweeps_models:
        return command, model_keys

    configs = _configs_by_model(command, overrides)
    rewritten = list(command.overrides)
    for place in places:
        key = overrides[place].key_or_group
        # A model that has a network takes any key under that.
        listed_key = ".".join(key.split(".")[:2]) if rewritten[place].startswith(open_keys) else key
        without_key = [choice for choice, config in configs.items() if not has_key(config, listed_key)]
        if len(without_key) == len(configs):
            raise unknown_key(key, *configs.values())
        for choice in without_key:
            model_keys.lacking.setdefault(choice, []).append(key)
        if without_key:
            rewritten[place] = f"++{rewritten[place].removeprefix('++')}"
    return replace(command, overrides=rewritten), model_keys
