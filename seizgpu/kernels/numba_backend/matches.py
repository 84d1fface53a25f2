"""Template matches, within a row or between two, by range queries on bitsets.

Templates are put in order of their first sample, so those that match on it form one short run.
The samples within tolerance of any value are a range of ranks too, so the templates that match on a
later sample are the XOR of two prefix bitsets. A template's count is the popcount of the AND of
these over the few 256-template blocks that its run touches. The result is exact.
"""

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import Array, helper, kernel, unsigned
from seizgpu.kernels.numba_backend.ranges import RANGE_PADDING, ranges_in_other, rank_ranges
from seizgpu.kernels.numba_backend.simd import greater, lesser, load, popcounts, store, total

_WORDS = 4
_BLOCK = 64 * _WORDS
# Blocks whose tables are built in one pass, one lane each.
_GROUP = 8
# A block's table has an entry for each prefix of its templates, the empty one included.
_TABLE = (_BLOCK + 1) * _WORDS
_PREFIXES = np.packbits(np.tri(_BLOCK + 1, _BLOCK, -1, dtype=bool), bitorder="little").view("<u8")
_SINGLES = _PREFIXES[_WORDS:] ^ _PREFIXES[:-_WORDS]
_ADVANCE = (np.eye(_GROUP, dtype=np.uint16) * _WORDS).ravel()
_TABLE_STARTS = np.arange(_GROUP, dtype=np.uint16) * _TABLE


@kernel
def _build_tables(owners: Array, first: int, tables: Array, fills: Array) -> None:
    """Prefix bitsets for the group of blocks from template `first`, on one sample of the templates.

    ``owners[t]`` is the template whose sample has rank t. Table entry n of a block holds its first n
    templates by that rank, and lane b of ``fills[t]`` is block b's entry for the ranks below t.
    """
    filled, ends = load(_TABLE_STARTS, 0, _GROUP), np.arange(_GROUP).astype(np.uint64) * unsigned(_BLOCK)
    members = np.empty(_GROUP * _BLOCK, np.uint8)
    store(fills, 0, filled)
    for rank in range(len(owners)):
        local = unsigned(owners[rank] - first)
        if local < unsigned(_GROUP * _BLOCK):
            block = local // unsigned(_BLOCK)
            end = ends[block]
            members[end] = local
            ends[block] = end + unsigned(1)
            filled = filled + load(_ADVANCE, block * unsigned(_GROUP), _GROUP)
        store(fills, (rank + 1) * _GROUP, filled)
    for block in range(_GROUP):
        prefix = load(_PREFIXES, 0, _WORDS)
        for n in range(np.int64(ends[block]) - block * _BLOCK):
            prefix = prefix | load(_SINGLES, members[unsigned(block * _BLOCK + n)] * _WORDS, _WORDS)
            store(tables, block * _TABLE + (n + 1) * _WORDS, prefix)


