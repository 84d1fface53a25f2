"""A small, fixed trial of a fused kernel against the torch backend."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from seizgpu.kernels import torch_backend

# More than two tiles of any kernel, and no multiple of one.
_TIME = 601
_DELAY = 2


def options(name: str, inputs: list[Any]) -> list[Any]:
    """The call's options that can select another compiled kernel: all but the delay."""
    numbers = [value for value in inputs if isinstance(value, int)]
    if name.startswith("log_similarity"):
        return [inputs[0].shape[1], inputs[-1]]
    if name == "distance_histogram":
        return [numbers[0], numbers[2]]
    return numbers if name == "amplitude_histogram" else numbers[:-1]


def _trial_inputs(name: str, inputs: list[Any]) -> list[Any]:
    """Inputs like the real ones in device, dtype and options, with ties and long repeats."""
    like, chosen = inputs[0], options(name, inputs)
    walk = torch.randn(3, _TIME, generator=torch.Generator().manual_seed(0), device="cpu").cumsum(1)
    rows = torch.stack([walk[0], walk[1].round(), walk[2, :50].repeat(13)[:_TIME]])
    rows = rows - rows.amin(1, keepdim=True)
    if name == "lempel_ziv_phrases":
        return [
            (rows > rows.mean(1, keepdim=True) if like.dtype == torch.bool else rows.int()).to(like.device)
        ]
    x = rows.to(like)
    if name.startswith("log_similarity"):
        templates = (x / 4).unfold(1, _TIME - chosen[0] + 1, 1).contiguous()
        result = torch_backend.log_similarity(templates, chosen[1])
        return [templates, *[result] * name.endswith("gradient"), chosen[1]]
    ones = torch.ones_like(x[:, 0])
    if name == "amplitude_histogram":
        return [x, ones * 0, ones * 1e-6, chosen[0] / x.amax(1), *chosen]
    if name == "distance_histogram":
        return [x * (chosen[1] / x.amax(1, keepdim=True)), None, ones * -1e-4, chosen[0], _DELAY, chosen[1]]
    extra: dict[str, list[Any]] = {"template_matches": [None, ones], "least_distance": [None]}
    return [x, *extra.get(name, []), *chosen, _DELAY]


def compare(name: str, fused: Callable[..., Tensor], plain: Callable[..., Tensor], inputs: list[Any]) -> None:
    """Raise RuntimeError unless counts are equal, and sums equal but for their order."""
    trial = _trial_inputs(name, inputs)
    ours, expected = fused(*trial), plain(*trial)
    if not (
        torch.allclose(
            ours, expected, rtol=1e-4, atol=1e-4 * name.endswith("gradient") * float(expected.abs().max())
        )
        if ours.is_floating_point()
        else torch.equal(ours, expected)
    ):
        raise RuntimeError("its result on a trial input differs from torch's.")
