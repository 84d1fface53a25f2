"""Channels and montages, filters, windows and noise."""

from seizgpu.data.preprocessing._channels import (
    NOT_ASKED_FOR,
    Channel,
    Selection,
    is_eeg,
    is_scalp,
    select_channels,
)
from seizgpu.data.preprocessing._filters import filter_signal, preprocess, preprocessing_reach
from seizgpu.data.preprocessing._montage import (
    DOUBLE_BANANA,
    apply_plan,
    channel_key,
    find_channel,
    needed_channels,
    unique_labels,
)
from seizgpu.data.preprocessing._noise import add_artifact, add_noise
from seizgpu.data.preprocessing._on_device import calibrate
from seizgpu.data.preprocessing._windows import (
    DEFAULT_SECONDS,
    UNLABELLED,
    Grid,
    Windowing,
    Windows,
    covered_windows,
    cut_pieces,
    cut_windows,
    defer_windows,
    length_and_hop,
    read_windows,
    window_grid,
    window_labels,
)

__all__ = [
    "DEFAULT_SECONDS",
    "DOUBLE_BANANA",
    "NOT_ASKED_FOR",
    "UNLABELLED",
    "Channel",
    "Grid",
    "Selection",
    "Windowing",
    "Windows",
    "add_artifact",
    "add_noise",
    "apply_plan",
    "calibrate",
    "channel_key",
    "covered_windows",
    "cut_pieces",
    "cut_windows",
    "defer_windows",
    "filter_signal",
    "find_channel",
    "is_eeg",
    "is_scalp",
    "length_and_hop",
    "needed_channels",
    "preprocess",
    "preprocessing_reach",
    "read_windows",
    "select_channels",
    "unique_labels",
    "window_grid",
    "window_labels",
]
