from ._cross_validation import HeldOut, classification_metrics, cross_validate
from ._detection_names import Comparison, Detections, EventRule, Scan, detect, scan, scan_folder, score_events
from ._ranking import rank_features
from ._splits import Split
from ._training import train

# isort: split
# For seizgpu's other packages alone.
from ._comparing import SIGNIFICANCE as SIGNIFICANCE
from ._comparing import FoldScores as FoldScores
from ._comparing import p_of_being_worse as p_of_being_worse
from ._fine_tuning import check_can_be_tuned as check_can_be_tuned
from ._loggers import check_logger as check_logger
from ._ranking import over_patients as over_patients
from ._ranking import rank_store as rank_store
from ._ranking import with_signed_auc as with_signed_auc
from ._training import check_event_options as check_event_options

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
