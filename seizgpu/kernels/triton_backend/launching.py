"""How kernels are launched, the sizes of their tiles, and the steps that several of them take."""

import threading
from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from seizgpu.kernels import torch_backend

# The samples that a program takes at a time, where it walks along a row.
ROW_BLOCK = 256
# The templates that a program owns, where it walks over pairs.
OWN = 128
# The interpreter pays for each operation, not for each element.
_INTERPRETED_OTHERS = 256
# It keeps its state in globals, and on the CPU blocks of rows go to several threads.
_INTERPRETER = threading.Lock()


def run_kernel(
    kernel: Any, programs: int, x: Tensor, /, *arguments: Any, warps: int, **constants: Any
) -> None:
    with torch.cuda.device(x.device) if x.is_cuda else _INTERPRETER:
        # A fused multiply-add rounds differently from torch's two steps, which could move a count.
        kernel[(programs,)](x, *arguments, **constants, num_warps=warps, enable_fp_fusion=False)


def launch(kernel: Any, programs: int, /, *arguments: Any, warps: int = 4, **constants: Any) -> None:
    """Run so many programs of a kernel, on the device of its first argument."""
    if programs:
        run_kernel(kernel, programs, *arguments, warps=warps, **constants)


def launch_by_row(kernel: Any, x: Tensor, /, *arguments: Any, **constants: Any) -> None:
    """Run a program for each row. The kernel gets the rows' length after the `arguments`."""
    launch(kernel, len(x), x, *arguments, x.shape[1], **constants, BLOCK=ROW_BLOCK)


def is_interpreted() -> bool:
    return bool(triton.knobs.runtime.interpret)


def pair_tile(x: Tensor, own: int = OWN) -> dict[str, int]:
    """One warp whose threads own several templates each, so that a load serves several pairs."""
    others = _INTERPRETED_OTHERS if is_interpreted() else 32 // x.element_size()
    return {"OWN": own, "OTHERS": others, "warps": 1}


def empty(x: Tensor, *shape: int, dtype: torch.dtype | None = None) -> Tensor:
    """A tensor with this shape for each row of `x`, and of its type unless another is given."""
    return x.new_empty((len(x), *shape), dtype=dtype)


def sort_order(x: Tensor, by_value: Tensor | None) -> Tensor:
    return torch_backend.sort_order(x) if by_value is None else by_value


@triton.jit
def own_row():
    """The row of a kernel that has one program for each."""
    return tl.program_id(0).to(tl.int64)


@triton.jit
def own_tile(tiles, SIZE: tl.constexpr):
    """The row of a kernel that has `tiles` programs for each, and where in it this program begins."""
    return (tl.program_id(0) // tiles).to(tl.int64), (tl.program_id(0) % tiles) * SIZE


@triton.jit
def is_finite(values):
    return tl.abs(values) < float("inf")


@triton.jit
def divided(a, b):
    """``a / b``, rounded as torch does it. Triton's own quotient of float32 is only approximate."""
    return tl.div_rn(a, b) if b.dtype == tl.float32 else a / b


@triton.jit
def extremes(row, count, BLOCK: tl.constexpr):
    """The least and the greatest of `count` samples, or NaN for both if any is not finite."""
    lows = tl.full([BLOCK], float("inf"), row.dtype.element_ty)
    highs = -lows
    for top in range(0, count, BLOCK):
        # A place past the end takes the last sample again.
        values = tl.load(row + tl.minimum(top + tl.arange(0, BLOCK), count - 1))
        lows = tl.minimum(lows, values)
        highs = tl.maximum(highs, tl.where(is_finite(values), values, float("inf")))
    low, high = tl.min(lows), tl.max(highs)
    return tl.where(is_finite(high), low, float("nan")), tl.where(is_finite(high), high, float("nan"))
