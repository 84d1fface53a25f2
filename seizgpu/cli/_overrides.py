"""Rewrites arguments so that shell quoting alone is enough, where Hydra's grammar wants its own."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from seizgpu.cli._groups import group_options
from seizgpu.cli._saved_config import INPUTS, read_saved, settings_to_repeat

_OUTPUTS = ("out", "cache")
_TEXTS = ("data.key", "data.subject", "data.decimal")
_NAME_LISTS = ("channels", "data.seizure_labels", "data.classes", "features.names")
_CONFIG_FLAGS = {"-cd": "--config-dir", "-cp": "--config-path", "-cn": "--config-name"}
_VALUED_FLAGS = {*_CONFIG_FLAGS.values(), "--config", "--cfg", "-c", "--package", "-p"}
# The jobs of a sweep over these keys fill one store together.
_SHARING_A_STORE = re.compile(r"(shard|hydra)[./].*|data\.path|out|device|backend|progress|seed")


def _quoted(text: str, *, interpolate: bool | None = None) -> str:
    """By default only a resolver, as in ``${oc.env:NAME}``, is taken for an interpolation."""
    if not (re.search(r"\$\{[\w.]+:", text) if interpolate is None else interpolate):
        text = re.sub(r"(\\*)\$\{", lambda match: match[1] * 2 + "\\${", text)
    return QuotedString(text, Quote.single).with_quotes()


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _exists(text: str) -> bool:
    try:
        return Path(text).expanduser().exists()
    except (OSError, RuntimeError):
        return False


def _names(text: str) -> str:
    return "[" + ",".join(_quoted(_unquoted(name.strip())) for name in text.split(",") if name.strip()) + "]"


def _value(key: str, value: str, sweeping: bool) -> str:
    if key in INPUTS and value and _exists(value):
        return _quoted(value, interpolate=False)
    if value in ("null", "") or _unquoted(value) != value:
        return value
    if key in INPUTS:
        return ",".join(map(_quoted, re.split(r",(?![^{]*\})", value) if sweeping else [value]))
    if key in _OUTPUTS or key in _TEXTS:
        return _quoted(value, interpolate=key in _OUTPUTS or None)
    if key in _NAME_LISTS:
        if lists := re.findall(r"\[(.*?)\](?=,\[|$)", value):
            return ",".join(map(_names, lists))
        return ",".join(map(_names, value.split(","))) if sweeping else _names(value)
    return value


def is_sweep(arguments: Sequence[str]) -> bool:
    return bool({"-m", "--multirun", "hydra.mode=MULTIRUN"} & set(arguments))


def _spelt(value: Any) -> str:
    """A value in Hydra's grammar."""
    if isinstance(value, list):
        return f"[{','.join(map(_spelt, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_spelt(item)}" for key, item in value.items()) + "}"
    return (
        _quoted(value, interpolate=False)
        if isinstance(value, str)
        else "null"
        if value is None
        else str(value)
    )


def _as_overrides(node: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in node.items():
        if isinstance(value, dict) and value and all(re.fullmatch(r"\w+", str(name)) for name in value):
            yield from _as_overrides(value, f"{prefix}{key}.")
        else:
            yield f"++{prefix}{key}={_spelt(value)}"


def _repeated(saved: dict[str, Any], overrides: list[str]) -> list[str]:
    """A saved run's settings, less those that the command line sets anew."""
    given = {override.lstrip("+~").partition("=")[0] for override in overrides}
    kept = {key: value for key, value in saved.items() if key not in given}
    group = [f"model={kept['model']['name']}"] if "model" in kept else []
    return group + [each for each in _as_overrides(kept) if each[2:].partition("=")[0] not in given]


def _split(arguments: Sequence[str]) -> tuple[dict[str, list[str]], list[str]]:
    """The flags with their values, and the overrides. argparse wants the two apart."""
    flags, overrides, rest = {}, [], list(arguments)
    while rest:
        argument = rest.pop(0)
        flag, attached, value = argument.partition("=")
        flag = _CONFIG_FLAGS.get(flag, flag)
        if not argument.startswith("-"):
            overrides.append(argument)
        elif (
            attached
            or not rest
            or not (flag in _VALUED_FLAGS or (flag in ("--info", "-i") and "=" not in rest[0]))
        ):
            flags[flag] = [value] * bool(attached)
        else:
            flags[flag] = [rest.pop(0)]
    for flag in ("--config-dir", "--config-path"):
        if flag in flags:
            flags[flag] = [
                value if "://" in value else str(Path(value).expanduser().absolute()) for value in flags[flag]
            ]
    return flags, overrides


def _saved_run(flags: dict[str, list[str]], folders: list[Path]) -> dict[str, Any] | None:
    """The saved config that the flags name, if they do; those flags are then taken out."""
    if "--config" in flags:
        file = Path(*flags.pop("--config")).expanduser()
        if (saved := read_saved(file / "config.yaml" if file.is_dir() else file)) is None:
            raise ValueError(
                f"{file} is not the config.yaml of a run. For configs of your own, use --config-dir."
            )
        return saved
    for folder in folders:
        for name in flags.get("--config-name", []):
            if saved := read_saved(folder / f"{name.removesuffix('.yaml')}.yaml"):
                del flags["--config-name"]
                flags.pop("--config-path", None)
                return saved
    return None


def prepare(arguments: Sequence[str], verb: str) -> list[str]:
    """Quote paths and names, and spell out the short ways to choose features and to repeat a run."""
    sweeping, (flags, overrides) = is_sweep(arguments), _split(arguments)
    folders = [Path(value) for flag in ("--config-dir", "--config-path") for value in flags.get(flag, [])]
    searched = "".join(override for override in overrides if override.startswith("hydra.searchpath="))
    folders += [
        Path(name.strip("'\" ").removeprefix("file://")) for name in re.findall(r"[\[,]([^,\]]+)", searched)
    ]
    groups, prepared = set(group_options("features", folders)), []
    for argument in overrides:
        key, is_override, value = argument.partition("=")
        if not is_override or key.startswith("~"):
            prepared.append(argument)
            continue
        if key == "features" and not set(value.split(",")) & groups:
            key = "features.names"
        if key == "recipe" and verb in ("featurize", "rank"):
            key = "recipe/signal"
        if key.startswith(("features.options", "trainer.")):
            key = f"++{key}"
        prepared.append(f"{key}={_value(key.lstrip('+'), value, sweeping)}")
    if saved := _saved_run(flags, folders):
        prepared = _repeated(settings_to_repeat(saved, verb), overrides) + prepared
    return [word for flag, values in flags.items() for word in (flag, *values)] + prepared


def swept_settings(arguments: Sequence[str]) -> list[str]:
    """The keys that take several values, and whose values cannot share a feature store."""
    with suppress(HydraException):  # Hydra says what is wrong when it reads them itself.
        parsed = OverridesParser.create().parse_overrides(_split(arguments)[1])
        keys = [override.key_or_group for override in parsed if override.is_sweep_override()]
        return [key for key in keys if not _SHARING_A_STORE.fullmatch(key)]
    return []
