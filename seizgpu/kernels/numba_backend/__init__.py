"""Fused CPU kernels. `seizgpu.kernels.torch_backend` defines what each returns."""

import math
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
import torch
from torch import Tensor

from seizgpu.kernels import torch_backend, torch_soft, torch_symbols
from seizgpu.kernels.numba_backend import (
    bands,
    distances,
    entropy,
    fourier,
    histograms,
    lempel_ziv,
    matches,
    metrics,
    similarity,
    soft_patterns,
    sorting,
    summaries,
    sweeps,
    symbols,
)
from seizgpu.kernels.numba_backend.threads import over_rows


def _zeros(x: Tensor, *shape: int, dtype: torch.dtype = torch.int32) -> Tensor:
    return x.new_zeros((x.shape[0], *shape), dtype=dtype)


def extremes(x: Tensor) -> Tensor:
    return over_rows(sorting.extremes, [x], x.new_empty((x.shape[0], 2)), cost=x.shape[1] // 4)


def sort_order(x: Tensor) -> Tensor:
    return over_rows(sorting.sort_order, [x], torch.empty_like(x, dtype=torch.int64), cost=4 * x.shape[1])


def _sorted(x: Tensor, by_value: Tensor | None) -> Tensor:
    return sort_order(x) if by_value is None else by_value


def ordinal_histogram(x: Tensor, order: int, delay: int) -> Tensor:
    counts = _zeros(x, math.factorial(order))
    if order == 3:
        return over_rows(histograms.ordinal_triples, [x], counts, delay, cost=x.shape[1] // 2)
    return over_rows(histograms.ordinal, [x], counts, order, delay, cost=order * x.shape[1])


def weighted_ordinal_histogram(x: Tensor, order: int, delay: int) -> Tensor:
    sums = _zeros(x, math.factorial(order), dtype=x.dtype)
    return over_rows(histograms.weighted_ordinal, [x], sums, order, delay, cost=order * x.shape[1])


def count_entropy(counts: Tensor, scale: float, dtype: torch.dtype) -> Tensor:
    out = counts.new_empty(counts.shape[0], dtype=dtype)
    return over_rows(entropy.count_entropy, [counts], out, scale, cost=5 * counts.shape[1])


def mean_logs(counts: Tensor, delay: int, first: int, dtype: torch.dtype) -> Tensor:
    logs, out = (
        np.log(np.arange(counts.shape[2] + 1).clip(1)),
        counts.new_empty(counts.shape[:2], dtype=dtype),
    )
    return over_rows(entropy.mean_logs, [counts], out, delay, first, logs, cost=counts.shape[2])


def amplitude_histogram(x: Tensor, low: Tensor, slack: Tensor, scale: Tensor, bins: int) -> Tensor:
    return over_rows(histograms.amplitude, [x, low, slack, scale], _zeros(x, bins), cost=x.shape[1])


def template_matches(
    x: Tensor, by_value: Tensor | None, tolerance: Tensor, shortest: int, longest: int, delay: int
) -> Tensor:
    inputs = [x, _sorted(x, by_value), tolerance]
    counts = x.new_empty((x.shape[0], longest - shortest + 1, x.shape[1]), dtype=torch.int32)
    if (shortest, longest) == (2, 3) and x.shape[1] <= bands.MOST_SAMPLES:
        return over_rows(bands.matches, inputs, counts, delay, False, cost=15 * x.shape[1])
    return over_rows(matches.template_matches, inputs, counts, longest, delay, cost=15 * x.shape[1])


def sample_pairs(x: Tensor, by_value: Tensor | None, tolerance: Tensor, delay: int) -> Tensor:
    inputs = [x, _sorted(x, by_value), tolerance]
    return over_rows(bands.matches, inputs, _zeros(x, 2, 1), delay, True, cost=10 * x.shape[1])[..., 0]


def least_distance(x: Tensor, by_value: Tensor | None, order: int, delay: int) -> Tensor:
    inputs = [x, _sorted(x, by_value)]
    return over_rows(
        distances.least_distance, inputs, x.new_empty(x.shape[0]), order, delay, cost=4 * x.shape[1]
    )


_FEWEST_TO_COMPILE_SWEEPS = 2**14
_samples_fit_for_sweeps = 0


def _worth_sweeping(x: Tensor, order: int, delay: int, bins: int) -> bool:
    global _samples_fit_for_sweeps
    fits = order == 2 and x.dtype == torch.float64 and bins <= sweeps.MOST_BINS
    if not (fits and sweeps.FEWEST_SAMPLES + delay <= x.shape[1] <= sweeps.MOST_SAMPLES):
        return False
    # The sweeps take half as long to compile as all other kernels, which a first trial should not wait for.
    _samples_fit_for_sweeps += x.numel()
    return _samples_fit_for_sweeps >= _FEWEST_TO_COMPILE_SWEEPS


def distance_histogram(
    x: Tensor, by_value: Tensor | None, offset: Tensor, order: int, delay: int, bins: int
) -> Tensor:
    counts = _zeros(x, bins, dtype=torch.int64)
    inputs = [x, _sorted(x, by_value), offset]
    time = x.shape[1]
    if not _worth_sweeping(x, order, delay, bins):
        return over_rows(distances.distance_histogram, inputs, counts, order, delay, cost=time**2 // 8)
    over_rows(sweeps.distance_histogram, inputs, counts, delay, cost=100 * time)
    if len(left := (counts[:, 0] < 0).nonzero()[:, 0]) == len(x):
        over_rows(distances.distance_histogram, inputs, counts.zero_(), order, delay, cost=time**2 // 8)
    elif len(left):
        rest, empty = [each[left] for each in inputs], torch.zeros_like(counts[left])
        counts[left] = over_rows(distances.distance_histogram, rest, empty, order, delay, cost=time**2 // 8)
    return counts


def _has_large_prime_factor(number: int) -> bool:
    for prime in (2, 3, 5, 7, 11, 13):
        while number % prime == 0:
            number //= prime
    return number > 1


def periodogram_entropy(x: Tensor, span: Tensor | None) -> Tensor:
    out, time = x.new_empty(x.shape[0]), x.shape[1]
    if plan := fourier.plan(time):
        return over_rows(fourier.periodogram_entropy, [x], out, *plan, cost=2 * time)
    # At lengths such as Bonn's 4097 = 17 × 241, NumPy's float64 FFT is up to twice as fast as torch's.
    if x.dtype == torch.float64 and _has_large_prime_factor(time):
        with np.errstate(invalid="ignore", over="ignore"):
            spectra = torch.from_numpy(np.fft.rfft(x.numpy()))
    else:
        spectra = torch.fft.rfft(x)
    return over_rows(entropy.power_entropy, [x, torch.view_as_real(spectra).flatten(1)], out, cost=time)


def lempel_ziv_phrases(text: Tensor) -> Tensor:
    text = text.view(torch.uint8) if text.dtype == torch.bool else text
    return over_rows(lempel_ziv.phrases, [text], _zeros(text), cost=6 * text.shape[1])


def log_similarity(templates: Tensor, power: float) -> Tensor:
    if power != 2:
        return torch_backend.log_similarity(templates, power)
    out = templates.new_empty(templates.shape[0])
    return over_rows(similarity.log_similarity, [templates], out, cost=templates.shape[2] ** 2)


def log_similarity_gradient(templates: Tensor, result: Tensor, power: float) -> Tensor:
    if power != 2:
        return torch_backend.log_similarity_gradient(templates, result, power)
    out = torch.empty_like(templates)
    return over_rows(
        similarity.log_similarity_gradient, [templates, result], out, cost=templates.shape[2] ** 2
    )


@cache
def _pattern_tables(order: int, delay: int) -> tuple[np.ndarray, np.ndarray]:
    pairs = delay * np.array(list(combinations(range(order), 2)))
    return pairs, torch_soft.rising_pairs(order, torch.device("cpu")).long().numpy()


def _soft_options(order: int, delay: int, temperature: float, weighted: bool) -> tuple[Any, ...]:
    return *_pattern_tables(order, delay), 1 / temperature, torch_soft.odds_of_tie(temperature), weighted


def soft_ordinal_histogram(x: Tensor, order: int, *options: Any) -> Tensor:
    out = x.new_empty((x.shape[0], math.factorial(order)))
    cost = out.shape[1] * x.shape[1] // 2
    return over_rows(soft_patterns.histogram, [x], out, *_soft_options(order, *options), cost=cost)


def soft_ordinal_histogram_gradient(x: Tensor, upstream: Tensor, *options: Any) -> Tensor:
    cost = upstream.shape[1] * x.shape[1]
    return over_rows(
        soft_patterns.gradient, [x, upstream], torch.empty_like(x), *_soft_options(*options), cost=cost
    )


def euclidean_matches(
    x: Tensor, by_value: Tensor | None, tolerance: Tensor, shortest: int, longest: int, delay: int
) -> Tensor:
    inputs, counts = [x, _sorted(x, by_value), tolerance], _zeros(x, longest - shortest + 1, x.shape[1])
    return over_rows(metrics.euclidean_matches, inputs, counts, longest, delay, cost=x.shape[1] ** 2 // 8)


def range_pairs(x: Tensor, slack: Tensor, ratio: Tensor, order: int, delay: int) -> Tensor:
    pairs = _zeros(x, 2, dtype=torch.int64)
    return over_rows(metrics.range_pairs, [x, slack, ratio], pairs, order, delay, cost=x.shape[1] ** 2 // 4)


def symbolize(x: Tensor, edges: Tensor, lag: int) -> Tensor:
    out = x.new_empty((x.shape[0], x.shape[1] - lag), dtype=torch.int32)
    return over_rows(symbols.symbolize, [x, edges], out, lag, cost=x.shape[1])


def word_histogram(text: Tensor, base: int, order: int, delay: int) -> Tensor:
    counts = _zeros(text, base**order)
    return over_rows(symbols.word_histogram, [text], counts, base, order, delay, cost=text.shape[1])


def turning_intervals(x: Tensor) -> Tensor:
    return over_rows(symbols.turning_intervals, [x], _zeros(x, 4, x.shape[1]), cost=3 * x.shape[1])


def sector_angles(x: Tensor, slack: Tensor, sectors: int, delay: int) -> Tensor:
    sums, error = _zeros(x, sectors, dtype=x.dtype), torch_symbols.ANGLE_ERROR[x.dtype]
    return over_rows(symbols.sector_angles, [x, slack], sums, delay, error, cost=3 * x.shape[1])


def sign_changes(x: Tensor, of_steps: bool) -> Tensor:
    return over_rows(summaries.sign_changes, [x], x.new_empty(x.shape[0]), of_steps, cost=x.shape[1] // 4)


def moments(x: Tensor, gain: Tensor) -> Tensor:
    return over_rows(summaries.moments, [x, gain], x.new_empty((x.shape[0], 6)), cost=x.shape[1])


def deviation(x: Tensor, gain: Tensor | None) -> Tensor:
    # It sets tolerances, and in float32 another order of summing would move a count now and then.
    if x.dtype == torch.float32 or gain is None:
        return torch_backend.deviation(x, gain)
    return over_rows(summaries.deviation, [x, gain], x.new_empty(x.shape[0]), cost=x.shape[1] // 2)


def standardised(x: Tensor, gain: Tensor, span: Tensor) -> tuple[Tensor, Tensor]:
    sd = x.new_empty(x.shape[0])
    return over_rows(summaries.standardised, [x, gain, span, sd], torch.empty_like(x), cost=x.shape[1]), sd


def line_length(x: Tensor) -> Tensor:
    return over_rows(summaries.line_length, [x], x.new_empty(x.shape[0]), cost=x.shape[1] // 4)


def path_sums(x: Tensor) -> Tensor:
    return over_rows(summaries.path_sums, [x], x.new_empty((x.shape[0], 5)), cost=x.shape[1] // 3)


def curve_lengths(x: Tensor, longest: int) -> Tensor:
    lags, starts = np.arange(1, longest + 1)[:, None], np.arange(x.shape[1])
    weights, out = 1 / ((x.shape[1] - 1 - starts % lags) // lags), x.new_empty((x.shape[0], longest))
    return over_rows(summaries.curve_lengths, [x], out, weights, cost=longest * x.shape[1] // 4)


def lag_products(x: Tensor, order: int, delay: int) -> Tensor:
    out = x.new_empty((x.shape[0], order, order))
    return over_rows(summaries.lag_products, [x], out, delay, cost=order**2 * x.shape[1] // 8)


def fluctuations(walk: Tensor, sizes: list[int]) -> Tensor:
    out = walk.new_empty((walk.shape[0], len(sizes)))
    return over_rows(summaries.fluctuations, [walk], out, np.array(sizes), cost=len(sizes) * walk.shape[1])
