"""The primitives between two channels. A program takes one pair of one window, or a tile of its templates."""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from seizgpu.kernels import torch_between
from seizgpu.kernels.maths import constant
from seizgpu.kernels.triton_backend import shared_memory
from seizgpu.kernels.triton_backend.histograms import local_bins
from seizgpu.kernels.triton_backend.launching import (
    OWN,
    ROW_BLOCK,
    empty,
    is_finite,
    launch,
    own_row,
    own_tile,
    pair_tile,
)
from seizgpu.kernels.triton_backend.matches import (
    MATCHING_OWN,
    is_near,
    limit_of,
    samples_at,
    sorted_planes,
    with_matches,
)
from seizgpu.kernels.triton_backend.similarity import log_sums, samples_of, store_slopes, with_slopes


@triton.jit
def _rows_of_pair(pairs, number, n_pairs, n_channels):
    """Among all windows' rows, the first and the second of the pair with this number among all windows'."""
    top, pair = number // n_pairs * n_channels, number % n_pairs
    return top + tl.load(pairs + 2 * pair), top + tl.load(pairs + 2 * pair + 1)


@triton.jit(do_not_specialize=["n_pairs", "n_channels", "time", "delay", "width"])
def cross_matches_kernel(
    planes,
    pairs,
    tolerance,
    log_shares,
    totals,
    n_pairs,
    n_channels,
    time,
    delay,
    width,
    ORDER: tl.constexpr,
    OWN: tl.constexpr,
    OTHERS: tl.constexpr,
):
    """The second channel's tiles are taken in rising order, so their neighbours in the first only move up."""
    first, second = _rows_of_pair(pairs, own_row(), n_pairs, n_channels)
    of_others, of_own = planes + first * (ORDER + 1) * width, planes + second * (ORDER + 1) * width
    limit = limit_of(tl.load(tolerance), False)
    logs = (tl.zeros([1, OWN], limit.dtype),) * 2
    sums = (tl.zeros([1, OWN], tl.int64),) * 2
    begin = tl.zeros([], tl.int32)
    for tile in range(0, time, OWN):
        own = samples_at(of_own, tile + tl.arange(0, OWN)[None, :], width, ORDER + 1)
        lowest, highest = tl.load(of_own + tile), tl.load(of_own + tl.minimum(tile + OWN, time) - 1)
        while lowest - tl.load(of_others + begin + OTHERS - 1) > limit:
            begin += OTHERS
        counts = (tl.zeros([OWN], tl.float32),) * 2
        top = begin
        while is_near(highest, tl.load(of_others + top), limit, False):
            others = samples_at(of_others + top, tl.arange(0, OTHERS)[:, None], width, ORDER + 1)
            counts = with_matches(counts, others, own, limit, False)
            top += OTHERS
        new_logs, new_sums = (), ()
        for level in tl.static_range(2):
            matches = tl.where(is_finite(own[ORDER - 1 + level]), counts[level][None, :], 0)
            shares = matches.to(limit.dtype) / (time - (ORDER - 1 + level) * delay)
            new_logs += (logs[level] + tl.log(tl.where(matches > 0, shares, 1)),)
            new_sums += (sums[level] + matches.to(tl.int64),)
        logs, sums = new_logs, new_sums
    for level in tl.static_range(2):
        tl.store(
            log_shares + 2 * own_row() + level, tl.sum(logs[level]) / (time - (ORDER - 1 + level) * delay)
        )
        tl.store(totals + 2 * own_row() + level, tl.sum(sums[level]))


def cross_matches(
    x: Tensor, by_value: Tensor | None, pairs: Tensor, tolerance: float, order: int, delay: int
) -> tuple[Tensor, Tensor]:
    n_windows, n_channels, time = x.shape
    planes = sorted_planes(
        x.flatten(0, 1), None if by_value is None else by_value.flatten(0, 1), order + 1, delay
    )
    log_shares, totals = empty(x, len(pairs), 2), empty(x, len(pairs), 2, dtype=torch.int64)
    tensors = planes, pairs, constant(tolerance, x), log_shares, totals
    sizes = len(pairs), n_channels, time, delay, planes.shape[2]
    tile = pair_tile(x, MATCHING_OWN)
    launch(cross_matches_kernel, n_windows * len(pairs), *tensors, *sizes, ORDER=order, **tile)
    return log_shares, totals


@triton.jit(do_not_specialize=["n_pairs", "n_channels", "count", "tiles"])
def cross_similarity_kernel(
    templates,
    pairs,
    out,
    n_pairs,
    n_channels,
    count,
    tiles,
    LENGTH: tl.constexpr,
    POWER: tl.constexpr,
    OWN: tl.constexpr,
    OTHERS: tl.constexpr,
):
    """The log of the similarity of a tile of the first channel's templates to all of the second's."""
    number, tile = own_tile(tiles, OWN)
    first, second = _rows_of_pair(pairs, number, n_pairs, n_channels)
    places = tile + tl.arange(0, OWN)
    own = samples_of(templates + first * LENGTH * count, places, count, LENGTH)
    before_all = tl.full([OWN], -1, tl.int32)
    logs = log_sums(own, templates + second * LENGTH * count, 0, count, before_all, POWER, OTHERS)
    logs = tl.where(places < count, logs, -float("inf"))
    peak = tl.max(logs)
    tl.store(out + own_row(), tl.log(tl.sum(tl.exp(logs - peak))) + peak)


