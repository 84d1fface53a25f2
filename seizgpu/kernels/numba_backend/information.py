"""The information between two rows of symbols, from their joint histogram.

A cell of the histogram is a symbol of the source, a known symbol of the target, and the target's symbol that
is to be told. Without a lag nothing is known, and the middle axis has one entry.
"""

import numpy as np

from seizgpu.kernels.numba_backend.intrinsics import Array, fill, helper, kernel, unsigned

# Separate copies of a small histogram keep one increment from waiting for the one before.
_COPIES = 4


@helper
def _is_alike(source: int, target: int, base: int) -> bool:
    return source == target or source + target == base - 1


@helper
def _count_cells(cells: Array, copies: Array) -> None:
    """Leave the histogram of the cells in the first of the `copies`."""
    n_cells = unsigned(len(copies) // _COPIES)
    fill(copies, 0)
    whole = len(cells) // _COPIES * _COPIES
    for top in range(0, whole, _COPIES):
        for copy in range(_COPIES):
            copies[unsigned(copy) * n_cells + np.uint32(cells[unsigned(top + copy)])] += 1
    for i in range(whole, len(cells)):
        copies[unsigned(cells[i])] += 1
    for copy in range(1, _COPIES):
        for cell in range(n_cells):
            copies[cell] += copies[unsigned(copy) * n_cells + cell]


@helper
def _by_cells(cells: Array, base: int, skips_alike: bool, logs: Array, tables: tuple[Array, ...]) -> float:
    """For histograms with fewer cells than there are symbols. Returns the sum of the symbols' terms."""
    joint, with_source, with_target, of_known = tables
    _count_cells(cells, joint)
    result = 0.0
    for known in range(len(of_known)):
        fill(with_target[:base], 0)
        n_known = 0
        for source in range(base):
            line, n_source = unsigned((source * len(of_known) + known) * base), 0
            for target in range(unsigned(base)):
                n_source += joint[line + target]
                with_target[target] += joint[line + target]
            with_source[source] = n_source
            n_known += n_source
        for source in range(base):
            line = unsigned((source * len(of_known) + known) * base)
            of_line, terms = logs[unsigned(n_known)] - logs[unsigned(with_source[source])], 0.0
            for target in range(base if with_source[source] else 0):
                if not (skips_alike and _is_alike(source, target, base)):
                    count = joint[line + unsigned(target)]
                    of_target = logs[unsigned(with_target[unsigned(target)])]
                    terms += count * (logs[unsigned(count)] + of_line - of_target)
            result += terms
    return result


@helper
def _by_symbols(
    sources: Array,
    knowns: Array,
    targets: Array,
    base: int,
    skips_alike: bool,
    logs: Array,
    tables: tuple[Array, ...],
) -> float:
    """For histograms that are mostly empty. The tables are zero before and after."""
    joint, with_source, with_target, of_known = tables
    result = 0.0
    # The first turn counts, the second sums, and the third clears.
    for turn in range(3):
        for i in range(len(sources)):
            known = np.int64(knowns[i])
            source_cell, target_cell = sources[i] * len(of_known) + known, known * base + targets[i]
            cell = source_cell * base + targets[i]
            if turn == 0:
                joint[cell] += 1
                with_source[source_cell] += 1
                with_target[target_cell] += 1
                of_known[known] += 1
            elif turn == 2:
                joint[cell] = with_source[source_cell] = with_target[target_cell] = of_known[known] = 0
            elif not (skips_alike and _is_alike(sources[i], targets[i], base)):
                result += logs[joint[cell]] + logs[of_known[known]]
                result -= logs[with_source[source_cell]] + logs[with_target[target_cell]]
    return result


@kernel
def symbol_information(
    firsts: Array,
    seconds: Array,
    out: Array,
    symbols: Array,
    base: int,
    lag: int,
    skips_alike: bool,
    logs: Array,
) -> None:
    """`firsts` and `seconds` are rows of `symbols`. `logs` has the natural log of each count, and 0 for 0."""
    count, n_known = symbols.shape[1] - lag, base if lag else 1
    n_cells = base * n_known * base
    is_dense = n_cells <= count
    tables = (
        np.zeros(n_cells * (_COPIES if is_dense else 1), np.int32),
        np.zeros(base * n_known, np.int32),
        np.zeros(base * n_known, np.int32),
        np.zeros(n_known, np.int32),
    )
    cells, nothing = np.empty(count, np.int32), np.zeros(count, np.int32)
    for index in range(len(out)):
        sources, of_second = symbols[firsts[index], :count], symbols[seconds[index]]
        knowns, targets = of_second[:count] if lag else nothing, of_second[lag:]
        if is_dense:
            for i in range(count):
                cells[i] = (sources[i] * np.int32(n_known) + knowns[i]) * np.int32(base) + targets[i]
            nats = _by_cells(cells, base, skips_alike, logs, tables)
        else:
            nats = _by_symbols(sources, knowns, targets, base, skips_alike, logs, tables)
        out[index] = nats / (count * np.log(2))
