"""What Triton compiles: its use of a GPU, and its PTX executed on the CPU with real barriers and bounds."""

import re

import pytest
import torch

from seizgpu.functional import BETWEEN_CHANNELS, cross_fuzzy_entropy, fuzzy_entropy
from seizgpu.nn import FeatureExtractor
from tests.helpers import eeg_like, quantised

cubins = pytest.importorskip("benchmarks.cubins")
traffic = pytest.importorskip("benchmarks.traffic")
executing_ptx = cubins.executing_ptx


OTHER_OPTIONS = {
    "permutation_entropy": {"order": 7},
    "fifth": {"feature": "permutation_entropy", "order": 5, "delay": 3},
    "weighted_permutation_entropy": {"order": 5},
    "sample_entropy": {"order": 1, "delay": 2},
    "approximate_entropy": {"order": 3, "r": 0.5},
    "distribution_entropy": {"order": 3, "bins": 5000},
    "lempel_ziv_complexity": {"bin_width": 2.0},
    "euclidean": {"feature": "sample_entropy", "metric": "euclidean"},
    "renyi_entropy": {"alpha": 0.5},
}


def rows(dtype, time=150):
    x = torch.tensor(quantised(3, time), dtype=dtype)
    x[1] = torch.arange(time) % 2
    x[2, time // 2] = torch.nan
    return x


def assert_equals_torch(x, features=None, **tolerances):
    ours, expected = (FeatureExtractor(features, sfreq=256, backend=each)(x) for each in ("triton", "torch"))
    torch.testing.assert_close(ours, expected, equal_nan=True, **tolerances)


def each_kernel_once(launches):
    return {(launch.kernel, str(launch.constants)): launch for launch in launches}.values()


def every_launch():
    x = torch.randn(2, 1280)
    extractors = FeatureExtractor(["all", *BETWEEN_CHANNELS], sfreq=256), FeatureExtractor(OTHER_OPTIONS)
    return each_kernel_once(launch for each in extractors for launch in cubins.launches(each, x))


@pytest.mark.parametrize(
    ("architecture", "dtype", "reverse"),
    [
        (75, torch.float32, False),
        (90, torch.float64, True),
    ],
)
def test_default_set(architecture, dtype, reverse):
    with executing_ptx(architecture, reverse=reverse) as executed:
        assert_equals_torch(rows(dtype))
        assert_equals_torch(rows(dtype, 5))
    assert {"matches", "distance_histogram", "phrases"} < set(executed)
    for launch in cubins.launches(FeatureExtractor(), torch.randn(2, 1280, dtype=dtype)):
        usage = cubins.compile_launch(launch, architecture)
        assert (usage.spilled_bytes, usage.shared_bytes <= 48 * 1024) == (0, True), launch.kernel.__name__


def test_the_other_features():
    names = list(FeatureExtractor("all").settings["features"])[11:]
    names.remove("fuzzy_entropy")
    with executing_ptx(80, reverse=True):
        assert_equals_torch(rows(torch.float32, 70), names, rtol=1e-4, atol=1e-5)


def test_the_features_between_channels():
    with executing_ptx(80) as executed:
        assert_equals_torch(rows(torch.float32, 70), list(BETWEEN_CHANNELS), rtol=1e-4, atol=1e-5)
    assert {"cross_matches", "cross_similarity", "information"} < set(executed)


def test_every_kernel_fits_in_shared_memory():
    assert max(cubins.compiled_for(launch, 80).metadata.shared for launch in every_launch()) <= 48 * 1024


def test_every_kernel_compiles_for_rocm(monkeypatch):
    monkeypatch.setattr(torch.version, "hip", "7.0")
    for launch in every_launch():
        assert cubins.compiled_for(launch, "gfx942").asm["hsaco"]


def test_launches_and_memory_do_not_grow_with_the_pairs():
    short, long = (cubins.launches(FeatureExtractor(), torch.randn(1, time)) for time in (64, 40_000))
    assert [(each.kernel, each.constants) for each in short] == [
        (each.kernel, each.constants) for each in long
    ]
    tensors = [value for launch in long for value in launch.arguments if torch.is_tensor(value)]
    assert max(tensor.numel() for tensor in tensors) <= 4 * 40_000


@pytest.mark.parametrize(
    ("name", "most_launches", "most_bytes"),
    [("features=default", 100, 200e3), ("features=all", 600, 4e6), ("Euclidean sample entropy", 100, 300e3)],
)
def test_the_work_of_a_batch(name, most_launches, most_bytes):
    launches, bytes_per_window = traffic.traffic_of(traffic.SETS[name])
    assert 10 < launches.total() <= most_launches
    assert 10 * 4 * traffic.TIME < bytes_per_window.total() <= most_bytes


def test_other_options():
    with executing_ptx(80):
        assert_equals_torch(rows(torch.float32), OTHER_OPTIONS)


@pytest.mark.parametrize(
    ("fault", "error"),
    [
        (lambda ptx: re.sub(r"bar\.sync\s+0;", "", ptx), AssertionError),
        (lambda ptx: re.sub(r"@%p\d+ ld\.global", "ld.global", ptx), RuntimeError),
    ],
    ids=["no barriers", "no masks"],
)
def test_faults_are_seen(fault, error):
    with executing_ptx(80, edit=fault), pytest.raises(error):
        assert_equals_torch(rows(torch.float32), ["shannon_entropy"])


@pytest.mark.parametrize(
    ("function", "shape", "options"),
    [
        (fuzzy_entropy, (1, 140), {}),
        (fuzzy_entropy, (1, 140), {"power": 1.5, "r": 1e-5}),
        (fuzzy_entropy, (1, 40), {"order": 1}),
        (cross_fuzzy_entropy, (2, 30), {}),
    ],
)
def test_fuzzy_entropy_and_its_gradient(function, shape, options):
    def value_and_gradient(backend):
        x = torch.tensor(eeg_like(*shape), dtype=torch.float32, requires_grad=True)
        value = function(x, backend=backend, **options)
        return value, torch.autograd.grad(value.sum(), x)

    with executing_ptx(80) as executed:
        torch.testing.assert_close(
            value_and_gradient("triton"), value_and_gradient("torch"), rtol=1e-3, atol=1e-5
        )
    assert sum("similarity" in name for name in executed) == 2


@pytest.mark.parametrize("bins", [20, 1024])
def test_the_borrowed_shared_memory_holds_every_bin(bins):
    with executing_ptx(90):
        assert_equals_torch(rows(torch.float32)[:1], {"distribution_entropy": {"bins": bins}})
