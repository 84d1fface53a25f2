"""Templates that match, by the Chebyshev or the Euclidean distance.

The templates are first gathered in order of their first sample, as one plane for each sample. The planes are
infinite wherever a template has no such sample, and for a stretch past their end, so the loop over pairs
needs neither indices nor masks.

A program owns `OWN` templates of one row, and walks their neighbours `OTHERS` at a time. Tiles are laid out
as (others, own): each thread keeps its own templates in registers and reads the others by broadcast, and a
sum over the others never leaves the thread. Counts are float32, which holds any row's length exactly.
"""

import torch
import triton
import triton.language as tl
from torch import Tensor

from seizgpu.kernels.triton_backend.launching import (
    ROW_BLOCK,
    empty,
    is_finite,
    launch,
    own_row,
    own_tile,
    pair_tile,
    sort_order,
)

# Each template meets the neighbours of all in its tile, so a smaller tile than usual pays.
MATCHING_OWN = 64


@triton.jit(do_not_specialize=["delay", "needed", "width", "time"])
def planes_kernel(x, by_value, planes, delay, needed, width, time, LENGTH: tl.constexpr, BLOCK: tl.constexpr):
    """A template with fewer than `needed` samples keeps its place in the first plane, and has no others."""
    row = own_row()
    for top in range(0, width, BLOCK):
        ranks = top + tl.arange(0, BLOCK)
        starts = tl.load(by_value + row * time + ranks, mask=ranks < time, other=time).to(tl.int32)
        for k in tl.static_range(LENGTH):
            reach = 0 if k == 0 else tl.maximum(needed - 1, k) * delay
            samples = tl.load(
                x + row * time + starts + k * delay, mask=starts + reach < time, other=float("inf")
            )
            tl.store(planes + (row * LENGTH + k) * width + ranks, samples, mask=ranks < width)


def sorted_planes(x: Tensor, by_value: Tensor | None, length: int, delay: int, needed: int = 1) -> Tensor:
    """The templates in order of their first sample, as ``(rows, sample, rank)``."""
    time, others = x.shape[1], pair_tile(x)["OTHERS"]
    # Whole tiles, and one more step of the walk, which ends it.
    width = triton.cdiv(time, max(MATCHING_OWN, others)) * max(MATCHING_OWN, others) + 2 * others
    planes = empty(x, length, width)
    arguments = x, sort_order(x, by_value), planes, delay, needed, width, time
    launch(planes_kernel, len(x), *arguments, LENGTH=length, BLOCK=ROW_BLOCK)
    return planes


@triton.jit
def samples_at(planes, ranks, width, LENGTH: tl.constexpr):
    samples = ()
    for k in tl.static_range(LENGTH):
        samples += (tl.load(planes + k * width + ranks),)
    return samples


@triton.jit
def _size(gaps, EUCLIDEAN: tl.constexpr):
    """A gap's part in a distance. The Euclidean distance is left squared."""
    return gaps * gaps if EUCLIDEAN else tl.abs(gaps)


@triton.jit
def limit_of(tolerance, EUCLIDEAN: tl.constexpr):
    """The greatest distance that matches. It is finite, so that the padding matches nothing."""
    limit = _size(tolerance, EUCLIDEAN)
    largest = tl.full([], 3.4028234e38 if limit.dtype == tl.float32 else 1.7976931348623157e308, limit.dtype)
    return tl.minimum(limit, largest)


@triton.jit
def is_near(low, high, limit, EUCLIDEAN: tl.constexpr):
    """Whether first samples up to `low` can match first samples from `high` on."""
    return _size(tl.maximum(high - low, 0), EUCLIDEAN) <= limit


@triton.jit
def with_matches(counts, others, own, limit, EUCLIDEAN: tl.constexpr):
    """Add a tile's matches to the `counts`, which are for the longest lengths, in rising order."""
    SKIPPED: tl.constexpr = len(own) - len(counts)
    distances = _size(others[0] - own[0], EUCLIDEAN)
    updated = ()
    for k in tl.static_range(len(own)):
        if k > 0:
            sizes = _size(others[k] - own[k], EUCLIDEAN)
            distances = distances + sizes if EUCLIDEAN else tl.maximum(distances, sizes)
        if k >= SKIPPED:
            updated += (counts[k - SKIPPED] + tl.sum(tl.where(distances <= limit, 1.0, 0.0), 0),)
    return updated


