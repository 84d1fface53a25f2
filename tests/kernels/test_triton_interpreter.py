"""Runs the contract, oracle and kernel tests through Triton's interpreter, in a process of their own."""

import os
import subprocess
import sys

import pytest
import torch

from seizgpu.functional import permutation_entropy
from seizgpu.kernels import dispatch, torch_backend
from tests.helpers import INTERPRETING, ROOT, eeg_like

pytest.importorskip("triton")


@pytest.mark.skipif(INTERPRETING, reason="this is the inner run")
def test_in_the_interpreter():
    modules = ("functional/test_contract.py", "functional/test_oracles.py", "kernels/test_backends.py")
    files = [*(ROOT / "tests" / module for module in modules), __file__]
    command = [sys.executable, "-m", "pytest", "-q", "-k", "triton", "-p", "no:cacheprovider", *files]
    result = subprocess.run(
        command, env={**os.environ, "TRITON_INTERPRET": "1"}, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout[-4000:]
    assert " passed" in result.stdout


def calls(x):
    row = x.new_ones(len(x))
    return [
        ("ordinal_histogram", x, 3, 1),
        ("weighted_ordinal_histogram", x, 3, 1),
        ("amplitude_histogram", x, row * -50, row * 0, row / 10, 8),
        ("template_matches", x, None, row * 9, 2, 3, 1),
        ("least_distance", x, None, 2, 1),
        ("distance_histogram", x, None, row * 0, 2, 1, 99),
        ("lempel_ziv_phrases", x > 0),
        ("lempel_ziv_phrases", x.abs().int()),
    ]


if INTERPRETING:

    def test_first_use_check_accepts_every_kernel():
        for name, *inputs in calls(torch.tensor(eeg_like(1, 30))):
            torch.testing.assert_close(
                dispatch.run_checked(name, inputs), getattr(torch_backend, name)(*inputs)
            )
        assert list(dispatch._verdicts.values()) == [True] * 8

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
        monkeypatch.setattr(backend, "_INTERPRETED_OTHERS", 8)
        for name, *inputs in calls(torch.tensor(eeg_like(1, 150)).float())[3:6]:
            assert torch.equal(getattr(backend, name)(*inputs), getattr(torch_backend, name)(*inputs))

    def test_offsets_past_two_to_the_31(monkeypatch):
        """Number the programs as if 2**31 samples came before, and move each array back by as many rows."""
        from triton.runtime import interpreter

        backend, skipped = dispatch.load("triton"), 2**31 // 150 + 1
        launch, set_index, convert = (
            backend._launch,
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

        monkeypatch.setattr(backend, "_launch", late_launch)
        monkeypatch.setattr(interpreter, "_implicit_cvt", moved_back)
        monkeypatch.setattr(interpreter.interpreter_builder, "set_grid_idx", late_index)
        for name, *inputs in calls(torch.tensor(eeg_like(1, 150))):
            torch.testing.assert_close(getattr(backend, name)(*inputs), getattr(torch_backend, name)(*inputs))
