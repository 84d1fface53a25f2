"""Registers each primitive with torch.library, with the shapes that tracing needs."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from seizgpu._devices import widest_float
from seizgpu.kernels import dispatch
from seizgpu.kernels.transforms import is_plain_memory, vmap_over_rows

# `torch.library.custom_op` would import Dynamo at the first call, which takes seconds.
_library = torch.library.Library("seizgpu", "DEF")

Primitive = Callable[..., Any]


def _primitive(
    arguments: str, returns: str = "Tensor", *, has_gradient: bool = False
) -> Callable[[Callable[..., Any]], Primitive]:
    """Replace a function that gives an output's shape by the operator of that name.

    The operator takes tensors, or else NumPy arrays, which go to Numba. Unless `seizgpu.kernels.gradients`
    gives it a gradient, it detaches its inputs.
    """

    def register(fake: Callable[..., Any]) -> Primitive:
        name = fake.__name__
        _library.define(f"{name}({arguments}, str backend) -> {returns}", tags=(torch.Tag.pt2_compliant_tag,))
        _library.impl(name, partial(dispatch.run, name), "CompositeExplicitAutograd")
        operator = getattr(torch.ops.seizgpu, name)
        torch.library.register_fake(f"seizgpu::{name}", fake, lib=_library)
        shared = [place for place, argument in enumerate(arguments.split(", ")) if argument == "Tensor pairs"]
        torch.library.register_vmap(f"seizgpu::{name}", vmap_over_rows(operator, shared), lib=_library)

        def call(*inputs: Any) -> Any:
            if type(inputs[0]) is np.ndarray:
                return dispatch.run_on_arrays(name, inputs[:-1])
            # torch's dispatcher takes longer than most kernels do for a few rows.
            if is_plain_memory(inputs[0]):
                return dispatch.run(name, *inputs)
            if has_gradient:
                return operator(*inputs)
            return operator(*[value.detach() if isinstance(value, Tensor) else value for value in inputs])

        return call

    return register


def _counts(x: Tensor, *shape: int, dtype: torch.dtype = torch.int32) -> Tensor:
    return x.new_empty((x.shape[0], *shape), dtype=dtype)


@_primitive("Tensor x", returns="(Tensor, Tensor, Tensor, Tensor, Tensor)")
def scales(x: Tensor, *_: Any) -> tuple[Tensor, ...]:
    return tuple(_counts(x, dtype=x.dtype) for _ in range(5))


@_primitive("Tensor x, Tensor gain")
def scaled(x: Tensor, *_: Any) -> Tensor:
    return x.new_empty(x.shape)


@_primitive("Tensor x")
def lower_median(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, dtype=x.dtype)


@_primitive("Tensor x")
def sort_order(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, x.shape[1], dtype=torch.int64)


@_primitive("Tensor x, int order, int delay")
def ordinal_histogram(x: Tensor, order: int, *_: Any) -> Tensor:
    return _counts(x, math.factorial(order))


@_primitive("Tensor x, int order, int delay")
def weighted_ordinal_histogram(x: Tensor, order: int, *_: Any) -> Tensor:
    return _counts(x, math.factorial(order), dtype=x.dtype)


@_primitive("Tensor weights, float alpha, float scale, float if_empty, ScalarType dtype")
def histogram_entropy(
    weights: Tensor, alpha: float, scale: float, if_empty: float, dtype: torch.dtype, *_: Any
) -> Tensor:
    return _counts(weights, dtype=dtype)


@_primitive("Tensor x, Tensor low, Tensor slack, Tensor scale, SymInt bins")
def amplitude_histogram(x: Tensor, low: Tensor, slack: Tensor, scale: Tensor, bins: int, *_: Any) -> Tensor:
    return _counts(x, bins)


@_primitive(
    "Tensor x, Tensor? by_value, Tensor tolerance, int shortest, int longest, int delay, bool is_euclidean",
    returns="(Tensor, Tensor)",
)
def template_matches(
    x: Tensor, by_value: Tensor | None, tolerance: Tensor, shortest: int, longest: int, *_: Any
) -> tuple[Tensor, Tensor]:
    n_lengths = longest - shortest + 1
    return _counts(x, n_lengths, dtype=x.dtype), _counts(x, n_lengths, 2, dtype=torch.int64)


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


@_primitive("Tensor x, Tensor gain")
def deviation(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, dtype=x.dtype)


@_primitive("Tensor x, Tensor gain, Tensor span", returns="(Tensor, Tensor)", has_gradient=True)
def standardised(x: Tensor, *_: Any) -> tuple[Tensor, Tensor]:
    return x.new_empty(x.shape), _counts(x, dtype=x.dtype)


@_primitive("Tensor x")
def line_length(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, dtype=x.dtype)


@_primitive("Tensor x")
def path_sums(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, 5, dtype=x.dtype)


@_primitive("Tensor x, Tensor? slack, int kmax")
def higuchi_dimension(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, dtype=x.dtype)


@_primitive("Tensor x, Tensor gain, int order, int delay")
def lag_products(x: Tensor, gain: Tensor, order: int, *_: Any) -> Tensor:
    return _counts(x, order, order, dtype=widest_float(x.device))


@_primitive("Tensor gram, float scale")
def singular_entropy(gram: Tensor, *_: Any) -> Tensor:
    return _counts(gram, dtype=gram.dtype)


@_primitive("Tensor walk, Tensor sd, int[] sizes")
def fluctuation_exponent(walk: Tensor, *_: Any) -> Tensor:
    return _counts(walk, dtype=walk.dtype)


@_primitive("Tensor x, Tensor? by_value, Tensor tolerance, int delay")
def sample_pairs(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, 2)


@_primitive("Tensor x, Tensor? by_value, int order, int delay")
def least_distance(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, dtype=x.dtype)


@_primitive(
    "Tensor x, Tensor least, Tensor slack, int order, int delay, int bins", returns="(Tensor, Tensor)"
)
def in_distance_bins(x: Tensor, *_: Any) -> tuple[Tensor, Tensor]:
    return x.new_empty(x.shape), _counts(x, dtype=x.dtype)


@_primitive("Tensor x, Tensor? by_value, Tensor offset, int order, int delay, int bins")
def distance_histogram(
    x: Tensor, by_value: Tensor | None, offset: Tensor, order: int, delay: int, bins: int, *_: Any
) -> Tensor:
    return _counts(x, bins, dtype=torch.int64)


@_primitive("Tensor x, Tensor? span", has_gradient=True)
def periodogram_entropy(x: Tensor, *_: Any) -> Tensor:
    return _counts(x, dtype=x.dtype)


@_primitive("Tensor symbols")
def lempel_ziv_phrases(symbols: Tensor, *_: Any) -> Tensor:
    return _counts(symbols)


@_primitive("Tensor templates, float power", has_gradient=True)
def log_similarity(templates: Tensor, *_: Any) -> Tensor:
    return _counts(templates, dtype=templates.dtype)


@_primitive("Tensor templates, Tensor result, float power")
def log_similarity_gradient(templates: Tensor, *_: Any) -> Tensor:
    return templates.new_empty(templates.shape)


@_primitive("Tensor x, int order, int delay, float temperature, bool weighted", has_gradient=True)
def soft_ordinal_histogram(x: Tensor, order: int, *_: Any) -> Tensor:
    return _counts(x, math.factorial(order), dtype=x.dtype)


@_primitive("Tensor x, Tensor upstream, int order, int delay, float temperature, bool weighted")
def soft_ordinal_histogram_gradient(x: Tensor, *_: Any) -> Tensor:
    return x.new_empty(x.shape)


@_primitive("Tensor x, int order, int delay")
def ordinal_symbols(x: Tensor, order: int, delay: int, *_: Any) -> Tensor:
    return _counts(x, x.shape[1] - (order - 1) * delay)


@_primitive(
    "Tensor x, Tensor? by_value, Tensor pairs, float tolerance, int order, int delay",
    returns="(Tensor, Tensor)",
)
def cross_matches(x: Tensor, by_value: Tensor | None, pairs: Tensor, *_: Any) -> tuple[Tensor, Tensor]:
    return _counts(x, pairs.shape[0], 2, dtype=x.dtype), _counts(x, pairs.shape[0], 2, dtype=torch.int64)


@_primitive("Tensor templates, Tensor pairs, float power", has_gradient=True)
def cross_log_similarity(templates: Tensor, pairs: Tensor, *_: Any) -> Tensor:
    return _counts(templates, pairs.shape[0], dtype=templates.dtype)


@_primitive("Tensor templates, Tensor pairs, Tensor result, Tensor upstream, float power")
def cross_log_similarity_gradient(templates: Tensor, *_: Any) -> Tensor:
    return templates.new_empty(templates.shape)


@_primitive("Tensor symbols, Tensor pairs, int base, int lag, bool skips_alike, ScalarType dtype")
def symbol_information(
    symbols: Tensor, pairs: Tensor, base: int, lag: int, skips_alike: bool, dtype: torch.dtype, *_: Any
) -> Tensor:
    return _counts(symbols, pairs.shape[0], dtype=dtype)
