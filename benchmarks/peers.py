"""Each feature's peers, called so that they give our default's value. Batched where they can be."""

import contextlib
import io
import math
import os
from collections.abc import Callable
from typing import Any, NamedTuple

import antropy
import EntropyHub as hub
import kymora
import lzcomplexity
import numpy as np
import ordpy
from mne_features import univariate

SFREQ = 256
# The peers that are written in Rust read this at their first call.
os.environ.setdefault("RAYON_NUM_THREADS", "1")


class Case(NamedTuple):
    name: str
    label: str
    peer: Callable[[np.ndarray], np.ndarray]
    options: dict[str, Any] = {}  # noqa: RUF012


def _each(function: Callable[[np.ndarray], Any]) -> Callable[[np.ndarray], np.ndarray]:
    def quietly(x: np.ndarray) -> np.ndarray:
        with contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
            return np.array([function(row) for row in x])

    return quietly


def _shares(row: np.ndarray) -> np.ndarray:
    counts = np.histogram(row, 32)[0]
    return counts[counts > 0] / len(row)


def _conditional(row: np.ndarray) -> float:
    """EntropyHub's, with the words' shares made to sum to one."""
    (alone, corrected), (past,), (whole,) = hub.CondEn(row)
    return (corrected + (whole - past) / (len(row) - 1)) / alone


def _composite(row: np.ndarray, refined: bool) -> np.ndarray:
    return hub.cMSEn(row, hub.MSobject("SampEn", r=0.2 * row.std()), Refined=refined)[0]


def _lempel_ziv(row: np.ndarray) -> float:
    """Its own count leaves out an unfinished last phrase, but its list of boundaries does not."""
    _, boundaries = lzcomplexity.factorization(((row > np.median(row)).view(np.uint8) + ord("0")).tobytes())
    return (len(boundaries) - 1) * math.log2(len(row)) / len(row)


def _kymora(x: np.ndarray, name: str) -> np.ndarray:
    return kymora.extract_features(x, features=[name])[:, 0]


_BY_ROW = {
    "antropy": {
        "approximate_entropy": antropy.app_entropy,
        "sample_entropy": antropy.sample_entropy,
        "lempel_ziv_complexity": lambda row: antropy.lziv_complexity(row > np.median(row), normalize=True),
        "svd_entropy": lambda row: antropy.svd_entropy(row, normalize=True),
        "higuchi_fd": antropy.higuchi_fd,
        "detrended_fluctuation": antropy.detrended_fluctuation,
    },
    "lzcomplexity": {"lempel_ziv_complexity": _lempel_ziv},
    "ordpy": {"weighted_permutation_entropy": ordpy.weighted_permutation_entropy},
    "numpy.histogram": {
        "shannon_entropy": lambda row: -((shares := _shares(row)) @ np.log2(shares)) / 5,
        "renyi_entropy": lambda row: -np.log2(np.square(_shares(row)).sum()) / 5,
        "tsallis_entropy": lambda row: (1 - np.square(_shares(row)).sum()) * 32 / 31,
    },
    "EntropyHub": {
        "distribution_entropy": lambda row: hub.DistEn(row, Bins=500)[0],
        "fuzzy_entropy": lambda row: hub.FuzzEn(row / row.std())[0][-1],
        "dispersion_entropy": lambda row: hub.DispEn(row, Norm=True)[0],
        "slope_entropy": lambda row: hub.SlopEn(row)[-1] / math.log2(5),
        "increment_entropy": lambda row: hub.IncrEn(row) / math.log2(81),
        "bubble_entropy": lambda row: hub.BubbEn(row)[0][-1],
        "attention_entropy": lambda row: hub.AttnEn(row)[0],
        "phase_entropy": hub.PhasEn,
        "conditional_entropy": _conditional,
        "range_entropy": lambda row: hub.RangEn(row)[0],
        "composite_multiscale_entropy": lambda row: _composite(row, False),
        "refined_composite_multiscale_entropy": lambda row: _composite(row, True),
    },
}
_BATCHED = {
    "antropy, batched": {
        "permutation_entropy": lambda x: antropy.perm_entropy(x, normalize=True),
        "spectral_entropy": lambda x: antropy.spectral_entropy(x, SFREQ, normalize=True),
        "hjorth_mobility": lambda x: antropy.hjorth_params(x)[0],
        "hjorth_complexity": lambda x: antropy.hjorth_params(x)[1],
        "zero_crossings": antropy.num_zerocross,
        "petrosian_fd": antropy.petrosian_fd,
        "katz_fd": antropy.katz_fd,
    },
    "kymora": {
        "permutation_entropy": lambda x: _kymora(x, "permutation_entropy"),
        "line_length": lambda x: _kymora(x, "mean_abs_change") * (x.shape[1] - 1),
        "log_variance": lambda x: np.log(_kymora(x, "var")),
        "skewness": lambda x: _kymora(x, "skewness"),
        "kurtosis": lambda x: _kymora(x, "kurtosis") + 3,
        "rms": lambda x: _kymora(x, "root_mean_square"),
        # It leaves the bin at 0 Hz out of the count by which it normalises. It also counts Nyquist's bin
        # twice, which moves a value by about 1e-4.
        "spectral_entropy": lambda x: (
            _kymora(x, "spectral_entropy") * math.log(x.shape[1] // 2, x.shape[1] // 2 + 1)
        ),
    },
    "mne-features": {
        "line_length": lambda x: univariate.compute_line_length(x) * (x.shape[1] - 1),
        "log_variance": lambda x: np.log(univariate.compute_variance(x) * (1 - 1 / x.shape[1])),
        "skewness": univariate.compute_skewness,
        "kurtosis": univariate.compute_kurtosis,
        "rms": univariate.compute_rms,
        "peak_to_peak": univariate.compute_ptp_amp,
        # Its public function first takes wavelet bands.
        "teager_energy": lambda x: univariate._tk_energy(x).mean(1),
    },
}
PEERS = [
    *(Case(name, label, _each(peer)) for label, peers in _BY_ROW.items() for name, peer in peers.items()),
    *(Case(name, label, peer) for label, peers in _BATCHED.items() for name, peer in peers.items()),
    Case(
        "band_power",
        "mne-features",
        lambda x: univariate.compute_pow_freq_bands(SFREQ, x).reshape(len(x), -1),
        {"sfreq": SFREQ},
    ),
    Case(
        "spectral_edge",
        "mne-features",
        lambda x: univariate.compute_spect_edge_freq(SFREQ, x),
        {"sfreq": SFREQ},
    ),
    Case(
        "approximate_entropy",
        "antropy",
        _each(lambda row: antropy.app_entropy(row, metric="euclidean")),
        {"metric": "euclidean"},
    ),
    Case(
        "sample_entropy",
        "antropy",
        _each(lambda row: antropy.sample_entropy(row, metric="euclidean")),
        {"metric": "euclidean"},
    ),
]


def _polars_ds(row: np.ndarray) -> float:
    query = polars_ds.query_approx_entropy("x", 2, 0.2 * row.std(), scale_by_std=False, parallel=False)
    return polars.DataFrame({"x": row}).select(query).item()


# It is a large download, so it is compared only where it is installed.
with contextlib.suppress(ImportError):
    os.environ.setdefault("POLARS_MAX_THREADS", "1")
    import polars
    import polars_ds

    PEERS.append(Case("approximate_entropy", "polars_ds", _each(_polars_ds)))
