from ._cross_validation import HeldOut, classification_metrics, cross_validate
from ._detection import Scan, detect, scan
from ._event_rule import EventRule
from ._ranking import rank_features
from ._scan_folder import Detections, scan_folder
from ._scoring import Comparison, score_events
from ._splits import Split
from ._training import train

# isort: split
# For seizgpu's other packages alone.
from ._inspection import inspect_database as inspect_database
from ._loggers import check_logger as check_logger
from ._pairing import pair_up as pair_up
from ._ranking import rank_store as rank_store
from ._training import check_event_options as check_event_options
from ._training import trains_by_epochs as trains_by_epochs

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
