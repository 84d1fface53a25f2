"""A histogram that one warp counts by atomic adds in shared memory.

`tl.histogram` takes a ballot for each bit of a bin's number, and Triton has no words for shared memory. So
one `tl.histogram` of nothing makes it set the memory aside, and PTX instructions borrow it. The code between
`clear` and `read` must need no shared memory of its own.
"""

import torch
import triton
import triton.language as tl
from packaging.version import Version

from seizgpu.kernels.triton_backend.launching import is_interpreted

# From 3.8 on, `tl.histogram` uses shared memory's atomics by itself.
_HISTOGRAMS_BY_BALLOT = Version(triton.__version__).release < (3, 8)
# Takes a position, the last bin, the histogram's address and what to add. The conversion clamps at 0.
_COUNT = "min.u32 $0, $0, $2; mad.lo.u32 $0, $0, 4, $3; red.shared.add.u32 [$0], $4;"
_COUNT_FLOAT32 = tl.constexpr("cvt.rzi.u32.f32 $0, $1; " + _COUNT)
_COUNT_FLOAT64 = tl.constexpr("cvt.rzi.u32.f64 $0, $1; " + _COUNT)


def is_worth_borrowing() -> bool:
    """Neither ROCm nor the interpreter understands PTX."""
    return _HISTOGRAMS_BY_BALLOT and torch.version.hip is None and not is_interpreted()


@triton.jit
def _start():
    return tl.inline_asm_elementwise("mov.u32 $0, global_smem;", "=r", [], tl.int32, True, 1)


@triton.jit
def _at(INSTRUCTION: tl.constexpr, slots, values):
    """$0 is the instruction's result, $1 the address, and $2 a value."""
    return tl.inline_asm_elementwise(
        INSTRUCTION, "=r,r,r", [_start() + 4 * slots, values], tl.int32, False, 1
    )


@triton.jit
def clear(positive, BINS: tl.constexpr):
    """`positive` is any positive number that the compiler does not know, or it would see that none counts."""
    lanes = tl.arange(0, 32)
    zeros = tl.histogram(lanes, BINS, mask=lanes > positive + 32)
    tl.debug_barrier()
    _at("st.shared.b32 [$1], $2;", tl.arange(0, BINS), zeros)
    tl.debug_barrier()


@triton.jit
def count(slots, counted):
    _at("red.shared.add.u32 [$1], $2;", slots, counted.to(tl.int32))


@triton.jit
def count_positions(positions, counted, bins):
    """Count floats by their whole part, clamped to the bins."""
    operands = [positions, bins - 1, _start(), counted.to(tl.int32)]
    if positions.dtype == tl.float32:
        tl.inline_asm_elementwise(_COUNT_FLOAT32, "=r,f,r,r,r", operands, tl.int32, False, 1)
    else:
        tl.inline_asm_elementwise(_COUNT_FLOAT64, "=r,d,r,r,r", operands, tl.int32, False, 1)


@triton.jit
def read(BINS: tl.constexpr):
    slots = tl.arange(0, BINS)
    tl.debug_barrier()
    counts = _at("ld.shared.b32 $0, [$1];", slots, slots)
    tl.debug_barrier()
    return counts
