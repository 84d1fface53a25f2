"""From files to recordings, windows and the feature store."""

import lazy_loader

# Each name in __init__.pyi is imported at first use.
__getattr__ = lazy_loader.attach_stub(__name__, __file__)[0]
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


def __dir__() -> list[str]:
    return __all__
