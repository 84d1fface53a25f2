"""Entropy features as plain functions.

Each maps ``(..., time)`` to ``(...)`` on the input's device. If time is not the last axis, say which it is
with `axis`. A row with NaN or infinity gives NaN, a flat row gives entropy 0, and no row affects another.
`backend` chooses the kernels: "auto", "torch", "numba" or "triton".
"""

from seizgpu.functional._amplitude import line_length, log_variance
from seizgpu.functional._cross_entropies import (
    cross_approximate_entropy,
    cross_fuzzy_entropy,
    cross_sample_entropy,
)
from seizgpu.functional._delay import estimate_delay
from seizgpu.functional._fractal import (
    detrended_fluctuation,
    higuchi_fd,
    katz_fd,
    petrosian_fd,
    zero_crossings,
)
from seizgpu.functional._histogram import renyi_entropy, shannon_entropy, tsallis_entropy
from seizgpu.functional._information import (
    mutual_information,
    symbolic_transfer_entropy,
    weighted_symbolic_mutual_information,
)
from seizgpu.functional._lempel_ziv import lempel_ziv_complexity
from seizgpu.functional._moments import (
    hjorth_complexity,
    hjorth_mobility,
    kurtosis,
    peak_to_peak,
    rms,
    skewness,
    teager_energy,
)
from seizgpu.functional._ordinal import (
    permutation_entropy,
    permutation_entropy_lags,
    weighted_permutation_entropy,
)
from seizgpu.functional._power import band_power, spectral_edge
from seizgpu.functional._sample_variants import (
    composite_multiscale_entropy,
    range_entropy,
    refined_composite_multiscale_entropy,
)
from seizgpu.functional._soft import fuzzy_entropy, soft_permutation_entropy
from seizgpu.functional._spectral import spectral_entropy, svd_entropy
from seizgpu.functional._steadiness import log_variance_floor, log_variance_spread, rhythmicity
from seizgpu.functional._symbolic import (
    attention_entropy,
    bubble_entropy,
    conditional_entropy,
    dispersion_entropy,
    increment_entropy,
    phase_entropy,
    slope_entropy,
)
from seizgpu.functional._synchrony import coherence, correlation, phase_locking_value
from seizgpu.functional._templates import approximate_entropy, distribution_entropy, sample_entropy
from seizgpu.functional._transforms import coarse_grain, wavelet_bands

# isort: split
# For seizgpu's other packages alone.
from seizgpu.functional._amplitude import FLAT_LOG_VARIANCE as FLAT_LOG_VARIANCE
from seizgpu.functional._between import ChosenPairs as ChosenPairs
from seizgpu.functional._between import PairFeature as PairFeature
from seizgpu.functional._between import Pairs as Pairs
from seizgpu.functional._between import check_channels as check_channels
from seizgpu.functional._between import window_width as window_width
from seizgpu.functional._feature import Feature as Feature
from seizgpu.functional._feature import Signal as Signal
from seizgpu.functional._feature import as_signal as as_signal
from seizgpu.functional._feature import check_length as check_length
from seizgpu.functional._feature import map_rows as map_rows
from seizgpu.functional._registry import BETWEEN_CHANNELS as BETWEEN_CHANNELS
from seizgpu.functional._registry import BUILT_IN as BUILT_IN
from seizgpu.functional._registry import DEFAULT_FEATURES as DEFAULT_FEATURES
from seizgpu.functional._registry import FEATURES as FEATURES
from seizgpu.functional._registry import Entry as Entry
from seizgpu.functional._registry import complete_options as complete_options
from seizgpu.functional._registry import plain as plain
from seizgpu.functional._rows import Rows as Rows
from seizgpu.functional._transforms import band_lengths as band_lengths
from seizgpu.functional._transforms import band_names as band_names
from seizgpu.functional._transforms import check_wavelet as check_wavelet
from seizgpu.functional._transforms import coarse_rows as coarse_rows
from seizgpu.functional._transforms import filter_length as filter_length
from seizgpu.functional._transforms import restore_ties as restore_ties

__all__ = [
    "approximate_entropy",
    "attention_entropy",
    "band_power",
    "bubble_entropy",
    "coarse_grain",
    "coherence",
    "composite_multiscale_entropy",
    "conditional_entropy",
    "correlation",
    "cross_approximate_entropy",
    "cross_fuzzy_entropy",
    "cross_sample_entropy",
    "detrended_fluctuation",
    "dispersion_entropy",
    "distribution_entropy",
    "estimate_delay",
    "fuzzy_entropy",
    "higuchi_fd",
    "hjorth_complexity",
    "hjorth_mobility",
    "increment_entropy",
    "katz_fd",
    "kurtosis",
    "lempel_ziv_complexity",
    "line_length",
    "log_variance",
    "log_variance_floor",
    "log_variance_spread",
    "mutual_information",
    "peak_to_peak",
    "permutation_entropy",
    "permutation_entropy_lags",
    "petrosian_fd",
    "phase_entropy",
    "phase_locking_value",
    "range_entropy",
    "refined_composite_multiscale_entropy",
    "renyi_entropy",
    "rhythmicity",
    "rms",
    "sample_entropy",
    "shannon_entropy",
    "skewness",
    "slope_entropy",
    "soft_permutation_entropy",
    "spectral_edge",
    "spectral_entropy",
    "svd_entropy",
    "symbolic_transfer_entropy",
    "teager_energy",
    "tsallis_entropy",
    "wavelet_bands",
    "weighted_permutation_entropy",
    "weighted_symbolic_mutual_information",
    "zero_crossings",
]
