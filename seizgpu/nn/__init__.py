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
from seizgpu.nn._plugins import register_feature

# isort: split
# For seizgpu's other packages alone.
from seizgpu.nn._engine import finishes_reading as finishes_reading
from seizgpu.nn._engine import read_on as read_on
from seizgpu.nn._extractor import FeatureChoice as FeatureChoice
from seizgpu.nn._plugins import SINGLE_CHANNEL_SETS as SINGLE_CHANNEL_SETS
from seizgpu.nn._plugins import every_feature as every_feature
from seizgpu.nn._plugins import feature_set as feature_set
from seizgpu.nn._plugins import is_set as is_set

__all__ = [
    "Engine",
    "FeatureExtractor",
    "FilterBank",
    "FuzzyEntropy",
    "LearnableEntropy",
    "SoftPermutationEntropy",
    "SpectralEntropy",
    "register_feature",
]
