"""The features that users know from antropy, mne-features and EntropyHub, each beside that peer."""

import math

import antropy
import EntropyHub as hub
import numpy as np
import pytest
import scipy.signal
import scipy.stats
import torch
from mne_features import univariate

from benchmarks.peers import PEERS
from seizgpu import functional as F
from seizgpu.functional import FEATURES
from seizgpu.kernels import maths
from seizgpu.nn import FeatureExtractor
from tests.helpers import eeg_like, every_backend, quantised


def each(function):
    return lambda x: np.array([function(row) for row in x])


def sample(row, **options):
    return hub.MSobject("SampEn", r=0.3 * row.std(), **options)


def tsallis(row, q):
    shares = np.histogram(row, 10)[0] / len(row)
    return (1 - (shares**q).sum()) / (q - 1)


def conditional(row, order, delay, classes):
    """EntropyHub divides the words' counts by the number of samples, where the paper has shares."""
    corrected, past, whole = (part[-1] for part in hub.CondEn(row, order, delay, classes, Logx=2))
    return corrected + (whole - past) * (len(row) / (len(row) - (order - 1) * delay) - 1)


BANDS = np.array([[1, 7.5], [4, 20], [20, 50]])


OTHER_OPTIONS = [
    (
        "svd_entropy",
        {"order": 6, "delay": 2, "normalize": False},
        each(lambda x: antropy.svd_entropy(x, 6, 2)),
    ),
    ("zero_crossings", {"normalize": True}, lambda x: antropy.num_zerocross(x, normalize=True)),
    ("higuchi_fd", {"kmax": 23}, each(lambda x: antropy.higuchi_fd(x, 23))),
    ("kurtosis", {"fisher": True}, lambda x: scipy.stats.kurtosis(x, 1)),
    (
        "sample_entropy",
        {"metric": "euclidean", "order": 3, "r": 0.5},
        each(lambda x: antropy.sample_entropy(x, 3, 0.5 * x.std(), "euclidean")),
    ),
    (
        "approximate_entropy",
        {"metric": "euclidean", "order": 3},
        each(lambda x: antropy.app_entropy(x, 3, metric="euclidean")),
    ),
    (
        "band_power",
        {"sfreq": 100, "bands": BANDS, "normalize": False, "method": "fft"},
        lambda x: univariate.compute_pow_freq_bands(100, x, BANDS, False, psd_method="fft").reshape(-1, 3),
    ),
    (
        "band_power",
        {"sfreq": 100, "bands": {"all": (0, 80)}, "normalize": False, "nperseg": 75},
        lambda x: scipy.signal.welch(x, 100, "hamming", 75, 0)[1].sum(1, keepdims=True) * 100 / 75,
    ),
    (
        "spectral_edge",
        {"sfreq": 173.61, "edge": 0.95, "method": "fft"},
        lambda x: univariate.compute_spect_edge_freq(173.61, x, 86, [0.95], "fft"),
    ),
    (
        "dispersion_entropy",
        {"order": 3, "delay": 2, "classes": 6, "normalize": False},
        each(lambda x: hub.DispEn(x, 3, 2, 6, Logx=2)[0]),
    ),
    (
        "dispersion_entropy",
        {"order": 3, "delay": 2, "classes": 4, "mapping": "linear", "fluctuation": True},
        each(lambda x: hub.DispEn(x, 3, 2, 4, "linear", Fluct=True, Norm=True)[0]),
    ),
    (
        "slope_entropy",
        {"order": 4, "delay": 2, "levels": [30, 60, 85], "normalize": False},
        each(lambda x: hub.SlopEn(x, 4, 2, (30, 60, 85))[-1]),
    ),
    (
        "increment_entropy",
        {"order": 3, "delay": 2, "resolution": 2, "normalize": False},
        each(lambda x: hub.IncrEn(x, 3, 2, 2)),
    ),
    ("bubble_entropy", {"order": 10, "delay": 2}, each(lambda x: hub.BubbEn(x, 10, 2)[0][-1])),
    (
        "phase_entropy",
        {"sectors": 7, "delay": 3, "normalize": False},
        each(lambda x: hub.PhasEn(x, 7, 3, 2, False)),
    ),
    (
        "conditional_entropy",
        {"order": 4, "delay": 2, "classes": 4, "normalize": False},
        each(lambda x: conditional(x, 4, 2, 4)),
    ),
    ("range_entropy", {"order": 3, "delay": 2, "r": 0.5}, each(lambda x: hub.RangEn(x, 3, 2, 0.5)[0])),
    (
        "composite_multiscale_entropy",
        {"scales": [2, 4], "r": 0.3, "order": 1},
        each(lambda x: hub.cMSEn(x, sample(x, m=1), 4)[0][1::2]),
    ),
    (
        "refined_composite_multiscale_entropy",
        {"r": 0.3, "delay": 2},
        each(lambda x: hub.cMSEn(x, sample(x, tau=2), Refined=True)[0]),
    ),
    ("tsallis_entropy", {"q": 0.5, "bins": 10, "normalize": False}, each(lambda x: tsallis(x, 0.5))),
    (
        "tsallis_entropy",
        {"q": 1, "bins": 10, "normalize": False},
        each(lambda x: scipy.stats.entropy(np.histogram(x, 10)[0])),
    ),
]


# `test_oracles.py` compares the first features with the libraries that are written in Python.
NEWER = [
    case
    for case in PEERS
    if case.name in list(FEATURES)[14:]
    or "metric" in case.options
    or (case.label in ("kymora", "lzcomplexity") and case.name != "spectral_entropy")
]


