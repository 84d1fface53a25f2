"""A trained model with all that it needs to predict from EEG, and its checkpoint."""

import math
from collections.abc import Iterable, Iterator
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
from seizgpu.data.pipeline import BaselineStage, ModelInput, model_inputs, pool_channels, window_set_of
from seizgpu.data.preprocessing import Windows
from seizgpu.functional import plain
from seizgpu.models._catalogue import described, rebuilt
from seizgpu.models._model import InputKind
from seizgpu.models._pipeline import FeaturePipeline, core_model
from seizgpu.models._released import RELEASED, is_released, released_file
from seizgpu.models._trainer import save_atomically
from seizgpu.nn import Engine, FeatureExtractor

# Formats 2 and 3 add to the inputs and the hybrid's state. What an older one lacks takes its value of then.
FORMAT_VERSION = 3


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
        self.inputs = inputs
        self.rule = dict(rule or {})
        self.engine = Engine(FeatureExtractor(**inputs.features, backend=backend), self.device)

    def _check_holds_baseline(self, n_windows: int) -> None:
        if not self.inputs.baseline:
            return
        n_settling = math.ceil(Baseline(**self.inputs.baseline).settling / self.inputs.hop_seconds)
        if n_windows <= n_settling:
            raise ValueError(
                f"This model compares each window with the ones before it, and takes the first {n_settling} "
                f"for normal. With {n_windows} it could never find a seizure. Give it a whole recording's "
                "windows at once, or use seizgpu.detection.LiveDetector for EEG that arrives in pieces."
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
        pipeline = None
        if isinstance(self.model, FeaturePipeline):
            pipeline = {key: plain(getattr(self.model, key)) for key in ("scale", "selection", "keep")}
        checkpoint = {
            "format_version": FORMAT_VERSION,
            "seizgpu_version": __version__,
            "pytorch-lightning_version": str(lightning.__version__),
            **described(core_model(self.model)),
            "pipeline": pipeline,
            "inputs": plain(asdict(self.inputs)),
            "rule": plain(self.rule),
            "state_dict": {name: tensor.cpu() for name, tensor in self.model.state_dict().items()},
        }
        save_atomically(checkpoint, Path(path))


def _probabilities(predictor: Predictor, batch: ModelInput) -> np.ndarray:
    """The probabilities of a batch, ``(window, class)``. A window without a live channel gets NaN."""
    x: np.ndarray | WindowSet = batch.pooled
    kind = getattr(predictor.model, "input_kind", None)
    if kind is InputKind.CHANNEL_FEATURES:
        x = batch.values
    elif kind is InputKind.WINDOWS:
        x = window_set_of(batch, predictor.inputs)
    probabilities = np.full((len(batch.pooled), len(predictor.inputs.classes)), np.nan)
    probabilities[batch.usable] = predictor.model.predict_proba(x[batch.usable]).cpu().numpy()
    return probabilities


def stream_probabilities(
    predictor: Predictor, batches: Iterable[Windows], baseline: BaselineStage | None = None
) -> Iterator[tuple[ModelInput, np.ndarray]]:
    """Go through one recording's windows in order, and yield the model's input and its probabilities."""
    for batch in model_inputs(predictor.inputs, batches, predictor.engine, baseline):
        yield batch, _probabilities(predictor, batch)


def probabilities_by_channel(predictor: Predictor, batch: ModelInput, chosen: np.ndarray) -> np.ndarray:
    """The `chosen` windows' probabilities from each channel alone, ``(window, channel, class)``."""
    values = batch.values[chosen]
    n_windows, n_channels, n_values = values.shape
    # Each channel of each window becomes a window of one channel.
    alone = values.reshape(-1, 1, n_values)
    if predictor.inputs.pool == ["concat"]:
        # Such a model needs all its channels, so the others take their median over the batch.
        typical = np.ma.median(np.ma.masked_invalid(batch.values), 0).filled(0)
        is_own_channel = np.eye(n_channels, dtype=bool)[..., None]
        pooled = np.where(is_own_channel, values[:, None], typical).reshape(len(alone), -1)
    else:
        pooled = pool_channels(alone, predictor.inputs.pool)
    samples = batch.windows.data[chosen].reshape(len(alone), 1, -1)
    single_channels = ModelInput(Windows.unlabelled(samples, hop=0), alone, pooled, level=alone[:, 0])
    return _probabilities(predictor, single_channels).reshape(n_windows, n_channels, -1)


def load_checkpoint(path: PathLike, *, device: str = "cpu", backend: str = "auto") -> Predictor:
    """Load what ``seizgpu train`` wrote. No code in the file is run.

    Parameters
    ----------
    path : path-like
        A ``model.ckpt``, the folder that holds it, or the name of a released model: "scalp-v1".
    device : str
        "cpu", "cuda", "cuda:1", "mps" or "auto".
    backend : {"auto", "torch", "numba", "triton"}
        Which kernels compute the features.

    Returns
    -------
    Predictor
    """
    file = released_file(path) if is_released(path) else Path(path).expanduser()
    if file.is_dir():
        file = file / "model.ckpt"
    if not file.is_file():
        raise FileNotFoundError(
            f"{file} does not exist. Set checkpoint to the model.ckpt that seizgpu train wrote, "
            f"or to a released model: {', '.join(RELEASED)}."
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
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"{file} has checkpoint format {version}, and this release reads 1 to {FORMAT_VERSION}. "
            "Upgrade seizgpu."
        )
    model = rebuilt(checkpoint)
    if checkpoint["pipeline"] is not None:
        model = FeaturePipeline(model, **checkpoint["pipeline"])
    model.load_state_dict(checkpoint["state_dict"])
    return Predictor(model, InputSpec(**checkpoint["inputs"]), device, backend, rule=checkpoint.get("rule"))
