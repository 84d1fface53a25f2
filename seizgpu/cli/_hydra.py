"""Running a verb under Hydra."""

import importlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import ConfigCompositionException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from seizgpu._cores import share_cores
from seizgpu.cli._arguments import Command, parse_command
from seizgpu.cli._console import console
from seizgpu.cli._errors import explain
from seizgpu.cli._groups import CONFIGS
from seizgpu.cli._keys import compose, find_mistake, unknown_key
from seizgpu.cli._saved_config import saving_config
from seizgpu.cli._sweep import Refusal, WatchSweep
from seizgpu.cli.sweeps import ModelKeys, Sweep, store_of_job, with_optional_model_keys

# The keys that hold other keys.
_PARENT_KEYS = ("data", "features", "model", "report", "selection", "shard", "split", "trainer")


def _settings_of(verb: str, config: DictConfig) -> dict[str, Any]:
    if missing := sorted(OmegaConf.missing_keys(config)):
        raise ValueError(f"Set {' and '.join(missing)}. `seizgpu {verb} --help` explains the keys.")
    settings: Any = OmegaConf.to_container(config, resolve=True)
    for key in _PARENT_KEYS:
        if not isinstance(settings.get(key) or {}, dict):
            raise ValueError(
                f"{key} has keys of its own, as in {key}.KEY=VALUE. `seizgpu {verb} --help` lists them."
            )
    settings["overrides"] = list(HydraConfig.get().overrides.task)
    if verb != "train":
        settings.pop("model", None)  # A recipe may have chosen one.
    return settings


def _run_job(command: Command, config: DictConfig, sweep: Sweep, model_keys: ModelKeys) -> Any:
    settings = _settings_of(command.verb, config)
    # A launcher may run the job in a process of its own, on another machine.
    if "torch" not in sys.modules:
        share_cores()

    def run() -> Any:
        with saving_config(command.verb, settings):
            return importlib.import_module(f"seizgpu.cli.{command.verb}").run(settings)

    job = HydraConfig.get()
    with console():
        if job.mode != RunMode.MULTIRUN:
            return run()
        if command.verb == "featurize":
            # A store resumes by itself, and shards share one.
            settings["out"] = store_of_job(command, config, settings)
            return run()
        model_keys.remove_lacking(settings, job.runtime.choices.get("model"))
        return sweep.run_job(Path(job.runtime.output_dir), settings, run)


@contextmanager
def environment_variable(name: str, value: str) -> Iterator[None]:
    """Set a variable for the length of the block."""
    before = os.environ.get(name)
    os.environ[name] = value
    try:
        yield
    finally:
        if before is None:
            del os.environ[name]
        else:
            os.environ[name] = before


def run_hydra(verb: str, words: list[str], task: Callable[[DictConfig], Any]) -> None:
    """Run Hydra as if the verb were a program of its own with these arguments."""
    own_arguments = sys.argv
    sys.argv = [f"seizgpu {verb}", *words]
    try:
        # With this variable, Hydra raises its errors and prints no traceback of its own.
        with environment_variable("HYDRA_FULL_ERROR", "1"):
            hydra.main(f"pkg://{CONFIGS}", verb, version_base="1.3")(task)()
    finally:
        sys.argv = own_arguments


def launch(verb: str, arguments: list[str]) -> None:
    """Compose the verb's config and run its job, or with -m its sweep."""
    command = parse_command(verb, arguments)
    # featurize and rank have the group of models only so that a recipe can choose from it.
    if verb != "train" and any(override.startswith("model=") for override in command.overrides):
        raise unknown_key("model", compose(command, []))
    model_keys = ModelKeys()
    if verb == "train" and command.is_sweep:
        command, model_keys = with_optional_model_keys(command)
    sweep = Sweep(command)
    errors: list[Exception] = []

    def task(config: DictConfig) -> Any:
        try:
            return _run_job(command, config, sweep, model_keys)
        except Exception as error:
            if not command.is_sweep:
                # The error is kept from Hydra, which would print a line of its own.
                errors.append(error)
                return None
            # A sweep raises its first error alone, and only at its end.
            print(f"job {HydraConfig.get().job.num} failed: {explain(error) or repr(error)}", file=sys.stderr)
            raise

    is_complete = False
    WatchSweep.on_start = None if verb == "featurize" else sweep.begin
    try:
        run_hydra(verb, command.words, task)
        is_complete = True
    except ConfigCompositionException as error:
        raise find_mistake(command) or error from None
    except Refusal as refusal:
        raise refusal.error from None
    finally:
        WatchSweep.on_start = None
        # Hydra calls no closing hook after a job has failed.
        sweep.end(is_complete=is_complete)
    if errors:
        raise errors[0]
