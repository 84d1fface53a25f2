"""A trained model with all that it needs to predict from EEG, and its checkpoint."""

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
from seizgpu.data import InputSpec, WindowSet
from seizgpu.data.pipeline import ModelInput, model_inputs
from seizgpu.data.preprocessing import Windows
from seizgpu.functional import plain
from seizgpu.models._catalogue import described, rebuilt
from seizgpu.models._hybrid import Hybrid
from seizgpu.models._pipeline import FeaturePipeline
from seizgpu.models._trainer import save_atomically
from seizgpu.nn import Engine, FeatureExtractor

# Format 2 adds to the inputs and the hybrid's state. What format 1 lacks takes its value of that time.
FORMAT_VERSION = 2


class Predictor:
    """A trained model together with its window, rate, channels, features and classes.

    Get one from `load_checkpoint`.

    Attributes
    ----------
    model : FeaturePipeline or Hybrid
    inputs : InputSpec
        ``sfreq`` in Hz, ``window_samples``, ``channels`` (None for any), ``classes`` and the rest.
    rule : dict
        The ``hop``, ``smoothing`` and ``threshold`` that training settled on, if it did. Detection uses them.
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
        self.device, self.rule = resolve_device(device), dict(rule or {})
        self.model, self.inputs = model.to(self.device).eval(), inputs
        self._engine = Engine(FeatureExtractor(**inputs.features, backend=backend), self.device)

    def _probabilities(self, batch: ModelInput) -> np.ndarray:
        probabilities = np.full((len(batch.pooled), len(self.inputs.classes)), np.nan)
        x = WindowSet._in_memory(batch, self.inputs) if isinstance(self.model, Hybrid) else batch.pooled
        probabilities[batch.usable] = self.model.predict_proba(x[batch.usable]).cpu().numpy()
        return probabilities

    def _by_channel(self, batch: ModelInput, chosen: np.ndarray) -> np.ndarray:
        """The ``chosen`` windows' probabilities from each channel alone, ``(window, channel, class)``."""
        values, (_, channels, width) = batch.values[chosen], batch.values.shape
        alone = values.reshape(-1, 1, width)
        if self.inputs.pool == ["concat"]:
            # The other channels take their median over the batch.
            typical = np.ma.median(np.ma.masked_invalid(batch.values), 0).filled(0)
            pooled = np.where(np.eye(channels, dtype=bool)[..., None], values[:, None], typical).reshape(
                len(alone), -1
            )
        else:
            pooled = self.inputs._pool(alone)
        samples = batch.windows.data[chosen].reshape(len(alone), 1, -1)
        return self._probabilities(
            ModelInput(Windows.unlabelled(samples, 0), alone, pooled, alone[:, 0])
        ).reshape(len(values), channels, -1)

    def _stream(
        self, batches: Iterable[Windows], hop: float | None = None
    ) -> Iterator[tuple[ModelInput, np.ndarray]]:
        """One recording's windows, in order, as the model takes them and with their probabilities."""
        return (
            (batch, self._probabilities(batch))
            for batch in model_inputs(self.inputs, batches, self._engine, hop)
        )

    def predict_proba(self, windows: np.ndarray) -> np.ndarray:
        """Class probabilities of windows of EEG.

        Parameters
        ----------
        windows : ndarray, shape (batch, channel, inputs.window_samples)
            Microvolts at ``inputs.sfreq``, filtered as ``inputs.filters`` says. A model with a baseline takes
            them for one recording's, ``inputs.hop`` apart.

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
        height = max(1, self._engine.batch_samples // windows[0].size)
        whole = Windows.unlabelled(windows, self.inputs._step)
        batches = (
            Windows(*(part[top : top + height] for part in whole)) for top in range(0, len(windows), height)
        )
        return np.concatenate([probabilities for _, probabilities in self._stream(batches)])

    def save(self, path: PathLike) -> None:
        """Write a checkpoint of tensors and plain values alone."""
        piped = isinstance(self.model, FeaturePipeline)
        core = self.model.classifier if piped else self.model
        checkpoint = {
            "format_version": FORMAT_VERSION,
            "seizgpu_version": __version__,
            "pytorch-lightning_version": str(lightning.__version__),
            **described(core),
            "pipeline": {key: plain(getattr(self.model, key)) for key in ("scale", "selection", "keep")}
            if piped
            else None,
            "inputs": plain(asdict(self.inputs)),
            "rule": plain(self.rule),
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
