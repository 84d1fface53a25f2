"""The entropies of histograms, of power spectra and of singular values; one program a row."""

import math

import torch
import triton
import triton.language as tl
from torch import Tensor

from seizgpu.kernels.maths import constant, jacobi_sweeps
from seizgpu.kernels.torch_summaries import Scales
from seizgpu.kernels.triton_backend.launching import ROW_BLOCK, empty, launch, launch_by_row, own_row
from seizgpu.kernels.triton_backend.summaries import scales

_SMALL_BLOCK = 32


@triton.jit
def _information(shares):
    """``-shares * log2(shares)``, and 0 at 0."""
    return -shares * tl.log2(tl.where(shares > 0, shares, 1))


@triton.jit(do_not_specialize=["bins"])
def histogram_entropy_kernel(weights, options, out, bins, KIND: tl.constexpr, BLOCK: tl.constexpr):
    """`options` holds alpha, the scale, and the value for an empty row. The sums are taken in their type."""
    row = own_row()
    weights += row * bins
    alpha, scale, if_empty = tl.load(options), tl.load(options + 1), tl.load(options + 2)
    sums = tl.zeros([BLOCK], alpha.dtype)
    peaks, terms = sums, sums
    for top in range(0, bins, BLOCK):
        at = top + tl.arange(0, BLOCK)
        values = tl.load(weights + at, mask=at < bins, other=0).to(alpha.dtype)
        sums += values
        peaks = tl.maximum(peaks, values)
    is_empty = tl.sum(sums) == 0
    whole, peak = tl.where(is_empty, 1, tl.sum(sums)), tl.where(is_empty, 1, tl.max(peaks))
    for top in range(0, bins, BLOCK):
        at = top + tl.arange(0, BLOCK)
        values = tl.load(weights + at, mask=at < bins, other=0).to(alpha.dtype)
        if KIND == "shannon":
            terms += _information(values / whole)
        elif KIND == "renyi":
            # Relative to the largest share, so that a large alpha does not underflow.
            logs = tl.log2(tl.where(values > 0, values / peak, 1))
            terms += tl.where(values > 0, tl.exp2(alpha * logs), 0)
    if KIND == "shannon":
        bits = tl.sum(terms)
    elif KIND == "renyi":
        bits = (tl.log2(tl.maximum(tl.sum(terms), 1)) + alpha * tl.log2(peak / whole)) / (1 - alpha)
    else:
        bits = tl.log2(peak / whole)
    tl.store(out + row, tl.where(is_empty, if_empty, tl.abs(bits) * scale))


def histogram_entropy(
    weights: Tensor, alpha: float, scale: float, if_empty: float, dtype: torch.dtype
) -> Tensor:
    kind = {1: "shannon", math.inf: "peak"}.get(alpha, "renyi")
    # Near an alpha of 1, Rényi's quotient would use up float32's digits.
    options = constant([alpha, scale, if_empty], weights, torch.float64 if kind == "renyi" else dtype)
    out, bins = empty(weights, dtype=dtype), weights.shape[1]
    tile = {"BLOCK": _SMALL_BLOCK, "warps": 1} if bins <= 4 * _SMALL_BLOCK else {"BLOCK": ROW_BLOCK}
    launch(histogram_entropy_kernel, len(weights), weights, options, out, bins, KIND=kind, **tile)
    return out


@triton.jit
def _parts(spectrum, bins, n_bins):
    """The real and the imaginary parts of these bins; zeros past the last."""
    real = tl.load(spectrum + 2 * bins, mask=bins < n_bins, other=0)
    return real, tl.load(spectrum + 2 * bins + 1, mask=bins < n_bins, other=0)


