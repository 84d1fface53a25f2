from ._cached import cached_features
from ._examples import Examples, InputSpec, load_examples, patient_of
from ._featurize import Outcome, compute_features, featurize
from ._window_set import WindowSet

__all__ = [
    "Examples",
    "InputSpec",
    "Outcome",
    "WindowSet",
    "cached_features",
    "compute_features",
    "featurize",
    "load_examples",
    "patient_of",
]
