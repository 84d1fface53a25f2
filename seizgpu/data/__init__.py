"""From files to recordings, windows and the feature store."""

from seizgpu.data._annotations import read_annotations
from seizgpu.data._cache import fetch_bonn
from seizgpu.data._database import Database, read_recording
from seizgpu.data._examples import Examples, InputSpec, load_examples
from seizgpu.data._featurize import Outcome, compute_features, featurize
from seizgpu.data._filters import filter_signal
from seizgpu.data._noise import add_artifact, add_noise
from seizgpu.data._recording import ReadOptions, Recording
from seizgpu.data._simulate import simulate_database
from seizgpu.data._store import read_store
from seizgpu.data._window_set import WindowSet
from seizgpu.data._windows import Windowing

__all__ = [
    "Database",
    "Examples",
    "InputSpec",
    "Outcome",
    "ReadOptions",
    "Recording",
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
