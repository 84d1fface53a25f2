"""The hybrid's three views of a channel. Each embeds ``(rows, time)`` or ``(rows, feature)``."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from seizgpu.data import InputSpec
from seizgpu.functional import FLAT_LOG_VARIANCE
from seizgpu.kernels import constant
from seizgpu.nn import FeatureExtractor, LearnableEntropy

# Spectral entropy and the patterns settle on a short stretch.
_ENTROPY_SAMPLES = 448
_OUTLIER_SDS = 6.0
# The learned entropies, unless others are chosen. These options also apply where a list names the feature.
_LEARNED: dict[str, Any] = {
    "soft_permutation_entropy": {"delay": 2, "temperature": 0.1},
    "spectral_entropy": {},
    "log_variance": {},
}


class FixedFeatures(nn.Module):
    """Standardised entropy and amplitude features through one hidden layer."""

    mean: Tensor
    sd: Tensor

    def __init__(self, features: int, width: int, noise: float) -> None:
        super().__init__()
        self.size = width
        self.noise = noise
        self.register_buffer("mean", torch.zeros(features))
        self.register_buffer("sd", torch.ones(features))
        self.layers = nn.Sequential(nn.Linear(features, width), nn.GELU())

    def forward(self, features: Tensor) -> Tensor:
        standard = ((features - self.mean) / self.sd).clamp(-_OUTLIER_SDS, _OUTLIER_SDS)
        if self.training:
            standard = standard + self.noise * torch.randn_like(standard)
        return self.layers(standard)


class LearnedEntropies(nn.Module):
    """Learnable filters into features that have gradients.

    Entropies depend on the length, so it is always one `stretch`: training takes the first, and
    prediction the mean over those that cover the window.
    """

    def __init__(self, filters: int, features: Any = True, sfreq: float | None = None) -> None:
        super().__init__()
        if isinstance(features, bool | np.bool_):
            features = _LEARNED
        listed = [features] if isinstance(features, str | Mapping) else features
        chosen = [{item: _LEARNED.get(item)} if isinstance(item, str) else item for item in listed]
        # The filters start at the same shares of any rate, so only a feature in Hz needs it.
        rate = {"sfreq": sfreq} if sfreq and FeatureExtractor(chosen).needs_rate else {}
        self.entropies = LearnableEntropy(chosen, n_filters=filters, **rate)
        self.size = len(self.entropies.feature_names)
        self.norm = nn.BatchNorm1d(self.size)
        # Checkpoints of format 1 have no stretch. They get 0, which means the whole window.
        self.register_buffer("stretch", torch.tensor(_ENTROPY_SAMPLES))
        self._stretch = _ENTROPY_SAMPLES

    def _load_from_state_dict(
        self, state_dict: dict[str, Any], prefix: str, *args: Any, **kwargs: Any
    ) -> None:
        self._stretch = int(state_dict.setdefault(f"{prefix}stretch", torch.tensor(0)))
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)

    def forward(self, x: Tensor) -> Tensor:
        time = x.shape[1]
        if self.training:
            length = min(_ENTROPY_SAMPLES, time)
            count = 1
        else:
            length = min(self._stretch or time, time)
            count = math.ceil(time / length)
        starts = [(time - length) * index // max(count - 1, 1) for index in range(count)]
        values = self.entropies(torch.stack([x[:, start : start + length] for start in starts], 1))
        # A flat stretch's log variance would swamp the batch's statistics.
        return self.norm(values.clamp(min=-12).mean(1).to(x.dtype))


class Encoder(nn.Module):
    """Five strided convolutions over the standardised signal and its slope, averaged over time.

    The slope lifts the faint high frequencies. The two SDs, which standardising removes, are appended.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        inputs = 2
        shapes = [(width, 15, 4), (width, 5, 2), (2 * width, 5, 2), (2 * width, 5, 2), (2 * width, 5, 2)]
        for outputs, kernel, stride in shapes:
            # Two-dimensional with channels last, for which the CPU has far faster kernels.
            convolution = nn.Conv2d(inputs, outputs, (1, kernel), (1, stride), (0, kernel // 2), bias=False)
            layers += [convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True)]
            inputs = outputs
        self.layers = nn.Sequential(*layers).to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        self.size = inputs + 2
        self.norm = nn.BatchNorm1d(self.size)

    def forward(self, x: Tensor) -> Tensor:
        both = torch.stack([(x - x.mean(-1, keepdim=True))[:, 1:], x.diff()], 1)
        # A thousandth of a microvolt keeps a flat stretch finite.
        sd = both.square().mean(-1, keepdim=True).sqrt() + 1e-3
        maps = self.layers((both / sd)[:, :, None].contiguous(memory_format=torch.channels_last))
        return self.norm(torch.cat([maps.mean((2, 3)), sd[..., 0].log()], 1))


class WindowFeatures(nn.Module):
    """Computes the features that `WindowSet.load` gives, within the model, so that it can be exported."""

    def __init__(self, inputs: InputSpec) -> None:
        super().__init__()
        self.extractor = FeatureExtractor(**inputs.features).at_rate(inputs.sfreq)
        self.has_baseline = inputs.baseline is not None
        columns = range(len(inputs.feature_names))
        self._is_logged = [column in inputs.logged_columns for column in columns]
        self._is_log_variance = [column in inputs.columns_of("log_variance") for column in columns]

    @torch.no_grad()
    def forward(self, signals: Tensor) -> Tensor:
        """Map ``(batch, channel, time)`` to ``(batch, channel, feature)``, with NaN for a dead channel."""
        if self.has_baseline:
            raise ValueError(
                "This hybrid compares each window with the ones before it, so it cannot compute its features "
                "from one window. Pass them too, as WindowSet.load gives them."
            )
        values = self.extractor(signals.double() if signals.device.type == "cpu" else signals)
        is_logged, is_log_variance = (
            constant(mask, values) > 0 for mask in (self._is_logged, self._is_log_variance)
        )
        has_flat_band = (is_log_variance & (values <= FLAT_LOG_VARIANCE * (1 - 1e-6))).any(-1)
        values = values.log().where(is_logged, values)
        is_live = is_live_channel(signals) & ~has_flat_band & values.isfinite().all(-1)
        return values.where(is_live[..., None], torch.nan)


def is_live_channel(signals: Tensor) -> Tensor:
    """Whether each row of ``(..., time)`` is finite and not flat."""
    span = signals.amax(-1) - signals.amin(-1)
    return span.isfinite() & (span > 0)