def compute(name, x, backend, device, **options):
    return getattr(F, name)(torch.tensor(x, device=device), backend=backend, **options).cpu().numpy()


def test_every_feature_has_a_peer():
    assert set(FEATURES) - {case.name for case in PEERS} == {
        "log_variance_floor",
        "log_variance_spread",
        "permutation_entropy_lags",
        "rhythmicity",
        "soft_permutation_entropy",
    }


@every_backend
@pytest.mark.parametrize("case", NEWER, ids=lambda case: f"{case.name}, {case.label}")
def test_defaults(case, backend, device):
    x = np.stack(
        [eeg_like(601) + 11, np.random.default_rng(1).normal(size=601), eeg_like(601, seed=2).cumsum()]
    )
    np.testing.assert_allclose(
        compute(case.name, x, backend, device, **case.options), case.peer(x), 1e-7, 1e-7
    )


@pytest.mark.parametrize("case", NEWER, ids=lambda case: f"{case.name}, {case.label}")
def test_real_eeg(case, real_windows):
    # In whole steps, so that the peer's ties are exact too.
    x = real_windows[[3, 40], :700]
    x = np.rint((x - x[:, :1]) / np.diff(np.unique(x)).min()) + 0.0
    # EntropyHub rounds a sample on a class's edge to either side, so let the range have no such edge.
    x[[0, 1], x.argmax(1)] += (1 - np.ptp(x, axis=1)) % 6
    np.testing.assert_allclose(compute(case.name, x, "auto", "cpu", **case.options), case.peer(x), 1e-7, 1e-7)


@every_backend
@pytest.mark.parametrize(("name", "options", "peer"), OTHER_OPTIONS)
def test_other_options(name, options, peer, backend, device):
    x = eeg_like(2, 403, seed=5)
    np.testing.assert_allclose(compute(name, x, backend, device, **options), peer(x), 1e-7, 1e-7)


@every_backend
@pytest.mark.parametrize("seed", range(6))
def test_plateaus_and_ties(backend, device, seed):
    x = np.rint(quantised(2, 200, seed=seed) / 25) + 0.0
    for case in NEWER:
        if case.name.split("_")[0] in (
            "attention",
            "bubble",
            "increment",
            "slope",
            "phase",
            "range",
            "petrosian",
        ):
            # The peer sees whole numbers; an offset and a unit must not part our ties.
            moved = x if case.name == "slope_entropy" else x * 0.3907 + 41.3
            np.testing.assert_allclose(
                compute(case.name, moved, backend, device), case.peer(x), 1e-7, err_msg=case.name
            )


def test_known_values():
    rng, time = np.random.default_rng(0), np.arange(4096) / 256
    sine, noise = 3 * np.sin(2 * np.pi * 10 * time + 0.1), rng.normal(size=4096)
    assert F.band_power(sine, sfreq=256, normalize=False).tolist() == pytest.approx(
        [0, 0, 4.5, 0, 0], abs=1e-6
    )
    assert (F.spectral_edge(sine, sfreq=256), F.zero_crossings(sine)) == (10, 319)
    assert F.teager_energy(sine) == pytest.approx(9 * math.sin(2 * np.pi * 10 / 256) ** 2)
    assert F.svd_entropy(sine, order=4, normalize=False) == pytest.approx(
        antropy.svd_entropy(sine, 4), abs=1e-9
    )
    assert [F.higuchi_fd(x).item() for x in (time, noise)] == pytest.approx([1, 2], abs=0.02)
    assert [F.detrended_fluctuation(x).item() for x in (noise, noise.cumsum())] == pytest.approx(
        [0.5, 1.5], abs=0.06
    )
    assert F.katz_fd([0.0, 0, 2, -2, 0, -1, -1, 0]) == pytest.approx(5.783, abs=1e-3)


@pytest.mark.parametrize("size", [2, 3, 4, 7, 16, 32])
def test_the_eigenvectors_that_a_gpu_finds(size):
    x = torch.tensor(np.stack([eeg_like(200), eeg_like(200) + 1e4, np.sin(np.arange(200)), np.zeros(200)]))
    gram = (templates := x.unfold(1, size, 1)).mT @ templates
    axes = maths.jacobi_axes(gram)
    found = (axes.mT @ gram @ axes).diagonal(0, 1, 2).sort(descending=True).values[:, :size]
    expected = torch.linalg.eigvalsh(gram).flip(1)
    assert ((found - expected).abs() <= 1e-13 * expected[:, :1]).all()


def test_any_finite_row_gives_finite_features():
    spike, places = np.eye(1, 256, 100)[0], np.arange(256.0)
    rows = [
        places * 0,
        places,
        places % 2,
        places % 3,
        places // 4 % 2,
        spike,
        places > 99,
        places * 0 + 7,
        1e30 * eeg_like(256),
    ]
    for dtype in (np.float32, np.float64):
        extractor = FeatureExtractor("all", sfreq=128)
        values = extractor(np.array(rows, dtype))
        assert np.array(extractor.feature_names)[~values.isfinite().all(0)].tolist() == []


def test_the_extractor_gives_what_the_functions_do():
    x, extractor = eeg_like(3, 300), FeatureExtractor("all", sfreq=200)
    parts = [
        entry.function(x, **({"sfreq": 200} if entry.kind.needs_rate else {})) for entry in FEATURES.values()
    ]
    expected = torch.column_stack(
        [each for part in parts for each in (part if isinstance(part, tuple) else [part])]
    )
    torch.testing.assert_close(extractor(x), expected)
