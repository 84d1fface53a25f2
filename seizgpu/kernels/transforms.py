"""What our operators need in order to work under autograd, ``torch.vmap`` and ``torch.func.grad``."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import torch
from torch import Tensor

# torch has no public way to ask either of the next two questions.


def is_transformed() -> bool:
    """Whether a function transform, such as vmap, is active in this thread."""
    return torch._C._are_functorch_transforms_active()  # noqa: SLF001


def is_in_dispatch_mode() -> bool:
    """Whether something, such as a counter of operations, watches the operations of this thread."""
    return torch._C._len_torch_dispatch_stack() > 0  # noqa: SLF001


def is_plain_memory(x: Tensor) -> bool:
    """Whether `x` is on the CPU and free of autograd and tracing, whose state is this thread's alone."""
    if torch.compiler.is_compiling() or type(x) is not Tensor or not x.is_cpu:
        return False
    return not (x.requires_grad or is_transformed() or is_in_dispatch_mode() or torch.jit.is_tracing())


def needs_definition(x: Tensor) -> bool:
    """Whether a derivative may be taken through `x` by other means than autograd's backward pass.

    Those cannot use the gradient that is registered with an operator. Inside vmap, a tensor does not even say
    whether it requires a gradient.
    """
    if type(x) is np.ndarray:
        return False
    return is_transformed() or torch.autograd.forward_ad.unpack_dual(x).tangent is not None


def wants_gradient(x: Tensor) -> bool:
    """Whether a derivative may be taken through `x`."""
    if type(x) is np.ndarray:
        return False
    return (x.requires_grad and torch.is_grad_enabled()) or needs_definition(x)


def vmap_over_rows(operator: Callable[..., Any], shared: Collection[int]) -> Callable[..., Any]:
    """The vmap rule of an operator whose tensors begin with the rows. It joins the batch to the rows.

    The arguments at the `shared` places hold for all rows, and are left as they are.
    """

    def rule(info: Any, batch_axes: tuple[int | None, ...], *arguments: Any) -> tuple[Any, Any]:
        joined = []
        n_rows = 0
        for place, (argument, axis) in enumerate(zip(arguments, batch_axes, strict=True)):
            if isinstance(argument, Tensor) and place not in shared:
                if axis is None:
                    argument = argument.expand(info.batch_size, *argument.shape)
                else:
                    argument = argument.movedim(axis, 0)
                n_rows = argument.shape[1]
                argument = argument.flatten(0, 1)
            joined.append(argument)
        result = operator(*joined)
        shape = (info.batch_size, n_rows)
        if isinstance(result, Tensor):
            return result.unflatten(0, shape), 0
        return tuple(part.unflatten(0, shape) for part in result), (0,) * len(result)

    return rule
