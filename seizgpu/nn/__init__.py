"""Entropy features as ``torch.nn`` modules."""

from seizgpu.nn._extractor import FeatureExtractor

__all__ = ["FeatureExtractor"]
