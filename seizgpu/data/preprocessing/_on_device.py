"""The steps of reading as a GPU takes them: on float64 ``(channel, time)`` tensors, and with no wait.

Each has a NumPy twin in the module that plans it. torch is imported late, as reading does not need it.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from torch import Tensor


def calibrate(x: "Tensor", steps: "Tensor", offsets: "Tensor") -> "Tensor":
    return x * steps[:, None] + offsets[:, None]


def derive(x: "Tensor", rows: "Tensor", signs: "Tensor", grids: "Tensor") -> "Tensor":
    """Signed sums of `rows`, both ``(term, channel)``, rounded to `grids` where those are not 0."""
    out = x.index_select(0, rows[0]) * signs[0, :, None]
    for term in range(1, len(rows)):
        out = out + x.index_select(0, rows[term]) * signs[term, :, None]
    grid = grids[:, None]
    return ((out / grid).round() * grid).where(grid > 0, out)


def take(x: "Tensor", positions: "Tensor") -> "Tensor":
    return x.index_select(1, positions)


def cut(x: "Tensor", firsts: "Tensor", length: int) -> "Tensor":
    """Cut windows that start at the samples `firsts`, giving ``(window, channel, time)``."""
    return x.unfold(1, length, 1).transpose(0, 1).index_select(0, firsts)


def pieces(windows: "Tensor", starts: list[int], length: int) -> "Tensor":
    """Cut each window into pieces, giving ``(window, piece, channel, time)``."""
    import torch

    return torch.stack([windows[..., start : start + length] for start in starts], 1)


def _guarded(
    x: "Tensor", centres: "Tensor", reach: int, gain: float, apply: Callable[["Tensor"], "Tensor"]
) -> "Tensor":
    import torch

    def any_between(marks: "Tensor", first: "Tensor", stop: "Tensor") -> "Tensor":
        before = torch.nn.functional.pad(marks.cumsum(1, dtype=torch.int32), (1, 0))
        return take(before, first) != take(before, stop)

    first, last = centres - reach, centres + reach
    out = apply(x.nan_to_num(0.0, 0.0, 0.0))
    out = out.where(any_between(x[:, 1:] != x[:, :-1], first, last), take(x, centres) * gain)
    return out.masked_fill(any_between(~x.isfinite(), first, last + 1), torch.nan)


def convolve(x: "Tensor", taps: "Tensor", gain: float) -> "Tensor":
    """The samples that all of `taps` reach."""
    import torch

    time = x.shape[1]
    reach = len(taps) // 2
    # cuFFT makes a plan for each size that it meets. Rounding up leaves few sizes, all with small factors.
    unit = 1 << max(time.bit_length() - 3, 0)
    size = -(-time // unit) * unit

    def apply(clean: "Tensor") -> "Tensor":
        spectrum = torch.fft.rfft(clean, size) * torch.fft.rfft(taps, size)
        return torch.fft.irfft(spectrum, size)[:, 2 * reach : time]

    return _guarded(x, torch.arange(reach, time - reach, device=x.device), reach, gain, apply)


def resample(
    x: "Tensor", weights: "Tensor", first: int, count: int, up: int, down: int, reach: int
) -> "Tensor":
    """Resample by ``up / down``, and return `count` of the new samples from `first` on.

    `weights` maps a block of old samples, with `reach` more on either side, to the block's new samples.
    """
    import torch

    span, outputs = weights.shape

    def apply(clean: "Tensor") -> "Tensor":
        blocks = torch.nn.functional.pad(clean, (reach, span)).unfold(1, span, outputs * down // up)
        return (blocks @ weights).flatten(1)[:, first : first + count]

    centres = torch.arange(first, first + count, device=x.device) * down // up
    return _guarded(x, centres, reach, 1.0, apply)
