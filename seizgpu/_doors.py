"""A package's door: the names that its ``__init__.pyi`` lists, each imported at first use."""

import ast
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lazy_loader


def _public_names(stub: Path) -> list[str]:
    for statement in ast.parse(stub.read_text("utf-8")).body:
        if isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) == "__all__":
            return ast.literal_eval(statement.value)
    raise ImportError(f"{stub} has no __all__.")


def lazy_door(package: str, file: str) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """Return the package's ``__getattr__``, ``__dir__`` and ``__all__``.

    Every name that the stub imports can be imported from the package. Only those in the stub's ``__all__``
    are listed, which lets seizgpu's packages share names that are not public.
    """
    get_attribute, _, _ = lazy_loader.attach_stub(package, file)
    names = _public_names(Path(file).with_suffix(".pyi"))
    return get_attribute, names.copy, names