@triton.jit
def _power(spectrum, bins, time, unit):
    real, imaginary = _parts(spectrum, bins, time // 2 + 1)
    real, imaginary = real / unit, imaginary / unit
    # Nyquist's bin stands for one frequency, and the others for two.
    return (real * real + imaginary * imaginary) * tl.where(2 * bins == time, 0.5, 1.0)


@triton.jit(do_not_specialize=["time", "width"])
def power_entropy_kernel(spectra, spans, out, time, width, BLOCK: tl.constexpr):
    row = own_row()
    spectrum, n_bins = spectra + row * width, width // 2
    peaks = tl.zeros([BLOCK], spectra.dtype.element_ty)
    sums, terms = peaks, peaks
    for top in range(1, n_bins, BLOCK):
        real, imaginary = _parts(spectrum, top + tl.arange(0, BLOCK), n_bins)
        peaks = tl.maximum(peaks, tl.maximum(tl.abs(real), tl.abs(imaginary)))
    unit = tl.max(peaks)
    for top in range(1, n_bins, BLOCK):
        sums += _power(spectrum, top + tl.arange(0, BLOCK), time, unit)
    whole = tl.sum(sums)
    for top in range(1, n_bins, BLOCK):
        terms += _information(_power(spectrum, top + tl.arange(0, BLOCK), time, unit) / whole)
    span = tl.load(spans + row)
    tl.store(out + row, tl.where(span > 0, tl.abs(tl.sum(terms)), span))


def periodogram_entropy(x: Tensor, span: Tensor | None) -> Tensor:
    if span is None:
        span = Scales(*scales(x)).span
    out, spectra = empty(x), torch.view_as_real(torch.fft.rfft(x).contiguous()).flatten(1)
    launch_by_row(power_entropy_kernel, spectra, span, out, x.shape[1])
    return out


@triton.jit
def _rotated(matrix, p, q, SIZE: tl.constexpr):
    """A step of Jacobi's method: the matrix with its axes `p` and `q` turned, so that no entry joins them."""
    axes = tl.arange(0, SIZE)
    is_p, is_q = axes == p, axes == q
    of_p = tl.sum(tl.where(is_p[:, None], matrix, 0), 0)
    of_q = tl.sum(tl.where(is_q[:, None], matrix, 0), 0)
    on_p, on_q = tl.sum(tl.where(is_p, of_p, 0)), tl.sum(tl.where(is_q, of_q, 0))
    joint, gap = tl.sum(tl.where(is_q, of_p, 0)), on_q - on_p
    reach = tl.abs(gap) + tl.sqrt(gap * gap + 4 * joint * joint)
    tangent = tl.where(gap < 0, -2 * joint, 2 * joint) / tl.where(reach > 0, reach, 1)
    cos = 1 / tl.sqrt(1 + tangent * tangent)
    sin = tangent * cos
    new_p = tl.where(is_p, on_p - tangent * joint, tl.where(is_q, 0, cos * of_p - sin * of_q))
    new_q = tl.where(is_q, on_q + tangent * joint, tl.where(is_p, 0, sin * of_p + cos * of_q))
    matrix = tl.where(is_p[:, None], new_p[None, :], tl.where(is_q[:, None], new_q[None, :], matrix))
    return tl.where(is_p[None, :], new_p[:, None], tl.where(is_q[None, :], new_q[:, None], matrix))


@triton.jit(do_not_specialize=["order", "sweeps"])
def singular_entropy_kernel(gram, scale, out, order, sweeps, FLOOR: tl.constexpr, SIZE: tl.constexpr):
    row = own_row()
    lines, columns = tl.arange(0, SIZE)[:, None], tl.arange(0, SIZE)[None, :]
    inside = (lines < order) & (columns < order)
    matrix = tl.load(gram + (row * order + lines) * order + columns, mask=inside, other=0)
    for _ in range(sweeps):
        for q in range(1, order):
            for p in range(q):
                matrix = _rotated(matrix, p, q, SIZE)
    squares = tl.sum(tl.where(lines == columns, matrix, 0), 0)
    roots = tl.sqrt(tl.where(squares > tl.max(squares) * FLOOR, squares, 0))
    whole = tl.sum(roots)
    bits = tl.sum(_information(roots / tl.where(whole > 0, whole, 1)))
    tl.store(out + row, tl.abs(bits) * tl.load(scale))


def singular_entropy(gram: Tensor, scale: float) -> Tensor:
    out, order = empty(gram), gram.shape[1]
    arguments = gram, constant(scale, gram), out, order, jacobi_sweeps(order)
    floor, size = 4 * torch.finfo(gram.dtype).eps, triton.next_power_of_2(order)
    launch(
        singular_entropy_kernel, len(gram), *arguments, FLOOR=floor, SIZE=size, warps=1 if size < 32 else 4
    )
    return out
