"""A stand-in for a GPU: its tensors hold real values, and refuse to mix with the CPU's as CUDA's do.

Importing this registers the device with torch for good, so only a process of its own does.
"""

from contextlib import contextmanager
from unittest import mock

import numpy as np
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only
from torch.utils.backend_registration import _setup_privateuseone_for_python_backend

from seizgpu import _devices

NAME = "standin"
_setup_privateuseone_for_python_backend(NAME)
# A parameter cannot take another tensor type's data in place.
torch.__future__.set_overwrite_module_params_on_conversion(True)
DEVICE, CPU = torch.device(NAME, 0), torch.device("cpu")
TRANSFERS = {"copy_", "_to_copy", "to"}
INDEXING = {"index", "index_put", "index_put_", "_index_put_impl_"}
MISSING_ON_MPS = ("linalg_eig", "linalg_pinv")
# The names of the operations that have run on the device.
operations = set()


class Resident(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, held):
        layout = {"strides": held.stride(), "storage_offset": held.storage_offset(), "dtype": held.dtype}
        tensor = torch.Tensor._make_wrapper_subclass(cls, held.shape, device=DEVICE, **layout)
        tensor.held = held
        return tensor

    @classmethod
    def __torch_dispatch__(cls, operator, types, args=(), kwargs=None):
        return run(operator, args, kwargs or {})

    def __repr__(self):
        return f"Resident({self.held})"

    def __format__(self, spec):
        return format(self.held, spec)

    def tolist(self):
        return self.held.tolist()

    def numpy(self, **_):
        raise TypeError(f"can't convert {DEVICE} device type tensor to numpy. Use Tensor.cpu() first.")


def run(operator, args, kwargs):
    name, target = operator.overloadpacket.__name__, kwargs.get("device")
    tensors = [leaf for leaf in tree_leaves((args, kwargs)) if torch.is_tensor(leaf)]
    visitors = [tensor for tensor in tensors if not isinstance(tensor, Resident)]
    if len(visitors) == len(tensors) and (target is None or target.type != NAME):
        return operator(*args, **kwargs)
    # CUDA lets the CPU supply scalars, and indices into a tensor of its own.
    mixed = not isinstance(args[0], Resident) if name in INDEXING else any(t.ndim for t in visitors)
    if mixed and name not in TRANSFERS and len(visitors) < len(tensors):
        raise RuntimeError(f"Expected all tensors to be on the same device, but {name} found two.")
    if any(word in name for word in MISSING_ON_MPS):
        raise NotImplementedError(f"{name} is not implemented for MPS.")
    operations.add(name)
    unwrapped = tree_map_only(
        torch.device, lambda _: CPU, tree_map_only(Resident, lambda t: t.held, (args, kwargs))
    )
    # A lazy conjugate's flag would be lost in the wrapper.
    result = (torch.conj_physical if name == "_conj" else operator)(*unwrapped[0], **unwrapped[1])
    if name.endswith("_") and operator._schema.is_mutable:
        reshaped = isinstance(args[0], Resident) and args[0].shape != args[0].held.shape
        return None if not operator._schema.returns else Resident(result) if reshaped else args[0]
    if target is not None and target.type == "cpu":
        return result
    return tree_map_only(torch.Tensor, Resident, result)


class Factories(TorchDispatchMode):
    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        return run(operator, args, kwargs or {})


class Literals(TorchFunctionMode):
    """torch builds tensors from Python values below the dispatcher, so those start on the CPU."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if function in (torch.tensor, torch.as_tensor) and str(kwargs.get("device")).startswith(NAME):
            return function(*args, **{**kwargs, "device": None}).to(DEVICE)
        if args and isinstance(args[0], Resident):
            if function is torch.Tensor.new_tensor:
                return args[0].held.new_tensor(*args[1:], **kwargs).to(DEVICE)
            if function is torch.Tensor.__getitem__:
                return function(args[0], tree_map_only(np.ndarray, torch.from_numpy, args[1]))
        return function(*args, **kwargs)


@contextmanager
def as_the_gpu():
    """Make device=auto the stand-in."""
    with (
        mock.patch.object(_devices, "usable_gpus", lambda: [DEVICE]),
        mock.patch.object(_devices, "DEVICE_TYPES", {*_devices.DEVICE_TYPES, NAME}),
        Literals(),
        Factories(),
    ):
        yield
