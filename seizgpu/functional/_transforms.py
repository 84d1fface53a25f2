"""Signals derived from a signal: wavelet bands and coarse-grained scales."""

import math
from functools import cache
from typing import Any

import pywt
import torch
from torch import Tensor

from seizgpu._checks import MAX_WAVELET_LEVEL, check_flag, check_int
from seizgpu._devices import widest_float
from seizgpu.functional._feature import Signal, as_signal, check_length
from seizgpu.functional._rows import Rows
from seizgpu.kernels import boxes_of, is_transformed, needs_definition

_FILTER_BANKS = {name: pywt.Wavelet(name).filter_bank for name in pywt.wavelist(kind="discrete")}


def band_names(level: int) -> list[str]:
    return [f"a{level}", *(f"d{depth}" for depth in range(level, 0, -1))]


def filter_length(wavelet: str) -> int:
    if not isinstance(wavelet, str) or wavelet not in _FILTER_BANKS:
        raise ValueError(
            f"Unknown wavelet {wavelet!r}. Use a discrete one, such as haar, db4, sym5 or coif2."
        )
    return len(_FILTER_BANKS[wavelet][0])


def check_wavelet(wavelet: str, level: int, reconstruct: bool) -> int:
    """Check the options and return the fewest samples that leave the last level free of pure padding."""
    check_int("level", level, 1, MAX_WAVELET_LEVEL)
    check_flag("reconstruct", reconstruct)
    return (filter_length(wavelet) - 1) * 2**level


@cache
def _device_filters(wavelet: str, device: torch.device) -> Any:
    """Filters kept on the device: copying them for each batch would make the host wait."""
    import ptwt

    with torch.inference_mode(False):
        taps = [
            torch.tensor(taps, dtype=widest_float(device), device=device) for taps in _FILTER_BANKS[wavelet]
        ]
    return ptwt.WaveletTensorTuple(*taps)


def _decompose(x: Tensor, wavelet: str, level: int, reconstruct: bool) -> list[Tensor]:
    import ptwt

    # Tensors that are made while tracing or under a transform must not enter the cache.
    is_plain = type(x) is Tensor and not is_transformed()
    filters = (_device_filters if is_plain else _device_filters.__wrapped__)(wavelet, x.device)
    # float64 puts the convolutions out of reach of TF32 and autocast. Taking out the first sample
    # leaves a flat row exactly zero, not rounding noise.
    wide = x.to(widest_float(x.device))
    baseline = wide[:, :1]
    with torch.autocast(x.device.type, enabled=False):
        bands = list(ptwt.wavedec(wide - baseline, filters, mode="symmetric", level=level))
        if reconstruct:
            alone = [[c if c is kept else torch.zeros_like(c) for c in bands] for kept in bands]
            bands = [ptwt.waverec(coefficients, filters).narrow(1, 0, x.shape[1]) for coefficients in alone]
    bands[0] = bands[0] + baseline * (1 if reconstruct else 2 ** (level / 2))
    # Zero for a finite row, NaN for any other.
    poison = (wide.detach() * 0).sum(-1, keepdim=True)
    return [(band + poison).to(x.dtype).contiguous() for band in bands]


