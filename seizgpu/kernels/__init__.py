"""The counting primitives, as ``torch.ops.seizgpu`` operators. Internal: use `seizgpu.functional`.

Each primitive takes contiguous ``(rows, time)`` input and a backend name. `torch_backend` defines
them; the other backends give the same counts.
"""

from seizgpu.kernels.dispatch import (
    BACKENDS,
    TritonWarning,
    backend_for,
    check_backend,
    triton_fault,
    walks_sorted_rows,
)
from seizgpu.kernels.operators import ops

__all__ = [
    "BACKENDS",
    "TritonWarning",
    "backend_for",
    "check_backend",
    "ops",
    "triton_fault",
    "walks_sorted_rows",
]
