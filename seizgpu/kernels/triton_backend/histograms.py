"""Histograms of ordinal patterns and of amplitudes; one program a row."""

import math
from functools import cache

import torch
import triton
import triton.language as tl
from torch import Tensor

from seizgpu.kernels import torch_soft
from seizgpu.kernels.maths import constant
from seizgpu.kernels.triton_backend.launching import empty, extremes, launch, launch_by_row, own_row

# Up to this many bins a block keeps its own histogram; beyond, it adds to the row's in global memory.
_MOST_LOCAL_BINS = 1024
# Up to this many patterns weights are summed in a fixed order, so that a run repeats to the last bit.
_MOST_MASKED_PATTERNS = 32
# The chances of soft patterns that a program holds at a time.
_CHANCES = 1024


def local_bins(bins: int) -> int:
    """The size of a block's own histogram, or 0 for none."""
    return max(32, triton.next_power_of_2(bins)) if bins <= _MOST_LOCAL_BINS else 0


def counts_for(x: Tensor, bins: int) -> Tensor:
    """Room for each row's histogram. A block that has one of its own overwrites it, and needs no zeros."""
    counts = empty(x, bins, dtype=torch.int32)
    return counts if local_bins(bins) else counts.zero_()


@triton.jit
def count_into(local, counts, index, valid, LOCAL: tl.constexpr):
    """Add the valid entries of `index` to the block's histogram, or with none to the row's."""
    if LOCAL > 0:
        local += tl.histogram(index, LOCAL, mask=valid)
    else:
        tl.atomic_add(counts + index, 1, mask=valid, sem="relaxed")
    return local


@triton.jit
def empty_histogram(LOCAL: tl.constexpr):
    return tl.zeros([LOCAL + (LOCAL == 0)], tl.int32)


@triton.jit
def store_histogram(local, counts, bins, LOCAL: tl.constexpr):
    if LOCAL > 0:
        slots = tl.arange(0, LOCAL)
        tl.store(counts + slots, local, mask=slots < bins)


@triton.jit
def _patterns(starts, valid, delay, ORDER: tl.constexpr):
    """Each template's Lehmer code, and its sum of squared differences."""
    codes = tl.zeros(starts.shape, tl.int32)
    weights = tl.zeros(starts.shape, starts.dtype.element_ty)
    for early in tl.static_range(ORDER - 1):
        first = tl.load(starts + early * delay, mask=valid, other=0)
        codes *= ORDER - early
        for late in tl.static_range(early + 1, ORDER):
            second = tl.load(starts + late * delay, mask=valid, other=0)
            codes += (first > second).to(tl.int32)
            weights += (first - second) * (first - second)
    return codes, weights


@triton.jit(do_not_specialize=["delay", "patterns", "time"])
def ordinal_kernel(
    x, counts, delay, patterns, time, ORDER: tl.constexpr, LOCAL: tl.constexpr, BLOCK: tl.constexpr
):
    row = own_row()
    x, counts = x + row * time, counts + row * patterns
    low, _ = extremes(x, time, BLOCK)
    templates = tl.where(low == low, time - (ORDER - 1) * delay, 0)
    local = empty_histogram(LOCAL)
    for top in range(0, templates, BLOCK):
        at = top + tl.arange(0, BLOCK)
        codes = _patterns(x + at, at < templates, delay, ORDER)[0]
        local = count_into(local, counts, codes, at < templates, LOCAL)
    store_histogram(local, counts, patterns, LOCAL)


def ordinal_histogram(x: Tensor, order: int, delay: int) -> Tensor:
    patterns = math.factorial(order)
    counts = counts_for(x, patterns)
    launch_by_row(ordinal_kernel, x, counts, delay, patterns, ORDER=order, LOCAL=local_bins(patterns))
    return counts


@triton.jit(do_not_specialize=["delay", "time"])
def ordinal_symbols_kernel(x, out, delay, time, ORDER: tl.constexpr, BLOCK: tl.constexpr):
    row = own_row()
    templates = time - (ORDER - 1) * delay
    for top in range(0, templates, BLOCK):
        at = top + tl.arange(0, BLOCK)
        codes = _patterns(x + row * time + at, at < templates, delay, ORDER)[0]
        tl.store(out + row * templates + at, codes, mask=at < templates)


def ordinal_symbols(x: Tensor, order: int, delay: int) -> Tensor:
    out = empty(x, x.shape[1] - (order - 1) * delay, dtype=torch.int32)
    launch_by_row(ordinal_symbols_kernel, x, out, delay, ORDER=order)
    return out


@triton.jit(do_not_specialize=["time", "delay", "patterns"])
def weighted_ordinal_kernel(
    x, sums, time, delay, patterns, ORDER: tl.constexpr, LOCAL: tl.constexpr, BLOCK: tl.constexpr
):
    row = own_row()
    x, sums = x + row * time, sums + row * patterns
    templates = time - (ORDER - 1) * delay
    slots = tl.arange(0, LOCAL + (LOCAL == 0))
    local = tl.zeros([BLOCK, LOCAL + (LOCAL == 0)], x.dtype.element_ty)
    for top in range(0, templates, BLOCK):
        at = top + tl.arange(0, BLOCK)
        codes, weights = _patterns(x + at, at < templates, delay, ORDER)
        if LOCAL > 0:
            local += tl.where(codes[:, None] == slots[None, :], weights[:, None], 0)
        else:
            tl.atomic_add(sums + codes, weights, mask=at < templates, sem="relaxed")
    if LOCAL > 0:
        tl.store(sums + slots, tl.sum(local, 0), mask=slots < patterns)


