"""Values against independent implementations, to 1e-6 in float64."""

import antropy
import EntropyHub
import numpy as np
import ordpy
import pytest
import pywt
import scipy.signal
import scipy.stats
import torch

from seizgpu import functional as F
from seizgpu.functional import estimate_delay
from tests.helpers import INTERPRETING, eeg_like, every_backend, quantised

SMOOTH, TIED = eeg_like(2, 300), np.rint(quantised(2, 300, seed=1) / 8)


# The interpreter pays for each row.
BOTH = np.concatenate([SMOOTH, TIED])[:: 2 if INTERPRETING else 1]


@pytest.fixture
def check(backend, device):
    def compare(function, oracle, x=BOTH, **options):
        ours = function(torch.tensor(x, device=device), backend=backend, **options)
        np.testing.assert_allclose(ours.cpu(), [oracle(row) for row in x], atol=1e-6, rtol=0)

    return compare


def bits(counts):
    return scipy.stats.entropy(counts, base=2)


def whole_number_histogram(values, bins):
    """Equal bins over the range in exact arithmetic, where NumPy's edges would round."""
    values = values.astype(np.int64) - int(values.min())
    return np.bincount(np.minimum(values * bins // values.max(), bins - 1))


@every_backend
class TestAgainstOracles:
    @pytest.mark.parametrize(("order", "delay"), [(2, 1), (3, 1), (3, 7), (4, 2), (6, 1), (8, 1)])
    def test_ordinal(self, check, order, delay):
        check(
            F.permutation_entropy,
            lambda x: antropy.perm_entropy(x, order, delay, True),
            order=order,
            delay=delay,
        )

        def weighted(x):
            return ordpy.weighted_permutation_entropy(x, dx=order, taux=delay, base=2, normalized=False)

        check(F.weighted_permutation_entropy, weighted, order=order, delay=delay, normalize=False)

    def test_lags(self, check):
        def entropies(x):
            return np.array([antropy.perm_entropy(x, 3, delay, True) for delay in range(1, 31)])

        check(lambda x, **k: F.permutation_entropy_lags(x, **k)[0], lambda x: entropies(x).mean(), BOTH[1:3])
        check(
            lambda x, **k: F.permutation_entropy_lags(x, **k)[1],
            lambda x: np.abs(entropies(x) - entropies(x).mean()).mean(),
            BOTH[1:3],
        )

    @pytest.mark.parametrize(
        ("order", "delay", "r"), [(1, 1, 0.2), (2, 1, 0.2), (2, 3, 0.35), (3, 2, 0.5), (2, 60, 0.9)]
    )
    def test_matches(self, check, order, delay, r):
        for ours, theirs in [(F.approximate_entropy, EntropyHub.ApEn), (F.sample_entropy, EntropyHub.SampEn)]:
            check(
                ours,
                lambda x, f=theirs: f(x, m=order, tau=delay, r=r * x.std())[0][-1],
                order=order,
                delay=delay,
                r=r,
            )

    @pytest.mark.parametrize("tolerance", [0, 1, 2])
    def test_tolerance_on_the_amplitude_grid(self, check, tolerance):
        for ours, theirs in [(F.approximate_entropy, EntropyHub.ApEn), (F.sample_entropy, EntropyHub.SampEn)]:
            for step in (1, 0.39e-6):
                oracle = lambda x, f=theirs, s=step: f(np.rint(x / s), r=tolerance)[0][-1]  # noqa: E731
                check(ours, oracle, TIED * step, tolerance=tolerance * step)

    def test_sample_entropy_without_matches_is_infinite(self, check):
        check(F.sample_entropy, lambda x: np.inf, SMOOTH, r=0)

    @pytest.mark.parametrize(("order", "delay", "bins"), [(2, 1, 500), (1, 1, 64), (2, 4, 17), (3, 2, 5000)])
    def test_distribution(self, check, order, delay, bins):
        options = {"order": order, "delay": delay, "bins": bins}
        check(
            F.distribution_entropy,
            lambda x: EntropyHub.DistEn(x, m=order, tau=delay, Bins=bins)[0],
            SMOOTH,
            **options,
        )

        def exact(x):
            templates = np.lib.stride_tricks.sliding_window_view(x, (order - 1) * delay + 1)[:, ::delay]
            return bits(whole_number_histogram(scipy.spatial.distance.pdist(templates, "chebyshev"), bins))

        check(F.distribution_entropy, exact, TIED, normalize=False, **options)

    @pytest.mark.parametrize("bins", [2, 10, 32, 3000])
    def test_shannon(self, check, bins):
        check(F.shannon_entropy, lambda x: bits(np.histogram(x, bins)[0]) / np.log2(bins), SMOOTH, bins=bins)
        check(
            F.shannon_entropy,
            lambda x: bits(whole_number_histogram(x, bins)),
            TIED,
            bins=bins,
            normalize=False,
        )

    @pytest.mark.parametrize("alpha", [0, 0.5, 1, 2, 2000, np.inf])
    def test_renyi(self, check, alpha):
        def oracle(x):
            counts = np.histogram(x, 32)[0]
            logs = np.log(counts[counts > 0] / len(x))
            if alpha in (1, np.inf):
                return bits(counts) if alpha == 1 else -logs.max() / np.log(2)
            return scipy.special.logsumexp(alpha * logs) / (1 - alpha) / np.log(2)

        check(F.renyi_entropy, oracle, SMOOTH, alpha=alpha, normalize=False)

    @pytest.mark.parametrize("width", [1e-7, 1, 2, 9.5])
    def test_bin_width_symbols(self, check, width):
        def symbols(x):
            return np.unique(np.round((x - x.min()) / width), return_inverse=True)[1]

        check(F.shannon_entropy, lambda x: bits(np.bincount(symbols(x))) / np.log2(len(x)), bin_width=width)
        check(
            F.lempel_ziv_complexity,
            lambda x: antropy.lziv_complexity(symbols(x)),
            BOTH[1:3],
            bin_width=width,
            normalize=False,
        )

    def test_lempel_ziv(self, check):
        for threshold, level in [("median", np.median), ("mean", np.mean), (1.5, lambda x: 1.5)]:
            check(
                F.lempel_ziv_complexity,
                lambda x, f=level: antropy.lziv_complexity(x > f(x), True),
                threshold=threshold,
            )
        for text, phrases in [("1001111011000010", 6), ("0001101001000101", 6), ("0" * 16, 2), ("01" * 8, 3)]:
            x = np.array([list(text)], dtype=float)
            check(F.lempel_ziv_complexity, lambda _, n=phrases: n, x, threshold=0.5, normalize=False)

    @pytest.mark.parametrize("time", [7, 299, 300])
    def test_spectral(self, check, time):
        x = BOTH[:, :time] + 100
        check(F.spectral_entropy, lambda row: antropy.spectral_entropy(row, 1, normalize=True), x)
        for nperseg in (5, min(time, 64), None):
            oracle = lambda row, n=nperseg: antropy.spectral_entropy(row, 1, "welch", n or min(time, 256))  # noqa: E731
            check(F.spectral_entropy, oracle, x, method="welch", nperseg=nperseg, normalize=False)

    def test_amplitude(self, check):
        check(F.line_length, lambda x: np.abs(np.diff(x)).sum())
        check(F.line_length, lambda x: np.abs(np.diff(x)).mean(), normalize=True)
        check(F.log_variance, lambda x: np.log(x.var()))

    def test_real_eeg(self, check, real_windows):
        x = real_windows[[3]]
        check(F.approximate_entropy, antropy.app_entropy, x)
        check(F.sample_entropy, lambda row: EntropyHub.SampEn(row)[0][-1], x)
        check(F.permutation_entropy, lambda row: antropy.perm_entropy(row, 5), x, order=5, normalize=False)
        check(F.lempel_ziv_complexity, lambda row: antropy.lziv_complexity(row > np.median(row), True), x)


@pytest.mark.parametrize(("wavelet", "level"), [("db4", 4), ("db3", 2), ("haar", 5), ("bior2.2", 3)])
def test_wavelet_bands(wavelet, level):
    x = eeg_like(2, 3, 257) + 50
    bands = F.wavelet_bands(x, wavelet=wavelet, level=level)
    assert list(bands) == [f"a{level}"] + [f"d{k}" for k in range(level, 0, -1)]
    expected = pywt.wavedec(x, wavelet, "symmetric", level)
    parts = F.wavelet_bands(x, wavelet=wavelet, level=level, reconstruct=True)
    for name, theirs in zip(bands, expected, strict=True):
        np.testing.assert_allclose(bands[name], theirs, atol=1e-9)
        alone = [c if c is theirs else np.zeros_like(c) for c in expected]
        np.testing.assert_allclose(
            parts[name], pywt.waverec(alone, wavelet, "symmetric")[..., :257], atol=1e-9
        )


def test_coarse_grain():
    x = eeg_like(2, 100)
    np.testing.assert_allclose(F.coarse_grain(x, scale=3), x[:, :99].reshape(2, 33, 3).mean(-1))


@pytest.mark.parametrize("time", [353, 4097])
def test_spectral_entropy_at_lengths_with_a_large_prime_factor(time):
    x = eeg_like(5, time)
    expected = antropy.spectral_entropy(x, 1, normalize=True)
    x[0, 9], x[1], expected[:2] = np.inf, 2, (np.nan, 0)
    np.testing.assert_allclose(F.spectral_entropy(x), expected, atol=1e-12)


def test_delay_of_a_sine():
    periods = np.array([[20], [92]])
    assert (
        estimate_delay(np.sin(2 * np.pi * np.arange(20_000) / periods + 1) + 5).tolist()
        == np.ceil(np.arccos(1 / np.e) * periods[:, 0] / 2 / np.pi).tolist()
    )
