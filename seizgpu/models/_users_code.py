"""Users' classes in checkpoints and configs: naming them, and finding them again by that name.

A checkpoint is data, and may come from anywhere. So the code that it names is run only with the user's leave.
"""

import importlib
import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from types import ModuleType
from typing import Any

import xxhash
from torch import nn

from seizgpu.functional import plain

Factory = Callable[..., Any]
# Names of modules that may be imported, and classes that the caller has at hand.
AllowImport = str | Factory | Iterable[str | Factory] | None

TARGET = "_target_"
_CODE = "_code"
_UNSAVED = "_unsaved"


class _Configured(partial):  # type: ignore[type-arg]
    """A class with its options, which remembers the name that the user knows it by."""

    target: str


def name_of(factory: Factory) -> str:
    """The dotted name of a class or function."""
    named = factory if hasattr(factory, "__qualname__") else type(factory)
    return f"{named.__module__}.{named.__qualname__}"


def _digest_of_source(code: Any) -> str | None:
    """None where Python has no source, as for a class that was typed at its prompt."""
    try:
        return xxhash.xxh3_64_hexdigest(inspect.getsource(code).encode())
    except (OSError, TypeError):
        return None


def digest_of_module(factory: Factory | None) -> str | None:
    """Changes whenever the file that defines a class does, since its layers are likely to be there too."""
    if isinstance(factory, partial):
        factory = factory.func
    return None if factory is None else _digest_of_source(inspect.getmodule(factory))


