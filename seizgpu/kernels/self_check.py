"""A small, fixed trial of a fused kernel against the torch backend."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

import torch
from torch import Tensor

from seizgpu.kernels import torch_backend

# More than two tiles of any kernel, and no multiple of one.
_TIME = 601
# The options that never select another compiled kernel. One trial serves for all their values.
_TRIAL_OPTIONS = {
    "delay": 2,
    "kmax": 7,
    "sizes": [4, 9, 50],
    "scale": 0.5,
    "temperature": 0.3,
    "tolerance": 0.7,
}
_TRIAL_PAIRS = [[0, 1], [0, 2], [1, 1], [2, 0]]


@cache
def _parameters(name: str) -> list[str]:
    return list(inspect.signature(getattr(torch_backend, name)).parameters)


def options(name: str, inputs: list[Any]) -> list[Any]:
    """What can select another compiled kernel in this call, apart from the device and the type."""
    selecting = []
    for parameter, value in zip(_parameters(name), inputs, strict=True):
        if parameter in ("templates", "gram"):
            selecting.append(value.shape[-2])
        elif value is not None and not isinstance(value, Tensor) and parameter not in _TRIAL_OPTIONS:
            # As text, since NaN does not equal itself.
            selecting.append(repr(value))
    return selecting


def _trial_rows() -> Tensor:
    """Rows from 0 up, with ties and long repeats."""
    walk = torch.randn(3, _TIME, generator=torch.Generator().manual_seed(0), device="cpu").cumsum(1)
    rows = torch.stack([walk[0], walk[1].round(), walk[2, :50].repeat(13)[:_TIME]])
    return rows - rows.amin(1, keepdim=True)


def _first_input(parameter: str, given: dict[str, Any]) -> Tensor:
    """Trial values for a primitive's first parameter, of the real ones' device and type."""
    like = given[parameter]
    rows = _trial_rows()
    if like.dtype == torch.bool:
        rows = rows > rows.mean(1, keepdim=True)
    elif "base" in given:
        rows = rows.floor() % given["base"]
    elif "offset" in given:
        rows = rows * (given["bins"] / rows.amax(1, keepdim=True))
    elif parameter == "templates":
        rows = (rows / 4).unfold(1, _TIME - like.shape[-2] + 1, 1)
    elif parameter == "gram":
        rows = torch_backend.lag_products(rows.diff(), rows.new_ones(3), like.shape[1], 1)
    # Between channels, the rows are one window.
    return (rows[None] if "pairs" in given else rows).to(like).contiguous()


def _trial_inputs(name: str, inputs: list[Any]) -> list[Any]:
    """Inputs like the real ones in device, type and options."""
    given = dict(zip(_parameters(name), inputs, strict=True))
    first, *others = given
    x = _first_input(first, given)
    for_each_row = {"low": 0, "slack": 1e-6, "offset": -1e-4, "least": 0.01, "ratio": 0.6, "gain": 0.25}
    trial = [x]
    for parameter in others:
        value = given[parameter]
        if parameter == "by_value":
            value = None
        elif parameter == "edges":
            value = x[:, 5:8].contiguous()
        elif parameter == "pairs":
            value = torch.tensor(_TRIAL_PAIRS).to(value)
        elif parameter == "upstream" and "pairs" in given:
            value = torch.linspace(-1, 2, len(_TRIAL_PAIRS))[None].to(value)
        elif parameter == "result" and "pairs" in given:
            value = torch_backend.cross_log_similarity(x, trial[1], given["power"])
        elif parameter == "result":
            value = torch_backend.log_similarity(x, given["power"])
        elif parameter == "scale" and isinstance(value, Tensor):
            value = given["bins"] / x.amax(1)
        elif isinstance(value, Tensor):
            value = value.new_full((len(x),), for_each_row.get(parameter, 1))
        elif parameter == "lag":
            value = min(value, 2)
        else:
            value = _TRIAL_OPTIONS.get(parameter, value)
        trial.append(value)
    return trial


def _agree(ours: Tensor, expected: Tensor) -> bool:
    if not ours.is_floating_point():
        return torch.equal(ours, expected)
    # Some sums cancel, so their rounding is measured against the largest of their kind.
    return torch.allclose(ours, expected, rtol=1e-4, atol=1e-5 * float(expected.abs().max()))


def compare(name: str, fused: Callable[..., Any], plain: Callable[..., Any], inputs: list[Any]) -> None:
    """Raise RuntimeError unless counts are equal, and sums equal but for their order."""
    trial = _trial_inputs(name, inputs)
    ours, expected = fused(*trial), plain(*trial)
    if isinstance(ours, Tensor):
        ours, expected = [ours], [expected]
    if not all(map(_agree, ours, expected)):
        raise RuntimeError("its result on a trial input differs from torch's.")
