"""Runs the oracle and kernel tests through Triton's interpreter, in a process of their own."""

import inspect
import os
import subprocess
import sys
from functools import cache

import pytest
import torch

from seizgpu.functional import BETWEEN_CHANNELS, permutation_entropy
from seizgpu.kernels import dispatch, torch_backend
from seizgpu.nn import FeatureExtractor
from tests.helpers import INTERPRETING, ROOT, eeg_like, quantised
from tests.kernels.calls import primitive_calls

pytest.importorskip("triton")


def spare_the_interpreter_its_searches():
    """At each call of a helper, it searches Triton's modules for their built-ins.

    That is half of its time.
    """
    from triton.language.core import is_builtin
    from triton.runtime import interpreter

    @cache
    def names_in(module):
        return [name for name, member in inspect.getmembers(module) if is_builtin(member)]

    def patch_builtins(module, builder, scope):
        for name in names_in(module):
            if is_builtin(member := getattr(module, name)):
                interpreter._patch_attr(module, name, member, builder, scope)

    interpreter._patch_builtin = patch_builtins


@pytest.mark.skipif(INTERPRETING, reason="this is the inner run")
def test_in_the_interpreter():
    modules = ("functional/test_oracles.py", "kernels/test_backends.py")
    files = [*(ROOT / "tests" / module for module in modules), __file__]
    command = [sys.executable, "-m", "pytest", "-q", "-k", "triton", "-p", "no:cacheprovider", *files]
    result = subprocess.run(
        command, env={**os.environ, "TRITON_INTERPRET": "1"}, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout[-4000:]
    assert " passed" in result.stdout


def calls(x):
    """A call of each primitive that has a Triton kernel."""
    with_kernel = dispatch.load("triton").__all__
    return [(name, *inputs) for name, inputs in primitive_calls(x).items() if name in with_kernel]


if INTERPRETING:
    spare_the_interpreter_its_searches()

    def test_first_use_check_accepts_every_kernel():
        for name, *inputs in calls(torch.tensor(eeg_like(1, 30) / 30)):
            torch.testing.assert_close(
                dispatch.run_checked(name, inputs), getattr(torch_backend, name)(*inputs)
            )
        assert list(dispatch._verdicts.values()) == [True] * len(dispatch.load("triton").__all__)

    @pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float32, 1e-4), (torch.float64, 1e-7)])
    def test_every_feature_keeps_the_contract(dtype, tolerance):
        """The torch backend keeps it, so on each kind of row that it names the values must be torch's."""
        x = torch.tensor(quantised(7, 64), dtype=dtype)
        x[1] = 0.1
        x[2] = x[2] * 1e-25
        x[3] = (x[3] + 500) * 1e15
        x[4, 0], x[5, -1], x[6, 30] = torch.nan, torch.inf, -torch.inf
        features = ["all", *BETWEEN_CHANNELS, {"permutation_entropy_lags": {"delays": [1, 9]}}]
        ours, expected = (
            FeatureExtractor(features, sfreq=100, backend=each)(x) for each in ("triton", "torch")
        )
        torch.testing.assert_close(ours, expected, rtol=tolerance, atol=tolerance, equal_nan=True)

    def test_on_several_threads():
        x, threads = eeg_like(4, 60), torch.get_num_threads()
        torch.set_num_threads(2)
        try:
            # So many patterns that each thread gets a block.
            values = permutation_entropy(x, order=8, backend="triton")
        finally:
            torch.set_num_threads(threads)
        torch.testing.assert_close(values, permutation_entropy(x, order=8, backend="torch"))

    def test_tiles_as_launched_on_a_gpu(monkeypatch):
        backend = dispatch.load("triton")
        monkeypatch.setattr(backend.launching, "_INTERPRETED_OTHERS", 8)
        of_pairs = {
            "template_matches",
            "sample_pairs",
            "range_pairs",
            "least_distance",
            "distance_histogram",
            "cross_matches",
        }
        for name, *inputs in calls(torch.tensor(eeg_like(1, 150) / 30).float()):
            if name in of_pairs:
                torch.testing.assert_close(
                    getattr(backend, name)(*inputs), getattr(torch_backend, name)(*inputs)
                )

    def test_offsets_past_two_to_the_31(monkeypatch):
        """Number the programs as if 2**31 samples came before, and move each array back by as many rows."""
        from triton.runtime import interpreter

        backend, skipped = dispatch.load("triton"), 2**31 // 150 + 1
        launch, set_index, convert = (
            backend.launching.run_kernel,
            interpreter.interpreter_builder.set_grid_idx,
            interpreter._implicit_cvt,
        )
        first_program = 0

        def late_launch(kernel, programs, *arguments, **constants):
            nonlocal first_program
            first_program = skipped * programs
            launch(kernel, programs, *arguments, **constants)

        def moved_back(argument):
            converted = convert(argument)
            if torch.is_tensor(argument):
                converted.handle.data[:] = (argument.data_ptr() - skipped * argument.nbytes) % 2**64
            return converted

        def late_index(program, *_):
            interpreter.interpreter_builder.grid_dim = (2**31 - 1, 1, 1)
            set_index(first_program + program, 0, 0)

        monkeypatch.setattr(backend.launching, "run_kernel", late_launch)
        monkeypatch.setattr(interpreter, "_implicit_cvt", moved_back)
        monkeypatch.setattr(interpreter.interpreter_builder, "set_grid_idx", late_index)
        # These have tensors without rows, or several rows for a program.
        others = ("entropy", "soft_ordinal_histogram", "fluctuation_exponent", "turning_intervals")
        for name, *inputs in calls(torch.tensor(eeg_like(1, 150) / 30)):
            if name.endswith(others) or name.startswith(("cross", "symbol_information")):
                continue
            torch.testing.assert_close(getattr(backend, name)(*inputs), getattr(torch_backend, name)(*inputs))
