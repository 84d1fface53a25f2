"""Spreads a kernel's rows over ``torch.get_num_threads()`` threads.

Kernels release the GIL and run on plain Python threads. Numba's own parallel layers are avoided
because they abort or hang in a process forked after their first use, as DataLoader workers are.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np
import torch

# Nanoseconds of work that repay waking another thread.
_LEAST_TASK = 150_000
_TASKS_PER_THREAD = 16


@cache
def _pool(process: int, helpers: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child inherits its parent's pool, but not the threads."""
    return ThreadPoolExecutor(helpers, thread_name_prefix="seizgpu")


def over_rows(
    kernel: Callable[..., None], inputs: Sequence[np.ndarray], out: np.ndarray, *options: Any, cost: int
) -> np.ndarray:
    """Fill `out` by ``kernel(*inputs, out, *options)``; `cost` is rough nanoseconds per row."""
    most_tasks = min(len(out), len(out) * cost // _LEAST_TASK)
    if most_tasks > 1 and (threads := torch.get_num_threads()) > 1:
        _in_parallel(kernel, [*inputs, out], options, min(most_tasks, threads * _TASKS_PER_THREAD), threads)
    else:
        kernel(*inputs, out, *options)
    return out


def _in_parallel(
    kernel: Callable[..., None], arrays: list[np.ndarray], options: Sequence[Any], tasks: int, threads: int
) -> None:
    rows = len(arrays[0])
    pending = iter(range(tasks))

    def drain() -> None:
        for task in pending:
            part = slice(rows * task // tasks, rows * (task + 1) // tasks)
            kernel(*(array[part] for array in arrays), *options)

    helpers = [_pool(os.getpid(), threads - 1).submit(drain) for _ in range(min(threads, tasks) - 1)]
    drain()
    for helper in helpers:
        if not helper.cancel():
            helper.result()


def as_defined(
    definition: Callable[..., torch.Tensor], inputs: list[np.ndarray], *options: Any
) -> np.ndarray:
    """Run a primitive's definition instead, for options that no kernel covers."""
    return definition(*map(torch.from_numpy, inputs), *options).numpy()
