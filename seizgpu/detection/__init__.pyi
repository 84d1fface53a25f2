from ._detect import detect
from ._event_rule import EventRule
from ._scan import Scan, scan
from ._scan_folder import Detections, scan_folder
from ._scoring import Comparison, score_events

# isort: split
# For seizgpu's other packages alone.
from ._event_rule import joined_spans as joined_spans
from ._pairing import pair_up as pair_up

__all__ = ["Comparison", "Detections", "EventRule", "Scan", "detect", "scan", "scan_folder", "score_events"]
