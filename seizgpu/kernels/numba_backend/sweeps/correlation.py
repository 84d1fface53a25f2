"""The histograms of A and of B over the pairs of different blocks, from tables of counts by bin."""

from typing import Any

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import (
    Array,
    fill,
    helper,
    inline,
    unsigned,
)
from seizgpu.kernels.numba_backend.simd import (
    add_to_pair,
    cast,
    exceeds,
    lesser,
    load,
    splat,
    store,
)
from seizgpu.kernels.numba_backend.sweeps.coding import (
    BLOCKS,
    GROUP,
    RANK_BITS,
    TOP,
)

_QUARTER, _ROW = 128, 672
# Each axis has a table, and they are swept together.
_TABLE = (BLOCKS + 2) * _ROW
TABLE_BYTES = 2 * _TABLE
MOST_MOVES, READS = 16, 8


def _rows_that_count(block: int) -> list[int]:
    """A group's first row counts all earlier groups, and its other rows the earlier blocks of the group."""
    later = range(block + 1, BLOCKS)
    return [row for row in later if row % GROUP == 0 or row // GROUP == block // GROUP]


def _rows_to_sum(block: int) -> tuple[int, int]:
    """Row 0 is empty, and block `BLOCKS` is no point."""
    return block % BLOCKS // GROUP * GROUP, block if block % GROUP else 0


_COUNTING = [_rows_that_count(block) for block in range(BLOCKS + 1)]
_MOVE_COUNTS = np.array([len(rows) for rows in _COUNTING], np.int32)
_MOVES = (np.array([(rows + [0] * MOST_MOVES)[:MOST_MOVES] for rows in _COUNTING], np.int16) * _ROW).ravel()
_QUARTERS = np.repeat(np.arange(0, TOP, _QUARTER, dtype=np.int16), 2)
_READS = (
    np.array([_rows_to_sum(block) * (READS // 2) for block in range(BLOCKS + 1)], np.int16) * _ROW
).ravel()


@helper
def _add_row(table: Array, target: int, source: int) -> None:
    for at in range(0, TOP + 1, _QUARTER):
        store(
            table,
            target * _ROW + at,
            load(table, target * _ROW + at, _QUARTER) + load(table, source * _ROW + at, _QUARTER),
        )


@helper
def fill_tables(plain: Array, blocks: Array, tables: Array) -> None:
    """A row counts earlier blocks' samples by bin, backwards and in bytes. `blocks` has both axes'."""
    time = len(plain)
    fill(tables, 0)
    for axis in range(2):
        top = axis * _TABLE // _ROW
        for sample in range(time):
            row = top + blocks[unsigned(axis * time + sample)] + 1
            tables[unsigned(row * _ROW + TOP - 1 - (plain[sample] >> RANK_BITS))] += 1
        for group in range(top, top + BLOCKS, GROUP):
            for row in range(group + 2, group + GROUP + 1):
                _add_row(tables, row, row - 1)
            _add_row(tables, group + GROUP, group)


@helper
def plan_sweep(
    plain: Array,
    less: Array,
    order: Array,
    passed: Array,
    first: int,
    blocks: Array,
    moves: Array,
    due: Array,
    reads: Array,
) -> None:
    """Work out the places in the tables beforehand, so that the sweep's branches wait for no arithmetic.

    `moves` lists the counts that pass to the next bin, and `due` how many of those precede each rank. `reads`
    has two rows for each step and axis, in quarters; what lies past a row's end is read from the empty row.
    """
    time, listed = len(plain), 0
    for rank in range(time):
        sample, due[rank] = order[rank], listed
        at = TOP - 1 - (plain[unsigned(sample)] >> RANK_BITS)
        for axis in range(2):
            block, place = blocks[unsigned(axis * time + sample)], np.int16(axis * _TABLE + at)
            store(moves, listed, load(_MOVES, block * MOST_MOVES, MOST_MOVES) + splat(place, MOST_MOVES))
            listed += _MOVE_COUNTS[unsigned(block)]
    due[time] = listed
    for step in range(time):
        sample = order[unsigned(step + first - (time if step + first >= time else 0))]
        start = np.int16(TOP - ((less[unsigned(sample)] + 1 - np.int64(passed[step])) >> RANK_BITS))
        starts = load(_QUARTERS, 0, READS) + splat(start, READS)
        inside = exceeds(splat(np.int16(TOP + 1), READS), starts)
        for axis in range(2):
            rows = load(_READS, READS * blocks[unsigned(axis * time + sample)], READS)
            store(
                reads,
                READS * (2 * step + axis),
                (rows + starts + splat(np.int16(axis * _TABLE), READS)) & inside,
            )


@helper
def _quarter(tables: Array, reads: Array, place: int) -> Any:
    coarse, fine = np.uint16(reads[unsigned(place)]), np.uint16(reads[unsigned(place + 1)])
    return load(tables, coarse, _QUARTER) + load(tables, fine, _QUARTER)


@inline
def _keep(recent: Array, at: int, sums: Any) -> None:
    store(recent, at, load(recent, at, _QUARTER) + cast(sums, np.uint16))


@helper
def sweep(
    tables: Array,
    passed: Array,
    moves: Array,
    due: Array,
    reads: Array,
    period: int,
    recent: Array,
    totals: Array,
) -> None:
    """Add to `totals` the bins of each sample less those of earlier blocks.

    Samples are taken in order of their fractional part, and each one that is passed moves by one bin.
    `period` rows can be summed in bytes, and 256 such sums in the 16 bits of `recent`.
    """
    turns, moved = len(reads) // READS, np.int64(0)
    for stretch in range(0, turns, 256 * period):
        fill(recent, 0)
        for top in range(stretch, lesser(stretch + 256 * period, turns), period):
            a = b = c = d = splat(np.uint8(0), _QUARTER)
            for turn in range(top, lesser(top + period, turns)):
                end, at = due[unsigned(passed[unsigned(turn >> 1)])], READS * turn
                while moved < end:
                    add_to_pair(tables, np.uint16(moves[unsigned(moved)]), 255)
                    moved += 1
                a, b = a + _quarter(tables, reads, at), b + _quarter(tables, reads, at + 2)
                c, d = c + _quarter(tables, reads, at + 4), d + _quarter(tables, reads, at + 6)
            _keep(recent, 0, a)
            _keep(recent, _QUARTER, b)
            _keep(recent, 2 * _QUARTER, c)
            _keep(recent, 3 * _QUARTER, d)
        for level in range(TOP + 1):
            totals[level] += recent[level]
