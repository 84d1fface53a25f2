"""The definition of each primitive, in torch operations that run on every device.

No function reads a tensor's value on the host, and none needs float64. Input is finite unless a
docstring says otherwise. A template of length m at i is ``x[i], x[i + delay], ...`` (m samples), and
the distance between templates is Chebyshev's. `by_value` is an optional `sort_order` of the rows, which
other backends use as a shortcut.
"""

import math
from collections.abc import Iterator
from itertools import combinations, product

import torch
from torch import Tensor

from seizgpu.kernels.maths import pair_budget
from seizgpu.kernels.torch_between import cross_log_similarity as cross_log_similarity
from seizgpu.kernels.torch_between import cross_log_similarity_gradient as cross_log_similarity_gradient
from seizgpu.kernels.torch_between import cross_matches as cross_matches
from seizgpu.kernels.torch_between import symbol_information as symbol_information
from seizgpu.kernels.torch_soft import soft_ordinal_histogram as soft_ordinal_histogram
from seizgpu.kernels.torch_soft import soft_ordinal_histogram_gradient as soft_ordinal_histogram_gradient
from seizgpu.kernels.torch_summaries import Scales
from seizgpu.kernels.torch_summaries import deviation as deviation
from seizgpu.kernels.torch_summaries import fluctuation_exponent as fluctuation_exponent
from seizgpu.kernels.torch_summaries import higuchi_dimension as higuchi_dimension
from seizgpu.kernels.torch_summaries import histogram_entropy as histogram_entropy
from seizgpu.kernels.torch_summaries import lag_products as lag_products
from seizgpu.kernels.torch_summaries import line_length as line_length
from seizgpu.kernels.torch_summaries import moments as moments
from seizgpu.kernels.torch_summaries import path_sums as path_sums
from seizgpu.kernels.torch_summaries import scaled as scaled
from seizgpu.kernels.torch_summaries import scales as scales
from seizgpu.kernels.torch_summaries import sign_changes as sign_changes
from seizgpu.kernels.torch_summaries import singular_entropy as singular_entropy
from seizgpu.kernels.torch_summaries import standardised as standardised
from seizgpu.kernels.torch_symbols import histogram
from seizgpu.kernels.torch_symbols import sector_angles as sector_angles
from seizgpu.kernels.torch_symbols import symbolize as symbolize
from seizgpu.kernels.torch_symbols import turning_intervals as turning_intervals
from seizgpu.kernels.torch_symbols import word_histogram as word_histogram


def sort_order(x: Tensor) -> Tensor:
    """Positions in stable order of value, ``(rows, time)``."""
    return x.argsort(dim=-1, stable=True)


