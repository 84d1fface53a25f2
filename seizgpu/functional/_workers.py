"""Gives each CPU thread whole blocks of rows.

Splitting every operation instead scales worse: after each, torch's OpenMP threads spin on the
cores that the next kernel needs.
"""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import torch
from torch import Tensor

from seizgpu.kernels import is_plain_memory


@cache
def pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Workers in which torch uses one thread. A forked child needs its own, hence `process`."""
    started = threading.Barrier(threads, timeout=60)

    def go_serial(_: int) -> None:
        torch.get_num_threads()  # A thread's first call adopts the default, which would undo the next line.
        torch.set_num_threads(1)
        started.wait()

    workers = ThreadPoolExecutor(threads, thread_name_prefix="seizgpu-block")
    list(workers.map(go_serial, range(threads)))
    # OpenMP keeps the count by thread, but the workers also changed the default for new threads.
    torch.set_num_threads(threads)
    return workers


def workers_for(x: Tensor) -> ThreadPoolExecutor | None:
    """The pool, if `x` can be handed to other threads."""
    threads = torch.get_num_threads()
    usable = threads > 1 and torch.backends.openmp.is_available() and is_plain_memory(x)
    return pool(os.getpid(), threads) if usable else None
