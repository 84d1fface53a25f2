"""Choosing a device and a backend, and moving between machines."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

from seizgpu import _devices
from seizgpu.models import Predictor, load_checkpoint
from seizgpu.nn import Engine, FeatureExtractor, _placement
from tests.helpers import eeg_like, small_edf

ROOT = Path(__file__).parents[1]
FORMATS = ROOT / "tests/formats/checkpoint-1"


@pytest.mark.parametrize(
    ("capabilities", "expected", "cure"),
    [
        ([(6, 1)], "cpu", "an older CUDA"),
        ([(6, 1), (8, 9)], "cuda:1", "an older CUDA"),
        ([(8, 6)], "cuda:0", None),
        ([(10, 0)], "cpu", "a newer CUDA"),
        ([(13, 0)], "cuda:0", None),
    ],
)
def test_auto_passes_over_a_gpu_without_kernels(monkeypatch, recwarn, capabilities, expected, cure):
    for name, function in {
        "is_available": lambda: True,
        "device_count": lambda: len(capabilities),
        "get_device_capability": capabilities.__getitem__,
        "get_device_name": lambda index: "Card",
        "get_arch_list": lambda: ["sm_75", "sm_80", "sm_90a", "compute_120"],
    }.items():
        monkeypatch.setattr(torch.cuda, name, function)
    _devices._warn_once.cache_clear()
    assert [str(_devices.resolve_device("auto")) for _ in range(2)] == [expected] * 2
    assert [cure in str(warning.message) for warning in recwarn] == [True] * bool(cure)
    if cure:
        with pytest.raises(ValueError, match="no kernels for Card"):
            _devices.resolve_device("cuda")


@pytest.mark.parametrize(("slow", "winner"), [(0, "numba"), (1, "torch")])
def test_without_triton_the_faster_backend_is_taken_and_named_once(monkeypatch, recwarn, slow, winner):
    times = iter([3.0, 1.0][:: 1 - 2 * slow])
    monkeypatch.setattr(_placement, "_choices", {})
    monkeypatch.setattr(_placement, "backend_for", lambda backend, device: "triton")
    monkeypatch.setattr(_placement, "triton_fault", lambda device: "No compiler.")
    monkeypatch.setattr(_placement, "_seconds", lambda *_: next(times))
    assert [Engine(FeatureExtractor(), "cpu").backend for _ in range(2)] == [winner] * 2
    (warning,) = recwarn
    assert f"No compiler. Features are computed by {winner} on cpu, which was 3.0" in str(warning.message)


def test_the_engine_stages_a_bounded_amount(monkeypatch):
    engine, x, sizes = Engine(FeatureExtractor(["line_length"]), "cpu", "float32"), eeg_like(50, 4, 64), []
    engine.batch_samples, buffer = 640, engine._lanes[0].buffer
    monkeypatch.setattr(engine._lanes[0], "buffer", lambda *a: sizes.append(np.prod(a[0])) or buffer(*a))
    np.testing.assert_allclose(engine(x)[..., 0], np.abs(np.diff(x)).sum(-1), rtol=1e-5)
    assert max(sizes) <= 2 * 640


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("name", ["lda", "pnn", "knn", "svm", "mlp", "hybrid"])
def test_a_checkpoint_of_any_precision_loads(tmp_path, name, dtype):
    checkpoint = torch.load(FORMATS / f"{name}.ckpt", weights_only=True)
    for key, value in checkpoint["state_dict"].items():
        checkpoint["state_dict"][key] = value.to(dtype) if value.is_floating_point() else value
    torch.save(checkpoint, tmp_path / "model.ckpt")
    np.testing.assert_allclose(
        load_checkpoint(tmp_path).predict_proba(np.load(FORMATS / "windows.npy")),
        json.loads((FORMATS / "probabilities.json").read_text())[name],
        atol=1e-3,
    )


def test_a_failed_detection_leaves_earlier_results(cli, monkeypatch):
    def results():
        return {path: path.read_bytes() for path in Path("runs/detect").rglob("*.*")}

    for seed, name in enumerate("ab"):
        small_edf(Path(f"eeg/{name}.edf"), seed=seed)
    command = ["detect", f"checkpoint={FORMATS / 'lda.ckpt'}", "data.path=eeg", "channels=all"]
    assert cli(*command, "threshold=0")[0] == 0
    before, calls, predict = results(), [], Predictor._probabilities

    def second_call_fails(*arguments):
        calls.append(1)
        if len(calls) == 2:
            raise RuntimeError("device-side assert")
        return predict(*arguments)

    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="device-side"):
        patch.setattr(Predictor, "_probabilities", second_call_fails)
        cli(*command, "threshold=1")
    assert results() == before
    Path("eeg/b.edf").write_text("damaged")
    status, _, error = cli(*command, "threshold=1")
    assert (status, "earlier run" in error) == (1, True)
    assert results()[Path("runs/detect/b_events.tsv")] == before[Path("runs/detect/b_events.tsv")]


@pytest.mark.parametrize(("version", "word"), [((3, 10), "old"), ((3, 14), "new"), ((3, 12), None)])
def test_an_unsupported_python_is_named(version, word):
    code = f"import runpy, sys; sys.version_info = {version}; runpy.run_path('scripts/check_python.py')"
    result = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert (result.returncode, f"too {word}" in result.stderr) == (bool(word), bool(word))