def lower_median(x: Tensor) -> Tensor:
    """The middle sample, or the lower of the middle two; anything for a non-finite row."""
    # On CUDA, `median` is refused once a user has asked for deterministic algorithms.
    return x.sort(-1).values[:, (x.shape[1] - 1) // 2].clone(memory_format=torch.contiguous_format)


def _columns(x: Tensor, length: int, delay: int) -> list[Tensor]:
    """Sample k of every template, for each k."""
    count = x.shape[-1] - (length - 1) * delay
    return [x[..., k * delay : k * delay + count] for k in range(length)]


def _pattern_codes(x: Tensor, order: int, delay: int) -> Tensor:
    """Lehmer code of each template's stable ranking."""
    columns = _columns(x, order, delay)
    codes = torch.zeros(columns[0].shape, dtype=torch.int64, device=x.device)
    for early, late in combinations(range(order), 2):
        codes.add_(columns[early] > columns[late], alpha=math.factorial(order - 1 - early))
    return codes


def ordinal_symbols(x: Tensor, order: int, delay: int) -> Tensor:
    """Each template's ordinal pattern, below ``order!``.

    Those of opposite signals add up to ``order! - 1``.
    """
    return _pattern_codes(x, order, delay).int()


def ordinal_histogram(x: Tensor, order: int, delay: int) -> Tensor:
    """Count of each ordinal pattern, ``(rows, order!)``; all zero for a row with NaN or infinity."""
    finite = x.amin(-1, keepdim=True).isfinite() & x.amax(-1, keepdim=True).isfinite()
    return histogram(_pattern_codes(x, order, delay), math.factorial(order)) * finite


def weighted_ordinal_histogram(x: Tensor, order: int, delay: int) -> Tensor:
    """Each pattern's sum of squared differences within its templates (order² times their variance)."""
    squares = [(a - b).square() for a, b in combinations(_columns(x, order, delay), 2)]
    weights = sum(squares[1:], squares[0])
    return x.new_zeros((len(x), math.factorial(order))).scatter_add_(
        1, _pattern_codes(x, order, delay), weights
    )


def amplitude_histogram(x: Tensor, low: Tensor, slack: Tensor, scale: Tensor, bins: int) -> Tensor:
    """Counts of ``floor((x - low + slack) * scale)`` clamped to the bins. NaN counts in bin 0."""
    position = (x - low[:, None] + slack[:, None]) * scale[:, None]
    return histogram(position.nan_to_num_(0.0).clamp_(0, bins - 1).long(), bins)


def _gap_blocks(x: Tensor, delay: int, *, ordered: bool) -> Iterator[tuple[slice, Tensor]]:
    """Yield ``|x[i] - x[i + shift]|`` as ``(rows, shifts, time)`` blocks within the budget.

    Shifts wrap around through at least `delay` NaNs, so every template that would cross the row's end
    holds one. With an odd period, half of the shifts meet each unordered pair exactly once.
    """
    rows, time = x.shape
    period = (time + delay) | 1
    wrapped = torch.cat([x, x.new_full((rows, period - time), math.nan), x], -1).unfold(-1, time, 1)
    shifted = wrapped[:, :period] if ordered else wrapped[:, 1 : period // 2 + 1]
    shifts = min(shifted.shape[1], max(1, pair_budget(x.device) // time))
    height = max(1, pair_budget(x.device) // (shifts * time))
    for top in range(0, rows, height):
        part = slice(top, top + height)
        for block in shifted[part].split(shifts, 1):
            yield part, (block - x[part, None]).abs_()


def _distances(gaps: Tensor, order: int, delay: int) -> Tensor:
    distances, *others = _columns(gaps, order, delay)
    for column in others:
        distances = torch.maximum(distances, column)
    return distances


def _chebyshev_counts(x: Tensor, tolerance: Tensor, shortest: int, longest: int, delay: int) -> Tensor:
    """Each template's matches, as ``(rows, length, time)``; zero where no template starts."""
    counts = x.new_zeros((len(x), longest - shortest + 1, x.shape[1]), dtype=torch.int32)
    for part, gaps in _gap_blocks(x, delay, ordered=True):
        close = matches = gaps <= tolerance[part, None, None]
        for length in range(1, longest + 1):
            if length > 1:
                matches = matches[..., :-delay] & close[..., (length - 1) * delay :]
            if length >= shortest:
                counts[part, length - shortest].narrow(-1, 0, matches.shape[-1]).add_(
                    matches.sum(1, dtype=torch.int32)
                )
    return counts


def _euclidean_counts(x: Tensor, tolerance: Tensor, shortest: int, longest: int, delay: int) -> Tensor:
    counts = x.new_zeros((len(x), longest - shortest + 1, x.shape[1]), dtype=torch.int32)
    for part, gaps in _gap_blocks(x, delay, ordered=True):
        squares = sums = gaps * gaps
        for length in range(1, longest + 1):
            if length > 1:
                sums = sums[..., :-delay] + squares[..., (length - 1) * delay :]
            if length >= shortest:
                matches = (sums <= tolerance[part, None, None].square()).sum(1, dtype=torch.int32)
                counts[part, length - shortest].narrow(-1, 0, sums.shape[-1]).add_(matches)
    return counts


def template_matches(
    x: Tensor,
    by_value: Tensor | None,
    tolerance: Tensor,
    shortest: int,
    longest: int,
    delay: int,
    is_euclidean: bool,
) -> tuple[Tensor, Tensor]:
    """Count for each template the templates within `tolerance`, itself included, and sum the counts up.

    For each length from `shortest` to `longest`, this gives the mean logarithm of the counts, as
    ``(rows, length)``, and two totals, as ``(rows, length, 2)``. The first is over all templates. The second
    is over those that are too near the row's end to grow by a sample, and is 0 for the longest length.
    """
    count = _euclidean_counts if is_euclidean else _chebyshev_counts
    counts = count(x, tolerance, shortest, longest, delay)
    mean_logs, totals = [], []
    for length, of_length in enumerate(counts.unbind(1), shortest):
        own = of_length[:, : x.shape[1] - (length - 1) * delay]
        mean_logs.append(own.to(x.dtype).log_().mean(-1))
        totals.append(torch.stack([own.sum(-1), own[:, -delay:].sum(-1) * (length < longest)], 1))
    return torch.stack(mean_logs, 1), torch.stack(totals, 1)


def range_pairs(x: Tensor, slack: Tensor, ratio: Tensor, order: int, delay: int) -> Tensor:
    """Of the templates of length ``order + 1``, the pairs that are alike on `order` samples and on all.

    They are alike if their least gap is at least `ratio` of their greatest, which is not 0; ``(rows, 2)``.
    """
    pairs = x.new_zeros((len(x), 2), dtype=torch.int64)
    for part, gaps in _gap_blocks(x, delay, ordered=False):
        least, *middle, last = _columns(gaps, order + 1, delay)
        most, margin, share = least, slack[part, None, None], ratio[part, None, None]
        for column in middle:
            least, most = torch.minimum(least, column), torch.maximum(most, column)
        short = (most * share <= least + margin) & (most > margin) & ~last.isnan()
        long = short & (torch.maximum(most, last) * share <= torch.minimum(least, last) + margin)
        pairs[part].add_(torch.stack([short.sum((1, 2)), long.sum((1, 2))], 1))
    return pairs


def sample_pairs(x: Tensor, by_value: Tensor | None, tolerance: Tensor, delay: int) -> Tensor:
    """Of the templates of length 3, the pairs within `tolerance` on two samples and on all; ``(rows, 2)``."""
    pairs = x.new_zeros((len(x), 2), dtype=torch.int32)
    for part, gaps in _gap_blocks(x, delay, ordered=False):
        first, second, third = _columns(gaps, 3, delay)
        limit = tolerance[part, None, None]
        short = (first <= limit) & (second <= limit) & ~third.isnan()
        pairs[part].add_(torch.stack([short, short & (third <= limit)], 1).sum((2, 3), dtype=torch.int32))
    return pairs


def least_distance(x: Tensor, by_value: Tensor | None, order: int, delay: int) -> Tensor:
    """Distance between the two closest templates, ``(rows,)``."""
    least = x.new_full((len(x),), math.inf)
    for part, gaps in _gap_blocks(x, delay, ordered=False):
        nearest = _distances(gaps, order, delay).nan_to_num_(math.inf).amin((1, 2))
        least[part].clamp_(max=nearest)
    return least


def in_distance_bins(
    x: Tensor, least: Tensor, slack: Tensor, order: int, delay: int, bins: int
) -> tuple[Tensor, Tensor]:
    """The `x` and `offset` for `distance_histogram`, with equal bins from the `least` distance up.

    A distance within `slack` of a bin's upper edge is lifted into the next bin.
    """
    # The farthest templates differ by the whole range of one of their samples.
    columns = x.unfold(1, x.shape[1] - (order - 1) * delay, delay)
    spread = (columns.amax(-1) - columns.amin(-1)).amax(-1) - least
    scale = (spread.reciprocal() * bins).where(spread > slack, 0.0)
    return (x - x[:, :1]).mul_(scale[:, None]), least * scale - (slack * scale).clamp(max=0.5)


def distance_histogram(
    x: Tensor, by_value: Tensor | None, offset: Tensor, order: int, delay: int, bins: int
) -> Tensor:
    """Counts of ``floor(distance - offset)`` over unordered pairs, clamped to the bins.

    `x` is in units of one bin.
    """
    counts = x.new_zeros((len(x), bins), dtype=torch.int64)
    for part, gaps in _gap_blocks(x, delay, ordered=False):
        position = _distances(gaps, order, delay).sub_(offset[part, None, None]).clamp_(0, bins - 1)
        index = position.nan_to_num_(bins).long().flatten(1)
        counts[part].add_(histogram(index, bins + 1)[:, :bins])
    return counts


def _pair_blocks(templates: Tensor) -> Iterator[tuple[slice, slice, Tensor, Tensor, Tensor]]:
    """Yield rows, own templates, their ``(rows, sample, own, all)`` gaps, distances, and the diagonal."""
    rows, length, count = templates.shape
    step = min(count, max(1, pair_budget(templates.device) // (length * count)))
    height = max(1, pair_budget(templates.device) // (length * count * step))
    places = torch.arange(count, device=templates.device)
    for top, first in product(range(0, rows, height), range(0, count, step)):
        part, own = slice(top, top + height), slice(first, first + step)
        gaps = templates[part, :, own, None] - templates[part, :, None, :]
        yield part, own, gaps, gaps.abs().amax(1), places[own, None] == places


def log_similarity(templates: Tensor, power: float) -> Tensor:
    """Log of the sum of ``exp(-distance**power)`` over unordered pairs of ``(rows, sample, template)``."""
    result = templates.new_full((len(templates),), -math.inf)
    for part, _, _, distances, same in _pair_blocks(templates):
        block = distances.pow_(power).neg_().masked_fill_(same, -math.inf).logsumexp((1, 2))
        result[part].copy_(result[part].logaddexp(block))
    return result - math.log(2)


def log_similarity_gradient(templates: Tensor, result: Tensor, power: float) -> Tensor:
    """The gradient of `log_similarity`, which gave `result`. Of tied samples the first sets a distance."""
    gradient = torch.zeros_like(templates)
    for part, own, gaps, distances, same in _pair_blocks(templates):
        shares = (-distances.pow(power) - result[part, None, None]).masked_fill_(same, -math.inf).exp_()
        pulls = shares.mul_(distances.pow(power - 1)).mul_(-power)
        for k, gap in enumerate(gaps.unbind(1)):
            taken = pulls * (gap.abs() == distances)
            pulls = pulls - taken
            gradient[part, k, own].add_(taken.mul_(gap.sign()).sum(-1))
    return gradient


def periodogram_entropy(x: Tensor, span: Tensor | None) -> Tensor:
    """Bits of entropy in the one-sided power, bin 0 left out; 0 for a flat row, NaN for a non-finite one.

    `span` is each row's greatest sample less its least, where the caller has that already.
    """
    if span is None:
        span = Scales(*scales(x)).span
    parts = torch.view_as_real(torch.fft.rfft(x)).flatten(1)[:, 2:]
    squares = (parts / parts.abs().amax(-1, keepdim=True)).square_()
    power = squares[:, ::2] + squares[:, 1::2]
    if x.shape[1] % 2 == 0:
        power[:, -1].mul_(0.5)
    bits = torch.special.entr(power / power.sum(-1, keepdim=True)).sum(-1) / math.log(2)
    return bits.where(span > 0, span)


def _prefix_ranks(symbols: Tensor) -> list[Tensor]:
    """Level k ranks the substrings of 2**k symbols from 1 up; 0 marks the position past the end."""
    time = symbols.shape[1]
    levels: list[Tensor] = []
    keys = symbols.long()
    for level in range((time - 1).bit_length() + 1):
        if levels:
            later = torch.nn.functional.pad(levels[-1], (0, 2 ** (level - 1))).narrow(
                1, 2 ** (level - 1), time
            )
            keys = levels[-1].narrow(1, 0, time).long() * (time + 1) + later
        ordered, positions = keys.sort(-1)
        ranks = (ordered.diff(dim=-1, prepend=ordered[:, :1] - 1) != 0).cumsum(-1, dtype=torch.int32)
        levels.append(ranks.new_zeros((len(ranks), time + 1)).scatter_(1, positions, ranks))
    return levels


def _nearest_smaller_before(values: Tensor) -> Tensor:
    """For each entry, the closest smaller value on its left, or the row's length if there is none."""
    time = values.shape[1]
    minima = [torch.nn.functional.pad(values, (1, 0), value=-1)]
    for level in range(time.bit_length() - 1):
        earlier = torch.nn.functional.pad(minima[-1], (2**level, 0), value=-1).narrow(1, 0, time + 1)
        minima.append(torch.minimum(minima[-1], earlier))
    cursor = torch.arange(time, device=values.device).expand_as(values)
    for level in reversed(range(len(minima))):
        cursor = cursor - (minima[level].gather(1, cursor) > values) * 2**level
    return minima[0].gather(1, cursor).where(cursor > 0, time)


def _phrase_ends(symbols: Tensor) -> Tensor:
    """Where a phrase that starts at each position would end.

    The longest earlier copy of a suffix starts at one of its two nearest neighbours in the suffix
    array among those that start earlier, so no step depends on the data.
    """
    time = symbols.shape[1]
    levels = _prefix_ranks(symbols)
    suffixes = levels[-1].narrow(1, 0, time).argsort(-1)
    longest = torch.zeros_like(suffixes)
    for source in (_nearest_smaller_before(suffixes), _nearest_smaller_before(suffixes.flip(1)).flip(1)):
        shared = torch.zeros_like(suffixes)
        for level in reversed(range(len(levels))):
            own = levels[level].gather(1, suffixes + shared)
            shared = shared + ((own == levels[level].gather(1, source + shared)) & (own > 0)) * 2**level
        longest = torch.maximum(longest, shared)
    ends = suffixes.new_full((len(suffixes), time + 1), time)
    return ends.scatter_(1, suffixes, (suffixes + longest + 1).clamp_(max=time))


def lempel_ziv_phrases(symbols: Tensor) -> Tensor:
    """Number of LZ76 phrases in boolean or non-negative int32 rows, an unfinished last one included."""
    rows, time = symbols.shape
    phrases = symbols.new_empty(rows, dtype=torch.int32)
    height = max(1, pair_budget(symbols.device) // (4 * time))
    for top in range(0, rows, height):
        jump = _phrase_ends(symbols[top : top + height])
        steps = (torch.arange(time + 1, device=jump.device) < time).int().expand_as(jump)
        for _ in range(time.bit_length()):
            steps, jump = steps + steps.gather(1, jump), jump.gather(1, jump)
        phrases.narrow(0, top, len(steps)).copy_(steps[:, 0])
    return phrases
