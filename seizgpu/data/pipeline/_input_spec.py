"""All that stands between a recording and a model's input."""

import json
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from seizgpu._checks import check_option
from seizgpu._files import as_json
from seizgpu.data.pipeline._baseline import Baseline, RunningBaseline
from seizgpu.functional import FLAT_LOG_VARIANCE
from seizgpu.nn import FeatureExtractor

STATISTICS: dict[str, Any] = {
    "mean": np.nanmean,
    "sd": np.nanstd,
    "min": np.nanmin,
    "max": np.nanmax,
    "median": np.nanmedian,
}


@dataclass(kw_only=True)
class InputSpec:
    """What a model's input is made of.

    Attributes
    ----------
    sfreq : float
        Hz.
    window_samples : int
        Samples of EEG behind one example.
    piece_starts : list of int
        Where each featurised window starts within those; ``[0]`` unless an example is a sequence.
    channels : list of str, or None
        The channels that all training recordings had; None if they share none or have no names.
    filters : dict
        ``bandpass`` and ``notch``, as in `ReadOptions`.
    features : dict
        `FeatureExtractor` settings.
    feature_names : list of str
        Its outputs.
    pool : list of str
        Statistics over channels, or ``["concat"]``.
    classes : list of str
    seizure_classes : list of int
        The classes that mean a seizure.
    channel_sets : list of list of str, optional
        Where training took each recording's own channels, the different sets that it met.
    flat_values : list of float or None, optional
        Each feature's value on a flat channel; None where that depends on the level.
    montage : {"bipolar"}, optional
        As in `ReadOptions`.
    hop : float, optional
        Seconds between the training windows, if not the window's length.
    baseline : dict, optional
        The fields of a `Baseline`. The model then gets each feature less its baseline.
    usual : list of [low, high], optional
        For each feature's mean over the channels, the range that holds nearly all training windows.
    log_features : list of str, optional
        The features whose logs a model gets, besides the amplitudes.
    fixed_channels : bool
        Whether the model has a network that takes just `channels`, in their order.
    """

    sfreq: float
    window_samples: int
    piece_starts: list[int]
    channels: list[str] | None
    filters: dict[str, Any]
    features: dict[str, Any]
    feature_names: list[str]
    pool: list[str]
    classes: list[str]
    seizure_classes: list[int]
    channel_sets: list[list[str]] | None = None
    flat_values: list[float | None] | None = None
    montage: str | None = None
    hop: float | None = None
    baseline: dict[str, Any] | None = None
    usual: list[list[float]] | None = None
    log_features: list[str] | None = None
    fixed_channels: bool = False

    @property
    def needs_its_own_channels(self) -> bool:
        """Whether the model takes no other channels than those of its training."""
        return self.pool == ["concat"] or (self.fixed_channels and self.channels is not None)

    @property
    def background_class(self) -> int | None:
        """The one class that is no seizure, if there is just one."""
        others = [number for number in range(len(self.classes)) if number not in self.seizure_classes]
        return others[0] if len(others) == 1 else None

    @property
    def value_names(self) -> list[str]:
        """What a model gets of each channel."""
        names = [self.feature_names[column] for column in self.absolute_columns]
        if self.baseline:
            names += [f"relative_{name}" for name in self.feature_names]
            names += [f"excess_{self.feature_names[column]}" for column in self.ceiling_columns]
        return names

    @property
    def feature_of_value(self) -> list[int]:
        """For each of `value_names`, the place among `feature_names` of the feature that it comes from."""
        relative = list(range(len(self.feature_names))) if self.baseline else []
        return self.absolute_columns + relative + self.ceiling_columns

    @property
    def absolute_columns(self) -> list[int]:
        """The outputs that a model gets as they are, and not only as distances from the baseline."""
        if self.baseline is None or self.baseline["absolute"]:
            return list(range(len(self.feature_names)))
        return self.columns_named(self.baseline.get("also_absolute", []), "baseline_also_absolute")

    @property
    def ceiling_columns(self) -> list[int]:
        """The outputs that a model also gets less their running ceiling."""
        return self.columns_named((self.baseline or {}).get("ceiling", []), "baseline_ceiling")

    def columns_named(self, names: Sequence[str], key: str) -> list[int]:
        """The outputs of some features, each named as an output or by its name in the extractor."""
        features = sorted(self.features["features"], key=len, reverse=True)
        # The longest name is tried first, since log_variance_floor begins as log_variance does.
        pattern = re.compile(r"(?:[ad]\d+_|scale\d+_)?(" + "|".join(map(re.escape, features)) + ")")
        for name in names:
            check_option(f"feature in {key}", name, dict.fromkeys([*features, *self.feature_names]))
        columns = []
        for column, output in enumerate(self.feature_names):
            feature = pattern.match(output)
            if output in names or (feature is not None and feature[1] in names):
                columns.append(column)
        return columns

    @property
    def hop_seconds(self) -> float:
        """The seconds from one training window to the next."""
        return self.hop or self.window_samples / self.sfreq

    def columns_of(self, feature: str) -> list[int]:
        """The outputs that come from one function, in any band."""
        names = [name for name, options in self.features["features"].items() if options["feature"] == feature]
        if not names:
            return []
        pattern = re.compile(r"([ad]\d+_|scale\d+_)?(" + "|".join(map(re.escape, names)) + ")")
        return [index for index, name in enumerate(self.feature_names) if pattern.fullmatch(name)]

    @property
    def amplitude_columns(self) -> list[int]:
        """The outputs that grow in proportion to the signal. A model gets their logs."""
        return [index for name in ("line_length", "rms", "peak_to_peak") for index in self.columns_of(name)]

    @property
    def logged_columns(self) -> list[int]:
        """The outputs whose logs a model gets."""
        return sorted({*self.amplitude_columns, *self.columns_named(self.log_features or [], "log_features")})

    def _is_flat(self, values: np.ndarray) -> np.ndarray:
        """Tell a flat channel by its log variance, or by all its features having a flat signal's values."""
        log_variances = values[..., self.columns_of("log_variance")]
        is_flat = np.isclose(log_variances, FLAT_LOG_VARIANCE, rtol=1e-6).any(-1)
        flat_values = np.array(self.flat_values or [], float)
        known = np.flatnonzero(np.isfinite(flat_values))
        if len(known):
            is_flat |= np.isclose(values[..., known], flat_values[known], rtol=1e-6, atol=0).all(-1)
        return is_flat

    def prepared(self, values: np.ndarray) -> np.ndarray:
        """Take the log of amplitudes, which span decades, and make a flat channel's values NaN."""
        values = values.astype(np.float64)
        is_flat = self._is_flat(values)
        logged = self.logged_columns
        with np.errstate(divide="ignore", invalid="ignore"):
            values[..., logged] = np.log(values[..., logged])
        values[is_flat | ~np.isfinite(values).all(-1)] = np.nan
        return values

    def pooled(self, values: np.ndarray) -> np.ndarray:
        """Map ``(window, channel, feature)`` to ``(window, column)``, passing over dead channels.

        With a baseline, the windows are taken to follow one another as in training.
        """
        start = self.hop_seconds * np.arange(len(values))
        with_baseline = BaselineStage(self).apply(start, self.prepared(values))
        return pool_channels(with_baseline, self.pool)

    def column_names(self) -> list[str]:
        """The name of each column of a model's input."""
        parts = (self.channels or []) if self.pool == ["concat"] else self.pool
        if len(parts) == 1:
            names = self.value_names
        else:
            names = [f"{name} ({part})" for part in parts for name in self.value_names]
        if len(self.piece_starts) == 1:
            return names
        return [f"{name} [{piece}]" for piece in range(len(self.piece_starts)) for name in names]


