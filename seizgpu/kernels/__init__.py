"""The counting primitives, as ``torch.ops.seizgpu`` operators. Internal: use `seizgpu.functional`.

Each primitive takes contiguous ``(rows, time)`` input and a backend name. `torch_backend` defines
them; the other backends give the same counts.
"""

from seizgpu.kernels import operators as ops
from seizgpu.kernels.dispatch import (
    BACKENDS,
    SWEEP_STEP,
    TritonWarning,
    backend_for,
    check_backend,
    suits_sweeps,
    triton_fault,
)
from seizgpu.kernels.gradients import (
    cross_log_similarity,
    log_similarity,
    soft_ordinal_histogram,
    standardised,
    summarise,
)
from seizgpu.kernels.maths import boxes_of, constant, lagged, one_sided_power, pair_budget, quotient, root
from seizgpu.kernels.torch_summaries import Scales
from seizgpu.kernels.transforms import is_plain_memory, is_transformed, needs_definition, wants_gradient

__all__ = [
    "BACKENDS",
    "SWEEP_STEP",
    "Scales",
    "TritonWarning",
    "backend_for",
    "boxes_of",
    "check_backend",
    "constant",
    "cross_log_similarity",
    "is_plain_memory",
    "is_transformed",
    "lagged",
    "log_similarity",
    "needs_definition",
    "one_sided_power",
    "ops",
    "pair_budget",
    "quotient",
    "root",
    "soft_ordinal_histogram",
    "standardised",
    "suits_sweeps",
    "summarise",
    "triton_fault",
    "wants_gradient",
]
