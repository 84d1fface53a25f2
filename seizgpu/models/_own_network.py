"""The user's network, in the place of the hybrid's encoder."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from seizgpu.models._users_code import TARGET, Factory, description_of, options_taken


def check_network(network: Any) -> None:
    if isinstance(network, nn.Module):
        name = type(network).__name__
        raise ValueError(
            "network must be a class and not an instance, since each fit makes one with fresh weights. "
            f"Pass network={name}, or with options network=functools.partial({name}, KEY=VALUE)."
        )
    if isinstance(network, Mapping) and TARGET in network:
        raise ValueError(
            f"This model needs the network {network[TARGET]}, and seizgpu does not import it on its own. "
            "Pass that class as network=."
        )
    if network is not None and not callable(network):
        raise ValueError(
            f"network must be a class, or a function that makes a torch module, got {network!r}."
        )


def _try_out(network: nn.Module, name: str, shape: Mapping[str, Any]) -> None:
    """Check that a network fits the windows and classes. This also gives lazy layers their weights."""
    windows = torch.randn(2, shape["n_chans"], shape["n_times"])
    try:
        with torch.no_grad():
            scores = network.eval()(windows)
    except (RuntimeError, TypeError, ValueError, IndexError) as error:
        raise ValueError(
            f"{name} fails on a batch of the shape {tuple(windows.shape)}, which is (batch, channel, time): "
            f"{error}"
        ) from error
    expected = (len(windows), shape["n_outputs"])
    if not isinstance(scores, Tensor) or scores.shape != expected:
        got = tuple(scores.shape) if isinstance(scores, Tensor) else f"a {type(scores).__name__}"
        raise ValueError(
            f"{name} must map (batch, channel, time) to (batch, class). "
            f"For {tuple(windows.shape)} it gave {got}, and not {expected}."
        )


def make_network(factory: Factory, shape: Mapping[str, Any]) -> nn.Module:
    """Make a network. `shape` has braindecode's ``n_chans``, ``n_times``, ``n_outputs`` and ``sfreq``."""
    name = description_of(factory)[TARGET]
    own_options = getattr(factory, "keywords", {})
    known = {key: value for key, value in shape.items() if value is not None and key not in own_options}
    try:
        network = factory(**options_taken(factory, known))
    except TypeError as error:
        cure = " Under a Trainer of your own, give the hybrid sfreq." if "sfreq" in str(error) else ""
        raise ValueError(f"{name} refuses its options: {error}.{cure}") from error
    if not isinstance(network, nn.Module):
        raise ValueError(f"{name} must make a torch module, but made a {type(network).__name__}.")
    _try_out(network, name, shape)
    return network.train()


def network_input(windows: Tensor) -> Tensor:
    """Each channel less its mean. One that holds NaN becomes zeros, as a flat one does."""
    centred = windows - windows[..., :1]
    centred = centred.where(centred.isfinite().all(-1, keepdim=True), 0.0)
    return centred - centred.mean(-1, keepdim=True)
