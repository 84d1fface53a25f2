"""Fused CUDA kernels. `seizgpu.kernels.torch_backend` defines what each returns.

Each primitive is a fixed number of launches over a one-dimensional grid, whatever the rows' length.
Pairs live in registers alone, and a row's address is computed in 64 bits.
"""

import math
import threading
from typing import Any

import torch
import triton
from packaging.version import Version
from torch import Tensor

from seizgpu.kernels import torch_backend
from seizgpu.kernels.triton_backend import histograms, lempel_ziv, pairs, similarity

# From 3.8 on, `tl.histogram` uses shared memory's atomics by itself.
_HISTOGRAMS_BY_BALLOT = Version(triton.__version__).release < (3, 8)
# Up to this many bins a block keeps its own histogram; beyond, it adds to the row's in global memory.
_MOST_LOCAL_BINS = 1024
# Up to this many patterns weights are summed in a fixed order, so that a run repeats to the last bit.
_MOST_MASKED_PATTERNS = 32
_OWN = 128
# The interpreter pays for each operation, not for each element.
_INTERPRETED_OTHERS = 256
# It keeps its state in globals, and on the CPU blocks of rows go to several threads.
_INTERPRETER = threading.Lock()


def __getattr__(name: str) -> Any:
    """A primitive without a kernel here runs as torch defines it."""
    if name.startswith("_"):
        raise AttributeError(name)
    return getattr(torch_backend, name)


def _launch(
    kernel: Any, programs: int, x: Tensor, /, *arguments: Any, warps: int = 4, **constants: Any
) -> None:
    if programs:
        with torch.cuda.device(x.device) if x.is_cuda else _INTERPRETER:
            # A fused multiply-add rounds differently from torch's two steps, which could move a count.
            kernel[(programs,)](x, *arguments, **constants, num_warps=warps, enable_fp_fusion=False)


def _local_bins(bins: int) -> int:
    """The size of a block's own histogram, or 0 for none."""
    return max(32, triton.next_power_of_2(bins)) if bins <= _MOST_LOCAL_BINS else 0


def _zeros(x: Tensor, *shape: int, dtype: torch.dtype = torch.int32) -> Tensor:
    return x.new_zeros((len(x), *shape), dtype=dtype)


def ordinal_histogram(x: Tensor, order: int, delay: int) -> Tensor:
    patterns = math.factorial(order)
    counts = _zeros(x, patterns)
    _launch(
        histograms.ordinal,
        len(x),
        x,
        counts,
        x.shape[1],
        delay,
        patterns,
        ORDER=order,
        LOCAL=_local_bins(patterns),
        BLOCK=256,
    )
    return counts


def weighted_ordinal_histogram(x: Tensor, order: int, delay: int) -> Tensor:
    patterns = math.factorial(order)
    sums = _zeros(x, patterns, dtype=x.dtype)
    local = triton.next_power_of_2(patterns) if patterns <= _MOST_MASKED_PATTERNS else 0
    _launch(
        histograms.weighted_ordinal,
        len(x),
        x,
        sums,
        x.shape[1],
        delay,
        patterns,
        ORDER=order,
        LOCAL=local,
        BLOCK=128,
    )
    return sums


def amplitude_histogram(x: Tensor, low: Tensor, slack: Tensor, scale: Tensor, bins: int) -> Tensor:
    counts = _zeros(x, bins)
    _launch(
        histograms.amplitude,
        len(x),
        x,
        low,
        slack,
        scale,
        counts,
        x.shape[1],
        bins,
        LOCAL=_local_bins(bins),
        BLOCK=256,
    )
    return counts


def _pair_tile(x: Tensor) -> dict[str, int]:
    """One warp whose threads own four templates each, so that a load serves four pairs."""
    others = _INTERPRETED_OTHERS if triton.knobs.runtime.interpret else 32 // x.element_size()
    return {"OWN": _OWN, "OTHERS": others, "warps": 1}


def _sorted(x: Tensor, by_value: Tensor | None) -> Tensor:
    return torch_backend.sort_order(x) if by_value is None else by_value


def template_matches(
    x: Tensor, by_value: Tensor | None, tolerance: Tensor, shortest: int, longest: int, delay: int
) -> Tensor:
    counts, tiles = _zeros(x, longest - shortest + 1, x.shape[1]), triton.cdiv(x.shape[1], _OWN)
    arguments = x, _sorted(x, by_value), tolerance, counts, x.shape[1], delay, tiles
    _launch(
        pairs.template_matches,
        len(x) * tiles,
        *arguments,
        SHORTEST=shortest,
        LONGEST=longest,
        **_pair_tile(x),
    )
    return counts


def least_distance(x: Tensor, by_value: Tensor | None, order: int, delay: int) -> Tensor:
    tiles = triton.cdiv(x.shape[1], _OWN)
    least = x.new_empty((len(x), tiles))
    arguments = x, _sorted(x, by_value), least, x.shape[1], delay, tiles
    _launch(pairs.least_distance, len(x) * tiles, *arguments, ORDER=order, **_pair_tile(x))
    return least.amin(1)


def distance_histogram(
    x: Tensor, by_value: Tensor | None, offset: Tensor, order: int, delay: int, bins: int
) -> Tensor:
    counts, tiles = _zeros(x, bins, dtype=torch.int64), triton.cdiv(x.shape[1] - (order - 1) * delay, _OWN)
    arguments = x, offset, counts, x.shape[1], delay, tiles, bins
    _launch(
        pairs.distance_histogram,
        len(x) * tiles,
        *arguments,
        ORDER=order,
        LOCAL=_local_bins(bins),
        SHARED=_HISTOGRAMS_BY_BALLOT and _local_bins(bins) > 0 and not triton.knobs.runtime.interpret,
        **_pair_tile(x),
    )
    return counts


def lempel_ziv_phrases(symbols: Tensor) -> Tensor:
    rows, time = symbols.shape
    words, phrases, per_word = symbols, _zeros(symbols), 1
    if symbols.dtype == torch.bool:
        words, per_word, tiles = _zeros(symbols, time), lempel_ziv.BITS_PER_WORD, triton.cdiv(time, 256)
        _launch(
            lempel_ziv.pack_bits,
            rows * tiles,
            symbols.view(torch.uint8),
            words,
            time,
            tiles,
            PER_WORD=per_word,
            BLOCK=256,
        )
    # One warp a row: the parse is serial, and a warp's reductions need no barrier.
    _launch(lempel_ziv.count_phrases, rows, words, phrases, time, PER_WORD=per_word, BLOCK=512, warps=1)
    return phrases


def _over_templates(kernel: Any, templates: Tensor, *arguments: Tensor, power: float) -> None:
    rows, length, count = templates.shape
    tiles = triton.cdiv(count, _OWN)
    _launch(
        kernel,
        rows * tiles,
        templates,
        *arguments,
        count,
        tiles,
        LENGTH=length,
        POWER=power,
        **_pair_tile(templates),
    )


def log_similarity(templates: Tensor, power: float) -> Tensor:
    logs = templates.new_empty((len(templates), templates.shape[2]))
    _over_templates(similarity.log_similarity, templates, logs, power=power)
    return logs.logsumexp(1)


def log_similarity_gradient(templates: Tensor, result: Tensor, power: float) -> Tensor:
    gradient = torch.empty_like(templates)
    _over_templates(similarity.log_similarity_gradient, templates, result, gradient, power=power)
    return gradient
