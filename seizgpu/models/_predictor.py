"""A trained model with all that it needs to predict from EEG, and its checkpoint."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import lightning
import numpy as np
import torch

from seizgpu import __version__
from seizgpu._devices import resolve_device
from seizgpu._files import PathLike
from seizgpu.data import InputSpec, WindowSet
from seizgpu.functional import plain
from seizgpu.models._hybrid import Hybrid
from seizgpu.models._lda import LDA
from seizgpu.models._mlp import MLP
from seizgpu.models._neighbours import KNN, PNN
from seizgpu.models._pipeline import FeaturePipeline
from seizgpu.models._svm import SVM
from seizgpu.models._trainer import save_atomically
from seizgpu.nn import Engine, FeatureExtractor

FORMAT_VERSION = 1
MODELS: dict[str, Any] = {"lda": LDA, "pnn": PNN, "knn": KNN, "svm": SVM, "mlp": MLP, "hybrid": Hybrid}


class Predictor:
    """A trained model together with its window, rate, channels, features and classes.

    Get one from `load_checkpoint`.

    Attributes
    ----------
    model : FeaturePipeline or Hybrid
    inputs : InputSpec
        ``sfreq`` in Hz, ``window_samples``, ``channels`` (None for any), ``classes`` and the rest.
    """

    def __init__(
        self, model: Any, inputs: InputSpec, device: str | torch.device = "cpu", backend: str = "auto"
    ) -> None:
        self.device = resolve_device(device)
        self.model, self.inputs = model.to(self.device).eval(), inputs
        self._engine = Engine(FeatureExtractor(**inputs.features, backend=backend), self.device)

    def _channel_features(self, windows: np.ndarray) -> np.ndarray:
        """``(batch, piece, channel, feature)``, as the store holds them."""
        length = self.inputs.window_samples - self.inputs.piece_starts[-1]
        return self._engine(
            np.stack([windows[..., start : start + length] for start in self.inputs.piece_starts], 1)
        )

    def _probabilities(self, windows: np.ndarray, features: np.ndarray) -> np.ndarray:
        probabilities = np.full((len(windows), len(self.inputs.classes)), np.nan)
        pooled = self.inputs.pooled(features.reshape(-1, *features.shape[2:])).reshape(len(windows), -1)
        usable = np.isfinite(pooled).all(1)
        x = (
            WindowSet._in_memory(windows, features[:, 0], self.inputs)
            if isinstance(self.model, Hybrid)
            else pooled
        )
        probabilities[usable] = self.model.predict_proba(x[usable]).cpu().numpy()
        return probabilities

    def predict_proba(self, windows: np.ndarray) -> np.ndarray:
        """Class probabilities of windows of EEG.

        Parameters
        ----------
        windows : ndarray, shape (batch, channel, inputs.window_samples)
            Microvolts at ``inputs.sfreq``, filtered as ``inputs.filters`` says.

        Returns
        -------
        ndarray, shape (batch, class)
            NaN for a window in which every channel is flat or holds NaN.
        """
        windows = np.asarray(windows, dtype=np.float64)
        if windows.ndim != 3 or windows.shape[2] != self.inputs.window_samples or not windows.size:
            raise ValueError(
                "Windows must have the shape (batch, channel, "
                f"{self.inputs.window_samples}), got {windows.shape}."
            )
        return self._probabilities(windows, self._channel_features(windows))

    def save(self, path: PathLike) -> None:
        """Write a checkpoint of tensors and plain values alone."""
        piped = isinstance(self.model, FeaturePipeline)
        core = self.model.classifier if piped else self.model
        checkpoint = {
            "format_version": FORMAT_VERSION,
            "seizgpu_version": __version__,
            "pytorch-lightning_version": str(lightning.__version__),
            "model": next(name for name, kind in MODELS.items() if isinstance(core, kind)),
            "hyper_parameters": plain(core.hparams),
            "pipeline": {key: plain(getattr(self.model, key)) for key in ("scale", "selection", "keep")}
            if piped
            else None,
            "inputs": plain(asdict(self.inputs)),
            "state_dict": {name: tensor.cpu() for name, tensor in self.model.state_dict().items()},
        }
        save_atomically(checkpoint, Path(path))


def load_checkpoint(path: PathLike, *, device: str = "cpu", backend: str = "auto") -> Predictor:
    """Load what ``seizgpu train`` wrote. No code in the file is run.

    Parameters
    ----------
    path : path-like
        A ``model.ckpt``, or the folder that holds it.
    device : str
        "cpu", "cuda", "cuda:1", "mps" or "auto".
    backend : {"auto", "torch", "numba", "triton"}
        Which kernels compute the features.

    Returns
    -------
    Predictor
    """
    file = Path(path).expanduser()
    file = file / "model.ckpt" if file.is_dir() else file
    if not file.is_file():
        raise FileNotFoundError(
            f"{file} does not exist. Set checkpoint to the model.ckpt that seizgpu train wrote."
        )
    try:
        checkpoint = torch.load(file, map_location="cpu", weights_only=True)
        version = checkpoint["format_version"]
    except PermissionError:
        raise
    except Exception:  # Unpickling other bytes can fail in almost any way.
        raise ValueError(
            f"{file} is not a seizgpu checkpoint, or is damaged. Use the model.ckpt that seizgpu train wrote."
        ) from None
    if version != FORMAT_VERSION:
        raise ValueError(
            f"{file} has checkpoint format {version}, and this release reads {FORMAT_VERSION}. "
            "Upgrade seizgpu."
        )
    model = MODELS[checkpoint["model"]](**checkpoint["hyper_parameters"])
    if checkpoint["pipeline"] is not None:
        model = FeaturePipeline(model, **checkpoint["pipeline"])
    model.load_state_dict(checkpoint["state_dict"])
    return Predictor(model, InputSpec(**checkpoint["inputs"]), device, backend)
