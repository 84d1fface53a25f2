"""Batched entropy features for EEG seizure detection, on CPU and CUDA."""

import importlib
from types import ModuleType

__version__ = "0.5.0"

_SUBPACKAGES = ("data", "detection", "evaluation", "functional", "models", "nn")


def __getattr__(name: str) -> ModuleType:
    # Loaded on first use, so that `seizgpu --help` does not wait for torch.
    if name in _SUBPACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_SUBPACKAGES, "__version__"]
