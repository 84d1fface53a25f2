from ._errors import MissingChannelError, RecordingError
from ._recording import ReadOptions, Recording
from .annotations import read_annotations
from .datasets import fetch_bonn, simulate_database
from .pipeline import (
    Baseline,
    Examples,
    InputSpec,
    Outcome,
    WindowSet,
    compute_features,
    featurize,
    load_examples,
)
from .preprocessing import Windowing, add_artifact, add_noise, filter_signal
from .readers import Database, Source, read_recording
from .store import read_store

# isort: split
# For seizgpu's other packages alone.
from ._errors import blaming_the_recording as blaming_the_recording
from ._recording import Interval as Interval
from ._recording import Segment as Segment

__all__ = [
    "Baseline",
    "Database",
    "Examples",
    "InputSpec",
    "MissingChannelError",
    "Outcome",
    "ReadOptions",
    "Recording",
    "RecordingError",
    "Source",
    "WindowSet",
    "Windowing",
    "add_artifact",
    "add_noise",
    "compute_features",
    "featurize",
    "fetch_bonn",
    "filter_signal",
    "load_examples",
    "read_annotations",
    "read_recording",
    "read_store",
    "simulate_database",
]
