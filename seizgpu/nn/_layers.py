"""Differentiable entropies as layers, and a learnable front for them."""

import math
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from seizgpu._checks import check_int, check_number, check_option
from seizgpu.functional import FEATURES, check_length
from seizgpu.nn._extractor import FeatureChoice, FeatureExtractor

# Weights are stored this much larger than the taps, to suit the step sizes that networks are trained with.
_WEIGHT_GAIN = 10.0


class _EntropyLayer(nn.Module):
    feature: ClassVar[str]

    def __init__(self, *, backend: str = "auto", **options: Any) -> None:
        super().__init__()
        self.extractor = FeatureExtractor({self.feature: options}, backend=backend)

    def forward(self, x: Tensor) -> Tensor:
        """Map ``(..., time)`` to ``(...)``."""
        return self.extractor(x).squeeze(-1)


class FuzzyEntropy(_EntropyLayer):
    """`seizgpu.functional.fuzzy_entropy` as a layer, ``(..., time)`` to ``(...)``.

    It takes the function's options.
    """

    feature = "fuzzy_entropy"


class SoftPermutationEntropy(_EntropyLayer):
    """`seizgpu.functional.soft_permutation_entropy` as a layer, ``(..., time)`` to ``(...)``.

    It takes the function's options.
    """

    feature = "soft_permutation_entropy"


class SpectralEntropy(_EntropyLayer):
    """`seizgpu.functional.spectral_entropy` as a layer, ``(..., time)`` to ``(...)``.

    It takes the function's options.
    """

    feature = "spectral_entropy"


class FilterBank(nn.Module):
    """Learnable FIR filters, which start as band-passes spaced evenly in log frequency.

    Maps ``(..., time)`` to ``(..., filter, time - kernel_size + 1)``, after removing each row's mean.
    Nothing is padded, since padding would add patterns of its own to an entropy.

    Parameters
    ----------
    n_filters : int
    kernel_size : int
        Taps in each filter.
    sfreq : float
        Sampling rate in Hz.
    low, high : float, optional
        The outer edges in Hz; ``sfreq / 128`` and ``sfreq / 2`` if left out.
    """

    def __init__(
        self,
        n_filters: int = 6,
        *,
        kernel_size: int = 65,
        sfreq: float = 256.0,
        low: float | None = None,
        high: float | None = None,
    ) -> None:
        super().__init__()
        check_int("n_filters", n_filters, 1, 1024)
        check_int("kernel_size", kernel_size, 3, 2**16)
        check_number("sfreq", sfreq, above=0)
        low, high = sfreq / 128 if low is None else low, sfreq / 2 if high is None else high
        check_number("low", low, above=0)
        check_number("high", high, above=low, most=sfreq / 2)
        edges = torch.logspace(math.log10(low / sfreq), math.log10(high / sfreq), n_filters + 1)[:, None]
        offsets = torch.arange(kernel_size) - (kernel_size - 1) / 2
        low_passes = (
            2 * edges * torch.sinc(2 * edges * offsets) * torch.hamming_window(kernel_size, periodic=False)
        )
        self.weight = nn.Parameter(low_passes.diff(dim=0) * _WEIGHT_GAIN)

    @property
    def taps(self) -> Tensor:
        """The impulse responses, ``(filter, kernel_size)``."""
        return self.weight / _WEIGHT_GAIN

    def forward(self, x: Tensor) -> Tensor:
        time, size = x.shape[-1], self.weight.shape[1]
        check_length("The filter bank", size, time)
        # Less its first sample, a flat row is exactly zero, and stays so.
        dtype = torch.promote_types(self.weight.dtype, torch.float32)
        shifted = (x - x[..., :1]).to(dtype)
        # By FFT: faster than a one-channel convolution, and out of reach of autocast and TF32.
        spectra = torch.fft.rfft(shifted - shifted.mean(-1, keepdim=True))[..., None, :] * torch.fft.rfft(
            self.taps.to(dtype), time
        )
        return torch.fft.irfft(spectra, time)[..., size - 1 :]


class LearnableEntropy(nn.Module):
    """A `FilterBank` into differentiable entropies.

    Maps ``(batch, channel, time)`` to ``(batch, channel, feature)``.

    Parameters
    ----------
    features : sequence of str, or mapping
        As in `FeatureExtractor`, of the features that have gradients.
    n_filters, **bank
        As in `FilterBank`.

    Attributes
    ----------
    feature_names : list of str
        Such as ``filter0_spectral_entropy``.

    Examples
    --------
    >>> layer = LearnableEntropy(n_filters=4)
    >>> layer(torch.randn(8, 19, 512)).shape
    torch.Size([8, 19, 12])
    """

    def __init__(
        self,
        features: FeatureChoice = ("soft_permutation_entropy", "spectral_entropy", "log_variance"),
        *,
        n_filters: int = 6,
        **bank: Any,
    ) -> None:
        super().__init__()
        self.filters, self.extractor = (
            FilterBank(n_filters, **bank),
            FeatureExtractor(features, sfreq=bank.get("sfreq")),
        )
        if self.extractor.between_channels:
            raise ValueError(
                f"LearnableEntropy takes features of one channel, but {self.extractor.between_channels[0]} "
                "compares channels."
            )
        differentiable = [name for name, entry in FEATURES.items() if entry.kind.differentiable]
        for options in self.extractor.settings["features"].values():
            check_option("differentiable feature", options["feature"], differentiable)
        self.feature_names = [
            f"filter{index}_{name}" for index in range(n_filters) for name in self.extractor.feature_names
        ]

    def forward(self, x: Tensor) -> Tensor:
        return self.extractor(self.filters(x)).flatten(-2)