def band_lengths(time: int, wavelet: str, level: int, reconstruct: bool) -> dict[str, int]:
    lengths = [time]
    for _ in range(level):
        lengths.append(lengths[0] if reconstruct else (lengths[-1] + filter_length(wavelet) - 1) // 2)
    return dict(zip(band_names(level), [lengths[-1], *lengths[:0:-1]], strict=True))


def _band_shapes(x: Tensor, *options: Any) -> list[Tensor]:
    return [x.new_empty((x.shape[0], length)) for length in band_lengths(x.shape[1], *options).values()]


def _remember_options(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
    ctx.shape = inputs[0].shape
    ctx.options = inputs[1:]


def _adjoint(ctx: Any, gradients: list[Tensor]) -> tuple[Any, ...]:
    # The transform is linear, so its Jacobian at zero is its Jacobian everywhere.
    with torch.enable_grad():
        zero = gradients[0].new_zeros(ctx.shape, requires_grad=True)
        (gradient,) = torch.autograd.grad(_decompose(zero, *ctx.options), zero, gradients)
    return gradient, None, None, None


# An operator, because Dynamo cannot trace into ptwt and PyWavelets.
_library = torch.library.Library("seizgpu", "FRAGMENT")
_library.define("wavelet_bands(Tensor x, str wavelet, int level, bool reconstruct) -> Tensor[]")
_library.impl("wavelet_bands", _decompose, "CompositeExplicitAutograd")
torch.library.register_fake("seizgpu::wavelet_bands", _band_shapes, lib=_library)
torch.library.register_autograd(
    "seizgpu::wavelet_bands", _adjoint, setup_context=_remember_options, lib=_library
)


def _shaped_like(rows: Tensor, signal: Tensor, axis: int | None) -> Tensor:
    """Give rows that were derived from `signal` its leading axes, and put time back at `axis`."""
    shaped = rows.reshape(*signal.shape[:-1], rows.shape[1])
    return shaped if axis is None else shaped.movedim(-1, int(axis))


def wavelet_bands(
    x: Signal, *, wavelet: str = "db4", level: int = 4, reconstruct: bool = False, axis: int | None = None
) -> dict[str, Tensor]:
    """Discrete wavelet transform with symmetric padding. Differentiable.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time)
        Signals of at least ``(filter length - 1) * 2**level`` samples.
    wavelet : str
        A discrete wavelet of PyWavelets.
    level : int
        Number of detail bands, 1 to 20.
    reconstruct : bool
        Return each band's part of the signal, `time` samples long, rather than its coefficients.
    axis : int, optional
        The time axis of `x`, if it is not the last. The bands have theirs in the same place.

    Returns
    -------
    dict of str to Tensor, shape (..., length)
        From low to high frequency: ``a4, d4, d3, d2, d1`` at level 4. In the unit of `x`.
    """
    signal = as_signal(x, axis)
    check_length(f"{wavelet} at level {level}", check_wavelet(wavelet, level, reconstruct), signal.shape[-1])
    flat = signal.reshape(math.prod(signal.shape[:-1]), signal.shape[-1])
    if flat.shape[0] == 0:
        bands = _band_shapes(flat, wavelet, level, reconstruct)
    elif needs_definition(flat):
        bands = _decompose(flat, wavelet, level, reconstruct)
    else:
        bands = torch.ops.seizgpu.wavelet_bands(flat, wavelet, level, reconstruct)
    return {
        name: _shaped_like(band, signal, axis) for name, band in zip(band_names(level), bands, strict=True)
    }


def restore_ties(x: Tensor, slack: Tensor, backend: str) -> Tensor:
    """Make values within `slack` of each other equal.

    Sums of quantised samples often tie, but rounding would part them by the unit and the offset.
    """
    values = x.detach()
    order = Rows(values, backend).by_value
    ordered = values.gather(1, order)
    starts = ordered.diff(dim=-1, prepend=ordered[:, :1]) > slack[:, None]
    leaders = (torch.arange(x.shape[1], device=x.device) * starts).cummax(-1).values
    return torch.empty_like(values).scatter(1, order, ordered.gather(1, leaders)) + (x - values)


def coarse_rows(rows: Rows, scale: int) -> Tensor:
    means = boxes_of(rows.x, scale).mean(-1, dtype=widest_float(rows.x.device)).to(rows.x.dtype)
    return restore_ties(means, rows.slack, rows.backend) + 0 * rows.low[:, None]


def coarse_grain(x: Signal, *, scale: int, axis: int | None = None) -> Tensor:
    """Average consecutive samples, as multiscale entropy does.

    Parameters
    ----------
    x : Tensor or ndarray, shape (..., time)
    scale : int
        Samples in each mean. A remainder at the end is dropped.
    axis : int, optional
        The time axis of `x`, if it is not the last. The result has its own in the same place.

    Returns
    -------
    Tensor, shape (..., time // scale)
        In the unit of `x`. Means that differ by rounding alone are made equal.
    """
    check_int("scale", scale, 1)
    signal = as_signal(x, axis)
    check_length(f"scale {scale}", scale, signal.shape[-1])
    flat = signal.reshape(math.prod(signal.shape[:-1]), signal.shape[-1]).contiguous()
    return _shaped_like(coarse_rows(Rows(flat, "auto"), scale), signal, axis)
