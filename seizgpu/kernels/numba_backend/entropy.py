"""Entropies and the sums of template matches in a pass or two, where torch would take a dozen."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import (
    UNIT_STEP,
    UNIT_STEP_BITS,
    Array,
    fetch,
    fill,
    helper,
    kernel,
    unsigned,
)
from seizgpu.kernels.numba_backend.simd import greater, load, multiply_add, reinterpret, splat, store, total
from seizgpu.kernels.numba_backend.sorting import row_extremes

_LANES, _GROUP = 8, 32
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
# log2(m) is s times this series in s**2, where s = (m - 1) / (m + 1) is below 0.172; highest power first.
_SERIES = tuple(2 / math.log(2) / k for k in range(17, 0, -2))
# Powers that sum to within these need no scaling to stay clear of overflow and underflow.
_SAFE = (1e-200, 1e200)
# An entry this much smaller than its two diagonal ones moves no eigenvalue by more than rounding.
_NEGLIGIBLE = 1e-20


@helper
def log_sums(weights: Array) -> tuple[Any, Any]:
    """The sums of ``w`` and of ``w * log2(w)`` in each lane, over weights and a vector of zeros."""
    one, mantissa_bits = splat(np.float64(1), _LANES), splat(np.int64(52), _LANES)
    sums = terms = one - one
    for i in range(0, len(weights) - _LANES, _LANES):
        values = load(weights, i, _LANES)
        bits = reinterpret(values)
        # The exponent that leaves a mantissa from the root of a half to the root of 2, as the top bits.
        top = (bits - splat(np.int64(_ROOT_HALF), _LANES)) & splat(np.int64(-(1 << 52)), _LANES)
        mantissa = reinterpret(bits - top)
        lifted = reinterpret((top >> mantissa_bits) + splat(np.int64(UNIT_STEP_BITS), _LANES))
        exponent = lifted - splat(np.float64(UNIT_STEP), _LANES)
        s = (mantissa - one) / (mantissa + one)
        square, series = s * s, splat(_SERIES[0], _LANES)
        for k in range(1, len(_SERIES)):
            series = multiply_add(series, square, splat(_SERIES[k], _LANES))
        sums, terms = sums + values, multiply_add(values, multiply_add(s, series, exponent), terms)
    return sums, terms


@helper
def _renyi_bits(shares: Array, alpha: float) -> float:
    """For any `alpha` but 1. Shares are taken relative to the largest, so that no power underflows."""
    peak = powers = 0.0
    if alpha == 2:
        for share in shares:
            powers += share * share
        return -math.log2(powers)
    for share in shares:
        peak = greater(share, peak)
    if alpha == np.inf:
        return -math.log2(peak)
    for share in shares:
        if share > 0:
            powers += (share / peak) ** alpha
    return (math.log2(powers) + alpha * math.log2(peak)) / (1 - alpha)


@kernel
def histogram_entropy(weights: Array, out: Array, alpha: float, scale: float, if_empty: float) -> None:
    bins = weights.shape[1]
    shares, grouped = np.empty(bins + _LANES, np.float64), bins // _GROUP * _GROUP
    for index in range(len(weights)):
        row, kept, whole = weights[index], 0, 0.0
        # Wide histograms are mostly empty.
        for top in range(0, grouped, _GROUP):
            part = total(load(row, top, _GROUP))
            if part != 0:
                for i in range(_GROUP):
                    shares[unsigned(kept + i)] = row[unsigned(top + i)]
                kept, whole = kept + _GROUP, whole + part
        for i in range(grouped, bins):
            shares[unsigned(kept)] = row[unsigned(i)]
            kept, whole = kept + 1, whole + row[unsigned(i)]
        if whole == 0:
            out[index] = if_empty
            continue
        for i in range(kept):
            shares[i] /= whole
        if alpha == 1:
            store(shares, kept, splat(np.float64(0), _LANES))
            bits = total(log_sums(shares[: kept + _LANES])[1])
        else:
            bits = _renyi_bits(shares[:kept], alpha)
        out[index] = abs(bits) * scale


@helper
def _diagonalise(matrix: Array, sweeps: int) -> None:
    """Jacobi's method: each rotation of two axes clears the entry that joins them."""
    size = len(matrix)
    for _ in range(sweeps):
        for p in range(size - 1):
            for q in range(p + 1, size):
                joint, gap = matrix[p, q], matrix[q, q] - matrix[p, p]
                if abs(joint) <= _NEGLIGIBLE * (abs(matrix[p, p]) + abs(matrix[q, q])):
                    continue
                tangent = 2 * joint / (gap + math.copysign(math.sqrt(gap * gap + 4 * joint * joint), gap))
                cos = 1 / math.sqrt(1 + tangent * tangent)
                sin = tangent * cos
                matrix[p, p] -= tangent * joint
                matrix[q, q] += tangent * joint
                matrix[p, q] = matrix[q, p] = 0
                for k in range(size):
                    if k != p and k != q:
                        with_p, with_q = matrix[k, p], matrix[k, q]
                        matrix[k, p] = matrix[p, k] = cos * with_p - sin * with_q
                        matrix[k, q] = matrix[q, k] = sin * with_p + cos * with_q


