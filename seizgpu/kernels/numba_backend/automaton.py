"""LZ76 in linear time, by a suffix automaton that grows with the text.

After each symbol, the automaton gives the length of the longest ending of the text that has occurred before.
A phrase ends as soon as it is longer than that.

A state is four numbers in `cells`: its suffix link, the length of its longest string, and two slots. With two
symbols, the slots hold the states that they lead to. With more, they hold the roots of two small trees of
edges. An edge is four numbers too: its symbol, the state that it leads to, and the slots of two further
edges, between which the next bit of a symbol chooses. States and edges are known by their first cell, and 0
is none.
"""

from typing import Any

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import Array, helper, inline, kernel, unsigned

_LINK, _LENGTH, _SLOTS = 0, 1, 2
_SYMBOL, _TARGET = 0, 1
_SIZE = 4
# The cell before it says where the free cells begin.
_ROOT = _SIZE
_FREE = 0


@helper
def _new_record(cells: Array, first: int, second: int) -> Any:
    record = np.int64(cells[_FREE])
    cells[_FREE] = record + _SIZE
    cells[unsigned(record)], cells[unsigned(record + 1)] = first, second
    cells[unsigned(record + _SLOTS)] = cells[unsigned(record + _SLOTS + 1)] = 0
    return record


@helper
def _target_in_tree(cells: Array, state: int, symbol: int) -> int:
    """The cell that holds the state to which `symbol` leads. The edge is added if there is none."""
    slot, bits = state + _SLOTS + (symbol & 1), symbol >> 1
    while cells[slot] and cells[cells[slot] + _SYMBOL] != symbol:
        slot, bits = cells[slot] + _SLOTS + (bits & 1), bits >> 1
    if not cells[slot]:
        cells[slot] = _new_record(cells, symbol, 0)
    return cells[slot] + _TARGET


@inline
def _target(cells: Array, state: int, symbol: int, is_binary: bool) -> int:
    return unsigned(state + _SLOTS + symbol if is_binary else _target_in_tree(cells, state, symbol))


@helper
def _copy_slots(cells: Array, source: int, copy: int) -> None:
    cells[unsigned(copy + _SLOTS)] = cells[unsigned(source + _SLOTS)]
    cells[unsigned(copy + _SLOTS + 1)] = cells[unsigned(source + _SLOTS + 1)]


@helper
def _copy_trees(cells: Array, state: int) -> None:
    """Give the newest state edges of its own, in place of those that its slots share with another."""
    slot = state + _SLOTS
    # The copies are made behind the state, so this loop comes to their slots in turn.
    while slot < cells[_FREE]:
        shared = np.int64(cells[slot])
        if shared:
            copy = _new_record(cells, cells[shared + _SYMBOL], cells[shared + _TARGET])
            _copy_slots(cells, shared, copy)
            cells[slot] = copy
        slot += 1 if slot % _SIZE == _SLOTS else _SIZE - 1


@helper
def _count_phrases(row: Array, cells: Array, is_binary: bool) -> int:
    cells[_FREE] = _ROOT
    last = _new_record(cells, 0, 0)
    count = start = 0
    for i in range(len(row)):
        symbol = np.int64(row[i])
        state, last = last, _new_record(cells, _ROOT, i + 1)
        # Each ending of the text that this symbol has never followed leads to the new state.
        known = repeated = 0
        while state:
            cell = _target(cells, state, symbol, is_binary)
            known = cells[cell]
            if known:
                repeated = cells[unsigned(state + _LENGTH)] + 1
                break
            cells[cell] = last
            state = cells[unsigned(state + _LINK)]
        if known and cells[unsigned(known + _LENGTH)] == repeated:
            cells[unsigned(last + _LINK)] = known
        elif known:
            # The known state has longer strings too, which do not end here. Its shorter ones part from them.
            twin = _new_record(cells, cells[unsigned(known + _LINK)], repeated)
            _copy_slots(cells, known, twin)
            if not is_binary:
                _copy_trees(cells, twin)
            cells[unsigned(known + _LINK)] = cells[unsigned(last + _LINK)] = twin
            while state:
                cell = _target(cells, state, symbol, is_binary)
                if cells[cell] != known:
                    break
                cells[cell] = twin
                state = cells[unsigned(state + _LINK)]
        if repeated <= i - start:
            count, start = count + 1, i + 1
    return count + (start < len(row))


@kernel
def _phrases(symbols: Array, out: Array, cells: Array) -> None:
    for index in range(len(symbols)):
        row, present = symbols[index], 0
        for i in range(len(row)):
            present |= row[i]
        out[index] = _count_phrases(row, cells, present <= 1)


def phrases(symbols: Array, out: Array) -> None:
    # An automaton has at most two states and three edges for each symbol. NumPy asks the system for huge
    # pages, which Numba does not, and they make scattered reads faster.
    _phrases(symbols, out, np.empty(_SIZE * (5 * symbols.shape[1] + 2), np.int32))
