"""LZ76: a serial parse whose search for the longest earlier copy is parallel.

Word i holds the symbols from position i on, first symbol highest. Among many sources, the least XOR
with the phrase's word has the longest shared prefix.
"""

import torch
import triton
import triton.language as tl
from torch import Tensor

from seizgpu.kernels import torch_backend
from seizgpu.kernels.triton_backend.launching import empty, launch, own_row, own_tile

# Few enough that a word is exact in float32, whose exponent then gives its length in bits.
_BITS_PER_WORD = 24
_PACKED_AT_A_TIME = 256
# The search is quadratic, and one warp makes it. Longer rows go to the definition, whose sorts are not.
_MOST_SAMPLES = 2**16


@triton.jit(do_not_specialize=["time", "tiles"])
def pack_bits_kernel(symbols, words, time, tiles, PER_WORD: tl.constexpr, BLOCK: tl.constexpr):
    row, first = own_tile(tiles, BLOCK)
    origin, at = row * time, first + tl.arange(0, BLOCK)
    word = tl.zeros([BLOCK], tl.int32)
    for k in tl.static_range(PER_WORD):
        word = word * 2 + tl.load(symbols + origin + at + k, mask=at + k < time, other=0).to(tl.int32)
    tl.store(words + origin + at, word, mask=at < time)


@triton.jit(do_not_specialize=["time"])
def phrases_kernel(words, phrases, time, PER_WORD: tl.constexpr, BLOCK: tl.constexpr):
    row = own_row()
    words += row * time
    count = tl.full([], 1, tl.int32)
    start = tl.full([], 1, tl.int32)
    while start < time:
        longest = tl.zeros([], tl.int32)
        top = tl.zeros([], tl.int32)
        while (top < start) & (start + longest < time):
            sources = top + tl.arange(0, BLOCK)
            alive = sources < start
            shared = tl.zeros([], tl.int32)
            nearest = tl.zeros([], tl.int32)
            while (nearest == 0) & (start + shared < time):
                differs = tl.load(words + sources + shared, mask=alive, other=0) ^ tl.load(
                    words + start + shared
                )
                nearest = tl.min(tl.where(alive, differs, 0x7FFFFFFF))
                alive &= differs == 0
                shared += tl.where(nearest == 0, PER_WORD, 0)
            if PER_WORD > 1:
                bits = (nearest.to(tl.float32).to(tl.int32, bitcast=True) >> 23) - 126
                shared += tl.where(nearest == 0, 0, PER_WORD - bits)
            longest = tl.maximum(longest, shared)
            top += BLOCK
        start += longest + 1
        count += 1
    tl.store(phrases + row, count)


def lempel_ziv_phrases(symbols: Tensor) -> Tensor:
    rows, time = symbols.shape
    if time > _MOST_SAMPLES:
        return torch_backend.lempel_ziv_phrases(symbols)
    words, per_word = symbols, 1
    if symbols.dtype == torch.bool:
        words, per_word = empty(symbols, time, dtype=torch.int32), _BITS_PER_WORD
        tiles = triton.cdiv(time, _PACKED_AT_A_TIME)
        arguments = symbols.view(torch.uint8), words, time, tiles
        launch(pack_bits_kernel, rows * tiles, *arguments, PER_WORD=per_word, BLOCK=_PACKED_AT_A_TIME)
    phrases = empty(symbols, dtype=torch.int32)
    # One warp a row: the parse is serial, and a warp's reductions need no barrier.
    launch(phrases_kernel, rows, words, phrases, time, PER_WORD=per_word, BLOCK=512, warps=1)
    return phrases
