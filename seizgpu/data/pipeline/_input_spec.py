"""All that stands between a recording and a model's input."""

import json
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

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

    @property
    def value_names(self) -> list[str]:
        """What a model gets of each channel."""
        relative = [f"relative_{name}" for name in self.feature_names if self.baseline]
        return self.feature_names * self._absolute + relative

    @property
    def _absolute(self) -> bool:
        return self.baseline is None or self.baseline["absolute"]

    def columns_of(self, feature: str) -> list[int]:
        """The outputs that come from one function, in any band."""
        names = [name for name, options in self.features["features"].items() if options["feature"] == feature]
        pattern = re.compile(r"([ad]\d+_|scale\d+_)?(" + "|".join(map(re.escape, names)) + ")")
        return [index for index, name in enumerate(self.feature_names) if names and pattern.fullmatch(name)]

    @property
    def _amplitudes(self) -> list[int]:
        return [index for name in ("line_length", "rms", "peak_to_peak") for index in self.columns_of(name)]

    def prepared(self, values: np.ndarray) -> np.ndarray:
        """Take the log of amplitudes, which span decades, and make a flat channel's values NaN."""
        values = values.astype(np.float64)
        flat = np.isclose(values[..., self.columns_of("log_variance")], FLAT_LOG_VARIANCE, rtol=1e-6).any(-1)
        signature = np.array(self.flat_values or [], float)
        if len(telling := np.flatnonzero(np.isfinite(signature))):
            flat |= np.isclose(values[..., telling], signature[telling], rtol=1e-6, atol=0).all(-1)
        lengths = self._amplitudes
        with np.errstate(divide="ignore"):
            values[..., lengths] = np.log(values[..., lengths])
        values[flat | ~np.isfinite(values).all(-1)] = np.nan
        return values

    def pooled(self, values: np.ndarray) -> np.ndarray:
        """Map ``(window, channel, feature)`` to ``(window, column)``, passing over dead channels.

        With a baseline, the windows are taken to follow one another as in training.
        """
        return self._pool(
            self._values()(self._step * np.arange(len(values)), self.prepared(values)[:, None])[:, 0]
        )

    @property
    def _step(self) -> float:
        return self.hop or self.window_samples / self.sfreq

    def _values(self, hop: float | None = None) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """A function for one recording, from starts and prepared ``(window, piece, channel, feature)``."""
        running = self.baseline and RunningBaseline(Baseline(**self.baseline), hop or self._step)

        def values(start: np.ndarray, prepared: np.ndarray) -> np.ndarray:
            if not running:
                return prepared
            relative = running(start, prepared[:, 0])[:, None]
            return np.concatenate([prepared, relative], -1) if self._absolute else relative

        return values

    def _pool(self, values: np.ndarray) -> np.ndarray:
        if self.pool == ["concat"]:
            return values.reshape(len(values), -1)
        if values.shape[1] == 1 and self.pool == ["mean"]:
            return values[:, 0]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # A window with no live channel is NaN.
            return np.concatenate([STATISTICS[name](values, axis=1) for name in self.pool], axis=1)

    def column_names(self) -> list[str]:
        """The name of each column of a model's input."""
        parts = self.channels or [] if self.pool == ["concat"] else self.pool
        names = [
            name if len(parts) == 1 else f"{name} ({part})" for part in parts for name in self.value_names
        ]
        return (
            names
            if len(self.piece_starts) == 1
            else [f"{name} [{i}]" for i in range(len(self.piece_starts)) for name in names]
        )


def flat_values(features: dict[str, Any], length: int, sfreq: float) -> list[float | None]:
    """The features of a flat window, by which a dead channel is known in a store that has no amplitude."""
    return list(_flat_values(as_json(features), length, sfreq))


@cache
def _flat_values(features: str, length: int, sfreq: float) -> list[float | None]:
    # Plain torch, so that nothing need compile; its cost grows with the square of the length.
    extractor = FeatureExtractor(**json.loads(features), backend="torch" if length <= 2048 else "auto")
    at_zero, elsewhere = extractor._at(sfreq)(np.repeat([[0.0], [-37.5]], length, 1)).tolist()
    return [value if value == other else None for value, other in zip(at_zero, elsewhere, strict=True)]