def weighted_ordinal_histogram(x: Tensor, order: int, delay: int) -> Tensor:
    patterns = math.factorial(order)
    local = triton.next_power_of_2(patterns) if patterns <= _MOST_MASKED_PATTERNS else 0
    sums = empty(x, patterns) if local else empty(x, patterns).zero_()
    arguments = x, sums, x.shape[1], delay, patterns
    launch(weighted_ordinal_kernel, len(x), *arguments, ORDER=order, LOCAL=local, BLOCK=128)
    return sums


@triton.jit(do_not_specialize=["time", "delay", "patterns"])
def soft_ordinal_kernel(
    x,
    signs,
    options,
    sums,
    time,
    delay,
    patterns,
    ORDER: tl.constexpr,
    WEIGHTED: tl.constexpr,
    LOCAL: tl.constexpr,
    BLOCK: tl.constexpr,
):
    """`signs` has a row for each pair of samples. `options` holds the temperature and the odds of a tie."""
    row = own_row()
    x += row * time
    temperature, odds_of_tie = tl.load(options), tl.load(options + 1)
    templates = time - (ORDER - 1) * delay
    slots = tl.arange(0, LOCAL)
    exists = slots[:, None] < patterns
    local = tl.zeros([LOCAL, BLOCK], x.dtype.element_ty)
    for top in range(0, templates, BLOCK):
        at = top + tl.arange(0, BLOCK)[None, :]
        logits = tl.zeros([LOCAL, BLOCK], x.dtype.element_ty)
        weights = tl.zeros([1, BLOCK], x.dtype.element_ty)
        of_pair = signs + slots[:, None]
        for early in tl.static_range(ORDER - 1):
            first = tl.load(x + at + early * delay, mask=at < templates, other=0)
            for late in tl.static_range(early + 1, ORDER):
                rises = tl.load(x + at + late * delay, mask=at < templates, other=0) - first
                odds = tl.where(rises == 0, odds_of_tie, rises / temperature)
                logits += tl.load(of_pair, mask=exists, other=0) * odds
                weights += rises * rises
                of_pair += patterns
        logits = tl.where(exists, logits, -float("inf"))
        chances = tl.exp(logits - tl.max(logits, 0)[None, :])
        if not WEIGHTED:
            weights = (at < templates).to(weights.dtype)
        local += chances * (weights / tl.sum(chances, 0)[None, :])
    tl.store(sums + row * patterns + slots, tl.sum(local, 1), mask=slots < patterns)


@cache
def _signs(order: int) -> tuple[float, ...]:
    """For each pair of samples and each pattern: a half if the pair rises, and minus a half if not."""
    rising = torch_soft.rising_pairs(order, torch.device("cpu"))
    return tuple((rising.T.float() - 0.5).flatten().tolist())


def soft_ordinal_histogram(x: Tensor, order: int, delay: int, temperature: float, weighted: bool) -> Tensor:
    patterns = math.factorial(order)
    sums, local = empty(x, patterns), triton.next_power_of_2(patterns)
    options = constant([temperature, torch_soft.odds_of_tie(temperature)], x)
    arguments = x, constant(_signs(order), x), options, sums, x.shape[1], delay, patterns
    tile = {"LOCAL": local, "BLOCK": max(_CHANCES // local, 2)}
    launch(soft_ordinal_kernel, len(x), *arguments, ORDER=order, WEIGHTED=weighted, **tile)
    return sums


@triton.jit
def bin_of(position, bins):
    """The whole part of `position`, clamped to the bins; 0 for NaN."""
    last = (bins - 1).to(position.dtype)
    return tl.where(position > 0, tl.minimum(position, last), 0).to(tl.int32)


@triton.jit(do_not_specialize=["bins", "time"])
def amplitude_kernel(x, low, slack, scale, counts, bins, time, LOCAL: tl.constexpr, BLOCK: tl.constexpr):
    row = own_row()
    x, counts = x + row * time, counts + row * bins
    origin, margin, factor = tl.load(low + row), tl.load(slack + row), tl.load(scale + row)
    local = empty_histogram(LOCAL)
    for top in range(0, time, BLOCK):
        at = top + tl.arange(0, BLOCK)
        position = (tl.load(x + at, mask=at < time, other=0) - origin + margin) * factor
        local = count_into(local, counts, bin_of(position, bins), at < time, LOCAL)
    store_histogram(local, counts, bins, LOCAL)


def amplitude_histogram(x: Tensor, low: Tensor, slack: Tensor, scale: Tensor, bins: int) -> Tensor:
    counts = counts_for(x, bins)
    launch_by_row(amplitude_kernel, x, low, slack, scale, counts, bins, LOCAL=local_bins(bins))
    return counts
