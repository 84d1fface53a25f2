"""Write docs/api.md from the public names' docstrings."""

import dataclasses
import importlib
import inspect
import re
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs/api.md"
PACKAGES = ("functional", "nn", "data", "models", "detection", "evaluation")


def call(name, item):
    """The signature without annotations, which the docstring gives in words."""
    try:
        parameters = inspect.signature(item).parameters.values()
    except ValueError:
        return name
    fields = dataclasses.fields(item) if dataclasses.is_dataclass(item) else ()
    internal = [field.name for field in fields if field.metadata.get("internal")]
    shown = [
        each.replace(annotation=each.empty)
        for each in parameters
        if each.name not in ("self", *internal) and each.name[0] != "_"
    ]
    return f"{name}{inspect.Signature(shown)}"


def markdown(docstring):
    lead, *sections = re.split(r"\n+(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(docstring))
    parts = [lead]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in ("Parameters", "Attributes", "Returns"):
            items = (item.partition("\n") for item in re.split(r"\n(?=\S)", body.strip()))
            lines = (f"- `{head}`" + f": {' '.join(text.split())}" * bool(text) for head, _, text in items)
            parts.append(f"{title}:\n" + "\n".join(lines))
        elif title != "Examples":
            parts.append(body.strip())
    return "\n\n".join(parts).replace("``", "`")


def entry(name, item):
    parts = [f"### {name}", f"`{call(name, item)}`", markdown(item.__doc__)]
    for member, value in vars(item).items() if inspect.isclass(item) else ():
        function = getattr(value, "__func__", value)
        if (
            member[0] != "_"
            and (inspect.isfunction(function) or isinstance(value, property))
            and function.__doc__
        ):
            head = member if isinstance(value, property) else call(member, getattr(item, member))
            parts.append(f"**`{name}.{head}`** {markdown(function.__doc__)}")
    return "\n\n".join(parts)


def page():
    parts = ["# API reference", "Built from the docstrings by `make reference`."]
    # A name that two packages export is described under the first.
    home_of = {}
    for name in PACKAGES:
        package = importlib.import_module(f"seizgpu.{name}")
        parts += [f"## seizgpu.{name}", markdown(package.__doc__)]
        for item in package.__all__:
            if home_of.setdefault(getattr(package, item), name) == name:
                parts.append(entry(item, getattr(package, item)))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
