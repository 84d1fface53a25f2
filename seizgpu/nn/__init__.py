"""Entropy features as ``torch.nn`` modules."""

from seizgpu.nn._engine import Engine
from seizgpu.nn._extractor import FeatureExtractor
from seizgpu.nn._layers import (
    FilterBank,
    FuzzyEntropy,
    LearnableEntropy,
    SoftPermutationEntropy,
    SpectralEntropy,
)

__all__ = [
    "Engine",
    "FeatureExtractor",
    "FilterBank",
    "FuzzyEntropy",
    "LearnableEntropy",
    "SoftPermutationEntropy",
    "SpectralEntropy",
]
