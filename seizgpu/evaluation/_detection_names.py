"""The names of `seizgpu.detection` that released programs import from `seizgpu.evaluation`."""

from seizgpu.detection import Comparison, Detections, EventRule, Scan, detect, scan, scan_folder, score_events

__all__ = ["Comparison", "Detections", "EventRule", "Scan", "detect", "scan", "scan_folder", "score_events"]
