"""Fuzzy similarity of all pairs of templates, and its gradient. Tiles are laid out as in `matches`."""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from seizgpu.kernels.triton_backend.launching import OWN, empty, launch, own_tile, pair_tile

# Stands for an infinite exponent where a difference of two must stay a number.
_FAR = tl.constexpr(1e30)


@triton.jit
def samples_of(templates, places, count, LENGTH: tl.constexpr):
    samples = ()
    for k in tl.static_range(LENGTH):
        samples += (tl.load(templates + k * count + places, mask=places < count, other=0),)
    return samples


@triton.jit
def _distances(others, own, LENGTH: tl.constexpr):
    distances = tl.abs(own[0][None, :] - others[0][:, None])
    for k in tl.static_range(1, LENGTH):
        distances = tl.maximum(distances, tl.abs(own[k][None, :] - others[k][:, None]))
    return distances


@triton.jit
def _raised(distances, POWER: tl.constexpr):
    if POWER == 0:
        result = tl.full(distances.shape, 1, distances.dtype)
    elif POWER == 1:
        result = distances
    elif POWER == 2:
        result = distances * distances
    else:
        positive = distances > 0
        result = tl.where(
            positive,
            tl.exp(tl.log(tl.where(positive, distances, 1)) * tl.full([], POWER, distances.dtype)),
            0,
        )
    return result


@triton.jit
def log_sums(own, templates, begin, count, places, POWER: tl.constexpr, OTHERS: tl.constexpr):
    """For each own template, the log of its similarity to those of `templates` that come after its place."""
    # Sums are kept relative to the nearest pair so far, or float32 would underflow.
    least = tl.full(own[0].shape, _FAR, own[0].dtype)
    sums = tl.zeros(own[0].shape, own[0].dtype)
    for top in range(begin, count, OTHERS):
        later = top + tl.arange(0, OTHERS)
        counted = tl.where(later < count, later, -1)[:, None] > places[None, :]
        exponents = _raised(_distances(samples_of(templates, later, count, len(own)), own, len(own)), POWER)
        exponents = tl.where(counted, exponents, float("inf"))
        nearest = tl.minimum(least, tl.min(exponents, 0))
        sums = sums * tl.exp(nearest - least) + tl.sum(tl.exp(nearest[None, :] - exponents), 0)
        least = nearest
    return tl.log(tl.maximum(sums, 1)) - least


@triton.jit(do_not_specialize=["count", "tiles"])
def similarity_kernel(
    templates,
    logs,
    count,
    tiles,
    LENGTH: tl.constexpr,
    POWER: tl.constexpr,
    OWN: tl.constexpr,
    OTHERS: tl.constexpr,
):
    """For each template, the log of its similarity to the later ones."""
    row, first = own_tile(tiles, OWN)
    templates, places = templates + row * LENGTH * count, first + tl.arange(0, OWN)
    own = samples_of(templates, places, count, LENGTH)
    own_logs = log_sums(own, templates, first, count, places, POWER, OTHERS)
    tl.store(logs + row * count + places, own_logs, mask=places < count)


@triton.jit
def with_slopes(totals, own, templates, count, whole, weight, POWER: tl.constexpr, OTHERS: tl.constexpr):
    """Add `weight` times the pull of all `templates` on each own sample. `whole` is the log of their sum."""
    for top in range(0, count, OTHERS):
        rest = top + tl.arange(0, OTHERS)
        others = samples_of(templates, rest, count, len(own))
        distances = _distances(others, own, len(own))
        slopes = _raised(distances, POWER - 1)
        counted = (rest[:, None] < count) & (distances > 0)
        pulls = tl.exp(tl.where(counted, -slopes * distances - whole, -float("inf"))) * slopes
        updated = ()
        for k in tl.static_range(len(own)):
            # The first sample that attains the distance takes the whole of the pair's gradient.
            gaps = own[k][None, :] - others[k][:, None]
            taken = tl.where(tl.abs(gaps) == distances, pulls, 0)
            pulls -= taken
            updated += (totals[k] + weight * tl.sum(tl.where(gaps > 0, -taken, taken), 0),)
        totals = updated
    return totals


@triton.jit
def store_slopes(gradient, places, count, totals, POWER: tl.constexpr):
    for k in tl.static_range(len(totals)):
        slopes = totals[k] * tl.full([], POWER, totals[k].dtype)
        tl.store(gradient + k * count + places, slopes, mask=places < count)


@triton.jit(do_not_specialize=["count", "tiles"])
def similarity_gradient_kernel(
    templates,
    result,
    gradient,
    count,
    tiles,
    LENGTH: tl.constexpr,
    POWER: tl.constexpr,
    OWN: tl.constexpr,
    OTHERS: tl.constexpr,
):
    row, first = own_tile(tiles, OWN)
    templates, places = templates + row * LENGTH * count, first + tl.arange(0, OWN)
    own = samples_of(templates, places, count, LENGTH)
    totals = (tl.zeros([OWN], templates.dtype.element_ty),) * LENGTH
    totals = with_slopes(totals, own, templates, count, tl.load(result + row), 1, POWER, OTHERS)
    store_slopes(gradient + row * LENGTH * count, places, count, totals, POWER)


def _over_templates(kernel: Any, templates: Tensor, *arguments: Tensor, power: float) -> None:
    rows, length, count = templates.shape
    tiles = triton.cdiv(count, OWN)
    options: dict[str, Any] = {"LENGTH": length, "POWER": power, **pair_tile(templates)}
    launch(kernel, rows * tiles, templates, *arguments, count, tiles, **options)


def log_similarity(templates: Tensor, power: float) -> Tensor:
    logs = empty(templates, templates.shape[2])
    _over_templates(similarity_kernel, templates, logs, power=power)
    return logs.logsumexp(1)


def log_similarity_gradient(templates: Tensor, result: Tensor, power: float) -> Tensor:
    gradient = torch.empty_like(templates)
    _over_templates(similarity_gradient_kernel, templates, result, gradient, power=power)
    return gradient
