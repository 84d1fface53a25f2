from ._detect import detect
from ._event_rule import EventRule
from ._live import LiveDetector, LiveResult
from ._predicting import Predictions, predict
from ._scan import Scan, scan
from ._scan_folder import Detections, scan_folder
from ._scoring import Comparison, score_events

# isort: split
# For seizgpu's other packages alone.
from ._counting import Counts as Counts
from ._counting import Judge as Judge
from ._one_file import is_events_file as is_events_file
from ._one_file import scan_to_file as scan_to_file
from ._pairing import pair_up as pair_up
from ._scan import RESEARCH_ONLY as RESEARCH_ONLY
from ._scan import highest_score as highest_score
from ._scoring import rates as rates

__all__ = [
    "Comparison",
    "Detections",
    "EventRule",
    "LiveDetector",
    "LiveResult",
    "Predictions",
    "Scan",
    "detect",
    "predict",
    "scan",
    "scan_folder",
    "score_events",
]
