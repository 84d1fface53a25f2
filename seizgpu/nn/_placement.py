"""Where features are computed when a GPU's fused kernels fail."""

import time
import warnings

import torch

from seizgpu.kernels import TritonWarning, backend_for, triton_fault
from seizgpu.nn._extractor import FeatureExtractor

_TRIAL_SAMPLES = 2**20
_TRIAL_CHANNELS = 4
_USUAL_WINDOW = 1280
# High enough for any band.
_USUAL_RATE = 20_000.0
_choices: dict[tuple[str, torch.device, str], tuple[torch.device, str]] = {}


def precision_on(device: torch.device, dtype: str) -> torch.dtype:
    """The type that `dtype` names. "auto" is float64 on the CPU, where it costs little, and else float32."""
    if dtype != "auto":
        return getattr(torch, dtype)
    return torch.float64 if device.type == "cpu" else torch.float32


def _trial_batch(extractor: FeatureExtractor) -> torch.Tensor:
    length = _USUAL_WINDOW
    while length < _TRIAL_SAMPLES:
        try:
            extractor.check_length(length)
            break
        except ValueError:
            length *= 2
    shape = (max(2, _TRIAL_SAMPLES // (_TRIAL_CHANNELS * length)), _TRIAL_CHANNELS, length)
    return torch.randn(shape, generator=torch.Generator().manual_seed(0)).cumsum(-1)


def _seconds(extractor: FeatureExtractor, x: torch.Tensor, device: torch.device) -> float:
    extractor(x[:2].to(device)).cpu()  # Compiles.
    began = time.perf_counter()
    try:
        extractor(x.to(device)).cpu()
    except torch.OutOfMemoryError:
        return float("inf")
    return time.perf_counter() - began


def _race(extractor: FeatureExtractor, device: torch.device, dtype: str) -> tuple[torch.device, str]:
    extractor = extractor.at_rate(extractor.sfreq or _USUAL_RATE)
    x, cpu = _trial_batch(extractor).to(precision_on(device, dtype)), torch.device("cpu")
    with warnings.catch_warnings(), torch.no_grad():
        warnings.simplefilter("ignore", TritonWarning)
        trial = x[:2].to(device)
        extractor(trial)
        if (fault := triton_fault(trial.device)) is None:
            return device, "triton"
        times = {
            (device, "torch"): _seconds(extractor, x, device),
            (cpu, "numba"): _seconds(extractor, x.to(precision_on(cpu, dtype)), cpu),
        }
    (winner, least), (loser, most) = sorted(times.items(), key=lambda item: item[1])
    warnings.warn(
        f"{fault} Features are computed by {winner[1]} on {winner[0]}, which was {most / least:.1f} times as "
        f"fast in a trial as {loser[1]} on {loser[0]}. "
        "Triton needs Linux, a C compiler and Python's headers.",
        TritonWarning,
        stacklevel=2,
    )
    return winner


def place(extractor: FeatureExtractor, device: torch.device, dtype: str) -> tuple[torch.device, str]:
    """The device and backend for host arrays: without Triton, the faster of the GPU and the CPU."""
    backend = backend_for(extractor.backend, device)
    if (extractor.backend, backend) != ("auto", "triton"):
        return device, backend
    key = (repr(extractor.settings), device, dtype)
    if key not in _choices:
        _choices[key] = _race(extractor, device, dtype)
    return _choices[key]