def _over_tiles(
    kernel: Any, n_items: int, templates: Tensor, pairs: Tensor, *tensors: Tensor, power: float
) -> None:
    _, n_channels, length, count = templates.shape
    tiles = triton.cdiv(count, OWN)
    options: dict[str, Any] = {"LENGTH": length, "POWER": power, **pair_tile(templates)}
    launch(
        kernel, n_items * tiles, templates, pairs, *tensors, len(pairs), n_channels, count, tiles, **options
    )


def cross_log_similarity(templates: Tensor, pairs: Tensor, power: float) -> Tensor:
    logs = empty(templates, len(pairs), triton.cdiv(templates.shape[3], OWN))
    _over_tiles(cross_similarity_kernel, len(templates) * len(pairs), templates, pairs, logs, power=power)
    return logs.logsumexp(2)


@triton.jit(do_not_specialize=["n_pairs", "n_channels", "count", "tiles"])
def cross_similarity_gradient_kernel(
    templates,
    pairs,
    result,
    upstream,
    gradient,
    n_pairs,
    n_channels,
    count,
    tiles,
    LENGTH: tl.constexpr,
    POWER: tl.constexpr,
    OWN: tl.constexpr,
    OTHERS: tl.constexpr,
):
    """A program owns a tile of one channel, and goes through its pairs. So the sums have a fixed order."""
    row, tile = own_tile(tiles, OWN)
    window, channel = row // n_channels, row % n_channels
    places = tile + tl.arange(0, OWN)
    own = samples_of(templates + row * LENGTH * count, places, count, LENGTH)
    totals = (tl.zeros([OWN], templates.dtype.element_ty),) * LENGTH
    for place in range(2 * n_pairs):
        if tl.load(pairs + place) == channel:
            others = templates + (window * n_channels + tl.load(pairs + (place ^ 1))) * LENGTH * count
            number = window * n_pairs + place // 2
            whole, weight = tl.load(result + number), tl.load(upstream + number)
            totals = with_slopes(totals, own, others, count, whole, weight, POWER, OTHERS)
    store_slopes(gradient + row * LENGTH * count, places, count, totals, POWER)


def cross_log_similarity_gradient(
    templates: Tensor, pairs: Tensor, result: Tensor, upstream: Tensor, power: float
) -> Tensor:
    gradient, n_rows = torch.empty_like(templates), templates.shape[0] * templates.shape[1]
    _over_tiles(
        cross_similarity_gradient_kernel, n_rows, templates, pairs, result, upstream, gradient, power=power
    )
    return gradient


@triton.jit(do_not_specialize=["n_pairs", "n_channels", "time", "base", "lag"])
def information_kernel(
    symbols,
    pairs,
    out,
    n_pairs,
    n_channels,
    time,
    base,
    lag,
    SIDE: tl.constexpr,
    KNOWN: tl.constexpr,
    SKIPS_ALIKE: tl.constexpr,
    SHARED: tl.constexpr,
    BLOCK: tl.constexpr,
):
    """The joint histogram is ``(source, known, target)``.

    Without a lag nothing is known, and `KNOWN` is 1.
    """
    CELLS: tl.constexpr = SIDE * KNOWN * SIDE
    first, second = _rows_of_pair(pairs, own_row(), n_pairs, n_channels)
    of_first, of_second, count = symbols + first * time, symbols + second * time, time - lag
    counts = tl.zeros([CELLS], tl.int32)
    if SHARED:
        shared_memory.clear(time, CELLS)
    for top in range(0, count, BLOCK):
        at = top + tl.arange(0, BLOCK)
        cells = tl.load(of_first + at, mask=at < count, other=0)
        if KNOWN > 1:
            cells = cells * KNOWN + tl.load(of_second + at, mask=at < count, other=0)
        cells = cells * SIDE + tl.load(of_second + at + lag, mask=at < count, other=0)
        if SHARED:
            shared_memory.count(cells, at < count)
        else:
            counts += tl.histogram(cells, CELLS, mask=at < count)
    if SHARED:
        counts = shared_memory.read(CELLS)
    joint = tl.reshape(counts, [SIDE, KNOWN, SIDE]).to(out.dtype.element_ty)
    with_source, with_target = tl.sum(joint, 2, keep_dims=True), tl.sum(joint, 0, keep_dims=True)
    of_known = tl.sum(with_source, 0, keep_dims=True)
    counted = joint > 0
    if SKIPS_ALIKE:
        source, target = tl.arange(0, SIDE)[:, None, None], tl.arange(0, SIDE)[None, None, :]
        counted &= (source != target) & (source + target != base - 1)
    ratios = tl.where(counted, joint * of_known, 1) / tl.where(counted, with_source * with_target, 1)
    tl.store(out + own_row(), tl.sum(joint * tl.log2(ratios)) / count)


def symbol_information(
    symbols: Tensor, pairs: Tensor, base: int, lag: int, skips_alike: bool, dtype: torch.dtype
) -> Tensor:
    n_windows, n_channels, time = symbols.shape
    side = max(8, triton.next_power_of_2(base))
    known = side if lag else 1
    if not local_bins(side * known * side):
        return torch_between.symbol_information(symbols, pairs, base, lag, skips_alike, dtype)
    out = empty(symbols, len(pairs), dtype=dtype)
    arguments = symbols, pairs, out, len(pairs), n_channels, time, base, lag
    options = {
        "SIDE": side,
        "KNOWN": known,
        "SKIPS_ALIKE": skips_alike,
        "SHARED": shared_memory.is_worth_borrowing(),
    }
    launch(information_kernel, n_windows * len(pairs), *arguments, **options, BLOCK=ROW_BLOCK, warps=1)
    return out
