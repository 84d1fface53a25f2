"""The counting primitives, as ``torch.ops.seizgpu`` operators. Internal: use `seizgpu.functional`.

Each primitive takes contiguous ``(rows, time)`` input and a backend name. `torch_backend` defines
them; the other backends give the same counts.
"""

from seizgpu.kernels.dispatch import (
    BACKENDS,
    TritonWarning,
    backend_for,
    check_backend,
    sums_in_one_pass,
    triton_fault,
    walks_sorted_rows,
)
from seizgpu.kernels.maths import constant, eigenvalues, log_log_slope, quotient, root
from seizgpu.kernels.operators import ops, summarise

__all__ = [
    "BACKENDS",
    "TritonWarning",
    "backend_for",
    "check_backend",
    "constant",
    "eigenvalues",
    "log_log_slope",
    "ops",
    "quotient",
    "root",
    "summarise",
    "sums_in_one_pass",
    "triton_fault",
    "walks_sorted_rows",
]
