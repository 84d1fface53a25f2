"""Compiles the default set's CPU kernels on a spare core, in the first run.

The command compiles kernels in the order in which it needs them, and a second process takes them from the
other end. They need no word between them, since Numba looks in its cache before it compiles each one.
"""

import atexit
import subprocess
import sys
from contextlib import suppress
from functools import cache

from seizgpu._cores import usable_cores


def _stop(helper: "subprocess.Popen[bytes]") -> None:
    helper.kill()
    helper.wait()


@cache
def begin() -> None:
    """Start the second process, once."""
    if usable_cores() > 1:
        quiet = subprocess.DEVNULL
        with suppress(OSError):
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__], stdin=quiet, stdout=quiet, stderr=quiet
            )
            atexit.register(_stop, helper)


def _compile() -> None:
    import gc

    gc.disable()
    import torch

    from seizgpu import functional

    rows = torch.randn(1, 1280, dtype=torch.float64)
    for name in reversed(functional.DEFAULT_FEATURES):
        getattr(functional, name)(rows)


if __name__ == "__main__":
    _compile()
