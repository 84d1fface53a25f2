"""The libraries that only some formats need."""

import importlib
from types import ModuleType


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a library, or say which of seizgpu's extras installs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ValueError(
            f"Reading this format needs {module}. Install the extra seizgpu[{extra}]: "
            f'in the clone, run pip install ".[{extra}]".'
        ) from None
