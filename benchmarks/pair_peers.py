"""The oracle of each feature between channels.

Each takes ``(channel, time)`` and pairs, and gives our values.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import EntropyHub as hub
import mne_connectivity
import numpy as np
import pyinform
import scipy.signal
from mne_features import bivariate

Pairs = Sequence[tuple[int, int]]


class PairCase(NamedTuple):
    name: str
    label: str
    peer: Callable[..., np.ndarray]
    is_directed: bool = False


def standardised(x: np.ndarray) -> np.ndarray:
    return (x - x.mean(-1, keepdims=True)) / x.std(-1, keepdims=True)


def cross_sample(x: np.ndarray, pairs: Pairs, order: int = 2, delay: int = 1, r: float = 0.2) -> np.ndarray:
    z = standardised(x)
    return np.array([hub.XSampEn(z[i], z[j], m=order, tau=delay, r=r)[0][-1] for i, j in pairs])


def cross_approximate(
    x: np.ndarray, pairs: Pairs, order: int = 2, delay: int = 1, r: float = 0.2
) -> np.ndarray:
    z = standardised(x)
    return np.array([hub.XApEn(z[i], z[j], m=order, tau=delay, r=r)[0][-1] for i, j in pairs])


def cross_fuzzy(
    x: np.ndarray, pairs: Pairs, order: int = 2, delay: int = 1, r: float = 0.2, power: float = 2
) -> np.ndarray:
    z = standardised(x)
    return np.array([hub.XFuzzEn(z[i], z[j], m=order, tau=delay, r=(r, power))[0][-1] for i, j in pairs])


def mutual_information(x: np.ndarray, pairs: Pairs, bins: int = 16) -> np.ndarray:
    shares = (x - x.min(1, keepdims=True)) / np.ptp(x, axis=1, keepdims=True)
    # The margin puts a sample that lies on an edge into the bin above, whatever its rounding.
    classes = np.minimum(shares * bins + 1e-12, bins - 1).astype(np.int32)
    return np.array([pyinform.mutual_info(classes[i], classes[j]) for i, j in pairs]) / math.log2(bins)


def ordinal_patterns(x: np.ndarray, order: int, delay: int) -> np.ndarray:
    templates = np.lib.stride_tricks.sliding_window_view(x, (order - 1) * delay + 1, 1)[..., ::delay]
    codes = templates.argsort(-1, kind="stable") @ order ** np.arange(order)
    return np.unique(codes, return_inverse=True)[1].reshape(codes.shape).astype(np.int32)


def transfer_entropy(x: np.ndarray, pairs: Pairs, order: int = 3, delay: int = 1) -> np.ndarray:
    patterns = ordinal_patterns(x, order, delay)
    bits = [pyinform.transfer_entropy(patterns[i], patterns[j], k=1) for i, j in pairs]
    return np.array(bits) / math.log2(math.factorial(order))


def weighted_symbolic(x: np.ndarray, pairs: Pairs, order: int = 3, delay: int = 1) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = mne_connectivity.wsmi(x[None], order, delay, sfreq=256, anti_aliasing=False, verbose="error")
    (lower,) = found.get_data("dense")
    return np.array([lower[max(pair), min(pair)] for pair in pairs])


def phase_locking(x: np.ndarray, pairs: Pairs, remove_mean: bool = True) -> np.ndarray:
    matrix = np.zeros((len(x), len(x)))
    matrix[np.triu_indices(len(x), 1)] = bivariate.compute_phase_lock_val(
        standardised(x) if remove_mean else x
    )
    return np.array([matrix[min(pair), max(pair)] for pair in pairs])


def coherence(
    x: np.ndarray, pairs: Pairs, sfreq: float = 256, band: Sequence[float] = (0, np.inf), nperseg: int = 256
) -> np.ndarray:
    firsts, seconds = np.transpose(pairs)
    hertz, values = scipy.signal.coherence(x[firsts], x[seconds], fs=sfreq, nperseg=nperseg)
    return values[:, (hertz >= band[0]) & (hertz <= band[1])].mean(1)


def correlation(x: np.ndarray, pairs: Pairs) -> np.ndarray:
    return np.corrcoef(x)[*np.transpose(pairs)]


PAIR_PEERS = [
    PairCase("cross_sample_entropy", "EntropyHub", cross_sample),
    PairCase("cross_approximate_entropy", "EntropyHub", cross_approximate, is_directed=True),
    PairCase("cross_fuzzy_entropy", "EntropyHub", cross_fuzzy),
    PairCase("mutual_information", "pyinform", mutual_information),
    PairCase("symbolic_transfer_entropy", "pyinform", transfer_entropy, is_directed=True),
    PairCase("weighted_symbolic_mutual_information", "mne-connectivity", weighted_symbolic),
    PairCase("phase_locking_value", "mne-features", phase_locking),
    PairCase("coherence", "SciPy", coherence),
    PairCase("correlation", "NumPy", correlation),
]
