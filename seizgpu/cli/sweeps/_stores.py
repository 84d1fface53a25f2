"""Which store each job of a sweep of `featurize` writes."""

import os
import re
import zlib
from typing import Any

from omegaconf import DictConfig, OmegaConf

from seizgpu.cli._arguments import Command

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


def store_of_job(command: Command, config: DictConfig, settings: dict[str, Any]) -> str:
    unresolved: Any = OmegaConf.to_container(config)
    pattern = str(unresolved["out"])
    # A key that `out` is made from has a store for each value already.
    keys = [key for key in _keys_that_need_own_store(command) if "${" + key not in pattern]
    if not keys or "${hydra" in pattern:
        return settings["out"]
    return _own_store(str(settings["out"]), settings["overrides"], keys)
