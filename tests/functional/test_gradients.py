"""The gradients of the differentiable features."""

import subprocess
import sys
from functools import partial

import EntropyHub
import numpy as np
import pytest
import torch

from seizgpu import functional as F
from seizgpu import nn
from seizgpu.functional._registry import FEATURES
from seizgpu.kernels import torch_soft
from tests.helpers import eeg_like, every_backend, quantised

SMOOTH = {
    **{name: entry.function for name, entry in FEATURES.items() if entry.kind.differentiable},
    "band_power": partial(F.band_power, sfreq=50, bands=[0, 10, 20]),
    "absolute power": partial(F.band_power, sfreq=50, bands=[0, 10], normalize=False, method="fft"),
    "fuzzy in torch": partial(F.fuzzy_entropy, backend="torch", order=3, delay=2),
    "fuzzy, other power": partial(F.fuzzy_entropy, power=3, tolerance=500.0),
    "weighted": partial(F.soft_permutation_entropy, weighted=True, order=4, temperature=0.3),
    "welch": partial(F.spectral_entropy, method="welch", nperseg=8),
    "bands": lambda x: F.wavelet_bands(x, wavelet="db2", level=2, reconstruct=True)["d2"],
    "scales": partial(F.coarse_grain, scale=3),
}


@pytest.mark.parametrize("name", SMOOTH)
def test_gradcheck(name):
    assert torch.autograd.gradcheck(
        SMOOTH[name], torch.tensor(eeg_like(2, 60 if "detrended" in name else 24), requires_grad=True)
    )


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_gradients_are_finite_on_flat_and_tied_rows(name, dtype):
    rows = [
        np.zeros(64),
        np.full(64, 0.1),
        np.arange(64) % 2,
        np.rint(quantised(64) / 20),
        np.arange(64),
        eeg_like(64) * 1e-6,
    ]
    x = torch.tensor(np.array(rows), dtype=dtype, requires_grad=True)
    SMOOTH[name](x).sum().backward()
    assert x.grad.isfinite().all()
    assert x.grad[3].abs().sum() > 0


def test_counting_features_have_no_gradient():
    x = torch.tensor(eeg_like(2, 99), requires_grad=True)
    assert not F.sample_entropy(x).requires_grad
    (gradient,) = torch.autograd.grad(nn.FeatureExtractor(["sample_entropy", "spectral_entropy"])(x).sum(), x)
    torch.testing.assert_close(gradient, torch.autograd.grad(F.spectral_entropy(x).sum(), x)[0])
    torch.testing.assert_close(F.spectral_entropy(x), F.spectral_entropy(x.detach()))


@every_backend
@pytest.mark.parametrize(("order", "delay", "power"), [(1, 1, 2), (2, 1, 2), (3, 2, 2), (2, 3, 1.5)])
def test_fuzzy_entropy_equals_entropyhub(backend, device, order, delay, power):
    x = eeg_like(150)
    ours = partial(
        F.fuzzy_entropy,
        torch.tensor(x, device=device),
        order=order,
        delay=delay,
        power=power,
        backend=backend,
    )
    assert ours().item() == pytest.approx(
        EntropyHub.FuzzEn(x / x.std(), order, delay, (0.2, power))[0][-1], abs=1e-9
    )
    assert ours(tolerance=30).item() == pytest.approx(
        EntropyHub.FuzzEn(x, order, delay, (30, power))[0][-1], abs=1e-9
    )


@pytest.mark.parametrize("order", [2, 3, 5])
@pytest.mark.parametrize("x", [eeg_like(4, 400), np.rint(eeg_like(4, 400) / 10)])
def test_soft_tends_to_hard(x, order):
    for weighted, hard in ((False, F.permutation_entropy), (True, F.weighted_permutation_entropy)):
        errors = [
            (
                F.soft_permutation_entropy(x, order=order, temperature=t, weighted=weighted)
                - hard(x, order=order)
            )
            .abs()
            .max()
            for t in (1, 1e-2, 1e-8)
        ]
        assert errors[0] > errors[1] >= errors[2] - 1e-15
        assert errors[2] < 1e-5


def value_and_gradient(function, x, **options):
    x = x.clone().requires_grad_()
    value = function(x, **options)
    return value.detach(), *torch.autograd.grad(value.nan_to_num().sum(), x)


def test_soft_patterns_in_pieces(monkeypatch):
    x = torch.tensor(eeg_like(2, 100))
    whole = value_and_gradient(F.soft_permutation_entropy, x, delay=3, backend="torch")
    monkeypatch.setattr(torch_soft, "_MOST_PROBABILITIES", 100)
    torch.testing.assert_close(
        value_and_gradient(F.soft_permutation_entropy, x, delay=3, backend="torch"), whole
    )


