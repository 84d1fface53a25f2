"""LZ76: a serial parse whose search for the longest earlier copy is parallel.

Word i holds the symbols from position i on, first symbol highest. Among many sources, the least XOR
with the phrase's word has the longest shared prefix.
"""

import triton
import triton.language as tl

# Few enough that a word is exact in float32, whose exponent then gives its length in bits.
BITS_PER_WORD = 24


@triton.jit(do_not_specialize=["time", "tiles"])
def pack_bits(symbols, words, time, tiles, PER_WORD: tl.constexpr, BLOCK: tl.constexpr):
    origin = (tl.program_id(0) // tiles).to(tl.int64) * time
    at = (tl.program_id(0) % tiles) * BLOCK + tl.arange(0, BLOCK)
    word = tl.zeros([BLOCK], tl.int32)
    for k in tl.static_range(PER_WORD):
        word = word * 2 + tl.load(symbols + origin + at + k, mask=at + k < time, other=0).to(tl.int32)
    tl.store(words + origin + at, word, mask=at < time)


@triton.jit(do_not_specialize=["time"])
def count_phrases(words, phrases, time, PER_WORD: tl.constexpr, BLOCK: tl.constexpr):
    row = tl.program_id(0).to(tl.int64)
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
