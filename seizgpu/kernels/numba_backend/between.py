"""The primitives between two channels. Their work is shared out among threads by pairs."""

from collections.abc import Iterator

import numpy as np
import torch

from seizgpu.kernels import torch_between
from seizgpu.kernels.numba_backend import cross_similarity, entropy, information, matches, sorting
from seizgpu.kernels.numba_backend.intrinsics import Array
from seizgpu.kernels.numba_backend.threads import as_defined, over_rows

# The numbers that each thread keeps for its pairs' templates before they are summed.
_MOST_KEPT = 2**18


def _by_row(x: Array) -> Array:
    return x.reshape(-1, *x.shape[2:])


def _rows_of_pairs(x: Array, pairs: Array) -> tuple[Array, Array]:
    """Among all windows' rows, each pair's first and its second."""
    tops = np.arange(len(x))[:, None] * x.shape[1]
    return (tops + pairs[:, 0]).ravel(), (tops + pairs[:, 1]).ravel()


def _runs(n_pairs: int, kept_per_pair: int) -> Iterator[slice]:
    height = max(1, _MOST_KEPT // kept_per_pair) * torch.get_num_threads()
    return (slice(top, top + height) for top in range(0, n_pairs, height))


def cross_matches(
    x: Array, by_value: Array | None, pairs: Array, tolerance: float, order: int, delay: int
) -> tuple[Array, Array]:
    rows, time = _by_row(x), x.shape[2]
    if by_value is None:
        by_value = over_rows(sorting.sort_order, [rows], np.empty(rows.shape, np.int64), cost=4 * time)
    firsts, seconds = _rows_of_pairs(x, pairs)
    tolerances = np.full(len(firsts), tolerance, x.dtype)
    log_shares, totals = np.empty((len(firsts), 2), x.dtype), np.empty((len(firsts), 2), np.int64)
    for run in _runs(len(firsts), 2 * time):
        inputs = [seconds[run], firsts[run], tolerances[run]]
        counts = np.empty((len(inputs[0]), 2, time), np.int32)
        options = rows, by_value.reshape(rows.shape), order + 1, delay
        over_rows(matches.template_matches, inputs, counts, *options, cost=50 * time)
        logs = entropy.logs_up_to(time)
        over_rows(
            entropy.cross_match_sums, [counts, totals[run]], log_shares[run], order, delay, logs, cost=time
        )
    shape = (len(x), len(pairs), 2)
    return log_shares.reshape(shape), totals.reshape(shape)


def cross_log_similarity(templates: Array, pairs: Array, power: float) -> Array:
    if power != 2:
        return as_defined(torch_between.cross_log_similarity, [templates, pairs], power)
    out = np.empty(len(templates) * len(pairs), templates.dtype)
    inputs, cost = _rows_of_pairs(templates, pairs), templates.shape[3] ** 2
    over_rows(cross_similarity.log_similarity, inputs, out, _by_row(templates), cost=cost)
    return out.reshape(len(templates), len(pairs))


def cross_log_similarity_gradient(
    templates: Array, pairs: Array, result: Array, upstream: Array, power: float
) -> Array:
    if power != 2:
        return as_defined(
            torch_between.cross_log_similarity_gradient, [templates, pairs, result, upstream], power
        )
    rows = _by_row(templates)
    firsts, seconds = _rows_of_pairs(templates, pairs)
    gradient = np.zeros_like(rows)
    for run in _runs(len(firsts), 2 * rows[0].size):
        inputs = [firsts[run], seconds[run], result.ravel()[run]]
        slopes = np.empty((len(inputs[0]), 2, *rows.shape[1:]), rows.dtype)
        over_rows(cross_similarity.log_similarity_gradient, inputs, slopes, rows, cost=rows.shape[2] ** 2)
        slopes *= upstream.ravel()[run, None, None, None]
        for first, second, of_pair in zip(firsts[run], seconds[run], slopes, strict=True):
            gradient[first] += of_pair[0]
            gradient[second] += of_pair[1]
    return gradient.reshape(templates.shape)


def symbol_information(
    symbols: Array, pairs: Array, base: int, lag: int, skips_alike: bool, dtype: np.dtype
) -> Array:
    out, time = np.empty(len(symbols) * len(pairs), dtype), symbols.shape[2]
    options = _by_row(symbols), base, lag, skips_alike, entropy.logs_up_to(time)
    over_rows(information.symbol_information, _rows_of_pairs(symbols, pairs), out, *options, cost=3 * time)
    return out.reshape(len(symbols), len(pairs))
