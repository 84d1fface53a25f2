"""Kernels over all pairs of templates.

A program owns `OWN` templates of one row and walks the others `OTHERS` at a time. Tiles are laid
out as (others, own): each thread keeps its own templates in registers and reads the others by
broadcast, and a sum over the others never leaves the thread. Where only close pairs matter,
templates are taken in order of their first sample, and a program walks its neighbours alone.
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
def _samples(x, starts, time, delay, LENGTH: tl.constexpr):
    """Sample k of each template, for each k; NaN, which matches nothing, past the end."""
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
    """The sample of this rank; NaN outside the row."""
    inside = (rank >= 0) & (rank < time)
    return tl.load(x + tl.load(by_value + rank, mask=inside, other=0), mask=inside, other=float("nan"))


@triton.jit
def _distances(others, own, ORDER: tl.constexpr):
    distances = tl.abs(others[0][:, None] - own[0][None, :])
    for k in tl.static_range(1, ORDER):
        distances = tl.maximum(distances, tl.abs(others[k][:, None] - own[k][None, :]))
    return distances


@triton.jit(do_not_specialize=["time", "delay", "tiles"])
def template_matches(
    x,
    by_value,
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
    by_value, radius = by_value + row * time, tl.load(tolerance + row)
    starts = _starts(by_value, first + tl.arange(0, OWN), time)
    own = _samples(x, starts, time, delay, LONGEST)
    lowest, highest = (
        _ranked(x, by_value, first, time),
        _ranked(x, by_value, tl.minimum(first + OWN, time) - 1, time),
    )
    top = first
    while lowest - _ranked(x, by_value, top - 1, time) <= radius:
        top -= OTHERS
    top = tl.maximum(top, 0)
    totals = (tl.zeros([OWN], tl.int32),) * (LONGEST - SHORTEST + 1)
    while _ranked(x, by_value, top, time) - highest <= radius:
        others = _samples(x, _starts(by_value, top + tl.arange(0, OTHERS), time), time, delay, LONGEST)
        matches = tl.full([OTHERS, OWN], True, tl.int1)
        updated = ()
        for k in tl.static_range(LONGEST):
            matches &= tl.abs(others[k][:, None] - own[k][None, :]) <= radius
            if k + 1 >= SHORTEST:
                updated += (totals[k + 1 - SHORTEST] + tl.sum(matches.to(tl.int32), 0),)
        totals = updated
        top += OTHERS
    for level in tl.static_range(LONGEST - SHORTEST + 1):
        tl.store(
            counts + (row * (LONGEST - SHORTEST + 1) + level) * time + starts,
            totals[level],
            mask=starts < time,
        )


@triton.jit(do_not_specialize=["time", "delay", "tiles"])
def least_distance(
    x, by_value, least, time, delay, tiles, ORDER: tl.constexpr, OWN: tl.constexpr, OTHERS: tl.constexpr
):
    row, x, first = _place(x, time, tiles, OWN)
    by_value, ranks, templates = by_value + row * time, first + tl.arange(0, OWN), time - (ORDER - 1) * delay
    starts = _starts(by_value, ranks, time)
    own = _samples(x, starts, time, delay, ORDER)
    highest = _ranked(x, by_value, tl.minimum(first + OWN, time) - 1, time)
    best, top = tl.full([], float("inf"), x.dtype.element_ty), first
    # Once the first samples alone are too far apart, all that follow are too.
    while _ranked(x, by_value, top, time) - highest < best:
        later = top + tl.arange(0, OTHERS)
        other_starts = _starts(by_value, later, time)
        distances = _distances(_samples(x, other_starts, time, delay, ORDER), own, ORDER)
        counted = (later[:, None] > ranks[None, :]) & (other_starts[:, None] < templates)
        nearest = tl.min(tl.where(counted, distances, float("inf")), 0)
        best = tl.minimum(best, tl.min(tl.where(starts < templates, nearest, float("inf"))))
        top += OTHERS
    tl.store(least + tl.program_id(0), best)


@triton.jit
def _on_shared(INSTRUCTION: tl.constexpr, slots, values):
    """An instruction on the block's shared memory: $0 is its result, $1 the address, $2 a value."""
    base = tl.inline_asm_elementwise("mov.u32 $0, global_smem;", "=r", [], tl.int32, True, 1)
    return tl.inline_asm_elementwise(INSTRUCTION, "=r,r,r", [base + 4 * slots, values], tl.int32, False, 1)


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
    SHARED: tl.constexpr,
    OWN: tl.constexpr,
    OTHERS: tl.constexpr,
):
    """With `SHARED`, count by atomic adds in shared memory: `tl.histogram` takes a ballot for each bit.

    Triton has no words for that. So one `tl.histogram` of nothing makes it set the memory aside, and the
    loop, which must itself need none, borrows it.
    """
    row, x, first = _place(x, time, tiles, OWN)
    starts, templates = first + tl.arange(0, OWN), time - (ORDER - 1) * delay
    origin, counts = tl.load(offset + row), counts + row * bins
    # At most OWN times 2**22 pairs, which int32 holds.
    local = empty_histogram(LOCAL)
    own = _samples(x, starts[None, :], time, delay, ORDER)
    if SHARED:
        slots = tl.arange(0, LOCAL)
        local = tl.histogram(slots, LOCAL, mask=slots > time + LOCAL)
        tl.debug_barrier()
        _on_shared("st.shared.b32 [$1], $2;", slots, local)
        tl.debug_barrier()
    for top in range(first, templates, OTHERS):
        later = top + tl.arange(0, OTHERS)[:, None]
        others = _samples(x, later, time, delay, ORDER)
        distances = tl.abs(others[0] - own[0])
        for k in tl.static_range(1, ORDER):
            distances = tl.maximum(distances, tl.abs(others[k] - own[k]))
        index, counted = (
            bin_of(distances - origin, bins),
            tl.where(later < templates, later, 0) > starts[None, :],
        )
        if SHARED:
            _on_shared("red.shared.add.u32 [$1], $2;", index, counted.to(tl.int32))
        else:
            local = count_into(
                local, counts, tl.reshape(index, [OTHERS * OWN]), tl.reshape(counted, [OTHERS * OWN]), LOCAL
            )
    if SHARED:
        tl.debug_barrier()
        local = _on_shared("ld.shared.b32 $0, [$1];", slots, slots)
        tl.debug_barrier()
    flush(local, counts, bins, LOCAL)
