"""Running a verb under Hydra."""

import importlib
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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
from seizgpu.cli._sweep import rank_jobs

# The jobs of a sweep over these keys fill one store together.
_SHARING_A_STORE = re.compile(r"(shard|hydra)[./].*|data\.path|out|device|backend|progress|seed")


def _keys_that_need_own_store(command: Command) -> list[str]:
    swept = [override.key_or_group for override in command.parsed_overrides() if override.is_sweep_override()]
    return [key for key in swept if not _SHARING_A_STORE.fullmatch(key)]


def _own_store(out: str, overrides: list[str], keys: list[str]) -> str:
    """A folder within `out` that is named after this job's values of the keys."""
    pairs = (override.lstrip("+").partition("=") for override in overrides)
    name = ",".join(f"{key}={value}" for key, _, value in pairs if key in keys)
    without_brackets = re.sub(r"['\[\]]", "", name)
    readable = re.sub(r"[^\w=,.+-]+", "_", without_brackets)
    # Where characters were lost, a checksum keeps different values apart.
    if len(readable) > 100 or readable != without_brackets:
        readable = f"{readable[:100]}-{zlib.crc32(name.encode()):08x}"
    return os.path.join(out, readable)


def _out_in_sweep(command: Command, config: DictConfig, settings: dict[str, Any]) -> str:
    if command.verb != "featurize":
        return HydraConfig.get().runtime.output_dir
    unresolved: Any = OmegaConf.to_container(config)
    pattern = str(unresolved["out"])
    # A key that `out` is made from has a store for each value already.
    keys = [key for key in _keys_that_need_own_store(command) if "${" + key not in pattern]
    if not keys or "${hydra" in pattern:
        return settings["out"]
    return _own_store(str(settings["out"]), settings["overrides"], keys)


def _run_job(command: Command, config: DictConfig) -> Any:
    verb = command.verb
    if missing := sorted(OmegaConf.missing_keys(config)):
        raise ValueError(f"Set {' and '.join(missing)}. `seizgpu {verb} --help` explains the keys.")
    settings: Any = OmegaConf.to_container(config, resolve=True)
    settings["overrides"] = list(HydraConfig.get().overrides.task)
    if verb != "train":
        settings.pop("model", None)  # A recipe may have chosen one.
    if HydraConfig.get().mode == RunMode.MULTIRUN:
        settings["out"] = _out_in_sweep(command, config, settings)
    # A launcher may run the job in a process of its own, on another machine.
    if "torch" not in sys.modules:
        share_cores()
    with console(), saving_config(verb, settings):
        return importlib.import_module(f"seizgpu.cli.{verb}").run(settings)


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
    errors: list[Exception] = []

    def task(config: DictConfig) -> Any:
        try:
            return _run_job(command, config)
        except Exception as error:
            if not command.is_sweep:
                # The error is kept from Hydra, which would print a line of its own.
                errors.append(error)
                return None
            # A sweep raises its first error alone, and only at its end.
            print(f"job {HydraConfig.get().job.num} failed: {explain(error) or repr(error)}", file=sys.stderr)
            raise

    try:
        run_hydra(verb, command.words, task)
    except ConfigCompositionException as error:
        raise find_mistake(command) or error from None
    finally:
        rank_jobs()
    if errors:
        raise errors[0]