class BaselineStage:
    """Sets one recording's features against their baseline, if the model has one.

    `hop` is the seconds between the windows, where that is not as in training.
    """

    def __init__(self, inputs: InputSpec, hop: float | None = None) -> None:
        self._absolute_columns = inputs.absolute_columns
        self._baseline = None
        if inputs.baseline:
            self._baseline = RunningBaseline(
                Baseline(**inputs.baseline), hop or inputs.hop_seconds, inputs.ceiling_columns
            )

    def apply(self, start: np.ndarray, prepared: np.ndarray) -> np.ndarray:
        """Map the next ``(window, channel, feature)`` to ``(window, channel, value)``."""
        if self._baseline is None:
            return prepared
        return np.concatenate([prepared[..., self._absolute_columns], self._baseline(start, prepared)], -1)


def pool_channels(values: np.ndarray, pool: list[str]) -> np.ndarray:
    """Map ``(window, channel, value)`` to ``(window, column)``, passing over dead channels."""
    if pool == ["concat"]:
        return values.reshape(len(values), -1)
    if values.shape[1] == 1 and pool == ["mean"]:
        return values[:, 0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A window with no live channel is NaN.
        return np.concatenate([STATISTICS[name](values, axis=1) for name in pool], axis=1)


def spec_of_windows(extractor: FeatureExtractor, sfreq: float, window_samples: int | None) -> InputSpec:
    """The input of a model that is given bare windows. Their length is None if it is not known yet."""
    return InputSpec(
        sfreq=sfreq,
        window_samples=window_samples or 0,
        piece_starts=[0],
        channels=None,
        filters={},
        features=extractor.settings,
        feature_names=extractor.feature_names,
        pool=["mean"],
        classes=[],
        seizure_classes=[],
        flat_values=flat_values(extractor.settings, window_samples, sfreq) if window_samples else None,
    )


def flat_values(features: dict[str, Any], length: int, sfreq: float) -> list[float | None]:
    """The features of a flat window, by which a dead channel is known in a store that has no amplitude."""
    return list(_flat_values(as_json(features), length, sfreq))


@cache
def _flat_values(features: str, length: int, sfreq: float) -> list[float | None]:
    # The torch backend needs no compiling, but its cost grows with the square of the length.
    extractor = FeatureExtractor(**json.loads(features), backend="torch" if length <= 2048 else "auto")
    flat_at_two_levels = np.repeat([[0.0], [-37.5]], length, 1)
    at_zero, elsewhere = extractor.at_rate(sfreq)(flat_at_two_levels).tolist()
    return [value if value == other else None for value, other in zip(at_zero, elsewhere, strict=True)]
