"""The hybrid's three views of a channel. Each embeds ``(rows, time)`` or ``(rows, feature)``."""

import math
from typing import Any

import torch
from torch import Tensor, nn

from seizgpu.nn import LearnableEntropy

# Spectral entropy and the patterns settle on a short stretch.
_ENTROPY_SAMPLES = 448
_OUTLIER_SDS = 6.0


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
    """Learnable filters into soft permutation entropy, spectral entropy and log variance.

    Entropies depend on the length, so it is always one `stretch`: training takes the first, and
    prediction the mean over those that cover the window.
    """

    def __init__(self, filters: int) -> None:
        super().__init__()
        features = {
            "soft_permutation_entropy": {"delay": 2, "temperature": 0.1},
            "spectral_entropy": {},
            "log_variance": {},
        }
        self.entropies = LearnableEntropy(features, n_filters=filters)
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
