from ._baseline import Baseline
from ._cached import cached_features
from ._examples import Examples, common_shape, group_numbers, load_examples
from ._featurize import Outcome, compute_features, featurize
from ._input_spec import InputSpec
from ._path import ModelInput, model_inputs, open_for, reading_for
from ._progress import Hours
from ._readers import read_in_order
from ._stored import StoredFeatures
from ._survey import store_bytes
from ._window_set import WindowSet, check_room_for_windows

__all__ = [
    "Baseline",
    "Examples",
    "Hours",
    "InputSpec",
    "ModelInput",
    "Outcome",
    "StoredFeatures",
    "WindowSet",
    "cached_features",
    "check_room_for_windows",
    "common_shape",
    "compute_features",
    "featurize",
    "group_numbers",
    "load_examples",
    "model_inputs",
    "open_for",
    "read_in_order",
    "reading_for",
    "store_bytes",
]
