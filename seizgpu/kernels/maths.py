"""Small steps that stay on the device, and keep gradients finite."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from seizgpu.kernels.transforms import is_transformed, wants_gradient


@lru_cache(4096)
def _kept(values: float | tuple[float, ...], dtype: torch.dtype, device: torch.device) -> Tensor:
    with torch.inference_mode(False):
        return torch.tensor(values, dtype=dtype, device=device)


def constant(values: float | Sequence[float], like: Tensor, dtype: torch.dtype | None = None) -> Tensor:
    """`values` as a tensor on the device of `like`, and of its type unless `dtype` is given.

    The tensor is kept, since a copy for each batch would make the host wait for a GPU. It pays for a single
    number too, which `torch.where` would fill in by a launch of its own.
    """
    dtype = dtype or like.dtype
    may_be_kept = type(like) is Tensor and not (torch.compiler.is_compiling() or is_transformed())
    # torch 2.8 cannot compile a union of types here.
    if isinstance(values, (int, float)):
        return (
            _kept(values, dtype, like.device)
            if may_be_kept
            else torch.full((), values, dtype=dtype, device=like.device)
        )
    if may_be_kept:
        return _kept(tuple(values), dtype, like.device)
    return torch.tensor(values, dtype=dtype, device=like.device)


def pair_budget(device: torch.device) -> int:
    """Elements in one block of pairs: cache-sized on the CPU, large elsewhere to save launches."""
    return 2**19 if device.type == "cpu" else 2**25


def boxes_of(x: Tensor, size: int) -> Tensor:
    """Cut ``(rows, time)`` into ``(rows, box, size)``, dropping what is left over at the end."""
    n_boxes = x.shape[1] // size
    return x[:, : n_boxes * size].unflatten(1, (n_boxes, size))


def lagged(x: Tensor, length: int, delay: int, count: int) -> Tensor:
    """The first `count` templates of `length` samples, as ``(rows, sample, template)``.

    ``Tensor.unfold`` would spare the copy, but its gradient is slow and has no rule for vmap.
    """
    return torch.stack([x.narrow(1, k * delay, count) for k in range(length)], 1)


def one_sided_power(spectra: Tensor, time: int) -> Tensor:
    """The power at each frequency, from the `torch.fft.rfft` of `time` samples."""
    real, imaginary = torch.view_as_real(spectra).unbind(-1)
    # Every bin but 0 and Nyquist stands for two frequencies.
    n_mirrored = (time - 1) // 2
    weights = torch.nn.functional.pad(real.new_full((n_mirrored,), 2.0), (1, 1 - time % 2), value=1.0)
    return torch.addcmul(real * real, imaginary, imaginary) * weights


def root(x: Tensor) -> Tensor:
    """The square root, and 0 for what is not positive."""
    if isinstance(x, np.ndarray):
        return np.sqrt(np.fmax(x, 0))
    is_positive = x > 0
    if wants_gradient(x):
        x = x.where(is_positive, constant(1.0, x))
    return x.sqrt().where(is_positive, constant(0.0, x))


def quotient(a: Tensor, b: Tensor) -> Tensor:
    """``a / b``, and 0 where `b` is."""
    is_defined = b != 0
    if wants_gradient(a) or wants_gradient(b):
        b = b.where(is_defined, constant(1.0, b))
    return (a / b).where(is_defined, constant(0.0, b))


def entropy_bits(weights: Tensor, alpha: float = 1.0) -> Tensor:
    """Rényi entropy of non-negative float weights along the last axis; Shannon's at `alpha` 1."""
    shares = weights / weights.sum(-1, keepdim=True)
    if alpha == 1:
        # The floor only keeps 0·log 0 and its gradient finite.
        bits = -(shares * shares.clamp(min=torch.finfo(shares.dtype).tiny).log2()).sum(-1)
    elif alpha == 0:
        bits = shares.sign().sum(-1).log2()
    else:
        # Relative to the largest share, so that a large alpha does not underflow.
        peak = shares.amax(-1)
        bits = -peak.log2()
        if alpha != math.inf:
            bits = (((shares / peak[..., None]) ** alpha).sum(-1).log2() - alpha * bits) / (1 - alpha)
    return bits.abs()


def log_log_slope(logs: Sequence[float], y: Tensor, usable: Tensor) -> Tensor:
    """The least-squares slope of ``log(y)`` against `logs` over the usable points; 0 without two."""
    x, weights = constant(logs, y), usable.to(y.dtype)
    centred = (x - quotient((x * weights).sum(-1), weights.sum(-1))[:, None]) * weights
    return quotient((centred * y.where(usable, 1.0).log()).sum(-1), centred.square().sum(-1))


def _turned(columns: Tensor, cos: Tensor, sin: Tensor) -> Tensor:
    """Rotate each column of the first half with its twin in the second, and deal out new twins."""
    left, right = columns.chunk(2, -1)
    left, right = left * cos - right * sin, left * sin + right * cos
    if left.shape[-1] == 1:
        return torch.cat([left, right], -1)
    return torch.cat([left[..., :1], right[..., :1], left[..., 1:-1], right[..., 1:], left[..., -1:]], -1)


def jacobi_sweeps(size: int) -> int:
    """How often Jacobi's method must visit each pair of a matrix's axes to converge in float64."""
    return 8 if size > 4 else 5


def jacobi_axes(matrices: Tensor) -> Tensor:
    """Eigenvectors of symmetric ``(rows, n, n)``, and for odd n a column of zeros, by a fixed sequence.

    torch's own solvers make the host wait for a GPU.
    """
    size = matrices.shape[-1]
    half = (size + 1) // 2
    matrices = torch.nn.functional.pad(matrices, (0, size % 2, 0, size % 2))
    axes = torch.eye(size, 2 * half, dtype=matrices.dtype, device=matrices.device)
    for _ in range(jacobi_sweeps(size) * (2 * half - 1)):
        first, second = matrices.diagonal(0, 1, 2).chunk(2, -1)
        angles = (2 * matrices.diagonal(half, 1, 2) / (second - first)).atan().nan_to_num(0.0)[:, None] / 2
        cos, sin = angles.cos(), angles.sin()
        matrices, axes = _turned(_turned(matrices, cos, sin).mT, cos, sin), _turned(axes, cos, sin)
    return axes


def eigenvalues(matrices: Tensor) -> Tensor:
    """Of symmetric ``(rows, n, n)``, in no order. Their gradient is finite where they coincide too."""
    if matrices.device.type == "cpu":
        return torch.linalg.eigvalsh(matrices)
    axes = jacobi_axes(matrices.detach())
    return (matrices[..., None] * axes[:, :, None] * axes[:, None]).sum((1, 2))
