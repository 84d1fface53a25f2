"""Running a verb under Hydra, and putting its errors into one line."""

import errno
import importlib
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from seizgpu._cores import share_cores
from seizgpu.cli._console import console
from seizgpu.cli._groups import CONFIGS, group_options
from seizgpu.cli._overrides import is_sweep, prepare, swept_settings
from seizgpu.cli._saved_config import saving_config
from seizgpu.cli._sweep import rank_jobs

# The arguments of the running command, for the message about a misspelt key.
_arguments: list[str] = []


def _own_store(out: str, overrides: list[str], swept: list[str]) -> str:
    """A folder within `out` that is named after this job's values of the swept settings."""
    pairs = (override.lstrip("+").partition("=") for override in overrides)
    name = ",".join(f"{key}={value}" for key, _, value in pairs if key in swept)
    readable = re.sub(r"[^\w=,.+-]+", "_", re.sub(r"['\[\]]", "", name))
    if len(readable) > 100 or not re.fullmatch(r"[\w=,.+'\[\]-]*", name):
        readable = f"{readable[:100]}-{zlib.crc32(name.encode()):08x}"
    return os.path.join(out, readable)


def _run_job(verb: str, config: DictConfig, swept: list[str]) -> Any:
    if missing := sorted(OmegaConf.missing_keys(config)):
        raise ValueError(f"Set {' and '.join(missing)}. `seizgpu {verb} --help` explains the keys.")
    settings: Any = OmegaConf.to_container(config, resolve=True)
    run = HydraConfig.get()
    settings["overrides"] = list(run.overrides.task)
    if run.mode == RunMode.MULTIRUN and verb != "featurize":
        settings["out"] = run.runtime.output_dir
    elif run.mode == RunMode.MULTIRUN:
        pattern = str(OmegaConf.to_container(config)["out"])  # type: ignore[index, call-overload]
        # A key that `out` is made from has a store for each value already.
        if unnamed := [key for key in swept if f"${{{key}" not in pattern and "${hydra" not in pattern]:
            settings["out"] = _own_store(str(settings["out"]), settings["overrides"], unnamed)
    # A launcher may run the job in a process of its own, on another machine.
    if "torch" not in sys.modules:
        share_cores()
    with console(), saving_config(verb, settings):
        return importlib.import_module(f"seizgpu.cli.{verb}").run(settings)


def launch(verb: str, arguments: list[str]) -> None:
    """Compose the verb's config and run its job, or with -m its sweep."""
    sweeping = is_sweep(arguments)
    errors: list[Exception] = []
    _arguments[:] = prepare(arguments, verb)
    swept = swept_settings(_arguments)

    def task(config: DictConfig) -> Any:
        try:
            return _run_job(verb, config, swept)
        except Exception as error:
            if sweeping:
                # A sweep raises its first error alone, and only at its end.
                print(
                    f"job {HydraConfig.get().job.num} failed: {explain(error, verb) or repr(error)}",
                    file=sys.stderr,
                )
                raise
            # Kept from Hydra, which would print a line of its own.
            errors.append(error)

    original, full_error = sys.argv, os.environ.get("HYDRA_FULL_ERROR")
    # Hydra reads sys.argv, and with this variable set it raises instead of printing a traceback.
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = [f"seizgpu {verb}", *_arguments], "1"
    try:
        hydra.main(f"pkg://{CONFIGS}", verb, version_base="1.3")(task)()
    finally:
        rank_jobs()
        sys.argv = original
        if full_error is None:
            del os.environ["HYDRA_FULL_ERROR"]
    if errors:
        raise errors[0]


def _flat_keys(node: dict[Any, Any], prefix: str = "") -> Iterator[str]:
    for key, value in node.items():
        if isinstance(value, dict) and value:
            yield from _flat_keys(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}"


def _valid_keys(verb: str, wrong: str) -> list[str]:
    """The keys beside the wrong one, given the groups that the command chose."""
    pairs = (argument.partition("=") for argument in _arguments)
    groups = [
        f"{key}={value.split(',')[0]}"
        for key, _, value in pairs
        if key != wrong and value.split(",")[0] in group_options(key)
    ]
    with hydra.initialize_config_module(CONFIGS, version_base="1.3"):
        config = hydra.compose(verb)
        with suppress(HydraException):  # Another of the groups may be wrong for this verb too.
            config = hydra.compose(verb, groups)
    keys = list(_flat_keys(OmegaConf.to_container(config)))  # type: ignore[arg-type]
    return [key for key in keys if "." in wrong and key.startswith(wrong.split(".")[0] + ".")] or keys


def explain(error: BaseException, verb: str) -> str | None:
    """One line for a user's mistake; None for a fault of ours, whose traceback is wanted."""
    text = " ".join(str(error).split())
    if isinstance(error, MissingConfigException) and (
        match := re.fullmatch(r"(.+)/(.*)", error.missing_cfg_file or "")
    ):
        if match[2].startswith("submitit") and not any(
            "submitit" in option for option in error.options or []
        ):
            return "The submitit launchers are not installed. Run: pip install hydra-submitit-launcher"
        if match[2] == "optuna" and "optuna" not in (error.options or []):
            return "The Optuna sweeper is not installed. Run: pip install hydra-optuna-sweeper"
        valid = [option for option in error.options or [] if option[0] != "_"]
        return f"Unknown {match[1].removesuffix('/signal')} {match[2]!r}. Valid values: {', '.join(valid)}."
    if isinstance(error, OverrideParseException):
        return f"Cannot read the argument {error.override!r}. Write key=value, and a list as key=[a,b]."
    if isinstance(error, HydraException):
        if match := re.match(r"Could not override '(.*?)'", text):
            return f"Unknown key {match[1]!r}. Valid keys: {', '.join(_valid_keys(verb, match[1]))}."
        if match := re.match(r"Ambiguous value for argument '(.*?)'", text):
            return f"{match[1]} gives several values. Add -m to sweep over them, or write a list as [a,b]."
        return text
    if isinstance(error, OmegaConfBaseException):
        return str(error).splitlines()[0]
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"No space left to write {error.filename or 'the output'}. "
            "Free some and run the same command; finished files are kept."
        )
    if isinstance(error, OSError) and error.strerror and error.filename:
        return f"{error.strerror}: {error.filename}"
    return text or "Out of memory." if isinstance(error, ValueError | OSError | MemoryError) else None
