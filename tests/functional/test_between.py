"""The features between channels against their oracles, and on systems whose coupling is known."""

import subprocess
import sys
from functools import partial
from itertools import permutations

import numpy as np
import pytest
import scipy.signal
import torch

from seizgpu import functional as F
from tests.helpers import eeg_like, every_backend, quantised

peers = pytest.importorskip("benchmarks.pair_peers")
PEER_OF = {case.name: case.peer for case in peers.PAIR_PEERS}
PAIRS = list(permutations(range(3), 2))
OPTIONS = [
    *[(name, {}) for name in PEER_OF],
    ("cross_sample_entropy", {"order": 1, "r": 0.1}),
    ("cross_sample_entropy", {"order": 3, "delay": 4, "r": 0.5}),
    ("cross_approximate_entropy", {"order": 3, "delay": 2, "r": 0.3}),
    ("cross_fuzzy_entropy", {"order": 1}),
    ("cross_fuzzy_entropy", {"order": 3, "delay": 2, "r": 0.4, "power": 1.5}),
    ("mutual_information", {"bins": 50}),
    ("symbolic_transfer_entropy", {"order": 5, "delay": 3}),
    ("symbolic_transfer_entropy", {"order": 2}),
    ("weighted_symbolic_mutual_information", {"order": 4, "delay": 8}),
    ("phase_locking_value", {"remove_mean": False}),
    ("coherence", {"sfreq": 100, "band": (8, 13), "nperseg": 75}),
]


def mixed(time, seed=0):
    own = eeg_like(3, time, seed=seed)
    return own + 0.7 * np.roll(own, (1, 2), (0, 1)) + 11


@pytest.mark.parametrize(("name", "options"), OPTIONS)
def test_values_equal_the_oracles(name, options):
    x = mixed(121 if name.startswith("cross") else 401)
    expected = PEER_OF[name](x, PAIRS, **options)
    for backend in ("numba", "torch"):
        matrix = getattr(F, name)(x, backend=backend, **options)
        np.testing.assert_allclose(matrix[*np.transpose(PAIRS)], expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", PEER_OF)
def test_real_eeg(name, real_windows):
    x = real_windows[:3, : 400 if name.startswith("cross") else None]
    if "weighted" in name:
        # mne-connectivity's sort need not keep equal samples in order.
        x = x + np.arange(x.shape[1]) * 1e-9
    np.testing.assert_allclose(getattr(F, name)(x, pairs=PAIRS), PEER_OF[name](x, PAIRS), rtol=0, atol=1e-6)


def test_without_normalising_the_values_are_bits():
    x = quantised(2, 500)
    for function, most in [
        (F.mutual_information, 4),
        (F.symbolic_transfer_entropy, np.log2(6)),
        (F.weighted_symbolic_mutual_information, np.log2(6)),
    ]:
        torch.testing.assert_close(function(x, normalize=False), function(x) * most)
    torch.testing.assert_close(F.mutual_information(x).diagonal(), F.shannon_entropy(x, bins=16))


def henon_chain(time, coupling=0.4):
    """Two chaotic maps, of which the first drives the second."""
    x = np.random.default_rng(0).uniform(0, 0.1, (2, time + 200))
    for t in range(2, x.shape[1]):
        x[0, t] = 1.4 - x[0, t - 1] ** 2 + 0.3 * x[0, t - 2]
        pulled = coupling * x[0, t - 1] + (1 - coupling) * x[1, t - 1]
        x[1, t] = 1.4 - pulled * x[1, t - 1] + 0.3 * x[1, t - 2]
    return x[:, 200:]


@every_backend
def test_transfer_entropy_points_from_the_driver(backend, device):
    transfer = partial(F.symbolic_transfer_entropy, backend=backend)
    of_maps = transfer(torch.tensor(henon_chain(3000), device=device))
    assert of_maps[0, 1] > 2 * of_maps[1, 0]
    # The second channel follows the first six samples later, and the third is on its own.
    x = np.random.default_rng(1).normal(size=(3, 3000))
    x[1, 6:] += x[0, :-6]
    at_its_lag, too_soon = (transfer(torch.tensor(x, device=device), lag=lag) for lag in (6, 1))
    assert at_its_lag[0, 1] > 4 * max(at_its_lag[1, 0], at_its_lag[2, 1], too_soon[0, 1])


def test_cross_approximate_entropy_looks_for_the_second_channel_in_the_first():
    """With a burst that only one channel has, only that channel has templates without a match."""
    x = np.tile([0.0, 1, 0, -1], (2, 50))
    x[1, 100:102] = 2, -2
    z = peers.standardised(x)
    forth, back = F.cross_approximate_entropy(x, pairs=[[0, 1], [1, 0]])
    assert forth.item() == pytest.approx(peers.hub.XApEn(z[0], z[1], m=2, r=0.2)[0][-1])
    assert abs(forth - back) > 1e-3


def test_a_common_source_does_not_count_in_the_weighted_information():
    source = eeg_like(2000)
    x = np.stack([source, -3 * source, np.roll(source, 1)])
    information = F.weighted_symbolic_mutual_information(x)
    assert information[0, 1] == 0 < 0.1 < information[0, 2]


@pytest.mark.parametrize("nperseg", [8, 9])
def test_coherence_takes_every_segment_that_fits(nperseg):
    for time in range(14, 36):
        x = np.random.default_rng(time).standard_normal((2, time))
        _, expected = scipy.signal.coherence(*x, nperseg=nperseg)
        assert F.coherence(x, nperseg=nperseg)[0, 1] == pytest.approx(expected.mean(), abs=1e-12)


def test_coherence_never_rests_on_one_segment():
    x = np.random.default_rng(0).normal(size=(2, 256))
    assert F.coherence(x)[0, 1] < 0.5
    with pytest.raises(ValueError, match="at least 384 samples"):
        F.coherence(x, nperseg=256)
    with pytest.raises(ValueError, match="holds none of the spectrum"):
        F.coherence(x, sfreq=100, band=[60, 70])


SMOOTH = {
    "correlation": F.correlation,
    "phase_locking_value": F.phase_locking_value,
    "coherence": partial(F.coherence, nperseg=8),
    "cross_fuzzy_entropy": F.cross_fuzzy_entropy,
    "cross fuzzy in torch": partial(F.cross_fuzzy_entropy, backend="torch", order=3, power=3),
}


@pytest.mark.parametrize("name", SMOOTH)
def test_gradients(name):
    function, x = SMOOTH[name], torch.tensor(eeg_like(2, 3, 20), requires_grad=True)
    assert torch.autograd.gradcheck(function, x[:1])

    def loss(window):
        return function(window, pairs=[[0, 1], [2, 0]]).square().sum()

    torch.testing.assert_close(
        torch.vmap(torch.func.grad(loss))(x.detach()), torch.autograd.grad(loss(x), x)[0]
    )
    dead = torch.tensor(np.stack([np.arange(20) % 2, np.ones(20), quantised(20), np.full(20, np.nan)]))
    function(dead.requires_grad_()).nan_to_num().sum().backward()
    assert dead.grad.isfinite().all()


def test_256_channels_in_bounded_memory():
    code = """
import resource, torch
from seizgpu.nn import FeatureExtractor
torch.set_num_threads(1)
extractor = FeatureExtractor(["connectivity", "cross_sample_entropy"])
x = torch.randn(4, 256, 256, dtype=torch.float64)
extractor(x[:1, :4])
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
assert extractor(x).isfinite().all()
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before)
"""
    kilobytes = int(subprocess.check_output([sys.executable, "-c", code]))
    assert kilobytes < 150_000
