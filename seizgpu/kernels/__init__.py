"""The counting primitives, as ``torch.ops.seizgpu`` operators. Internal: use `seizgpu.functional`.

Each primitive takes contiguous ``(rows, time)`` input and a backend name. `torch_backend` defines
them; the other backends give the same counts.
"""

from seizgpu.kernels.dispatch import BACKENDS, check_backend, walks_sorted_rows
from seizgpu.kernels.operators import ops

__all__ = ["BACKENDS", "check_backend", "ops", "walks_sorted_rows"]
