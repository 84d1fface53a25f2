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

# isort: split
# For seizgpu's other packages alone.
from seizgpu.nn._extractor import FeatureChoice as FeatureChoice

__all__ = [
    "Engine",
    "FeatureExtractor",
    "FilterBank",
    "FuzzyEntropy",
    "LearnableEntropy",
    "SoftPermutationEntropy",
    "SpectralEntropy",
]
