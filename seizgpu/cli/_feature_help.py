"""What ``seizgpu features NAME`` says of one feature. It all comes from the function and its docstring."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any

from seizgpu._checks import check_option
from seizgpu.functional import Entry, complete_options
from seizgpu.nn import every_feature

_WIDTH = 100


def _sections(function: Callable[..., Any]) -> dict[str, str]:
    """The sections of a NumPy docstring by their titles. The text before the first has the title ""."""
    lead, *rest = re.split(r"\n+(\w[\w ]*)\n-{3,}\n", inspect.getdoc(function) or "")
    return {"": lead, **dict(zip(rest[::2], rest[1::2], strict=True))}


def _items(section: str) -> list[tuple[str, str]]:
    """Each heading line of a section, with the indented text below it."""
    items = [item.partition("\n") for item in re.split(r"\n(?=\S)", section.strip())]
    return [(heading, " ".join(text.split())) for heading, _, text in items]


def _meaning(option: str, function: Callable[..., Any], features: Mapping[str, Entry]) -> str:
    """An option's description, followed to the feature that the docstring refers to."""
    for heading, text in _items(_sections(function).get("Parameters", "")):
        names, _, kind = heading.partition(" : ")
        if option not in names.split(", "):
            continue
        referred = re.fullmatch(r"As in `(\w+)`\.(.*)", text)
        if referred and referred[1] in features:
            return _meaning(option, features[referred[1]].function, features) + referred[2]
        return f"{text} The choices are {kind.strip('{}')}." if kind.startswith("{") else text
    return ""


def _wrapped(text: str, indent: int = 0) -> list[str]:
    plain = " ".join(text.replace("`", "").split())
    return textwrap.wrap(plain, _WIDTH, initial_indent=" " * indent, subsequent_indent=" " * indent)


def option_defaults(name: str, entry: Entry) -> dict[str, Any]:
    """A feature's options, in the order of its signature."""
    defaults = complete_options(name, entry, {})
    parameters = inspect.signature(entry.function).parameters
    # Stores leave out a metric that is the default, so `defaults` lacks it.
    return {
        key: defaults.get(key, each.default)
        for key, each in parameters.items()
        if key in ("metric", *defaults)
    }


def _as_key_value(value: Any) -> str:
    """A value as the command line takes it."""
    if isinstance(value, list):
        return f"[{','.join(map(_as_key_value, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return "null" if value is None else str(value)


def _option_lines(name: str, features: Mapping[str, Entry]) -> list[str]:
    defaults = option_defaults(name, features[name])
    if not defaults:
        return ["It has no options."]
    lines = [f"Options and their defaults. Set one with features.options.{name}.OPTION=VALUE."]
    # Options that the docstring describes together stand together.
    settings_by_meaning: dict[str, list[str]] = {}
    for option, default in defaults.items():
        meaning = _meaning(option, features[name].function, features)
        settings_by_meaning.setdefault(meaning, []).append(f"{option}={_as_key_value(default)}")
    for meaning, settings in settings_by_meaning.items():
        lines += [f"  {', '.join(settings)}", *_wrapped(meaning, indent=6)]
    return lines


def describe_feature(name: str) -> str:
    features = every_feature()
    check_option("feature", name, features)
    function, kind = features[name]
    sections = _sections(function)
    lines = [name, ""]
    for paragraph in (sections[""] or "Its function has no docstring.").split("\n\n"):
        lines += [*_wrapped(paragraph), ""]
    for _, value in _items(sections.get("Returns", "")):
        lines += _wrapped(f"Value: {value}") if value else []
    unit = "depends" if kind.depends_on_unit else "does not depend"
    lines += [
        f"With its defaults, it {unit} on the signal's unit. Its cost is {kind.cost} in the window's length.",
        "",
    ]
    lines += [*_option_lines(name, features), ""]
    source = sections.get("References", f"It is defined in the module {function.__module__}.")
    return "\n".join([*lines, *_wrapped(f"Source: {source}")])
