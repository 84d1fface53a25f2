"""Choosing a device."""

import torch


def resolve_device(name: str | torch.device) -> torch.device:
    """The device that `name` means; "auto" is CUDA if present, else the CPU."""
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        device = torch.device(name if isinstance(name, torch.device) else str(name))
    except RuntimeError:
        device = torch.device("meta")
    if device.type not in ("cpu", "cuda", "mps"):
        raise ValueError(f"Unknown device {name!r}. Valid values: auto, cpu, cuda, cuda:N, mps.")
    if device.type == "cuda" and (device.index or 0) >= (count := torch.cuda.device_count()):
        cause = (
            f"torch finds {count} CUDA device(s)" if torch.version.cuda else "this build of torch has no CUDA"
        )
        raise ValueError(f"device={name} is not available: {cause}. Use device=cpu or device=auto.")
    if device.type == "mps" and not torch.backends.mps.is_available():
        raise ValueError("device=mps is not available here. Use device=cpu or device=auto.")
    return device
