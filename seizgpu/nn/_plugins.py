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
from seizgpu.functional import (
    BETWEEN_CHANNELS,
    BUILT_IN,
    FEATURES,
    Entry,
    Feature,
    PairFeature,
    Rows,
    complete_options,
    plain,
)

Function = TypeVar("Function", bound=Callable[..., Tensor])

ENTRY_POINTS = "seizgpu.features"
SINGLE_CHANNEL_SETS = ("all", "fast")
# In settings, this tells one of our features between channels from a user's of the same name.
_OURS = "_built_in"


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

    def _call(self, rows: Rows, x: Tensor, shape: tuple[int, ...]) -> Tensor:
        """Apply the function to `x`, and check that its result has this shape."""
        # A copy: what the function does to it must not reach the other features.
        x = (x if self.differentiable else x.detach()).nan_to_num(0.0, 0.0, 0.0)
        values = self.function(x, **self.options, **({"sfreq": rows.sfreq} if self.needs_rate else {}))
        if not isinstance(values, Tensor) or values.shape != shape or values.is_complex():
            got = (
                f"{values.dtype} {tuple(values.shape)}"
                if isinstance(values, Tensor)
                else type(values).__name__
            )
            raise ValueError(
                f"The feature {self.name} must map {tuple(x.shape)} to a real tensor {shape}, but gave {got}."
            )
        return values.to(x.dtype)

    def compute(self, rows: Rows) -> Tensor:
        n_rows = rows.x.shape[0]
        values = self._call(rows, rows.x, (n_rows,) if self.outputs == ("",) else (n_rows, len(self.outputs)))
        return values.reshape(n_rows, -1).where(~rows.low.isnan()[:, None], torch.nan)


class _UserPairFeature(PairFeature, _UserFeature):
    def matrix(self, rows: Rows, *, with_diagonal: bool = True) -> Tensor:
        windows = rows.by_window(rows.x)
        return self._call(rows, windows, (len(windows), rows.n_channels, rows.n_channels))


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
    if not re.fullmatch(r"[A-Za-z]\w*", name) or name in BUILT_IN or name in SINGLE_CHANNEL_SETS:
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
    between_channels: bool = False,
    directed: bool = False,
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
    between_channels : bool
        The function maps ``(window, channel, time)`` to ``(window, channel, channel)`` instead. Its values
        for the pairs of a flat or non-finite channel are not used. ``features=connectivity`` takes it if
        its cost is linear.
    directed : bool
        Between channels, entry ``[i, j]`` is from i to j and differs from ``[j, i]``.
    """
    check_int("shortest", shortest, 1)
    check_option("cost", cost, ["linear", "quadratic"])
    check_flag("depends_on_unit", depends_on_unit)
    check_flag("differentiable", differentiable)
    check_flag("between_channels", between_channels)
    check_flag("directed", directed)
    if directed and not between_channels:
        raise ValueError("Only a feature between channels can be directed. Set between_channels=True too.")
    if between_channels and outputs:
        raise ValueError(
            "A feature between channels gives one matrix. Register each of its outputs by itself."
        )
    suffixes = ("in", "out") if directed else outputs

    def register(function: Function) -> Function:
        own = name or function.__name__
        _check_signature(own, function)
        traits = {
            "name": own,
            "fewest": shortest,
            "origin": _origin(function),
            "outputs": tuple(f"_{suffix}" for suffix in suffixes) or ("",),
            "directed": directed,
            "cost": cost,
            "depends_on_unit": depends_on_unit,
            "differentiable": differentiable,
            "needs_rate": "sfreq" in inspect.signature(function).parameters,
        }
        base = _UserPairFeature if between_channels else _UserFeature
        FEATURES[own] = Entry(function, type(own, (base,), traits))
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


def every_feature() -> dict[str, Entry]:
    """All features by name: ours of one channel, ours between channels, and then users' by name."""
    load_plugins()
    ours = {name: entry for name, entry in FEATURES.items() if name in BUILT_IN}
    ours |= {name: entry for name, entry in BETWEEN_CHANNELS.items() if name not in FEATURES}
    return ours | {name: FEATURES[name] for name in sorted(FEATURES.keys() - BUILT_IN)}


def is_set(name: str) -> bool:
    """Whether the name stands for several features. A user's own feature can be named "connectivity"."""
    return name in SINGLE_CHANNEL_SETS or (name == "connectivity" and name not in every_feature())


def feature_set(name: str) -> list[str]:
    """The features in "all", "fast" or "connectivity"."""
    return [
        each
        for each, (_, kind) in every_feature().items()
        if kind.between_channels == (name == "connectivity") and (name == "all" or kind.cost == "linear")
    ]


def _check_installed(name: str, package: str | None) -> None:
    """A file that names a user's feature must not get another one of that name."""
    load_plugins()
    if name in FEATURES:
        return
    cure = (
        f"Install the package {package}."
        if re.fullmatch(r"\w[\w.-]*", package or "")
        else "Run the code that registers it first, or install that as a package with an entry point."
    )
    raise ValueError(f"The feature {name!r} is not installed. {cure}")


def feature_settings(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """All that a store or checkpoint keeps of one feature."""
    options = dict(given)
    package, code = options.pop("_package", None), options.pop("_code", None)
    known = BETWEEN_CHANNELS if options.pop(_OURS, False) else FEATURES
    if code and str(name) not in known:
        _check_installed(str(name), package)
    if known is FEATURES and str(name) not in known:
        known = every_feature()
    check_option("feature", name, known)
    entry = known[name]
    origin = {_OURS: True} if entry is BETWEEN_CHANNELS.get(name) else getattr(entry.kind, "origin", {})
    if code not in (None, origin.get("_code")):
        warnings.warn(f"The code of the feature {name} has changed since this file was made.", stacklevel=2)
    return {"feature": name, **complete_options(name, entry, options), **origin}


def make_feature(settings: Mapping[str, Any]) -> Feature:
    name, known = settings["feature"], BETWEEN_CHANNELS if settings.get(_OURS) else FEATURES
    if name not in known:
        _check_installed(name, package=None)
    return known[name].kind(
        **{key: value for key, value in settings.items() if key != "feature" and key[0] != "_"}
    )
