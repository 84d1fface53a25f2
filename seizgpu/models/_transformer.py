"""The feature extractor as a scikit-learn transformer."""

from collections.abc import Sequence
from typing import Any, Self

import mne
import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from seizgpu.data import ReadOptions, read_recording
from seizgpu.nn import Engine, FeatureChoice, FeatureExtractor


class EntropyTransformer(TransformerMixin, BaseEstimator):
    """Map epochs to a table of features, for use in a scikit-learn ``Pipeline``.

    The input is ``mne.Epochs``, whose EEG channels are taken in microvolts, or an array
    ``(epoch, channel, time)`` or ``(epoch, time)``, taken in its own unit. The output is
    ``(epoch, channel * feature)``. Fitting learns the channels and nothing else.

    Parameters
    ----------
    features, signal, bands, wavelet, level, reconstruct, scales, backend
        As in `seizgpu.nn.FeatureExtractor`.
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
        backend: str = "auto",
        device: str = "auto",
    ) -> None:
        self.features, self.signal, self.bands, self.scales = features, signal, bands, scales
        self.wavelet, self.level, self.reconstruct = wavelet, level, reconstruct
        self.backend, self.device = backend, device

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        return tags

    @staticmethod
    def _samples(x: Any, channels: list[str] | None) -> tuple[np.ndarray, list[str] | None]:
        """``(epoch, channel, time)``, and the channels' names if they have any."""
        # scikit-learn's splitters turn Epochs into a list of Epochs.
        parts = [x] if isinstance(x, mne.BaseEpochs) else x
        if isinstance(parts, list) and parts and isinstance(parts[0], mne.BaseEpochs):
            recordings = [read_recording(part, ReadOptions(channels=channels)) for part in parts]
            epochs = [
                recording.read(start, stop)
                for recording in recordings
                for start, stop, _ in recording.segments
            ]
            return np.stack(epochs), recordings[0].channels
        array = np.asarray(x, dtype=np.float64)
        if array.ndim not in (2, 3) or not array.size:
            raise ValueError(
                f"Expected Epochs or an array (epoch, channel, time), got the shape {array.shape}."
            )
        return array.reshape(len(array), -1, array.shape[-1]), None

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the options and note the channels."""
        samples, self.channels_ = self._samples(X, None)
        self.n_channels_ = samples.shape[1]
        self.extractor_ = FeatureExtractor(
            **{name: value for name, value in self.get_params().items() if name != "device"}
        )
        self.extractor_.check_length(samples.shape[-1])
        return self

    def transform(self, X: Any) -> np.ndarray:
        """The features, ``(epoch, channel * feature)``."""
        check_is_fitted(self)
        samples, names = self._samples(X, self.channels_)
        if (names is None) != (self.channels_ is None):
            raise ValueError(
                "Give Epochs both to fit and to transform, or arrays to both: "
                "Epochs are scaled to microvolts."
            )
        if samples.shape[1] != self.n_channels_:
            raise ValueError(
                f"The transformer was fitted on {self.n_channels_} channels, got {samples.shape[1]}."
            )
        return Engine(self.extractor_, self.device)(samples).reshape(len(samples), -1)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Column names such as ``C3_sample_entropy``."""
        check_is_fitted(self)
        channels = self.channels_ or [f"ch{number + 1}" for number in range(self.n_channels_)]
        return np.array(
            [f"{channel}_{name}" for channel in channels for name in self.extractor_.feature_names],
            dtype=object,
        )
