from ._baseline import Baseline
from ._cached import cached_features
from ._channel_features import ChannelFeatures
from ._classes import Classes, find_classes
from ._examples import Examples, load_examples
from ._facts import content_stamp, labels_stamp, stamp_of
from ._featurize import compute_features, featurize
from ._groups import group_numbers
from ._input_spec import BaselineStage, InputSpec, pool_channels, spec_of_windows
from ._inspection import Inspection, Kind, inspect_database
from ._model_input import ModelInput, model_inputs, open_for, options_for, reading_for
from ._outcome import Outcome
from ._progress import ProgressInHours
from ._read_ahead import read_in_order
from ._reopening import reopen
from ._spec_of_store import common_shape, first_difference, same_channels, spec_of_store
from ._stored import StoredFeatures
from ._survey import store_bytes
from ._window_files import check_room_for_windows
from ._window_set import WindowSet, window_set_of

__all__ = [
    "Baseline",
    "BaselineStage",
    "ChannelFeatures",
    "Classes",
    "Examples",
    "InputSpec",
    "Inspection",
    "Kind",
    "ModelInput",
    "Outcome",
    "ProgressInHours",
    "StoredFeatures",
    "WindowSet",
    "cached_features",
    "check_room_for_windows",
    "common_shape",
    "compute_features",
    "content_stamp",
    "featurize",
    "find_classes",
    "first_difference",
    "group_numbers",
    "inspect_database",
    "labels_stamp",
    "load_examples",
    "model_inputs",
    "open_for",
    "options_for",
    "pool_channels",
    "read_in_order",
    "reading_for",
    "reopen",
    "same_channels",
    "spec_of_store",
    "spec_of_windows",
    "stamp_of",
    "store_bytes",
    "window_set_of",
]
