"""LZ76 on packed words. Its time is quadratic, but it is the fastest way for short rows.

Word i holds the symbols from position i on, first symbol highest. The earlier word with the least
XOR against a phrase's word shares the longest prefix with it, and that minimum vectorises.
"""

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import Array, helper, kernel, leading_zeros, unsigned
from seizgpu.kernels.numba_backend.simd import greater, lesser

_SCAN = 64


@helper
def _longest_past_a_word(words: Array, start: int, time: int, bits: int) -> int:
    """Longest earlier copy of the text at `start`, given that one matches a whole word."""
    per_word, left = 32 // bits, time - start
    longest = per_word
    for first in range(0, start, _SCAN):
        if longest >= left:
            break
        # Only a source that also agrees up to one symbol past the best so far can beat it.
        probe = longest - per_word + 1
        head, tail = words[start], words[start + probe]
        sources = lesser(start - first, _SCAN)
        nearest = np.uint32(0xFFFFFFFF)
        for i in range(sources):
            differs = (words[unsigned(first + i)] ^ head) | (words[unsigned(first + i + probe)] ^ tail)
            nearest = lesser(nearest, np.uint32(differs))
        if nearest:
            continue
        for source in range(first, first + sources):
            probe = longest - per_word + 1
            if longest >= left or words[source + probe] != words[start + probe]:
                continue
            shared = 0
            while shared < left and words[source + shared] == words[start + shared]:
                shared += per_word
            if shared < left:
                shared += leading_zeros(np.uint32(words[source + shared] ^ words[start + shared])) // bits
            longest = greater(longest, shared)
    return longest


@kernel
def phrases(symbols: Array, out: Array) -> None:
    time = symbols.shape[1]
    words = np.empty(time, np.uint32)
    for index in range(len(symbols)):
        row, present = symbols[index], 0
        for i in range(time):
            present |= row[i]
        bits = 1
        while present >> bits:
            bits *= 2
        word = unsigned(0)
        for i in range(time - 1, -1, -1):
            word = (word >> unsigned(bits)) | (unsigned(row[unsigned(i)]) << unsigned(32 - bits))
            words[unsigned(i)] = word

        count = start = 1
        while start < time:
            head, nearest = words[start], np.uint32(0xFFFFFFFF)
            for i in range(start):
                nearest = lesser(nearest, np.uint32(words[i] ^ head))
            copied = (
                leading_zeros(nearest) // bits if nearest else _longest_past_a_word(words, start, time, bits)
            )
            start += copied + 1
            count += 1
        out[index] = count
