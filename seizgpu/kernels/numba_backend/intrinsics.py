"""The JIT settings that all kernels share, and machine instructions that Numba does not expose.

Kernels index with unsigned integers in their hot loops: a signed index costs a test for negative
values, which also stops LLVM from vectorising.
"""

import atexit
import shutil
import tempfile
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import event

from seizgpu._compile_time import compile_time
from seizgpu._cores import when_compiling
from seizgpu._messages import logger


def _find_room_for_compiled_code() -> None:
    """Numba refuses to run where it can write neither beside the package nor in a home folder."""
    try:
        numba.njit(cache=True)(_find_room_for_compiled_code)
    except RuntimeError:
        folder = tempfile.mkdtemp(prefix="seizgpu-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        numba.config.CACHE_DIR = folder  # type: ignore[attr-defined]


_find_room_for_compiled_code()

Array = np.ndarray
# Adding a small integer to this number's bits adds it to its value.
UNIT_STEP = 1.5 * 2**52
UNIT_STEP_BITS = int(np.float64(UNIT_STEP).view(np.int64))
# Numba types this as a cast; to a type checker it stands for any integer.
unsigned: Any = np.uint64
_SHARED: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}
kernel: Any = numba.njit(cache=True, nogil=True, **_SHARED)
# Lets LLVM fuse multiplies with adds. Not for counting, where every backend must round alike.
fused_kernel: Any = numba.njit(cache=True, nogil=True, fastmath={"contract"}, **_SHARED)
# Free to add in any order, and so in vectors. The order depends on a row's length alone.
summing_kernel: Any = numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"}, **_SHARED)
# For what kernels alone call. It cannot allocate, and in return compiles without a wrapper or reference
# counts.
helper: Any = numba.njit(**{**_SHARED, "no_cpython_wrapper": True, "_nrt": False})
# Callers leave out an intrinsic's first parameter, which a type checker cannot know.
intrinsic: Any = extending.intrinsic
inline: Any = numba.njit(inline="always", error_model="numpy")


LANE_NUMBERS = np.arange(8, dtype=np.int32)


@inline
def fill(array: Array, value: float) -> None:
    """NumPy's own ways, such as ``zeros``, are each compiled anew for each type."""
    for i in range(len(array)):
        array[i] = value


@inline
def fetch(source: Array, target: Array) -> None:
    """Copy a row that is about to be read out of order, which from memory would be slow."""
    for i in range(len(source)):
        target[i] = source[i]


class _CompileNotice(event.Listener):
    def on_start(self, compilation: Any) -> None:
        compile_time.start()
        if str(compilation.data["dispatcher"].py_func.__module__).startswith("seizgpu"):
            logger.info("Compiling the CPU kernels. Later runs find them on disk.")
            if getattr(compilation.data["args"][0], "dtype", None) == numba.float64:
                for callback in when_compiling:
                    callback()

    def on_end(self, compilation: Any) -> None:
        compile_time.stop()


event.register("numba:compile", _CompileNotice())


@intrinsic
def leading_zeros(typing_context: Any, word: Any) -> Any:
    """Number of clear bits above the highest set one; the word's width for 0."""
    defined_at_zero = ir.Constant(ir.IntType(1), 0)
    return word(word), lambda context, builder, signature, args: builder.ctlz(args[0], defined_at_zero)


@intrinsic
def set_bits(typing_context: Any, word: Any) -> Any:
    """Number of set bits."""
    return word(word), lambda context, builder, signature, args: builder.ctpop(args[0])