def _described_option(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _described_option(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(map(_described_option, value))
    if isinstance(value, list):
        return list(map(_described_option, value))
    if isinstance(value, type | partial) or inspect.isfunction(value):
        return {**description_of(value), "_partial_": True}
    if hasattr(value, "dtype") and getattr(value, "ndim", None) == 0:
        return plain(value)
    if value is None or type(value) in (str, int, float, bool):
        return value
    return {_UNSAVED: type(value).__name__}


def description_of(factory: Factory) -> dict[str, Any]:
    """A class or function, and the options that ``functools.partial`` has given it, as plain values."""
    options: dict[str, Any] = {}
    target = factory.target if isinstance(factory, _Configured) else None
    if isinstance(factory, partial):
        options = _described_option(factory.keywords)
        if factory.args:
            options[_UNSAVED] = "positional argument"
        factory = factory.func
    description = {TARGET: target or name_of(factory), **options}
    # torch's own layers change with its version, and keep their meaning.
    if not name_of(factory).startswith("torch.") and (code := _digest_of_source(factory)):
        description[_CODE] = code
    return description


def factories_in(value: Any) -> list[Factory]:
    """A class or function, and those among its options."""
    if isinstance(value, partial):
        return [value.func, *factories_in(value.keywords)]
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [factory for item in value for factory in factories_in(item)]
    return [value] if callable(value) else []


def _is_within(name: str, module: str) -> bool:
    return name.startswith(f"{module}.")


def _import(target: str) -> Any:
    """The object of this dotted name. Only its own module, and those above that, are imported."""
    parts = target.split(".")
    if len(parts) < 2 or not all(part.isidentifier() for part in parts):
        raise ValueError(f"{target!r} is not the name of a module and a class in it, such as my_lab.Net.")
    found: Any = None
    for depth, part in enumerate(parts, 1):
        name = ".".join(parts[:depth])
        is_package = depth == 1 or hasattr(found, "__path__")
        # A module that another merely imports, such as my_lab.os, is no part of that one.
        if hasattr(found, part) and not isinstance(getattr(found, part), ModuleType):
            found = getattr(found, part)
        elif is_package:
            found = _import_module(name)
        else:
            raise ValueError(f"{'.'.join(parts[: depth - 1])} has no class or function {part}.")
    return found


def _import_module(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name == name and "." in name:
            package, _, part = name.rpartition(".")
            raise ValueError(f"{package} has no class, function or module {part}.") from None
        raise ValueError(
            f"The module {error.name} cannot be found. Install it, or add its folder to PYTHONPATH."
        ) from None


class Importer:
    """Finds the classes that descriptions name. It imports only what `allow_import` names.

    With `trusted`, the description is the user's own config, and may name anything.
    """

    def __init__(self, allow_import: AllowImport = None, *, trusted: bool = False) -> None:
        if allow_import is None:
            allow_import = []
        elif isinstance(allow_import, str) or not isinstance(allow_import, Iterable):
            allow_import = [allow_import]
        self._trusted = trusted
        self._modules: list[str] = []
        self._at_hand: list[Factory] = []
        for allowed in allow_import:
            if isinstance(allowed, str | ModuleType):
                self._modules.append(allowed if isinstance(allowed, str) else allowed.__name__)
            elif callable(allowed):
                self._at_hand.append(allowed)
            else:
                raise ValueError(f"allow_import takes the names of modules, such as my_lab, got {allowed!r}.")

    def _refusal(self, target: str) -> ValueError:
        module, _, name = target.rpartition(".")
        if "<" in target or module == "__main__":
            return ValueError(
                f"This checkpoint needs {name}, which was defined in a script or a function ({target}). "
                f"Define it again, and pass it to load_checkpoint as allow_import={name}. "
                "For the command line, move it into a module and train with that."
            )
        return ValueError(
            f"This checkpoint needs {target}, and seizgpu imports code only with your permission. If you "
            f"trust that code, add allow_import={target.partition('.')[0]}."
        )

    def _find(self, target: str) -> Factory:
        for factory in self._at_hand:
            if name_of(factory).rpartition(".")[2] == target.rpartition(".")[2]:
                return factory
        modules = [module for module in self._modules if _is_within(target, module) or target == module]
        is_allowed = self._trusted or modules or _is_within(target, "torch.nn.modules")
        if not is_allowed or "<" in target:
            raise self._refusal(target)
        found = _import(target)
        if not callable(found):
            raise ValueError(f"{target} is not a class or a function.")
        # A name in an allowed module may stand for anything that the module imports, such as os.system.
        is_layer = isinstance(found, type) and issubclass(found, nn.Module)
        is_own = any(_is_within(name_of(found), module) for module in modules)
        if not (self._trusted or is_layer or is_own):
            raise ValueError(f"{target} is no torch module, and is not defined in what allow_import names.")
        return found

    def _option(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(map(self._option, value))
        if not isinstance(value, Mapping):
            return value
        if _UNSAVED in value:
            raise ValueError(
                f"The network was given a {value[_UNSAVED]}, which a checkpoint cannot hold. "
                "Give it numbers, text, lists and classes alone, each by its name."
            )
        if TARGET not in value:
            return {key: self._option(item) for key, item in value.items()}
        if not value.get("_partial_"):
            raise ValueError(
                f"The option {value[TARGET]} must be passed as a class. "
                "Add _partial_=true beside its _target_."
            )
        configured = self.factory(value)
        return configured if configured.keywords else configured.func

    def factory(self, description: Mapping[str, Any]) -> _Configured:
        """The class or function that a description names, with its options."""
        options = dict(description)
        target = str(options.pop(TARGET))
        code = options.pop(_CODE, None)
        options.pop("_partial_", None)
        found = self._find(target)
        if code is not None and _digest_of_source(found) not in (None, code):
            warnings.warn(f"The code of {target} has changed since this checkpoint was made.", stacklevel=2)
        configured = _Configured(found, **self._option(options))
        configured.target = target
        return configured


def options_taken(factory: Factory, offered: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the offered arguments that a class or function takes.

    A class that passes ``**kwargs`` on takes what its parents do.
    """
    function = factory.func if isinstance(factory, partial) else factory
    initialisers: list[Any] = [function]
    if isinstance(function, type):
        initialisers = [vars(each)["__init__"] for each in function.__mro__ if "__init__" in vars(each)]
    names: set[str] = set()
    for initialiser in initialisers:
        with suppress(TypeError, ValueError):
            parameters = inspect.signature(initialiser).parameters
            names.update(parameters)
            if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
                break
    else:
        # A function has no parents, so its **kwargs take everything.
        if not isinstance(function, type):
            return dict(offered)
    return {name: value for name, value in offered.items() if name in names}
