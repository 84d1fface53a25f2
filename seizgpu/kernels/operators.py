"""Registers each primitive with torch.library, with the shapes that tracing needs."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor

from seizgpu.kernels import dispatch, torch_summaries
from seizgpu.kernels.transforms import vmap_over_rows, wants_gradient

# `torch.library.custom_op` would import Dynamo at the first call, which takes seconds.
_library = torch.library.Library("seizgpu", "DEF")
ops = torch.ops.seizgpu


def _primitive(arguments: str, returns: str = "Tensor") -> Callable[[Callable[..., Any]], None]:
    """Define the operator named after the decorated function, which gives its output's shape."""

    def register(fake: Callable[..., Any]) -> None:
        name = fake.__name__
        _library.define(f"{name}({arguments}, str backend) -> {returns}", tags=(torch.Tag.pt2_compliant_tag,))
        _library.impl(name, partial(dispatch.run, name), "CompositeExplicitAutograd")
        torch.library.register_fake(f"seizgpu::{name}", fake, lib=_library)
        torch.library.register_vmap(f"seizgpu::{name}", vmap_over_rows(getattr(ops, name)), lib=_library)

    return register


def _counts(x: Tensor, *shape: int, dtype: torch.dtype = torch.int32) -> Tensor:
    return x.new_empty((x.shape[0], *shape), dtype=dtype)


@_primitive("Tensor x")
def extremes(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, 2, dtype=x.dtype)


@_primitive("Tensor x")
def sort_order(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, x.shape[1], dtype=torch.int64)


@_primitive("Tensor x, int order, int delay")
def ordinal_histogram(x: Tensor, order: int, *_: Any) -> Tensor:
    return _counts(x, math.factorial(order))


@_primitive("Tensor x, int order, int delay")
def weighted_ordinal_histogram(x: Tensor, order: int, *_: Any) -> Tensor:
    return _counts(x, math.factorial(order), dtype=x.dtype)


@_primitive("Tensor counts, float scale, ScalarType dtype")
def count_entropy(counts: Tensor, scale: float, dtype: torch.dtype, *_: Any) -> Tensor:
    return _counts(counts, dtype=dtype)


@_primitive("Tensor counts, int delay, SymInt first, ScalarType dtype")
def mean_logs(counts: Tensor, delay: int, first: int, dtype: torch.dtype, *_: Any) -> Tensor:
    return _counts(counts, counts.shape[1], dtype=dtype)


@_primitive("Tensor x, Tensor low, Tensor slack, Tensor scale, SymInt bins")
def amplitude_histogram(x: Tensor, low: Tensor, slack: Tensor, scale: Tensor, bins: int, *_: Any) -> Tensor:
    return _counts(x, bins)


@_primitive("Tensor x, Tensor? by_value, Tensor tolerance, int shortest, int longest, int delay")
def template_matches(
    x: Tensor, by_value: Tensor | None, tolerance: Tensor, shortest: int, longest: int, *_: Any
) -> Tensor:
    return _counts(x, longest - shortest + 1, x.shape[1])


@_primitive("Tensor x, Tensor? by_value, Tensor tolerance, int shortest, int longest, int delay")
def euclidean_matches(
    x: Tensor, by_value: Tensor | None, tolerance: Tensor, shortest: int, longest: int, *_: Any
) -> Tensor:
    return _counts(x, longest - shortest + 1, x.shape[1])


@_primitive("Tensor x, Tensor slack, Tensor ratio, int order, int delay")
def range_pairs(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, 2, dtype=torch.int64)


@_primitive("Tensor x, Tensor edges, int lag")
def symbolize(x: Tensor, edges: Tensor, lag: int, *_: Any) -> Tensor:
    return _counts(x, x.shape[1] - lag)


@_primitive("Tensor symbols, int base, int order, int delay")
def word_histogram(symbols: Tensor, base: int, order: int, *_: Any) -> Tensor:
    return _counts(symbols, base**order)


@_primitive("Tensor x")
def turning_intervals(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, 4, x.shape[1])


@_primitive("Tensor x, Tensor slack, int sectors, int delay")
def sector_angles(x: Tensor, slack: Tensor, sectors: int, *_: Any) -> Tensor:
    return _counts(x, sectors, dtype=x.dtype)


@_primitive("Tensor x, bool of_steps")
def sign_changes(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, dtype=x.dtype)


@_primitive("Tensor x, Tensor gain")
def moments(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, 6, dtype=x.dtype)


@_primitive("Tensor x, Tensor? gain")
def deviation(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, dtype=x.dtype)


@_primitive("Tensor x, Tensor gain, Tensor span", returns="(Tensor, Tensor)")
def standardised(x: Tensor, *_: Any) -> tuple[Tensor, Tensor]:
    return x.new_empty(x.shape), _counts(x, dtype=x.dtype)


@_primitive("Tensor x")
def line_length(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, dtype=x.dtype)


@_primitive("Tensor x")
def path_sums(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, 5, dtype=x.dtype)


@_primitive("Tensor x, int longest")
def curve_lengths(x: Tensor, longest: int, *_: Any) -> Tensor:
    return _counts(x, longest, dtype=x.dtype)


@_primitive("Tensor x, int order, int delay")
def lag_products(x: Tensor, order: int, *_: Any) -> Tensor:
    return _counts(x, order, order, dtype=x.dtype)


@_primitive("Tensor walk, int[] sizes")
def fluctuations(walk: Tensor, sizes: list[int], *_: Any) -> Tensor:
    return _counts(walk, len(sizes), dtype=walk.dtype)


@_primitive("Tensor x, Tensor? by_value, Tensor tolerance, int delay")
def sample_pairs(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, 2)


@_primitive("Tensor x, Tensor? by_value, int order, int delay")
def least_distance(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, dtype=x.dtype)


@_primitive("Tensor x, Tensor? by_value, Tensor offset, int order, int delay, int bins")
def distance_histogram(
    x: Tensor, by_value: Tensor | None, offset: Tensor, order: int, delay: int, bins: int, *_: Any
) -> Tensor:
    return _counts(x, bins, dtype=torch.int64)


@_primitive("Tensor x, Tensor? span")
def periodogram_entropy(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, dtype=x.dtype)


@_primitive("Tensor symbols")
def lempel_ziv_phrases(symbols: Tensor, *_: Any) -> Tensor:
    return _counts(symbols)


@_primitive("Tensor templates, float power")
def log_similarity(templates: Tensor, *_: Any) -> Tensor:
    return _counts(templates, dtype=templates.dtype)


@_primitive("Tensor templates, Tensor result, float power")
def log_similarity_gradient(templates: Tensor, *_: Any) -> Tensor:
    return templates.new_empty(templates.shape)


@_primitive("Tensor x, int order, int delay, float temperature, bool weighted")
def soft_ordinal_histogram(x: Tensor, order: int, *_: Any) -> Tensor:
    return _counts(x, math.factorial(order), dtype=x.dtype)


@_primitive("Tensor x, Tensor upstream, int order, int delay, float temperature, bool weighted")
def soft_ordinal_histogram_gradient(x: Tensor, *_: Any) -> Tensor:
    return x.new_empty(x.shape)


def summarise(name: str, x: Tensor, *options: Any, backend: str) -> Tensor:
    """Run a primitive of `torch_summaries`: as it is defined there if a gradient is wanted, else fused."""
    if wants_gradient(x):
        return getattr(torch_summaries, name)(x, *options)
    return getattr(ops, name)(x, *options, backend)
