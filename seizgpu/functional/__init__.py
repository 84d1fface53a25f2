"""Entropy features as plain functions.

Each maps ``(..., time)`` to ``(...)`` on the input's device. A row with NaN or infinity gives NaN, a
flat row gives entropy 0, and no row affects another.
"""

from seizgpu.functional._amplitude import line_length, log_variance
from seizgpu.functional._delay import estimate_delay
from seizgpu.functional._histogram import renyi_entropy, shannon_entropy
from seizgpu.functional._lempel_ziv import lempel_ziv_complexity
from seizgpu.functional._ordinal import (
    permutation_entropy,
    permutation_entropy_lags,
    weighted_permutation_entropy,
)
from seizgpu.functional._soft import fuzzy_entropy, soft_permutation_entropy
from seizgpu.functional._spectral import spectral_entropy
from seizgpu.functional._templates import approximate_entropy, distribution_entropy, sample_entropy
from seizgpu.functional._transforms import coarse_grain, wavelet_bands

__all__ = [
    "approximate_entropy",
    "coarse_grain",
    "distribution_entropy",
    "estimate_delay",
    "fuzzy_entropy",
    "lempel_ziv_complexity",
    "line_length",
    "log_variance",
    "permutation_entropy",
    "permutation_entropy_lags",
    "renyi_entropy",
    "sample_entropy",
    "shannon_entropy",
    "soft_permutation_entropy",
    "spectral_entropy",
    "wavelet_bands",
    "weighted_permutation_entropy",
]
