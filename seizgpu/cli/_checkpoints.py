"""Loading checkpoints, and the user's own code, for a verb."""

import sys
from pathlib import Path
from typing import Any

from seizgpu.cli import _settings
from seizgpu.models import Importer, Predictor, load_checkpoint


def _search_the_working_folder() -> None:
    """Let ``my_lab.py`` be found where the command is run, as it would be under ``python -m``.

    It comes last, so that it cannot stand in for an installed package.
    """
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)


def allowed_modules(settings: _settings.Settings) -> list[str]:
    allowed = settings.get("allow_import") or []
    names = allowed if isinstance(allowed, list) else [allowed]
    if not all(isinstance(name, str) for name in names):
        raise ValueError(f"allow_import takes the names of modules, such as my_lab, got {allowed!r}.")
    if names:
        _search_the_working_folder()
    return names


def predictor_of(settings: _settings.Settings, key: str = "checkpoint") -> Predictor:
    return load_checkpoint(
        _settings.path_of(settings, key),
        device=settings["device"],
        backend=settings["backend"],
        allow_import=allowed_modules(settings),
    )


def own_network(description: Any) -> Any:
    """The class that the keys under ``model.network`` name, with its options. None if there are none."""
    if not description:
        return None
    if not isinstance(description, dict) or not description.get("_target_"):
        raise ValueError("Name your network's class, as in model.network._target_=my_lab.Net.")
    _search_the_working_folder()
    return Importer(trusted=True).factory(description)