@triton.jit(do_not_specialize=["time", "delay", "width", "tiles"])
def matches_kernel(
    planes,
    tolerance,
    mean_logs,
    totals,
    time,
    delay,
    width,
    tiles,
    SHORTEST: tl.constexpr,
    LONGEST: tl.constexpr,
    EUCLIDEAN: tl.constexpr,
    OWN: tl.constexpr,
    OTHERS: tl.constexpr,
):
    """Each program gives its own templates' part of the sums."""
    row, first = own_tile(tiles, OWN)
    planes += row * LONGEST * width
    limit = limit_of(tl.load(tolerance + row), EUCLIDEAN)
    own = samples_at(planes, first + tl.arange(0, OWN)[None, :], width, LONGEST)
    lowest, highest = tl.load(planes + first), tl.load(planes + tl.minimum(first + OWN, time) - 1)
    top = first
    while (top > 0) & is_near(tl.load(planes + tl.maximum(top - 1, 0)), lowest, limit, EUCLIDEAN):
        top = tl.maximum(top - OTHERS, 0)
    counts = (tl.zeros([OWN], tl.float32),) * (LONGEST - SHORTEST + 1)
    while is_near(highest, tl.load(planes + top), limit, EUCLIDEAN):
        others = samples_at(planes + top, tl.arange(0, OTHERS)[:, None], width, LONGEST)
        counts = with_matches(counts, others, own, limit, EUCLIDEAN)
        top += OTHERS
    for length in tl.static_range(SHORTEST, LONGEST + 1):
        place = own_row() * (LONGEST - SHORTEST + 1) + (length - SHORTEST)
        # A template that lacks a sample may have matched another that lacks it too.
        exists = is_finite(own[length - 1])
        matches = tl.where(exists, counts[length - SHORTEST][None, :], 0)
        logs = tl.log(tl.maximum(matches, 1).to(limit.dtype))
        tl.store(mean_logs + place, tl.sum(logs) / (time - (length - 1) * delay))
        tl.store(totals + 2 * place, tl.sum(matches.to(tl.int32)))
        if length < LONGEST:
            tl.store(
                totals + 2 * place + 1, tl.sum(tl.where(is_finite(own[length]), 0, matches).to(tl.int32))
            )
        else:
            tl.store(totals + 2 * place + 1, 0)


def template_matches(
    x: Tensor,
    by_value: Tensor | None,
    tolerance: Tensor,
    shortest: int,
    longest: int,
    delay: int,
    is_euclidean: bool,
) -> tuple[Tensor, Tensor]:
    planes = sorted_planes(x, by_value, longest, delay)
    tiles, n_lengths = triton.cdiv(x.shape[1], MATCHING_OWN), longest - shortest + 1
    mean_logs, totals = empty(x, tiles, n_lengths), empty(x, tiles, n_lengths, 2, dtype=torch.int64)
    arguments = planes, tolerance, mean_logs, totals, x.shape[1], delay, planes.shape[2], tiles
    options = {"SHORTEST": shortest, "LONGEST": longest, "EUCLIDEAN": is_euclidean}
    launch(matches_kernel, len(x) * tiles, *arguments, **options, **pair_tile(x, MATCHING_OWN))
    return mean_logs.sum(1), totals.sum(1)


@triton.jit(do_not_specialize=["time", "width", "tiles"])
def sample_pairs_kernel(
    planes, tolerance, pairs, time, width, tiles, OWN: tl.constexpr, OTHERS: tl.constexpr
):
    """Totals need each pair once, so a program looks only at its own templates and at later ones."""
    row, first = own_tile(tiles, OWN)
    planes += row * 3 * width
    limit = limit_of(tl.load(tolerance + row), False)
    ranks = first + tl.arange(0, OWN)[None, :]
    own = samples_at(planes, ranks, width, 3)
    highest = tl.load(planes + tl.minimum(first + OWN, time) - 1)
    counts = (tl.zeros([OWN], tl.float32),) * 2
    top = first
    while top < first + OWN:
        later = top + tl.arange(0, OTHERS)[:, None]
        others = samples_at(planes, later, width, 3)
        others = (tl.where(later > ranks, others[0], float("inf")), others[1], others[2])
        counts = with_matches(counts, others, own, limit, False)
        top += OTHERS
    while is_near(highest, tl.load(planes + top), limit, False):
        others = samples_at(planes + top, tl.arange(0, OTHERS)[:, None], width, 3)
        counts = with_matches(counts, others, own, limit, False)
        top += OTHERS
    for level in tl.static_range(2):
        matches = tl.where(is_finite(own[2]), counts[level][None, :], 0)
        tl.store(pairs + 2 * own_row() + level, tl.sum(matches.to(tl.int32)))


def sample_pairs(x: Tensor, by_value: Tensor | None, tolerance: Tensor, delay: int) -> Tensor:
    planes = sorted_planes(x, by_value, 3, delay, needed=3)
    tiles = triton.cdiv(x.shape[1], MATCHING_OWN)
    pairs = empty(x, tiles, 2, dtype=torch.int32)
    arguments = planes, tolerance, pairs, x.shape[1], planes.shape[2], tiles
    launch(sample_pairs_kernel, len(x) * tiles, *arguments, **pair_tile(x, MATCHING_OWN))
    return pairs.sum(1, dtype=torch.int32)
