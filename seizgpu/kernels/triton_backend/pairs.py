"""Kernels over all pairs of templates.

A program owns `OWN` templates of one row and walks the others `OTHERS` at a time. Tiles are laid
out as (others, own): each thread keeps its own templates in registers and reads the others by
broadcast, and a sum over the others never leaves the thread.
"""

import triton
import triton.language as tl

from seizgpu.kernels.triton_backend.histograms import bin_of, count_into, empty_histogram, flush


@triton.jit
def _place(x, time, tiles, OWN: tl.constexpr):
    """This program's row, the row's samples, and its first template."""
    row = (tl.program_id(0) // tiles).to(tl.int64)
    return row, x + row * time, (tl.program_id(0) % tiles) * OWN


@triton.jit
def _own_samples(x, own, time, delay, LENGTH: tl.constexpr):
    """Sample k of each owned template, for each k; NaN, which matches nothing, past the end."""
    samples = ()
    for k in tl.static_range(LENGTH):
        samples += (tl.load(x + own + k * delay, mask=own + k * delay < time, other=float("nan")),)
    return samples


@triton.jit
def _gaps(x, others, own_sample, time):
    other_sample = tl.load(x + others, mask=others < time, other=float("nan"))
    return tl.abs(other_sample[:, None] - own_sample[None, :])


@triton.jit
def _distances(x, others, samples, time, delay, ORDER: tl.constexpr):
    distances = _gaps(x, others, samples[0], time)
    for k in tl.static_range(1, ORDER):
        distances = tl.maximum(distances, _gaps(x, others + k * delay, samples[k], time))
    return distances


@triton.jit(do_not_specialize=["time", "delay", "tiles"])
def template_matches(
    x,
    tolerance,
    counts,
    time,
    delay,
    tiles,
    SHORTEST: tl.constexpr,
    LONGEST: tl.constexpr,
    OWN: tl.constexpr,
    OTHERS: tl.constexpr,
):
    row, x, first = _place(x, time, tiles, OWN)
    own, radius = first + tl.arange(0, OWN), tl.load(tolerance + row)
    samples = _own_samples(x, own, time, delay, LONGEST)
    totals = (tl.zeros([OWN], tl.int32),) * (LONGEST - SHORTEST + 1)
    for top in range(0, time, OTHERS):
        others = top + tl.arange(0, OTHERS)
        matches = tl.full([OTHERS, OWN], True, tl.int1)
        updated = ()
        for k in tl.static_range(LONGEST):
            matches &= _gaps(x, others + k * delay, samples[k], time) <= radius
            if k + 1 >= SHORTEST:
                updated += (totals[k + 1 - SHORTEST] + tl.sum(matches.to(tl.int32), 0),)
        totals = updated
    for level in tl.static_range(LONGEST - SHORTEST + 1):
        tl.store(
            counts + (row * (LONGEST - SHORTEST + 1) + level) * time + own, totals[level], mask=own < time
        )


@triton.jit(do_not_specialize=["time", "delay", "tiles"])
def least_distance(
    x, least, time, delay, tiles, ORDER: tl.constexpr, OWN: tl.constexpr, OTHERS: tl.constexpr
):
    _, x, first = _place(x, time, tiles, OWN)
    own, templates = first + tl.arange(0, OWN), time - (ORDER - 1) * delay
    samples = _own_samples(x, own, time, delay, ORDER)
    best = tl.full([OWN], float("inf"), x.dtype.element_ty)
    for top in range(first, templates, OTHERS):
        others = top + tl.arange(0, OTHERS)
        later = (others[:, None] > own[None, :]) & (others[:, None] < templates)
        distances = _distances(x, others, samples, time, delay, ORDER)
        best = tl.minimum(best, tl.min(tl.where(later, distances, float("inf")), 0))
    tl.store(least + tl.program_id(0), tl.min(best))


@triton.jit(do_not_specialize=["time", "delay", "tiles", "bins"])
def distance_histogram(
    x,
    offset,
    counts,
    time,
    delay,
    tiles,
    bins,
    ORDER: tl.constexpr,
    LOCAL: tl.constexpr,
    OWN: tl.constexpr,
    OTHERS: tl.constexpr,
):
    row, x, first = _place(x, time, tiles, OWN)
    own, templates = first + tl.arange(0, OWN), time - (ORDER - 1) * delay
    samples = _own_samples(x, own, time, delay, ORDER)
    origin, counts = tl.load(offset + row), counts + row * bins
    # At most OWN times 2**22 pairs, which int32 holds.
    local = empty_histogram(LOCAL)
    for top in range(first, templates, OTHERS):
        others = top + tl.arange(0, OTHERS)
        later = (others[:, None] > own[None, :]) & (others[:, None] < templates)
        index = bin_of(_distances(x, others, samples, time, delay, ORDER) - origin, bins)
        local = count_into(
            local, counts, tl.reshape(index, [OTHERS * OWN]), tl.reshape(later, [OTHERS * OWN]), LOCAL
        )
    flush(local, counts, bins, LOCAL)
