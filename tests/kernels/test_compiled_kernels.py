"""The PTX that Triton compiles, executed on the CPU with real barriers and bounds."""

import re

import pytest
import torch

from benchmarks.cubins import executing_ptx
from seizgpu.functional import fuzzy_entropy
from seizgpu.nn import FeatureExtractor
from tests.helpers import eeg_like, quantised

pytest.importorskip("triton")


OTHER_OPTIONS = {
    "permutation_entropy": {"order": 7},
    "fifth": {"feature": "permutation_entropy", "order": 5, "delay": 3},
    "weighted_permutation_entropy": {"order": 5},
    "sample_entropy": {"order": 1, "delay": 2},
    "approximate_entropy": {"order": 3, "r": 0.5},
    "distribution_entropy": {"order": 3, "bins": 5000},
    "lempel_ziv_complexity": {"bin_width": 2.0},
}


def rows(dtype, time=150):
    x = torch.tensor(quantised(3, time), dtype=dtype)
    x[1] = torch.arange(time) % 2
    x[2, time // 2] = torch.nan
    return x


def assert_equals_torch(x, features=None):
    torch.testing.assert_close(
        *(FeatureExtractor(features, backend=backend)(x) for backend in ("triton", "torch")), equal_nan=True
    )


@pytest.mark.parametrize(
    ("architecture", "dtype", "reverse"),
    [
        (75, torch.float32, False),
        (80, torch.float32, True),
        (80, torch.float64, False),
        (90, torch.float32, False),
    ],
)
def test_default_set(architecture, dtype, reverse):
    with executing_ptx(architecture, reverse=reverse) as executed:
        assert_equals_torch(rows(dtype))
        assert_equals_torch(rows(dtype, 5))
    assert len(executed) == 8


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


@pytest.mark.parametrize("options", [{}, {"power": 1.5, "r": 1e-5}, {"order": 1}])
def test_fuzzy_entropy_and_its_gradient(options):
    def value_and_gradient(backend):
        x = torch.tensor(eeg_like(1, 140), dtype=torch.float32, requires_grad=True)
        value = fuzzy_entropy(x, backend=backend, **options)
        return value, torch.autograd.grad(value.sum(), x)

    with executing_ptx(80) as executed:
        torch.testing.assert_close(
            value_and_gradient("triton"), value_and_gradient("torch"), rtol=1e-3, atol=1e-5
        )
    assert set(executed) == {"log_similarity", "log_similarity_gradient"}


@pytest.mark.parametrize("bins", [20, 1024])
def test_the_borrowed_shared_memory_holds_every_bin(bins):
    with executing_ptx(90):
        assert_equals_torch(rows(torch.float32)[:1], {"distribution_entropy": {"bins": bins}})
