"""Rewrites arguments so that shell quoting alone is enough, where Hydra's grammar wants its own."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from hydra.core.override_parser.types import Quote, QuotedString

_INPUTS = ("data.path", "data.annotations", "checkpoint", "reference", "hypothesis")
_OUTPUTS = ("out", "cache")
_TEXTS = ("data.key", "data.subject", "data.decimal")
_NAME_LISTS = ("channels", "data.seizure_labels", "features.names")


def _quoted(text: str, *, interpolate: bool = False) -> str:
    if not interpolate:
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
    if key in _INPUTS and value and _exists(value):
        return _quoted(value)
    if value in ("null", "") or _unquoted(value) != value:
        return value
    if key in _INPUTS:
        return ",".join(map(_quoted, value.split(",") if sweeping else [value]))
    if key in _OUTPUTS or key in _TEXTS:
        return _quoted(value, interpolate=key in _OUTPUTS)
    if key in _NAME_LISTS:
        if lists := re.findall(r"\[(.*?)\](?=,\[|$)", value):
            return ",".join(map(_names, lists))
        return ",".join(map(_names, value.split(","))) if sweeping else _names(value)
    return value


def is_sweep(arguments: Sequence[str]) -> bool:
    return bool({"-m", "--multirun", "hydra.mode=MULTIRUN"} & set(arguments))


def prepare(arguments: Sequence[str], feature_groups: Collection[str]) -> list[str]:
    """Quote paths and names, and spell out the short ways to choose features."""
    sweeping = is_sweep(arguments)
    prepared = []
    for argument in arguments:
        key, is_override, value = argument.partition("=")
        if not is_override or key.startswith(("-", "~")):
            prepared.append(argument)
            continue
        if key == "features" and not set(value.split(",")) & set(feature_groups):
            key = "features.names"
        if key.startswith("features.options"):
            key = f"++{key}"
        prepared.append(f"{key}={_value(key.lstrip('+'), value, sweeping)}")
    # argparse wants the flags apart from the overrides.
    return sorted(prepared, key=lambda argument: argument not in ("-m", "--multirun"))
