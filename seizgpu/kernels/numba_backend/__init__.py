"""Fused CPU kernels. `seizgpu.kernels.torch_backend` defines what each returns.

They take and give contiguous NumPy arrays in place of tensors.
"""

import math
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
import torch

from seizgpu.kernels import dispatch, maths, torch_backend, torch_soft, torch_summaries, torch_symbols
from seizgpu.kernels.numba_backend import (
    automaton,
    bands,
    distances,
    entropy,
    fourier,
    histograms,
    lempel_ziv,
    matches,
    metrics,
    scaling,
    similarity,
    soft_patterns,
    sorting,
    summaries,
    sweeps,
    symbols,
)
from seizgpu.kernels.numba_backend.between import cross_log_similarity as cross_log_similarity
from seizgpu.kernels.numba_backend.between import (
    cross_log_similarity_gradient as cross_log_similarity_gradient,
)
from seizgpu.kernels.numba_backend.between import cross_matches as cross_matches
from seizgpu.kernels.numba_backend.between import symbol_information as symbol_information
from seizgpu.kernels.numba_backend.intrinsics import Array
from seizgpu.kernels.numba_backend.threads import as_defined, over_rows

# Beyond this order LAPACK finds the eigenvalues sooner.
_MOST_FOR_JACOBI = 8
# From this length on the automaton finds the phrases sooner.
_FEWEST_FOR_AUTOMATON = 6000


def _empty(x: Array, *shape: int, dtype: Any = None) -> Array:
    """An array with this shape for each row of `x`, and of its type unless another is given."""
    return np.empty((len(x), *shape), x.dtype if dtype is None else dtype)


def _zeros(x: Array, *shape: int, dtype: Any = np.int32) -> Array:
    return np.zeros((x.shape[0], *shape), dtype)