@kernel
def singular_entropy(gram: Array, out: Array, scale: float, sweeps: int) -> None:
    size = gram.shape[1]
    matrix = np.empty((size, size), np.float64)
    for index in range(len(gram)):
        for p in range(size):
            fetch(gram[index, p], matrix[p])
        _diagonalise(matrix, sweeps)
        largest = whole = bits = 0.0
        for p in range(size):
            largest = greater(matrix[p, p], largest)
        floor = 4 * np.finfo(gram.dtype).eps * largest
        for p in range(size):
            if matrix[p, p] > floor:
                whole += math.sqrt(matrix[p, p])
        for p in range(size):
            if matrix[p, p] > floor:
                share = math.sqrt(matrix[p, p]) / whole
                bits -= share * math.log2(share)
        out[index] = abs(bits) * scale


@kernel
def power_entropy(x: Array, spectra: Array, out: Array) -> None:
    """`spectra` holds the real and imaginary parts of the rows' FFTs in turn."""
    time, count = x.shape[1], x.shape[1] // 2
    power = np.empty(count + _LANES, np.float64)
    fill(power, 0)
    for index in range(len(spectra)):
        low, high, finite = row_extremes(x[index])
        if low == high or not finite:
            out[index] = 0.0 if finite else np.nan
            continue
        parts, gain, whole, weighted = spectra[index, 2:], 1.0, 0.0, 0.0
        for _ in range(2):
            for i in range(count):
                real, imaginary = parts[unsigned(2 * i)] * gain, parts[unsigned(2 * i + 1)] * gain
                power[i] = real * real + imaginary * imaginary
            power[count - 1] *= 1.0 if time % 2 else 0.5
            sums, terms = log_sums(power)
            whole, weighted = total(sums), total(terms)
            if _SAFE[0] < whole < _SAFE[1]:
                break
            low, high, finite = row_extremes(parts)
            gain = 1 / np.float64(-low if -low > high else high)
        out[index] = abs(math.log2(whole) - weighted / whole)


@lru_cache(8)
def logs_up_to(most: int) -> Array:
    """The natural logarithm of each count, and 0 for 0."""
    return np.log(np.arange(most + 1).clip(1))


@helper
def _sum_of_logs(counts: Array, logs: Array) -> float:
    # Two sums, so that one addition does not wait for the other.
    even = odd = 0.0
    for i in range(len(counts) // 2):
        even += logs[np.uint32(counts[unsigned(2 * i)])]
        odd += logs[np.uint32(counts[unsigned(2 * i + 1)])]
    if len(counts) % 2:
        even += logs[np.uint32(counts[len(counts) - 1])]
    return even + odd


@kernel
def match_sums(
    counts: Array, totals: Array, mean_logs: Array, shortest: int, delay: int, logs: Array
) -> None:
    """Sum up each template's matches. `logs` has the logarithm of every count that can occur."""
    n_lengths, time = counts.shape[1:]
    for index in range(len(counts)):
        for level in range(n_lengths):
            row, n_templates = counts[index, level], time - (shortest + level - 1) * delay
            mean_logs[index, level] = _sum_of_logs(row[:n_templates], logs) / n_templates
            whole = of_last = np.int64(0)
            for i in range(n_templates):
                whole += row[unsigned(i)]
            if level < n_lengths - 1:
                for i in range(n_templates - delay, n_templates):
                    of_last += row[unsigned(i)]
            totals[index, level, 0], totals[index, level, 1] = whole, of_last


@kernel
def cross_match_sums(
    counts: Array, totals: Array, log_shares: Array, order: int, delay: int, logs: Array
) -> None:
    """Sum up each template's matches in another row, where some may have none."""
    for index in range(len(counts)):
        for level in range(2):
            row, n_templates = counts[index, level], counts.shape[2] - (order + level - 1) * delay
            whole = n_matched = np.int64(0)
            for i in range(n_templates):
                whole += row[unsigned(i)]
                n_matched += row[unsigned(i)] > 0
            totals[index, level] = whole
            of_counts = _sum_of_logs(row[:n_templates], logs)
            log_shares[index, level] = (of_counts - n_matched * logs[n_templates]) / n_templates
