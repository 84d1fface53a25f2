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
from seizgpu.kernels.gradients import log_similarity, soft_ordinal_histogram, standardised
from seizgpu.kernels.maths import (
    boxes_of,
    constant,
    eigenvalues,
    lagged,
    log_log_slope,
    one_sided_power,
    quotient,
    root,
)
from seizgpu.kernels.operators import ops, summarise
from seizgpu.kernels.transforms import is_in_dispatch_mode, is_transformed, needs_definition, wants_gradient

__all__ = [
    "BACKENDS",
    "TritonWarning",
    "backend_for",
    "boxes_of",
    "check_backend",
    "constant",
    "eigenvalues",
    "is_in_dispatch_mode",
    "is_transformed",
    "lagged",
    "log_log_slope",
    "log_similarity",
    "needs_definition",
    "one_sided_power",
    "ops",
    "quotient",
    "root",
    "soft_ordinal_histogram",
    "standardised",
    "summarise",
    "sums_in_one_pass",
    "triton_fault",
    "walks_sorted_rows",
    "wants_gradient",
]
