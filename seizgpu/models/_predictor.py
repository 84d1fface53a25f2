"""A trained model with all that it needs to predict from EEG, and its checkpoint."""

import math
from collections.abc import Generator, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import lightning
import numpy as np
import torch

from seizgpu import __version__
from seizgpu._devices import resolve_device
from seizgpu._files import PathLike
from seizgpu.data import Baseline, InputSpec, WindowSet
from seizgpu.data.pipeline import BaselineStage, ModelInput, model_inputs, window_set_of
from seizgpu.data.preprocessing import Windows
from seizgpu.functional import plain
from seizgpu.models._checkpoint import FORMAT_VERSION, content_of, model_of, read_checkpoint
from seizgpu.models._model import InputKind, Model
from seizgpu.models._trainer import save_atomically
from seizgpu.models._users_code import AllowImport, Importer
from seizgpu.nn import Engine, FeatureExtractor


class Predictor:
    """A trained model together with its window, rate, channels, features and classes.

    Get one from `load_checkpoint`.

    Attributes
    ----------
    model : FeaturePipeline, Attention or Hybrid
    inputs : InputSpec
        ``sfreq`` in Hz, ``window_samples``, ``channels`` (None for any), ``classes`` and the rest.
    rule : dict
        The ``hop``, ``smoothing`` and ``threshold`` that training settled on, if it did. Detection uses them.
    engine : seizgpu.nn.Engine
        Computes the model's features.
    """

    def __init__(
        self,
        model: Any,
        inputs: InputSpec,
        device: str | torch.device = "cpu",
        backend: str = "auto",
        *,
        rule: dict[str, float] | None = None,
    ) -> None:
        self.device = resolve_device(device)
        self.model = model.to(self.device).eval()
        self.inputs = model.adopt_inputs(inputs) if isinstance(model, Model) else inputs
        self.rule = dict(rule or {})
        self.engine = Engine(FeatureExtractor(**inputs.features, backend=backend), self.device)

    def _check_holds_baseline(self, n_windows: int) -> None:
        if not self.inputs.baseline:
            return
        n_settling = math.ceil(Baseline(**self.inputs.baseline).settling / self.inputs.hop_seconds)
        if n_windows <= n_settling:
            raise ValueError(
                "This model compares each window with the ones before it, and takes the first "
                f"{n_settling} for normal EEG. With {n_windows} it could never find a seizure. Give it a "
                "whole recording's windows at once, or use seizgpu.detection.LiveDetector for EEG that "
                "arrives in pieces."
            )

    def predict_proba(self, windows: np.ndarray) -> np.ndarray:
        """Class probabilities of windows of EEG.

        Parameters
        ----------
        windows : ndarray, shape (batch, channel, inputs.window_samples)
            Microvolts at ``inputs.sfreq``, filtered as ``inputs.filters`` says. A model with a baseline takes
            them for one recording's, ``inputs.hop`` apart, and refuses a batch that is too short to
            hold a baseline. For EEG that arrives in pieces, use `seizgpu.detection.LiveDetector`.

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
        self._check_holds_baseline(len(windows))
        height = max(1, self.engine.batch_samples // windows[0].size)
        whole = Windows.unlabelled(windows, self.inputs.hop_seconds)
        batches = (
            Windows(*(part[top : top + height] for part in whole)) for top in range(0, len(windows), height)
        )
        return np.concatenate([probabilities for _, probabilities in stream_probabilities(self, batches)])

    def save(self, path: PathLike) -> None:
        """Write a checkpoint of tensors and plain values alone."""
        checkpoint = {
            "format_version": FORMAT_VERSION,
            "seizgpu_version": __version__,
            "pytorch-lightning_version": str(lightning.__version__),
            **content_of(self.model),
            "inputs": plain(asdict(self.inputs)),
            "rule": plain(self.rule),
        }
        save_atomically(checkpoint, Path(path))


def takes_samples(predictor: Predictor) -> bool:
    return getattr(predictor.model, "input_kind", None) is InputKind.WINDOWS


def input_of_model(predictor: Predictor, batch: ModelInput) -> np.ndarray | WindowSet:
    """A batch in the form that the model takes."""
    kind = getattr(predictor.model, "input_kind", None)
    if kind is InputKind.CHANNEL_FEATURES:
        return batch.values
    if kind is InputKind.WINDOWS:
        return window_set_of(batch, predictor.inputs)
    return batch.pooled


def probabilities_of(predictor: Predictor, batch: ModelInput) -> np.ndarray:
    """The probabilities of a batch, ``(window, class)``. A window without a live channel gets NaN."""
    usable = input_of_model(predictor, batch)[batch.usable]
    probabilities = np.full((len(batch.pooled), len(predictor.inputs.classes)), np.nan)
    probabilities[batch.usable] = predictor.model.predict_proba(usable).cpu().numpy()
    return probabilities


def stream_probabilities(
    predictor: Predictor, batches: Iterable[Windows], baseline: BaselineStage | None = None
) -> Generator[tuple[ModelInput, np.ndarray], None, None]:
    """Go through one recording's windows in order, and yield the model's input and its probabilities."""
    for batch in model_inputs(predictor.inputs, batches, predictor.engine, baseline):
        if takes_samples(predictor):
            batch = batch.with_samples(predictor.engine.device)
        yield batch, probabilities_of(predictor, batch)


def load_checkpoint(
    path: PathLike, *, device: str = "cpu", backend: str = "auto", allow_import: AllowImport = None
) -> Predictor:
    """Load what ``seizgpu train`` wrote. No code in the file is run, and nothing is imported unasked.

    Parameters
    ----------
    path : path-like
        A ``model.ckpt``, the folder that holds it, or the name of a released model: "scalp-v1".
    device : str
        "cpu", "cuda", "cuda:1", "mps" or "auto".
    backend : {"auto", "torch", "numba", "triton"}
        Which kernels compute the features.
    allow_import : str, class, or a list of those, optional
        For a model with a network or a subclass of your own: the module that may be imported for it, such as
        "my_lab". For one that is defined in a script or a notebook, pass the class itself.

    Returns
    -------
    Predictor
    """
    checkpoint = read_checkpoint(path)
    model = model_of(checkpoint, Importer(allow_import))
    return Predictor(model, InputSpec(**checkpoint["inputs"]), device, backend, rule=checkpoint.get("rule"))
