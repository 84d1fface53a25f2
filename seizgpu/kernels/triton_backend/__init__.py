"""Fused GPU kernels. `seizgpu.kernels.torch_backend` defines what each returns.

Each primitive is a fixed number of launches over a one-dimensional grid, whatever the rows' length.
Pairs live in registers alone, and a row's address is computed in 64 bits. Each module holds its kernels and
the functions that launch them.
"""

from typing import Any

from seizgpu.kernels import torch_backend
from seizgpu.kernels.triton_backend.between import (
    cross_log_similarity,
    cross_log_similarity_gradient,
    cross_matches,
    symbol_information,
)
from seizgpu.kernels.triton_backend.distances import (
    distance_histogram,
    in_distance_bins,
    least_distance,
    range_pairs,
)
from seizgpu.kernels.triton_backend.entropy import histogram_entropy, periodogram_entropy, singular_entropy
from seizgpu.kernels.triton_backend.histograms import (
    amplitude_histogram,
    ordinal_histogram,
    ordinal_symbols,
    soft_ordinal_histogram,
    weighted_ordinal_histogram,
)
from seizgpu.kernels.triton_backend.lempel_ziv import lempel_ziv_phrases
from seizgpu.kernels.triton_backend.matches import sample_pairs, template_matches
from seizgpu.kernels.triton_backend.scaling import fluctuation_exponent, higuchi_dimension
from seizgpu.kernels.triton_backend.similarity import log_similarity, log_similarity_gradient
from seizgpu.kernels.triton_backend.summaries import (
    deviation,
    lag_products,
    line_length,
    moments,
    path_sums,
    scaled,
    scales,
    sign_changes,
    standardised,
)
from seizgpu.kernels.triton_backend.symbols import symbolize, turning_intervals, word_histogram

__all__ = [
    "amplitude_histogram",
    "cross_log_similarity",
    "cross_log_similarity_gradient",
    "cross_matches",
    "deviation",
    "distance_histogram",
    "fluctuation_exponent",
    "higuchi_dimension",
    "histogram_entropy",
    "in_distance_bins",
    "lag_products",
    "least_distance",
    "lempel_ziv_phrases",
    "line_length",
    "log_similarity",
    "log_similarity_gradient",
    "moments",
    "ordinal_histogram",
    "ordinal_symbols",
    "path_sums",
    "periodogram_entropy",
    "range_pairs",
    "sample_pairs",
    "scaled",
    "scales",
    "sign_changes",
    "singular_entropy",
    "soft_ordinal_histogram",
    "standardised",
    "symbol_information",
    "symbolize",
    "template_matches",
    "turning_intervals",
    "weighted_ordinal_histogram",
    "word_histogram",
]


def __getattr__(name: str) -> Any:
    """A primitive without a kernel here runs as torch defines it."""
    if name.startswith("_"):
        raise AttributeError(name)
    return getattr(torch_backend, name)
