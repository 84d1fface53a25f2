"""Quoting values for Hydra's grammar, so that the shell's quoting alone is enough for the user."""

import re
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Quote, QuotedString

from seizgpu.cli._saved_config import INPUTS

_OUTPUTS = ("out", "cache")
_TEXTS = ("data.key", "data.subject", "data.decimal")
_NAME_LISTS = ("channels", "data.seizure_labels", "data.classes", "features.names", "allow_import")


def _in_quotes(text: str) -> str:
    """Quote a text in which OmegaConf still resolves interpolations."""
    return QuotedString(text, Quote.single).with_quotes()


def _literal(text: str) -> str:
    """Quote a text so that nothing in it is an interpolation."""
    return _in_quotes(re.sub(r"(\\*)\$\{", lambda match: match[1] * 2 + "\\${", text))


def _quoted(text: str) -> str:
    """Quote a text as a literal, unless it calls a resolver, as in ``${oc.env:NAME}``."""
    return _in_quotes(text) if re.search(r"\$\{[\w.]+:", text) else _literal(text)


def _unquoted(text: str) -> str:
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return text[1:-1] if is_quoted else text


def _exists(text: str) -> bool:
    try:
        return Path(text).expanduser().exists()
    except (OSError, RuntimeError):
        return False


def _name_list(text: str) -> str:
    names = [_unquoted(name.strip()) for name in text.split(",") if name.strip()]
    return f"[{','.join(map(_quoted, names))}]"


def _name_lists(value: str, sweeping: bool) -> str:
    """Spell ``a,b``, ``[a,b]`` or ``[a],[b]`` as quoted lists. In a sweep, ``a,b`` is two lists of one."""
    lists = re.findall(r"\[(.*?)\](?=,\[|$)", value)
    if not lists:
        lists = value.split(",") if sweeping else [value]
    return ",".join(map(_name_list, lists))


def quoted_value(key: str, value: str, sweeping: bool) -> str:
    """A value as the user typed it, quoted as its key needs."""
    if key in INPUTS and value and _exists(value):
        return _literal(value)
    if value in ("null", "") or _unquoted(value) != value:
        return value
    if key in INPUTS:
        # A comma within an interpolation's braces parts its arguments, and not a sweep's values.
        paths = re.split(r",(?![^{]*\})", value) if sweeping else [value]
        return ",".join(map(_quoted, paths))
    if key in _OUTPUTS:
        return _in_quotes(value)
    if key in _TEXTS:
        return _quoted(value)
    if key in _NAME_LISTS:
        return _name_lists(value, sweeping)
    return value


def spelt(value: Any) -> str:
    """A plain Python value in Hydra's grammar."""
    if value is None:
        return "null"
    if isinstance(value, str):
        return _literal(value)
    if isinstance(value, list):
        return f"[{','.join(map(spelt, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{spelt(item)}" for key, item in value.items()) + "}"
    return str(value)