def scales(x: Array) -> tuple[Array, ...]:
    low, span, magnitude, slack, gain = _empty(x), _empty(x), _empty(x), _empty(x), _empty(x)
    share = torch_summaries.EDGE_SHARE[x.itemsize]
    over_rows(sorting.scales, [x, low, span, magnitude, slack], gain, share, cost=x.shape[1] // 4)
    return low, span, magnitude, slack, gain


def scaled(x: Array, gain: Array) -> Array:
    return over_rows(sorting.scaled, [x, gain], _empty(x, x.shape[1]), cost=x.shape[1] // 2)


def sort_order(x: Array) -> Array:
    return over_rows(sorting.sort_order, [x], _empty(x, x.shape[1], dtype=np.int64), cost=4 * x.shape[1])


def _sorted(x: Array, by_value: Array | None) -> Array:
    return sort_order(x) if by_value is None else by_value


def _select_middle(x: Array, out: Array) -> None:
    middle = (x.shape[1] - 1) // 2
    out[:] = np.partition(x, middle)[:, middle]


def lower_median(x: Array) -> Array:
    return over_rows(_select_middle, [x], _empty(x), cost=3 * x.shape[1])


def ordinal_histogram(x: Array, order: int, delay: int) -> Array:
    counts = _zeros(x, math.factorial(order))
    if order == 3:
        return over_rows(histograms.ordinal_triples, [x], counts, delay, cost=x.shape[1] // 2)
    return over_rows(histograms.ordinal, [x], counts, order, delay, cost=order * x.shape[1])


def ordinal_symbols(x: Array, order: int, delay: int) -> Array:
    out = _empty(x, x.shape[1] - (order - 1) * delay, dtype=np.int32)
    return over_rows(histograms.ordinal_symbols, [x], out, order, delay, cost=order * x.shape[1] // 2)


def weighted_ordinal_histogram(x: Array, order: int, delay: int) -> Array:
    sums = _empty(x, math.factorial(order))
    return over_rows(histograms.weighted_ordinal, [x], sums, order, delay, cost=order * x.shape[1])


def histogram_entropy(weights: Array, alpha: float, scale: float, if_empty: float, dtype: np.dtype) -> Array:
    out = _empty(weights, dtype=dtype)
    return over_rows(
        entropy.histogram_entropy, [weights], out, alpha, scale, if_empty, cost=5 * weights.shape[1]
    )


def amplitude_histogram(x: Array, low: Array, slack: Array, scale: Array, bins: int) -> Array:
    return over_rows(histograms.amplitude, [x, low, slack, scale], _zeros(x, bins), cost=x.shape[1])


def template_matches(
    x: Array,
    by_value: Array | None,
    tolerance: Array,
    shortest: int,
    longest: int,
    delay: int,
    is_euclidean: bool,
) -> tuple[Array, Array]:
    x = np.ascontiguousarray(x)
    time, n_lengths = x.shape[1], longest - shortest + 1
    inputs = [x, _sorted(x, by_value), tolerance]
    counts = _empty(x, n_lengths, time, dtype=np.int32)
    if is_euclidean:
        over_rows(metrics.euclidean_matches, inputs, counts, longest, delay, cost=time**2 // 8)
    elif (shortest, longest) == (2, 3) and time <= bands.MOST_SAMPLES:
        over_rows(bands.matches, inputs, counts, delay, False, cost=15 * time)
    else:
        rows = np.arange(len(x))
        options = x, inputs[1], longest, delay
        over_rows(matches.template_matches, [rows, rows, tolerance], counts, *options, cost=15 * time)
    totals = _empty(x, n_lengths, 2, dtype=np.int64)
    mean_logs = over_rows(
        entropy.match_sums,
        [counts, totals],
        _empty(x, n_lengths),
        shortest,
        delay,
        entropy.logs_up_to(time),
        cost=time,
    )
    return mean_logs, totals


def sample_pairs(x: Array, by_value: Array | None, tolerance: Array, delay: int) -> Array:
    inputs = [x, _sorted(x, by_value), tolerance]
    return over_rows(bands.matches, inputs, _zeros(x, 2, 1), delay, True, cost=10 * x.shape[1])[..., 0]


def least_distance(x: Array, by_value: Array | None, order: int, delay: int) -> Array:
    inputs = [x, _sorted(x, by_value)]
    return over_rows(distances.least_distance, inputs, _empty(x), order, delay, cost=4 * x.shape[1])


def in_distance_bins(x: Array, least: Array, slack: Array, *options: int) -> tuple[Array, Array]:
    offset, out = _empty(x), _empty(x, x.shape[1])
    in_bins = over_rows(distances.in_distance_bins, [x, least, slack, offset], out, *options, cost=x.shape[1])
    return in_bins, offset


_FEWEST_TO_COMPILE_SWEEPS = 2**14
_samples_fit_for_sweeps = 0


def _is_in_sweep_steps(values: Array) -> bool:
    steps = values / np.float32(dispatch.SWEEP_STEP)
    return bool((steps == np.rint(steps)).all())


def _worth_sweeping(x: Array, offset: Array, order: int, delay: int, bins: int) -> bool:
    global _samples_fit_for_sweeps
    if not dispatch.suits_sweeps(x.shape[1], order, delay, bins):
        return False
    if x.dtype != np.float64 and not (_is_in_sweep_steps(x) and _is_in_sweep_steps(offset)):
        return False
    # The sweeps take half as long to compile as all other kernels, which a first trial should not wait for.
    _samples_fit_for_sweeps += x.size
    return _samples_fit_for_sweeps >= _FEWEST_TO_COMPILE_SWEEPS


def _by_sweeps(x: Array, by_value: Array, offset: Array, delay: int, bins: int) -> Array:
    if x.dtype != np.float64:
        # Half a step changes no pair's bin. It takes the pairs off the edges, where the sweeps would give up.
        x, offset = x.astype(np.float64), offset.astype(np.float64) - dispatch.SWEEP_STEP / 2
    counts = _zeros(x, bins, dtype=np.int64)
    return over_rows(sweeps.distance_histogram, [x, by_value, offset], counts, delay, cost=100 * x.shape[1])


def distance_histogram(
    x: Array, by_value: Array | None, offset: Array, order: int, delay: int, bins: int
) -> Array:
    time = x.shape[1]

    def by_pairs(inputs: list[Array]) -> Array:
        counts = _zeros(inputs[0], bins, dtype=np.int64)
        return over_rows(distances.distance_histogram, inputs, counts, order, delay, cost=time**2 // 8)

    by_value = _sorted(x, by_value)
    inputs = [x, by_value, offset]
    if not _worth_sweeping(x, offset, order, delay, bins):
        return by_pairs(inputs)
    counts = _by_sweeps(x, by_value, offset, delay, bins)
    is_left = counts[:, 0] < 0
    if is_left.all():
        return by_pairs(inputs)
    if is_left.any():
        counts[is_left] = by_pairs([each[is_left] for each in inputs])
    return counts


def _has_large_prime_factor(number: int) -> bool:
    for prime in (2, 3, 5, 7, 11, 13):
        while number % prime == 0:
            number //= prime
    return number > 1


def periodogram_entropy(x: Array, span: Array | None) -> Array:
    out, time = _empty(x), x.shape[1]
    if plan := fourier.plan(time):
        return over_rows(fourier.periodogram_entropy, [x], out, *plan, cost=2 * time)
    # At lengths such as Bonn's 4097 = 17 × 241, NumPy's float64 FFT is up to twice as fast as torch's.
    if x.dtype == np.float64 and _has_large_prime_factor(time):
        with np.errstate(invalid="ignore", over="ignore"):
            spectra = np.fft.rfft(x)
    else:
        spectra = torch.fft.rfft(torch.from_numpy(x)).numpy()
    return over_rows(entropy.power_entropy, [x, spectra.view(x.dtype)], out, cost=time)


def lempel_ziv_phrases(text: Array) -> Array:
    time = text.shape[1]
    rows = text.view(np.uint8) if text.dtype == bool else text
    kernel = lempel_ziv.phrases if time < _FEWEST_FOR_AUTOMATON else automaton.phrases
    return over_rows(kernel, [rows], _zeros(text), cost=10 * time)


def log_similarity(templates: Array, power: float) -> Array:
    if power != 2:
        return as_defined(torch_backend.log_similarity, [templates], power)
    return over_rows(similarity.log_similarity, [templates], _empty(templates), cost=templates.shape[2] ** 2)


def log_similarity_gradient(templates: Array, result: Array, power: float) -> Array:
    if power != 2:
        return as_defined(torch_backend.log_similarity_gradient, [templates, result], power)
    out = _empty(templates, *templates.shape[1:])
    return over_rows(
        similarity.log_similarity_gradient, [templates, result], out, cost=templates.shape[2] ** 2
    )


@cache
def _pattern_tables(order: int, delay: int) -> tuple[Array, Array]:
    pairs = delay * np.array(list(combinations(range(order), 2)))
    return pairs, torch_soft.rising_pairs(order, torch.device("cpu")).long().numpy()


def _soft_options(order: int, delay: int, temperature: float, weighted: bool) -> tuple[Any, ...]:
    return *_pattern_tables(order, delay), 1 / temperature, torch_soft.odds_of_tie(temperature), weighted


def soft_ordinal_histogram(x: Array, order: int, *options: Any) -> Array:
    out = _empty(x, math.factorial(order))
    cost = out.shape[1] * x.shape[1] // 2
    return over_rows(soft_patterns.histogram, [x], out, *_soft_options(order, *options), cost=cost)


def soft_ordinal_histogram_gradient(x: Array, upstream: Array, *options: Any) -> Array:
    out, cost = _empty(x, x.shape[1]), upstream.shape[1] * x.shape[1]
    return over_rows(soft_patterns.gradient, [x, upstream], out, *_soft_options(*options), cost=cost)


def range_pairs(x: Array, slack: Array, ratio: Array, order: int, delay: int) -> Array:
    pairs = _zeros(x, 2, dtype=np.int64)
    return over_rows(metrics.range_pairs, [x, slack, ratio], pairs, order, delay, cost=x.shape[1] ** 2 // 4)


def symbolize(x: Array, edges: Array, lag: int) -> Array:
    out = _empty(x, x.shape[1] - lag, dtype=np.int32)
    return over_rows(symbols.symbolize, [x, edges], out, lag, cost=x.shape[1])


def word_histogram(text: Array, base: int, order: int, delay: int) -> Array:
    counts = _zeros(text, base**order)
    return over_rows(symbols.word_histogram, [text], counts, base, order, delay, cost=text.shape[1])


def turning_intervals(x: Array) -> Array:
    return over_rows(symbols.turning_intervals, [x], _zeros(x, 4, x.shape[1]), cost=3 * x.shape[1])


def sector_angles(x: Array, slack: Array, sectors: int, delay: int) -> Array:
    sums, error = _zeros(x, sectors, dtype=x.dtype), torch_symbols.ANGLE_ERROR[x.itemsize]
    return over_rows(symbols.sector_angles, [x, slack], sums, delay, error, cost=3 * x.shape[1])


def sign_changes(x: Array, of_steps: bool) -> Array:
    return over_rows(summaries.sign_changes, [x], _empty(x), of_steps, cost=x.shape[1] // 4)


def moments(x: Array, gain: Array) -> Array:
    return over_rows(summaries.moments, [x, gain], _empty(x, 6), cost=x.shape[1])


def deviation(x: Array, gain: Array) -> Array:
    return over_rows(summaries.deviation, [x, gain], _empty(x), cost=x.shape[1] // 2)


def standardised(x: Array, gain: Array, span: Array) -> tuple[Array, Array]:
    sd = _empty(x)
    standard = over_rows(summaries.standardised, [x, gain, span, sd], _empty(x, x.shape[1]), cost=x.shape[1])
    return standard, sd


def line_length(x: Array) -> Array:
    return over_rows(summaries.line_length, [x], _empty(x), cost=x.shape[1] // 4)


def path_sums(x: Array) -> Array:
    return over_rows(summaries.path_sums, [x], _empty(x, 5), cost=x.shape[1] // 3)


def higuchi_dimension(x: Array, slack: Array | None, kmax: int) -> Array:
    slacks = _empty(x)
    slacks[:] = np.nan if slack is None else slack
    options = scaling.series_weights(x.shape[1], kmax), torch_summaries.EDGE_SHARE[x.itemsize]
    return over_rows(scaling.higuchi_dimension, [x, slacks], _empty(x), *options, cost=kmax * x.shape[1] // 4)


def lag_products(x: Array, gain: Array, order: int, delay: int) -> Array:
    out = _empty(x, order, order, dtype=np.float64)
    return over_rows(summaries.lag_products, [x, gain], out, delay, cost=order**2 * x.shape[1] // 8)


def singular_entropy(gram: Array, scale: float) -> Array:
    order = gram.shape[1]
    if order > _MOST_FOR_JACOBI:
        return as_defined(torch_backend.singular_entropy, [gram], scale)
    options = scale, maths.jacobi_sweeps(order)
    return over_rows(entropy.singular_entropy, [gram], _empty(gram), *options, cost=30 * order**3)


def fluctuation_exponent(walk: Array, sd: Array, sizes: list[int]) -> Array:
    options = np.array(sizes), torch_summaries.LEAST_FLUCTUATION
    cost = len(sizes) * walk.shape[1]
    return over_rows(scaling.fluctuation_exponent, [walk, sd], _empty(walk), *options, cost=cost)
