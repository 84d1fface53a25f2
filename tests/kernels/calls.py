"""A small call of each primitive."""

import math

import torch


def primitive_calls(x):
    row, counts = x[:, 0].abs(), (x.abs() * 3).int()
    window, pairs = x[None].clone(), torch.tensor([[0, len(x) - 1], [0, 0]], device=x.device)
    templates, of_pairs = window.reshape(1, len(x), 2, -1), x[:1, :2].abs()
    return {
        "ordinal_symbols": (x, 3, 2),
        "cross_matches": (window, None, pairs, 0.5, 2, 1),
        "cross_log_similarity": (templates, pairs, 2.0),
        "cross_log_similarity_gradient": (templates, pairs, of_pairs * 0 + 1, of_pairs, 2.0),
        "symbol_information": (counts[None] % 3, pairs, 3, 1, False, x.dtype),
        "scales": (x,),
        "scaled": (x, row),
        "sort_order": (x,),
        "lower_median": (x,),
        "ordinal_histogram": (x, 3, 1),
        "weighted_ordinal_histogram": (x, 4, 2),
        "histogram_entropy": (counts, 1.0, 0.5, math.nan, x.dtype),
        "amplitude_histogram": (x, -row, row * 0, row, 8),
        "template_matches": (x, None, row, 2, 3, 1, False),
        "range_pairs": (x, row * 0, row * 0 + 0.5, 2, 1),
        "symbolize": (x, x[:, :2].contiguous(), 1),
        "word_histogram": (counts % 3, 3, 2, 1),
        "turning_intervals": (x,),
        "sector_angles": (x, row * 0, 4, 1),
        "sign_changes": (x, True),
        "moments": (x, row),
        "deviation": (x, row),
        "standardised": (x, row, row),
        "soft_ordinal_histogram": (x, 3, 1, 0.1, True),
        "soft_ordinal_histogram_gradient": (x, x[:, :2].contiguous(), 2, 1, 0.1, True),
        "line_length": (x,),
        "path_sums": (x,),
        "higuchi_dimension": (x, None, 2),
        "lag_products": (x, row, 2, 1),
        "singular_entropy": (torch.diag_embed(x[:, :3].abs()) + 0.1, 0.5),
        "fluctuation_exponent": (x, row, [3, 4]),
        "sample_pairs": (x, None, row, 1),
        "least_distance": (x, None, 2, 1),
        "in_distance_bins": (x, row * 0, row * 0, 2, 1, 9),
        "distance_histogram": (x, None, row * 0, 2, 1, 9),
        "periodogram_entropy": (x, row),
        "lempel_ziv_phrases": (x > 0,),
        "log_similarity": (x.reshape(len(x), 2, -1), 2.0),
        "log_similarity_gradient": (x.reshape(len(x), 2, -1), row, 2.0),
    }
