"""The feature extractor as a scikit-learn transformer."""

import sys
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from seizgpu.data import ReadOptions, read_recording
from seizgpu.functional import check_channels
from seizgpu.nn import Engine, FeatureChoice, FeatureExtractor

# Rows shorter than this are more likely a table, whose columns scikit-learn expects to stay the same.
_FEWEST_FOR_ANY_LENGTH = 16


def _as_list_of_epochs(x: Any) -> list[Any]:
    """The MNE Epochs in `x`, or an empty list if it is something else."""
    # If MNE has not been imported, nothing can be one of its objects.
    epochs_type = getattr(sys.modules.get("mne"), "BaseEpochs", ())
    if isinstance(x, epochs_type):
        return [x]
    # scikit-learn's splitters turn Epochs into a list of Epochs.
    if isinstance(x, list) and x and isinstance(x[0], epochs_type):
        return x
    return []


class EntropyTransformer(TransformerMixin, BaseEstimator):
    """Map epochs to a table of features, for use in a scikit-learn ``Pipeline``.

    The input is ``mne.Epochs``, whose EEG channels are taken in microvolts, or an array
    ``(epoch, channel, time)`` or ``(epoch, time)``, taken in its own unit. The output is
    ``(epoch, channel * feature)``. Fitting learns the shape and nothing else; epochs of 16 samples
    or more may differ in length from those it was fitted on.

    Parameters
    ----------
    features, signal, bands, wavelet, level, reconstruct, scales, sfreq, backend
        As in `seizgpu.nn.FeatureExtractor`. Epochs bring their own rate.
    device : str
        "auto", "cpu", "cuda", "cuda:1" or "mps".
    """

    def __init__(
        self,
        features: FeatureChoice | None = None,
        *,
        signal: bool = True,
        bands: bool | Sequence[str] = False,
        wavelet: str = "db4",
        level: int = 4,
        reconstruct: bool = False,
        scales: Sequence[int] = (),
        sfreq: float | None = None,
        backend: str = "auto",
        device: str = "auto",
    ) -> None:
        self.features = features
        self.signal = signal
        self.bands = bands
        self.wavelet = wavelet
        self.level = level
        self.reconstruct = reconstruct
        self.scales = scales
        self.sfreq = sfreq
        self.backend = backend
        self.device = device

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        return tags

    def _samples(self, x: Any, *, fitting: bool) -> tuple[np.ndarray, list[str] | None, float | None]:
        """``(epoch, channel, time)``, and the channels' names and the rate if there are any."""
        names = None
        sfreq = None
        if parts := _as_list_of_epochs(x):
            options = ReadOptions(channels=None if fitting else self.channels_)
            recordings = [read_recording(part, options) for part in parts]
            x = np.stack([each.read(start, stop) for each in recordings for start, stop, _ in each.segments])
            names = recordings[0].channels
            sfreq = recordings[0].sfreq
        if not fitting and getattr(x, "ndim", 0) == 3 and x.shape[1] != self.n_channels_:
            raise ValueError(f"The transformer was fitted on {self.n_channels_} channels, got {x.shape[1]}.")
        array = check_array(x, dtype=np.float64, allow_nd=True, ensure_all_finite=False, estimator=self)
        if fitting or min(array.shape[-1], self.n_times_) < _FEWEST_FOR_ANY_LENGTH:
            validate_data(self, x, reset=fitting, skip_check_array=True)
        if array.ndim > 3 or not array.size:
            raise ValueError(
                f"Expected Epochs or an array (epoch, channel, time), got the shape {array.shape}."
            )
        return array.reshape(len(array), -1, array.shape[-1]), names, sfreq

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the options and note the channels."""
        samples, self.channels_, sfreq = self._samples(X, fitting=True)
        self.n_channels_, self.n_times_ = samples.shape[1:]
        self.extractor_ = FeatureExtractor(
            **{name: value for name, value in self.get_params().items() if name != "device"}
        )
        if self.extractor_.between_channels:
            check_channels(self.extractor_.between_channels[0], samples.shape, fewest=2)
        try:
            self.extractor_.at_rate(sfreq).check_length(samples.shape[-1])
        except ValueError as error:
            raise ValueError(f"{error} The last axis is time (n_features={samples.shape[-1]}).") from None
        return self

    def transform(self, X: Any) -> np.ndarray:
        """The features, ``(epoch, channel * feature)``."""
        check_is_fitted(self)
        samples, names, sfreq = self._samples(X, fitting=False)
        if (names is None) != (self.channels_ is None):
            raise ValueError(
                "Give Epochs both to fit and to transform, or arrays to both: "
                "Epochs are scaled to microvolts."
            )
        if samples.shape[1] != self.n_channels_:
            raise ValueError(
                f"The transformer was fitted on {self.n_channels_} channels, got {samples.shape[1]}."
            )
        return Engine(self.extractor_.at_rate(sfreq), self.device)(samples).reshape(len(samples), -1)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Column names such as ``C3_sample_entropy``."""
        check_is_fitted(self)
        if input_features is not None and len(input_features) != self.n_features_in_:
            raise ValueError("input_features should have length equal to the number of features in fit.")
        channels = self.channels_ or [f"ch{number + 1}" for number in range(self.n_channels_)]
        return np.array(
            [f"{channel}_{name}" for channel in channels for name in self.extractor_.feature_names],
            dtype=object,
        )