@helper
def _start_runs(bounds: Array, first: int, alive: Array) -> None:
    """Each template's run, cut to the block from template `first`, as a bitset."""
    for q in range(len(bounds) // 2):
        low = greater(np.int64(bounds[unsigned(2 * q)]) - first, 0)
        high = lesser(np.int64(bounds[unsigned(2 * q + 1)]) - first, _BLOCK)
        store(
            alive, q * _WORDS, load(_PREFIXES, high * _WORDS, _WORDS) ^ load(_PREFIXES, low * _WORDS, _WORDS)
        )


@helper
def _narrow_runs(tables: Array, fills: Array, wanted: Array, alive: Array, counts: Array) -> None:
    """Keep in each bitset the templates whose sample has a wanted rank, and count them."""
    for q in range(len(counts)):
        low = load(tables, fills[wanted[unsigned(2 * q)] * unsigned(_GROUP)], _WORDS)
        high = load(tables, fills[wanted[unsigned(2 * q + 1)] * unsigned(_GROUP)], _WORDS)
        kept = load(alive, q * _WORDS, _WORDS) & (low ^ high)
        store(alive, q * _WORDS, kept)
        counts[q] += np.int32(total(popcounts(kept)))


@helper
def _rank(row: Array, order: Array, halo: int, values: Array, ranks: Array) -> None:
    for p in range(len(row)):
        values[p] = row[unsigned(order[p])]
        ranks[unsigned(order[p] + halo)] = p


@kernel
def template_matches(
    own_rows: Array,
    other_rows: Array,
    tolerance: Array,
    out: Array,
    x: Array,
    by_value: Array,
    longest: int,
    delay: int,
) -> None:
    """Count for each template of each of `own_rows` its matches in the row that `other_rows` names."""
    time, shortest = x.shape[1], longest - out.shape[1] + 1
    later, halo = longest - 1, (longest - 1) * delay
    values = np.full(time + RANGE_PADDING, np.nan, x.dtype)
    # Templates that run off either end get rank `time`, whose range is empty and which no block holds.
    ranks, bounds = np.full(time + 2 * halo, time, np.int32), np.empty(2 * time + 2, np.uint32)
    other_values, other_ranks = values.copy(), ranks.copy()
    begins, ends = np.empty(len(values), np.int32), np.empty(len(values), np.int32)
    paired_bounds = bounds.view(np.uint64)
    owners, wanted = np.empty((later, time), np.int32), np.empty((later, time), np.uint64)
    wanted_bounds = wanted.view(np.uint32)
    tables = np.zeros((later, _GROUP * _TABLE), np.uint64)
    fills = np.empty((later, (time + 1) * _GROUP), np.uint16)
    alive = np.empty(time * _WORDS, np.uint64)
    counts = np.empty((longest, time), np.int32)

    for index in range(len(out)):
        own, other = own_rows[index], other_rows[index]
        is_new = index == 0 or other != other_rows[index - 1]
        if is_new:
            _rank(x[other], by_value[other], halo, other_values, other_ranks)
            for k in range(later):
                for p in range(time):
                    owner = other_ranks[unsigned(by_value[other, p] + halo - (k + 1) * delay)]
                    owners[k, p] = owner if owner < time else -1
        order, own_ranks = by_value[own], other_ranks
        if own == other:
            rank_ranges(other_values, tolerance[index], begins, ends)
        else:
            own_ranks = ranks
            _rank(x[own], order, halo, values, ranks)
            ranges_in_other(values, other_values, tolerance[index], begins, ends)
        for p in range(time + 1):
            bounds[unsigned(2 * p)], bounds[unsigned(2 * p + 1)] = begins[p], ends[p]
        counts[:] = 0
        for p in range(time):
            counts[0, p] = ends[p] - begins[p]
        for k in range(later):
            for p in range(time):
                wanted[k, p] = paired_bounds[unsigned(own_ranks[unsigned(order[p] + halo + (k + 1) * delay)])]

        begin = end = 0
        for first in range(0, time if later else 0, _BLOCK):
            block = first // _BLOCK % _GROUP
            # A short row has one group of tables, which lasts as long as the other row stays the same.
            if block == 0 and (is_new or time > _GROUP * _BLOCK):
                for k in range(later):
                    _build_tables(owners[k], first, tables[k], fills[k])
            # The templates whose runs touch this block.
            while begin < time and ends[unsigned(begin)] <= first:
                begin += 1
            while end < time and begins[unsigned(end)] < first + _BLOCK:
                end += 1
            _start_runs(bounds[2 * begin : 2 * end], first, alive)
            for k in range(later):
                _narrow_runs(
                    tables[k],
                    fills[k, block:],
                    wanted_bounds[k, 2 * begin :],
                    alive,
                    counts[k + 1, begin:end],
                )

        for length in range(shortest, longest + 1):
            source, target = counts[length - 1], out[index, length - shortest]
            for p in range(time):
                target[unsigned(order[p])] = source[p]