@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float64, 1e-8), (torch.float32, 3e-4)])
@pytest.mark.parametrize(
    ("function", "options"),
    [
        (F.soft_permutation_entropy, {}),
        (F.soft_permutation_entropy, {"order": 2, "temperature": 1}),
        (F.soft_permutation_entropy, {"order": 5, "delay": 3, "weighted": True}),
        (F.fuzzy_entropy, {}),
        (F.fuzzy_entropy, {"order": 1}),
        (F.fuzzy_entropy, {"order": 4, "delay": 2}),
        (F.fuzzy_entropy, {"order": 3, "r": 1e-4}),
        (F.spectral_entropy, {}),
        (F.log_variance, {}),
    ],
)
def test_fused_gradients_equal_autograd_on_the_definition(function, options, dtype, tolerance):
    for time in (64, 66, 203):
        x = torch.tensor(eeg_like(4, time, seed=time), dtype=dtype)
        x[2] *= 1e-12
        value, gradient = value_and_gradient(function, x, **options)
        # Under torch.func, the torch backend is differentiated step by step.
        expected, pull_back = torch.func.vjp(partial(function, **options, backend="torch"), x.double())
        (expected_gradient,) = pull_back(torch.ones_like(expected))
        size = expected_gradient.abs().amax(-1, keepdim=True)
        torch.testing.assert_close(value.double(), expected, atol=tolerance, rtol=tolerance)
        torch.testing.assert_close(gradient / size, expected_gradient / size, atol=10 * tolerance, rtol=0)


@pytest.mark.parametrize("function", [F.soft_permutation_entropy, F.spectral_entropy, F.log_variance])
def test_second_and_forward_derivatives(function):
    x = torch.tensor(eeg_like(2, 15), requires_grad=True)
    assert torch.autograd.gradgradcheck(function, x)
    assert torch.autograd.gradcheck(function, x, check_forward_ad=True)


def test_the_gradient_is_the_same_if_a_second_may_follow():
    x = torch.tensor(eeg_like(2, 70), requires_grad=True)
    value = F.soft_permutation_entropy(x, order=4, delay=2, weighted=True).sum()
    torch.testing.assert_close(*(torch.autograd.grad(value, x, create_graph=each) for each in (True, False)))


def test_fuzzy_entropy_refuses_a_second_derivative():
    x = torch.tensor(eeg_like(30), requires_grad=True)
    (gradient,) = torch.autograd.grad(F.fuzzy_entropy(x), x, create_graph=True)
    with pytest.raises(RuntimeError, match="differentiated once"):
        gradient.square().sum().backward()
    with pytest.raises(RuntimeError, match="differentiated once"):
        torch.func.grad(lambda x: torch.func.grad(F.fuzzy_entropy)(x).square().sum())(x)


@pytest.mark.parametrize("function", [F.soft_permutation_entropy, F.spectral_entropy, F.fuzzy_entropy])
def test_a_bad_row_leaves_the_gradients_finite(function):
    x = torch.tensor(eeg_like(3, 50))
    _, expected = value_and_gradient(function, x)
    x[1, 4] = torch.nan
    expected[1] = 0
    torch.testing.assert_close(value_and_gradient(function, x)[1], expected)


@pytest.mark.filterwarnings("ignore:.*unfold_backward")
@pytest.mark.parametrize("name", SMOOTH)
def test_torch_func_gives_autograds_gradient(name):
    function, x = SMOOTH[name], torch.tensor(eeg_like(3, 2, 60))
    _, expected = value_and_gradient(function, x)
    of_sum = torch.func.grad(lambda x: function(x).sum())
    torch.testing.assert_close(of_sum(x), expected)
    torch.testing.assert_close(torch.vmap(of_sum)(x), expected)
    torch.testing.assert_close(torch.func.grad(lambda x: torch.vmap(function)(x).sum())(x), expected)
    torch.testing.assert_close(value_and_gradient(torch.vmap(function), x)[1], expected)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_backward_memory_is_bounded():
    code = (
        "import torch, seizgpu.functional as F; x = torch.randn(64, 23, 1280, requires_grad=True);"
        "(F.fuzzy_entropy(x) + F.soft_permutation_entropy(x, "
        "weighted=True) + F.spectral_entropy(x)).sum().backward();"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    assert int(subprocess.check_output([sys.executable, "-c", code])) < 2 * 2**20
