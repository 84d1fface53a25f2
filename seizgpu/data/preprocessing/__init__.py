"""Channels and montages, filters, windows and noise."""

from seizgpu.data.preprocessing._filters import filter_signal, preprocess
from seizgpu.data.preprocessing._montage import (
    DOUBLE_BANANA,
    Recipe,
    apply_plan,
    channel_key,
    find_channel,
    needed_channels,
    plan_channels,
    unique_labels,
)
from seizgpu.data.preprocessing._noise import add_artifact, add_noise
from seizgpu.data.preprocessing._windows import UNLABELLED, Grid, Windowing, Windows

__all__ = [
    "DOUBLE_BANANA",
    "UNLABELLED",
    "Grid",
    "Recipe",
    "Windowing",
    "Windows",
    "add_artifact",
    "add_noise",
    "apply_plan",
    "channel_key",
    "filter_signal",
    "find_channel",
    "needed_channels",
    "plan_channels",
    "preprocess",
    "unique_labels",
]
