"""What the command imports, compiles and sets before it works."""

import json
import os
import subprocess
import sys
from functools import cache

import numba
import numpy as np

from seizgpu.cli import _head_start
from seizgpu.kernels.numba_backend import intrinsics
from tests.helpers import small_edf


def test_the_command_keeps_to_slurm_and_imports_little(tmp_path):
    code = (
        "import json, os, sys; from seizgpu.cli import main; main(); "
        "print(json.dumps([os.environ['OMP_WAIT_POLICY'], *sys.modules]))"
    )
    variables = {key: value for key, value in os.environ.items() if not key.startswith(("OMP_", "MKL_"))}
    command = ["featurize", f"data.path={small_edf(tmp_path / 'a.edf')}", "device=cpu"]
    output = subprocess.check_output(
        [sys.executable, "-c", code, *command],
        env={**variables, "SLURM_CPUS_PER_TASK": "1"},
        cwd=tmp_path,
        text=True,
    )
    policy, *modules = json.loads(output.splitlines()[-1])
    assert ("the CPU (1 thread)" in output, policy) == (True, "PASSIVE")
    slow = {"pandas", "mne", "lightning", "sklearn", "ptwt", "matplotlib", "scipy.signal", "pyarrow.compute"}
    assert not slow & set(modules)


def test_the_first_compilation_starts_one_helper(monkeypatch):
    started, kernel = [], lambda x: x[0]
    monkeypatch.setattr(_head_start.subprocess, "Popen", lambda command, **_: started.append(command))
    monkeypatch.setattr(_head_start.atexit, "register", lambda *_: None)
    monkeypatch.setattr(_head_start, "usable_cores", lambda: 2)
    monkeypatch.setattr(intrinsics, "when_compiling", [cache(_head_start.begin.__wrapped__)])
    kernel.__module__ = "seizgpu.kernels"
    for dtype, helpers in ((np.float32, 0), (np.float64, 1), (np.float64, 1)):
        numba.njit(kernel)(np.zeros(1, dtype))
        assert len(started) == helpers
    # What it compiles is what a run asks for.
    code = f"""if True:
        import gc, runpy, numba, numpy, seizgpu.nn
        def count():
            kernels = (each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher)
            return sum(len(kernel.signatures) for kernel in kernels)
        runpy.run_module({started[0][-1]!r}, run_name="__main__")
        before = count()
        seizgpu.nn.FeatureExtractor()(numpy.random.rand(2, 1280))
        assert count() == before > 10"""
    monkeypatch.undo()
    subprocess.run([sys.executable, "-c", code], check=True)
