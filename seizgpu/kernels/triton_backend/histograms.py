"""Histograms of ordinal patterns and of amplitudes; one program a row."""

import triton
import triton.language as tl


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
def flush(local, counts, bins, LOCAL: tl.constexpr):
    if LOCAL > 0:
        slots = tl.arange(0, LOCAL)
        tl.atomic_add(
            counts + slots,
            local.to(counts.dtype.element_ty),
            mask=(slots < bins) & (local > 0),
            sem="relaxed",
        )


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


@triton.jit(do_not_specialize=["time", "delay", "patterns"])
def ordinal(x, counts, time, delay, patterns, ORDER: tl.constexpr, LOCAL: tl.constexpr, BLOCK: tl.constexpr):
    row = tl.program_id(0).to(tl.int64)
    x, counts = x + row * time, counts + row * patterns
    broken = tl.zeros([BLOCK], tl.int32)
    for top in range(0, time, BLOCK):
        at = top + tl.arange(0, BLOCK)
        broken |= tl.where(tl.abs(tl.load(x + at, mask=at < time, other=0)) < float("inf"), 0, 1)
    templates = tl.where(tl.max(broken) == 0, time - (ORDER - 1) * delay, 0)
    local = empty_histogram(LOCAL)
    for top in range(0, templates, BLOCK):
        at = top + tl.arange(0, BLOCK)
        codes, _ = _patterns(x + at, at < templates, delay, ORDER)
        local = count_into(local, counts, codes, at < templates, LOCAL)
    flush(local, counts, patterns, LOCAL)


@triton.jit(do_not_specialize=["time", "delay", "patterns"])
def weighted_ordinal(
    x, sums, time, delay, patterns, ORDER: tl.constexpr, LOCAL: tl.constexpr, BLOCK: tl.constexpr
):
    row = tl.program_id(0).to(tl.int64)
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


@triton.jit
def bin_of(position, bins):
    """The whole part of `position`, clamped to the bins; 0 for NaN."""
    last = (bins - 1).to(position.dtype)
    return tl.where(position > 0, tl.minimum(position, last), 0).to(tl.int32)


@triton.jit(do_not_specialize=["time", "bins"])
def amplitude(x, low, slack, scale, counts, time, bins, LOCAL: tl.constexpr, BLOCK: tl.constexpr):
    row = tl.program_id(0).to(tl.int64)
    x, counts = x + row * time, counts + row * bins
    origin, margin, factor = tl.load(low + row), tl.load(slack + row), tl.load(scale + row)
    local = empty_histogram(LOCAL)
    for top in range(0, time, BLOCK):
        at = top + tl.arange(0, BLOCK)
        position = (tl.load(x + at, mask=at < time, other=0) - origin + margin) * factor
        local = count_into(local, counts, bin_of(position, bins), at < time, LOCAL)
    flush(local, counts, bins, LOCAL)
