"""Kernels over the distances of all pairs of templates. Their tiles are laid out as in `matches`."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from seizgpu.kernels.triton_backend import shared_memory
from seizgpu.kernels.triton_backend.histograms import bin_of, count_into, empty_histogram, local_bins
from seizgpu.kernels.triton_backend.launching import (
    OWN,
    divided,
    empty,
    extremes,
    launch,
    launch_by_row,
    own_row,
    own_tile,
    pair_tile,
    sort_order,
)


@triton.jit
def _samples(x, starts, time, delay, LENGTH: tl.constexpr):
    """Sample k of each template, for each k; NaN past the end."""
    samples = ()
    for k in tl.static_range(LENGTH):
        samples += (tl.load(x + starts + k * delay, mask=starts + k * delay < time, other=float("nan")),)
    return samples


@triton.jit
def _starts(by_value, ranks, time):
    """Where the templates of these ranks start; at `time` past the last."""
    return tl.load(by_value + ranks, mask=ranks < time, other=time).to(tl.int32)


@triton.jit
def _ranked(x, by_value, rank, time):
    """The sample of this rank; NaN past the last."""
    return tl.load(
        x + tl.load(by_value + rank, mask=rank < time, other=0), mask=rank < time, other=float("nan")
    )


@triton.jit
def _distances(others, own):
    distances = tl.abs(others[0] - own[0])
    for k in tl.static_range(1, len(own)):
        distances = tl.maximum(distances, tl.abs(others[k] - own[k]))
    return distances


@triton.jit(do_not_specialize=["time", "delay", "tiles"])
def least_distance_kernel(
    x, by_value, least, time, delay, tiles, ORDER: tl.constexpr, OWN: tl.constexpr, OTHERS: tl.constexpr
):
    """In order of their first sample, the closest templates are neighbours."""
    row, first = own_tile(tiles, OWN)
    x, by_value = x + row * time, by_value + row * time
    ranks, templates = first + tl.arange(0, OWN)[None, :], time - (ORDER - 1) * delay
    starts = _starts(by_value, ranks, time)
    own = _samples(x, starts, time, delay, ORDER)
    highest = _ranked(x, by_value, tl.minimum(first + OWN, time) - 1, time)
    best, top = tl.full([], float("inf"), x.dtype.element_ty), first
    # Once the first samples alone are too far apart, all that follow are too.
    while _ranked(x, by_value, top, time) - highest < best:
        later = top + tl.arange(0, OTHERS)[:, None]
        other_starts = _starts(by_value, later, time)
        distances = _distances(_samples(x, other_starts, time, delay, ORDER), own)
        counted = (later > ranks) & (other_starts < templates)
        nearest = tl.min(tl.where(counted, distances, float("inf")), 0)[None, :]
        best = tl.minimum(best, tl.min(tl.where(starts < templates, nearest, float("inf"))))
        top += OTHERS
    tl.store(least + tl.program_id(0), best)


def least_distance(x: Tensor, by_value: Tensor | None, order: int, delay: int) -> Tensor:
    tiles = triton.cdiv(x.shape[1], OWN)
    least = empty(x, tiles)
    arguments = x, sort_order(x, by_value), least, x.shape[1], delay, tiles
    launch(least_distance_kernel, len(x) * tiles, *arguments, ORDER=order, **pair_tile(x))
    return least.amin(1)


@triton.jit(do_not_specialize=["delay", "bins", "time"])
def in_bins_kernel(
    x, leasts, slacks, out, offsets, delay, bins, time, ORDER: tl.constexpr, BLOCK: tl.constexpr
):
    row = own_row()
    x += row * time
    least, slack = tl.load(leasts + row), tl.load(slacks + row)
    greatest = tl.zeros([], least.dtype)
    for k in tl.static_range(ORDER):
        low, high = extremes(x + k * delay, time - (ORDER - 1) * delay, BLOCK)
        greatest = tl.maximum(greatest, high - low)
    spread = greatest - least
    scale = tl.where(spread > slack, divided(tl.full([], 1, least.dtype), spread) * bins.to(least.dtype), 0)
    tl.store(offsets + row, least * scale - tl.minimum(slack * scale, 0.5))
    first = tl.load(x)
    for top in range(0, time, BLOCK):
        at = top + tl.arange(0, BLOCK)
        tl.store(out + row * time + at, (tl.load(x + at, mask=at < time) - first) * scale, mask=at < time)


def in_distance_bins(
    x: Tensor, least: Tensor, slack: Tensor, order: int, delay: int, bins: int
) -> tuple[Tensor, Tensor]:
    out, offset = torch.empty_like(x), empty(x)
    launch_by_row(in_bins_kernel, x, least, slack, out, offset, delay, bins, ORDER=order, warps=1)
    return out, offset


@triton.jit
def _count_tile(local, counts, positions, counted, bins, LOCAL: tl.constexpr, SHARED: tl.constexpr):
    if SHARED:
        shared_memory.count_positions(positions, counted, bins)
    else:
        local = count_into(local, counts, tl.ravel(bin_of(positions, bins)), tl.ravel(counted), LOCAL)
    return local


@triton.jit(do_not_specialize=["time", "delay", "tiles", "bins"])
def distance_histogram_kernel(
    x,
    offset,
    counts,
    time,
    delay,
    tiles,
    bins,
    ORDER: tl.constexpr,
    LOCAL: tl.constexpr,
    SHARED: tl.constexpr,
    OWN: tl.constexpr,
    OTHERS: tl.constexpr,
):
    row, first = own_tile(tiles, OWN)
    x, counts = x + row * time, counts + row * bins
    starts, templates = first + tl.arange(0, OWN)[None, :], time - (ORDER - 1) * delay
    origin = tl.load(offset + row)
    # At most OWN times 2**22 pairs, which int32 holds.
    local = empty_histogram(LOCAL)
    own = _samples(x, starts, time, delay, ORDER)
    if SHARED:
        shared_memory.clear(time, LOCAL)
    # A program pairs its templates with all earlier ones. Those of earlier programs need no masks.
    exists = tl.broadcast_to(starts < templates, [OTHERS, OWN])
    unmasked = first // OTHERS * OTHERS
    middle = tl.minimum(first + OWN // 2, templates)
    for top in range(0, unmasked, OTHERS):
        others = ()
        for k in tl.static_range(ORDER):
            others += (tl.load(x + top + k * delay + tl.arange(0, OTHERS)[:, None]),)
        local = _count_tile(local, counts, _distances(others, own) - origin, exists, bins, LOCAL, SHARED)
    # Of its own templates, only the second half needs to meet the second half.
    for half in tl.static_range(2):
        if half == 0:
            begin, stop = unmasked, middle
        else:
            begin, stop = middle, tl.minimum(first + OWN, templates)
            starts = middle + tl.arange(0, OWN // 2)[None, :]
            own = _samples(x, starts, time, delay, ORDER)
        limits = tl.where(starts < templates, tl.minimum(starts, stop), 0)
        for top in range(begin, stop, OTHERS):
            earlier = top + tl.arange(0, OTHERS)[:, None]
            positions = _distances(_samples(x, earlier, time, delay, ORDER), own) - origin
            local = _count_tile(local, counts, positions, earlier < limits, bins, LOCAL, SHARED)
    if SHARED:
        local = shared_memory.read(LOCAL)
    if LOCAL > 0:
        slots = tl.arange(0, LOCAL)
        tl.atomic_add(counts + slots, local.to(tl.int64), mask=(slots < bins) & (local > 0), sem="relaxed")


def distance_histogram(
    x: Tensor, by_value: Tensor | None, offset: Tensor, order: int, delay: int, bins: int
) -> Tensor:
    counts = empty(x, bins, dtype=torch.int64).zero_()
    tiles, local = triton.cdiv(x.shape[1] - (order - 1) * delay, OWN), local_bins(bins)
    arguments = x, offset, counts, x.shape[1], delay, tiles, bins
    options = {"ORDER": order, "LOCAL": local, "SHARED": local > 0 and shared_memory.is_worth_borrowing()}
    launch(distance_histogram_kernel, len(x) * tiles, *arguments, **options, **pair_tile(x))
    return counts


@triton.jit(do_not_specialize=["time", "delay", "tiles"])
def range_pairs_kernel(
    x, slacks, ratios, pairs, time, delay, tiles, ORDER: tl.constexpr, OWN: tl.constexpr, OTHERS: tl.constexpr
):
    row, first = own_tile(tiles, OWN)
    x += row * time
    slack, ratio = tl.load(slacks + row), tl.load(ratios + row)
    starts, templates = first + tl.arange(0, OWN)[None, :], time - ORDER * delay
    own = _samples(x, starts, time, delay, ORDER + 1)
    shorts = tl.zeros([OWN], tl.float32)
    longs = shorts
    for top in range(0, tl.minimum(first + OWN, templates), OTHERS):
        earlier = top + tl.arange(0, OTHERS)[:, None]
        others = _samples(x, earlier, time, delay, ORDER + 1)
        least = tl.abs(others[0] - own[0])
        most = least
        for k in tl.static_range(1, ORDER):
            gaps = tl.abs(others[k] - own[k])
            least, most = tl.minimum(least, gaps), tl.maximum(most, gaps)
        is_short = (earlier < starts) & (most * ratio <= least + slack) & (most > slack)
        gaps = tl.abs(others[ORDER] - own[ORDER])
        is_long = is_short & (tl.maximum(most, gaps) * ratio <= tl.minimum(least, gaps) + slack)
        shorts += tl.sum(tl.where(is_short, 1.0, 0.0), 0)
        longs += tl.sum(tl.where(is_long, 1.0, 0.0), 0)
    tl.store(pairs + 2 * own_row(), tl.sum(tl.where(starts < templates, shorts[None, :], 0).to(tl.int32)))
    tl.store(pairs + 2 * own_row() + 1, tl.sum(tl.where(starts < templates, longs[None, :], 0).to(tl.int32)))


def range_pairs(x: Tensor, slack: Tensor, ratio: Tensor, order: int, delay: int) -> Tensor:
    tiles = triton.cdiv(x.shape[1] - order * delay, OWN)
    pairs = empty(x, tiles, 2, dtype=torch.int64)
    arguments = x, slack, ratio, pairs, x.shape[1], delay, tiles
    launch(range_pairs_kernel, len(x) * tiles, *arguments, ORDER=order, **pair_tile(x))
    return pairs.sum(1)
