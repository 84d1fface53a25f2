"""How many cores this process may use, and how its threads wait."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")

# Called when a float64 kernel is about to be compiled, by a program that has a use for its other cores.
when_compiling: list[Callable[[], None]] = []


def _quotas() -> Iterator[float]:
    """The cores that each control group around this process allows, in version 2 or 1."""
    with suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "cpu" not in controllers.split(","):
                continue
            names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
            own = Path(group.lstrip("/"))
            for folder in (_CGROUPS / controllers / part for part in (own, *own.parents)):
                # No limit is "max" or -1.
                with suppress(OSError, ValueError):
                    quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                    yield quota / period if quota > 0 else math.inf


def usable_cores() -> int:
    """The least of what the affinity mask, the control groups and Slurm allow."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    slurm = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE") or ""
    return max(1, math.ceil(min([*limits, *_quotas(), int(slurm) if slurm.isdigit() else math.inf])))


def share_cores() -> None:
    """Keep a command's threads within its cores, and from spinning on those that another job needs.

    The libraries read these variables when they are loaded. What the user has set stands.
    """
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    os.environ.setdefault("KMP_BLOCKTIME", "0")
    # With the whole machine, torch's own choice is better: one thread for each physical core.
    if (cores := usable_cores()) < (os.cpu_count() or 1):
        os.environ.setdefault("OMP_NUM_THREADS", str(cores))
