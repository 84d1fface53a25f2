"""Definitions of the primitives between two channels.

Each takes finite ``(window, channel, ...)`` input, and `pairs`, which is ``(pair, 2)`` and holds places among
the channels. It works through the pairs of all windows in blocks that keep within the budget.
"""

import math
from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn.functional import pad

from seizgpu._devices import widest_float
from seizgpu.kernels.maths import constant, pair_budget


def _blocks(x: Tensor, pairs: Tensor, elements_per_pair: int) -> Iterator[tuple[slice, Tensor, Tensor]]:
    """Yield a run of all windows' pairs, with the rows of ``x.flatten(0, 1)`` that are first and second."""
    n_windows, n_channels = x.shape[:2]
    rows = (torch.arange(n_windows, device=x.device)[:, None, None] * n_channels + pairs).flatten(0, 1)
    height = max(1, pair_budget(x.device) // elements_per_pair)
    for top in range(0, len(rows), height):
        yield slice(top, top + height), rows[top : top + height, 0], rows[top : top + height, 1]


def cross_matches(
    x: Tensor, by_value: Tensor | None, pairs: Tensor, tolerance: float, order: int, delay: int
) -> tuple[Tensor, Tensor]:
    """Count for each template of a pair's second channel those of its first within `tolerance`.

    Both results are ``(window, pair, 2)``, for the lengths `order` and ``order + 1``. The first is the mean,
    over the templates, of the log of the share that matches; a template without a match adds 0. The second is
    the total of the counts.
    """
    time = x.shape[2]
    padded = pad(x.flatten(0, 1), (0, order * delay), value=math.nan)
    limit = constant(tolerance, x)
    n_templates = constant([time - (order - 1) * delay, time - order * delay], x)
    step = min(time, max(1, pair_budget(x.device) // time))
    log_shares = x.new_zeros((len(x) * len(pairs), 2))
    totals = torch.zeros_like(log_shares, dtype=torch.int64)
    for part, first, second in _blocks(x, pairs, step * time):
        others, own = padded.index_select(0, first), padded.index_select(0, second)
        for top in range(0, time, step):
            matches: list[Tensor] = []
            for shift in range(0, (order + 1) * delay, delay):
                samples = own.narrow(1, top + shift, min(step, time - top))
                close = (samples[:, :, None] - others.narrow(1, shift, time)[:, None]).abs_() <= limit
                matches = [matches[-1], matches[-1] & close] if matches else [close]
            counts = torch.stack([each.sum(-1) for each in matches], -1)
            totals[part].add_(counts.sum(1))
            log_shares[part].add_((counts / n_templates).log().masked_fill_(counts == 0, 0).sum(1))
    shape = (len(x), len(pairs), 2)
    return (log_shares / n_templates).view(shape), totals.view(shape)


def _gap_blocks(templates: Tensor, pairs: Tensor) -> Iterator[tuple[slice, Tensor, Tensor, slice, Tensor]]:
    """Yield what `_blocks` does, some templates of the first, and their ``(pair, sample, own, all)`` gaps."""
    length, count = templates.shape[2:]
    rows = templates.flatten(0, 1)
    step = min(count, max(1, pair_budget(templates.device) // (length * count)))
    for part, first, second in _blocks(templates, pairs, length * count * step):
        of_first, of_second = rows.index_select(0, first), rows.index_select(0, second)
        for top in range(0, count, step):
            own = slice(top, top + step)
            yield part, first, second, own, of_first[:, :, own, None] - of_second[:, :, None]


def cross_log_similarity(templates: Tensor, pairs: Tensor, power: float) -> Tensor:
    """Log of the sum of ``exp(-distance**power)`` from each template of one channel to each of the other.

    `templates` is ``(window, channel, sample, template)``, and the result ``(window, pair)``.
    """
    result = templates.new_full((len(templates) * len(pairs),), -math.inf)
    for part, _, _, _, gaps in _gap_blocks(templates, pairs):
        block = gaps.abs_().amax(1).pow_(power).neg_().logsumexp((1, 2))
        result[part].copy_(result[part].logaddexp(block))
    return result.view(len(templates), len(pairs))


def cross_log_similarity_gradient(
    templates: Tensor, pairs: Tensor, result: Tensor, upstream: Tensor, power: float
) -> Tensor:
    """The gradient of the sum of `upstream` times `cross_log_similarity`, which gave `result`."""
    gradient = torch.zeros_like(templates)
    by_row, result, upstream = gradient.flatten(0, 1), result.flatten(), upstream.flatten()
    for part, first, second, own, gaps in _gap_blocks(templates, pairs):
        distances = gaps.abs().amax(1)
        shares = (-distances.pow(power) - result[part, None, None]).exp_()
        pulls = shares.mul_(distances.pow(power - 1)).mul_(-power * upstream[part, None, None])
        for k, gap in enumerate(gaps.unbind(1)):
            # Of tied samples the first sets a distance.
            taken = pulls * (gap.abs() == distances)
            pulls = pulls - taken
            slopes = taken.mul_(gap.sign())
            by_row[:, k, own].index_add_(0, first, slopes.sum(2))
            by_row[:, k].index_add_(0, second, slopes.sum(1), alpha=-1)
    return gradient


def _occurrences(codes: Tensor) -> Tensor:
    """How often each entry's value occurs in its row. A sort finds that without a table of all values."""
    ordered = codes.sort(-1).values
    counts = torch.searchsorted(ordered, codes, right=True) - torch.searchsorted(ordered, codes)
    return counts.to(widest_float(codes.device))


def symbol_information(
    symbols: Tensor, pairs: Tensor, base: int, lag: int, skips_alike: bool, dtype: torch.dtype
) -> Tensor:
    """The bits that a symbol of a pair's first channel tells of one of its second, as ``(window, pair)``.

    Symbols are below `base`. At `lag` 0 the two are simultaneous. With a `lag`, the second's symbol is that
    much later, and its simultaneous one counts as known. `skips_alike` leaves out the terms in which the two
    symbols are equal, or are equally far from the two ends of the alphabet.
    """
    rows, count = symbols.flatten(0, 1), symbols.shape[2] - lag
    bits = symbols.new_empty(len(symbols) * len(pairs), dtype=dtype)
    for part, first, second in _blocks(symbols, pairs, 8 * count):
        source = rows.index_select(0, first)[:, :count].long()
        of_second = rows.index_select(0, second).long()
        target = of_second[:, lag:]
        known = of_second[:, :count] if lag else torch.zeros_like(target)
        with_source, with_target = known * base + source, known * base + target
        together = _occurrences(with_source * base + target) * _occurrences(known.contiguous())
        terms = (together / (_occurrences(with_source) * _occurrences(with_target))).log2()
        if skips_alike:
            terms = terms.masked_fill((source == target) | (source + target == base - 1), 0)
        bits[part].copy_(terms.mean(-1))
    return bits.view(len(symbols), len(pairs))
