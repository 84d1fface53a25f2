"""Choosing a device and a backend."""

import numpy as np
import pytest
import torch

from seizgpu import _devices
from seizgpu.nn import Engine, FeatureExtractor, _engine, _placement
from tests.helpers import eeg_like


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


@pytest.mark.parametrize(("dtype", "expected"), [("auto", "float64"), ("float32", "float32")])
def test_the_cpu_keeps_its_own_precision_when_it_beats_a_gpu(monkeypatch, dtype, expected):
    monkeypatch.setattr(_engine, "resolve_device", torch.device)
    monkeypatch.setattr(_engine, "place", lambda *_: (torch.device("cpu"), "numba"))
    assert Engine(FeatureExtractor(), ["cuda:0", "cuda:1"], dtype).dtype_name == expected


def test_the_engine_stages_a_bounded_amount(monkeypatch):
    engine, x, sizes = Engine(FeatureExtractor(["line_length"]), "cpu", "float32"), eeg_like(50, 4, 64), []
    engine.batch_samples, buffer = 640, engine._lanes[0].transfers.buffer
    monkeypatch.setattr(
        engine._lanes[0].transfers, "buffer", lambda *a: sizes.append(np.prod(a[0])) or buffer(*a)
    )
    np.testing.assert_allclose(engine(x)[..., 0], np.abs(np.diff(x)).sum(-1), rtol=1e-5)
    assert max(sizes) <= 2 * 640


def test_auto_takes_every_gpu_unless_the_process_has_its_own(monkeypatch):
    gpus = [torch.device("cuda", index) for index in range(3)]
    monkeypatch.setattr(_devices, "usable_gpus", lambda: gpus)
    assert (_devices.devices_for("auto"), _devices.devices_for("cpu")) == (gpus, [torch.device("cpu")])
    monkeypatch.setenv("LOCAL_RANK", "0")
    assert _devices.devices_for("auto") == gpus[:1]
