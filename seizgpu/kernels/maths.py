"""Small steps that stay on the device, and keep gradients finite."""

from collections.abc import Sequence
from functools import lru_cache

import torch
from torch import Tensor

from seizgpu.kernels.transforms import is_transformed

_JACOBI_SWEEPS = 8


@lru_cache(256)
def _kept(values: tuple[float, ...], dtype: torch.dtype, device: torch.device) -> Tensor:
    with torch.inference_mode(False):
        return torch.tensor(values, dtype=dtype, device=device)


def constant(values: Sequence[float], like: Tensor) -> Tensor:
    """`values` as a tensor that is kept on the device: a copy for each batch would make the host wait."""
    if torch.compiler.is_compiling() or type(like) is not Tensor or is_transformed():
        return torch.tensor(values, dtype=like.dtype, device=like.device)
    return _kept(tuple(values), like.dtype, like.device)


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
    bins = torch.arange(real.shape[-1], device=real.device)
    mirrored = (bins > 0) & (2 * bins < time)
    return torch.addcmul(real * real, imaginary, imaginary) * (mirrored.to(real.dtype) + 1)


def root(x: Tensor) -> Tensor:
    """The square root, and 0 for what is not positive."""
    return x.where(x > 0, 1.0).sqrt().where(x > 0, 0.0)


def quotient(a: Tensor, b: Tensor) -> Tensor:
    """``a / b``, and 0 where `b` is."""
    return (a / b.where(b != 0, 1.0)).where(b != 0, 0.0)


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


def jacobi_axes(matrices: Tensor) -> Tensor:
    """Eigenvectors of symmetric ``(rows, n, n)``, and for odd n a column of zeros, by a fixed sequence.

    torch's own solvers make the host wait for a GPU.
    """
    size = matrices.shape[-1]
    half = (size + 1) // 2
    matrices = torch.nn.functional.pad(matrices, (0, size % 2, 0, size % 2))
    axes = torch.eye(size, 2 * half, dtype=matrices.dtype, device=matrices.device)
    for _ in range((_JACOBI_SWEEPS if size > 4 else 5) * (2 * half - 1)):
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
