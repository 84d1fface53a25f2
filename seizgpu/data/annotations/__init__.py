"""A file to events, one module a format; and which words mean a seizure."""

from seizgpu.data.annotations._events import embedded_seizures, merge_intervals
from seizgpu.data.annotations._files import parse_annotation_file, read_annotations
from seizgpu.data.annotations._labels import (
    SNIFFED_BYTES,
    TEXT_SUFFIXES,
    LabelFinder,
    events_stem,
    sidecar_stem,
    stem,
)
from seizgpu.data.annotations._szcore import is_detection_file, write_events

__all__ = [
    "SNIFFED_BYTES",
    "TEXT_SUFFIXES",
    "LabelFinder",
    "embedded_seizures",
    "events_stem",
    "is_detection_file",
    "merge_intervals",
    "parse_annotation_file",
    "read_annotations",
    "sidecar_stem",
    "stem",
    "write_events",
]
