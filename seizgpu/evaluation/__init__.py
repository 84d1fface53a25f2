"""Splits, metrics, detection and event scoring."""

from seizgpu.evaluation._cross_validation import HeldOut, cross_validate
from seizgpu.evaluation._detection import detect
from seizgpu.evaluation._metrics import classification_metrics
from seizgpu.evaluation._ranking import rank_features
from seizgpu.evaluation._scoring import Comparison, score_events
from seizgpu.evaluation._splits import Split

__all__ = [
    "Comparison",
    "HeldOut",
    "Split",
    "classification_metrics",
    "cross_validate",
    "detect",
    "rank_features",
    "score_events",
]
