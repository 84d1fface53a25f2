"""The primitives that stay fused when a gradient is wanted, and their gradients."""

from typing import Any

import torch
from torch import Tensor

from seizgpu.kernels import operators as ops
from seizgpu.kernels import torch_soft, torch_summaries
from seizgpu.kernels.dispatch import backend_for
from seizgpu.kernels.maths import one_sided_power
from seizgpu.kernels.transforms import needs_definition, wants_gradient


def _keep_for_backward(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
    ctx.save_for_backward(inputs[0], output)
    ctx.options = inputs[1:]


class _SimilarityGradient(torch.autograd.Function):
    """Refuses to be differentiated. Without this, a second derivative would silently be zero."""

    generate_vmap_rule = True

    @staticmethod
    def forward(name: str, *inputs: Any) -> Tensor:
        return getattr(ops, name)(*inputs)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> Any:
        raise RuntimeError("Fuzzy entropy can be differentiated once, not twice.")


class _Similarity(torch.autograd.Function):
    generate_vmap_rule = True
    setup_context = staticmethod(_keep_for_backward)

    @staticmethod
    def forward(templates: Tensor, power: float, backend: str) -> Tensor:
        return ops.log_similarity(templates, power, backend)

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> Any:
        # The pairs are walked again rather than kept.
        gradient = _SimilarityGradient.apply("log_similarity_gradient", *ctx.saved_tensors, *ctx.options)
        return upstream[0][:, None, None] * gradient, None, None


class _CrossSimilarity(torch.autograd.Function):
    generate_vmap_rule = True

    @staticmethod
    def forward(templates: Tensor, pairs: Tensor, power: float, backend: str) -> Tensor:
        return ops.cross_log_similarity(templates, pairs, power, backend)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        ctx.save_for_backward(*inputs[:2], output)
        ctx.options = inputs[2:]

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> Any:
        inputs = *ctx.saved_tensors, upstream[0], *ctx.options
        return _SimilarityGradient.apply("cross_log_similarity_gradient", *inputs), None, None, None


def _soft_histogram_backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
    x, _ = ctx.saved_tensors
    *options, backend = ctx.options
    if torch.is_grad_enabled():
        # A second derivative may follow, which only the definition can give.
        gradient = torch_soft.soft_ordinal_histogram_gradient(x, upstream, *options)
    else:
        gradient = ops.soft_ordinal_histogram_gradient(x, upstream, *options, backend)
    return gradient, *[None] * len(ctx.options)


def _keep_standardised(ctx: Any, inputs: tuple[Any, ...], output: tuple[Tensor, Tensor]) -> None:
    _, gain, span, _ = inputs
    ctx.save_for_backward(gain, span, *output)


def _standardised_backward(ctx: Any, upstream: Tensor, upstream_of_sd: Tensor) -> tuple[Tensor | None, ...]:
    gain, span, standard, sd = ctx.saved_tensors
    # Neither an offset nor a scale changes the standardised row, so both are taken out of its gradient.
    along_row = (upstream_of_sd * sd - torch.linalg.vecdot(upstream, standard)) / standard.shape[1]
    gradient = (upstream - upstream.mean(-1, keepdim=True)).addcmul_(standard, along_row[:, None])
    return gradient * (gain / sd).where(span > 0, 0.0)[:, None], None, None, None


def _periodogram_backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
    x, bits = ctx.saved_tensors
    time = x.shape[1]
    spectra = torch.fft.rfft(x)
    power = one_sided_power(spectra, time)
    total = power.sum(-1, keepdim=True)
    total = total.where(total > 0, 1.0)
    surprise = -(power / total).clamp(min=torch.finfo(x.dtype).tiny).log2()
    slopes = (surprise - bits[:, None]) * (2 * time * upstream[:, None] / total)
    return torch.fft.irfft(spectra * slopes, time), None, None


torch.library.register_autograd(
    "seizgpu::standardised", _standardised_backward, setup_context=_keep_standardised
)
torch.library.register_autograd(
    "seizgpu::periodogram_entropy", _periodogram_backward, setup_context=_keep_for_backward
)
torch.library.register_autograd(
    "seizgpu::log_similarity", _Similarity.backward, setup_context=_keep_for_backward
)
torch.library.register_autograd(
    "seizgpu::cross_log_similarity", _CrossSimilarity.backward, setup_context=_CrossSimilarity.setup_context
)
torch.library.register_autograd(
    "seizgpu::soft_ordinal_histogram", _soft_histogram_backward, setup_context=_keep_for_backward
)


def log_similarity(templates: Tensor, power: float, backend: str) -> Tensor:
    """The primitive of this name, with its gradient."""
    run = _Similarity.apply if needs_definition(templates) else ops.log_similarity
    return run(templates, power, backend)


def cross_log_similarity(templates: Tensor, pairs: Tensor, power: float, backend: str) -> Tensor:
    """The primitive of this name, with its gradient."""
    run = _CrossSimilarity.apply if needs_definition(templates) else ops.cross_log_similarity
    return run(templates, pairs, power, backend)


def soft_ordinal_histogram(x: Tensor, *options: Any, backend: str) -> Tensor:
    """The primitive of this name, with its gradient. Only the CPU has a kernel for the gradient."""
    fuses_gradient = backend_for(backend, x.device) == "numba" and not needs_definition(x)
    if wants_gradient(x) and not fuses_gradient:
        return torch_soft.soft_ordinal_histogram(x, *options)
    return ops.soft_ordinal_histogram(x, *options, backend)


def standardised(x: Tensor, gain: Tensor, span: Tensor, backend: str) -> tuple[Tensor, Tensor]:
    """The primitive of this name, with its gradient."""
    if needs_definition(x):
        return torch_summaries.standardised(x, gain, span)
    return ops.standardised(x, gain, span, backend)


def summarise(name: str, x: Tensor, *options: Any, backend: str) -> Tensor:
    """Run a primitive of `torch_summaries`: as it is defined there if a gradient is wanted, else fused."""
    if wants_gradient(x):
        return getattr(torch_summaries, name)(x, *options)
    return getattr(ops, name)(x, *options, backend)
