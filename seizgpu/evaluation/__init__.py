"""Splits, metrics, detection and event scoring."""

import lazy_loader

# Each name in __init__.pyi is imported at first use.
__getattr__ = lazy_loader.attach_stub(__name__, __file__)[0]
__all__ = [
    "Comparison",
    "Detections",
    "EventRule",
    "HeldOut",
    "Scan",
    "Split",
    "classification_metrics",
    "cross_validate",
    "detect",
    "rank_features",
    "scan",
    "scan_folder",
    "score_events",
    "train",
]


def __dir__() -> list[str]:
    return __all__
