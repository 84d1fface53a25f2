"""Symbols, the words that they form, and the intervals between turning points."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from seizgpu.kernels import torch_backend
from seizgpu.kernels.triton_backend.histograms import (
    count_into,
    counts_for,
    empty_histogram,
    local_bins,
    store_histogram,
)
from seizgpu.kernels.triton_backend.launching import empty, launch, launch_by_row, own_row

# Turning points are found by a thread for each row. A batch of longer rows than this has too few for that.
_MOST_FOR_A_THREAD = 2**14
_ROWS = 32


@triton.jit(do_not_specialize=["n_edges", "lag", "time"])
def symbolize_kernel(x, edges, out, n_edges, lag, time, BLOCK: tl.constexpr):
    row = own_row()
    x += row * time
    count = time - lag
    # Without a lag, nothing is subtracted.
    n_earlier = tl.where(lag > 0, count, 0)
    for top in range(0, count, BLOCK):
        at = top + tl.arange(0, BLOCK)
        earlier = tl.load(x + at, mask=at < n_earlier, other=0)
        values = tl.load(x + at + lag, mask=at < count, other=0) - earlier
        symbols = tl.zeros([BLOCK], tl.int32)
        for edge in range(n_edges):
            symbols += (values >= tl.load(edges + row * n_edges + edge)).to(tl.int32)
        tl.store(out + row * count + at, symbols, mask=at < count)


def symbolize(x: Tensor, edges: Tensor, lag: int) -> Tensor:
    out = empty(x, x.shape[1] - lag, dtype=torch.int32)
    launch_by_row(symbolize_kernel, x, edges, out, edges.shape[1], lag)
    return out


@triton.jit(do_not_specialize=["base", "order", "delay", "words", "time"])
def words_kernel(symbols, counts, base, order, delay, words, time, LOCAL: tl.constexpr, BLOCK: tl.constexpr):
    row = own_row()
    symbols, counts = symbols + row * time, counts + row * words
    count = time - (order - 1) * delay
    local = empty_histogram(LOCAL)
    for top in range(0, count, BLOCK):
        at = top + tl.arange(0, BLOCK)
        codes = tl.zeros([BLOCK], tl.int32)
        for k in range(order):
            codes = codes * base + tl.load(symbols + at + k * delay, mask=at < count, other=0)
        local = count_into(local, counts, codes, at < count, LOCAL)
    store_histogram(local, counts, words, LOCAL)


def word_histogram(symbols: Tensor, base: int, order: int, delay: int) -> Tensor:
    words = base**order
    counts = counts_for(symbols, words)
    launch_by_row(words_kernel, symbols, counts, base, order, delay, words, LOCAL=local_bins(words))
    return counts


@triton.jit(do_not_specialize=["n_rows", "time"])
def turning_kernel(x, counts, n_rows, time, ROWS: tl.constexpr):
    rows = own_row() * ROWS + tl.arange(0, ROWS)
    exists = rows < n_rows
    x, counts = x + rows * time, counts + rows * 4 * time
    previous = tl.load(x, mask=exists, other=0)
    # The sign of the latest step that was not level, and the sample at which it ended.
    direction = tl.zeros([ROWS], tl.int32)
    since = direction
    # The places of the last two turns. Peaks and troughs take turns.
    last, before_last = direction - 1, direction - 1
    for i in range(1, time):
        sample = tl.load(x + i, mask=exists, other=0)
        sign = (sample > previous).to(tl.int32) - (sample < previous).to(tl.int32)
        turns, is_trough = sign * direction < 0, (sign > 0).to(tl.int32)
        place = (since + i - 1) >> 1
        of_same_kind = counts + is_trough * time + (place - before_last)
        tl.atomic_add(of_same_kind, 1, mask=turns & (before_last >= 0), sem="relaxed")
        of_other_kind = counts + (2 + is_trough) * time + (place - last)
        tl.atomic_add(of_other_kind, 1, mask=turns & (last >= 0), sem="relaxed")
        before_last = tl.where(turns, last, before_last)
        last = tl.where(turns, place, last)
        direction = tl.where(sign != 0, sign, direction)
        since = tl.where(sign != 0, i, since)
        previous = sample


def turning_intervals(x: Tensor) -> Tensor:
    n_rows, time = x.shape
    if time > _MOST_FOR_A_THREAD:
        return torch_backend.turning_intervals(x)
    counts = empty(x, 4, time, dtype=torch.int32).zero_()
    launch(turning_kernel, triton.cdiv(n_rows, _ROWS), x, counts, n_rows, time, ROWS=_ROWS, warps=1)
    return counts
