from ._cross_validation import HeldOut, classification_metrics, cross_validate
from ._detection import EventRule, Scan, detect, scan
from ._ranking import rank_features
from ._scoring import Comparison, score_events
from ._splits import Split
from ._training import train

# isort: split
# For seizgpu's other packages alone.
from ._detection import options_for as options_for
from ._detection import with_channel_cure as with_channel_cure
from ._pairing import pair_up as pair_up

__all__ = [
    "Comparison",
    "EventRule",
    "HeldOut",
    "Scan",
    "Split",
    "classification_metrics",
    "cross_validate",
    "detect",
    "rank_features",
    "scan",
    "score_events",
    "train",
]
