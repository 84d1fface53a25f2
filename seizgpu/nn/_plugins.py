"""Users' own features: registering them, and finding those of installed packages."""

import inspect
import json
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib import metadata
from typing import Any, ClassVar, TypeVar, overload

import torch
import xxhash
from torch import Tensor

from seizgpu._checks import check_flag, check_int, check_option
from seizgpu.functional import BUILT_IN, FEATURES, Entry, Feature, Rows, complete_options, plain

Function = TypeVar("Function", bound=Callable[..., Tensor])

ENTRY_POINTS = "seizgpu.features"
SETS = ("all", "fast")


class _UserFeature(Feature):
    name: ClassVar[str]
    fewest: ClassVar[int]
    # What settings say of it besides its options. Nothing is ever imported by these.
    origin: ClassVar[dict[str, str | None]]

    def __init__(self, **options: Any) -> None:
        self.options, self.function = options, FEATURES[self.name].function

    def __reduce__(self) -> tuple[Any, ...]:
        return make_feature, ({"feature": self.name, **self.options},)

    def ignores_offset(self) -> bool:
        return False

    def shortest(self) -> int:
        return self.fewest

    def compute(self, rows: Rows) -> Tensor:
        # A copy: what the function does to it must not reach the other features.
        x = (rows.x if self.differentiable else rows.x.detach()).nan_to_num(0.0, 0.0, 0.0)
        values = self.function(x, **self.options, **({"sfreq": rows.sfreq} if self.needs_rate else {}))
        shape = (x.shape[0],) if self.outputs == ("",) else (x.shape[0], len(self.outputs))
        if not isinstance(values, Tensor) or values.shape != shape or values.is_complex():
            got = (
                f"{values.dtype} {tuple(values.shape)}"
                if isinstance(values, Tensor)
                else type(values).__name__
            )
            raise ValueError(
                f"The feature {self.name} must map {tuple(x.shape)} to a real tensor {shape}, but gave {got}."
            )
        return values.to(x.dtype).reshape(x.shape[0], -1).where(~rows.low.isnan()[:, None], torch.nan)


def _origin(function: Callable[..., Any]) -> dict[str, str | None]:
    top = str(function.__module__).partition(".")[0]
    points = metadata.entry_points(group=ENTRY_POINTS)
    packages = (point.dist.name for point in points if point.dist and point.module.partition(".")[0] == top)
    try:
        code = inspect.getsource(function)
    except (OSError, TypeError):
        compiled = getattr(function, "__code__", None)
        code = repr(
            compiled
            and (
                compiled.co_code,
                compiled.co_names,
                [each for each in compiled.co_consts if not inspect.iscode(each)],
            )
        )
    return {"_package": next(packages, None), "_code": xxhash.xxh3_64_hexdigest(code.encode())}


def _check_signature(name: str, function: Callable[..., Any]) -> None:
    if not re.fullmatch(r"[A-Za-z]\w*", name) or name in BUILT_IN or name in SETS:
        raise ValueError(f"A feature cannot be named {name!r}. Give register_feature another name.")
    if name in FEATURES and (other := FEATURES[name].function.__module__) != function.__module__:
        raise ValueError(f"{other} has registered a feature {name!r} already. Give this one another name.")
    for each in list(inspect.signature(function).parameters.values())[1:]:
        try:
            json.dumps(None if each.name == "sfreq" else plain(each.default))
        except TypeError:
            raise ValueError(
                f"The option {each.name} of {name} needs a default that JSON can hold."
            ) from None
        if each.name == "feature" or each.name.startswith("_"):
            raise ValueError(f"An option of {name} cannot be named {each.name!r}.")


@overload
def register_feature(function: Function, /) -> Function: ...
@overload
def register_feature(**traits: Any) -> Callable[[Function], Function]: ...
def register_feature(  # type: ignore[misc]
    function: Any = None,
    /,
    *,
    name: str | None = None,
    outputs: Sequence[str] = (),
    shortest: int = 2,
    cost: str = "linear",
    depends_on_unit: bool = True,
    differentiable: bool = False,
) -> Any:
    """A decorator that makes a batched torch function a feature. The function itself is unchanged.

    Parameters
    ----------
    function : callable
        Maps a finite tensor ``(rows, time)`` to ``(rows,)``. Its other parameters are its options, and need
        defaults; one named ``sfreq`` gets the rate in Hz.
    name : str, optional
        The function's, if left out.
    outputs : sequence of str
        Suffixes for the columns, if it gives ``(rows, len(outputs))``.
    shortest : int
        The fewest samples that it takes.
    cost : {"linear", "quadratic"}
        How its time grows with a window's length. ``features=fast`` takes the linear ones.
    depends_on_unit, differentiable : bool
        What ``seizgpu features`` says of it. Gradients reach it only if it is differentiable.
    """
    check_int("shortest", shortest, 1)
    check_option("cost", cost, ["linear", "quadratic"])
    check_flag("depends_on_unit", depends_on_unit)
    check_flag("differentiable", differentiable)

    def register(function: Function) -> Function:
        own = name or function.__name__
        _check_signature(own, function)
        traits = {
            "name": own,
            "fewest": shortest,
            "origin": _origin(function),
            "outputs": tuple(f"_{suffix}" for suffix in outputs) or ("",),
            "cost": cost,
            "depends_on_unit": depends_on_unit,
            "differentiable": differentiable,
            "needs_rate": "sfreq" in inspect.signature(function).parameters,
        }
        FEATURES[own] = Entry(function, type(own, (_UserFeature,), traits))
        return function

    if function is not None and not callable(function):
        raise ValueError(f"register_feature takes a function. For a name, write name={function!r}.")
    return register if function is None else register(function)


@cache
def load_plugins() -> None:
    """Import all that installed packages declare, whatever is asked for: no file decides what runs."""
    for point in metadata.entry_points(group=ENTRY_POINTS):
        try:
            point.load()
        except Exception as error:  # One broken package must not stop the others' features.
            warnings.warn(f"The features in {point.value} could not be loaded: {error!r}", stacklevel=2)


def feature_set(name: str) -> list[str]:
    """The features in "all" or "fast": ours, and then users' by name."""
    load_plugins()
    names = [*(each for each in FEATURES if each in BUILT_IN), *sorted(FEATURES.keys() - BUILT_IN)]
    return [each for each in names if name == "all" or FEATURES[each].kind.cost == "linear"]


def feature_settings(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """All that a store or checkpoint keeps of one feature."""
    options = dict(given)
    package, code = options.pop("_package", None), options.pop("_code", None)
    if not isinstance(name, str) or name not in FEATURES:
        load_plugins()
        if code and str(name) not in FEATURES:
            cure = (
                f"Install the package {package}."
                if re.fullmatch(r"\w[\w.-]*", package or "")
                else "Run the code that registers it first, or install that as a package with an entry point."
            )
            raise ValueError(f"The feature {name!r} is not installed. {cure}")
        check_option("feature", name, FEATURES)
    origin = getattr(FEATURES[name].kind, "origin", {})
    if code not in (None, origin.get("_code")):
        warnings.warn(f"The code of the feature {name} has changed since this file was made.", stacklevel=2)
    return {"feature": name, **complete_options(name, options), **origin}


def make_feature(settings: Mapping[str, Any]) -> Feature:
    if settings["feature"] not in FEATURES:
        feature_settings(settings["feature"], {"_code": "unknown"})
    options = {key: value for key, value in settings.items() if key != "feature" and key[0] != "_"}
    return FEATURES[settings["feature"]].kind(**options)
