"""Splits, metrics, detection and event scoring."""

from seizgpu.evaluation._cross_validation import HeldOut, cross_validate
from seizgpu.evaluation._metrics import classification_metrics
from seizgpu.evaluation._ranking import rank_features
from seizgpu.evaluation._splits import Split

__all__ = ["HeldOut", "Split", "classification_metrics", "cross_validate", "rank_features"]
