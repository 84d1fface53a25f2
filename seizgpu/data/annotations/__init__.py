"""From annotation files to the seizures of a recording, and which words mean a seizure."""

from seizgpu.data.annotations._bids import Inheritance, other_modality
from seizgpu.data.annotations._event_names import as_cell, read_event_names
from seizgpu.data.annotations._events import Annotation, Event, merge_intervals
from seizgpu.data.annotations._finder import LabelFinder
from seizgpu.data.annotations._format import SNIFFED_BYTES
from seizgpu.data.annotations._labelling import annotate, labels_of
from seizgpu.data.annotations._names import events_stem, sidecar_stem, stem
from seizgpu.data.annotations._reading import parse_annotation_file, read_annotations
from seizgpu.data.annotations._words import is_seizure
from seizgpu.data.annotations.formats import is_detection_file, write_events

__all__ = [
    "SNIFFED_BYTES",
    "Annotation",
    "Event",
    "Inheritance",
    "LabelFinder",
    "annotate",
    "as_cell",
    "events_stem",
    "is_detection_file",
    "is_seizure",
    "labels_of",
    "merge_intervals",
    "other_modality",
    "parse_annotation_file",
    "read_annotations",
    "read_event_names",
    "sidecar_stem",
    "stem",
    "write_events",
]
