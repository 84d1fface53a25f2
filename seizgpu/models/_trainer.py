"""Running Lightning's Trainer quietly, with early stopping, DDP and resuming."""

import hashlib
import inspect
import logging
import math
import signal
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from lightning import LightningModule, Trainer
from lightning.pytorch.accelerators import CPUAccelerator
from lightning.pytorch.callbacks import Callback, EarlyStopping, ModelCheckpoint
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.plugins.io import TorchCheckpointIO
from lightning.pytorch.strategies import DDPStrategy, SingleDeviceStrategy
from lightning.pytorch.utilities import move_data_to_device
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException

from seizgpu._checks import check_option
from seizgpu._files import PathLike, atomic
from seizgpu._messages import counted
from seizgpu.models._model import Model


class Terminated(SystemExit):
    """Training was ended by SIGTERM. Lightning's own exit status would be 0."""

    def __init__(self) -> None:
        super().__init__(128 + signal.SIGTERM)


def save_atomically(state: Any, path: Path) -> None:
    with atomic(path) as temporary, temporary.open("wb") as file:
        torch.save(move_data_to_device(state, "cpu"), file)


class _AtomicCheckpoints(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        save_atomically(checkpoint, Path(path))


class _AnyAccelerator(CPUAccelerator):
    """For a device that torch has a backend for and Lightning has none."""

    def setup_device(self, device: torch.device) -> None:
        pass


class _TrainingLoss(Callback):
    """Logs the mean training loss once an epoch. Logging at each step would double a small model's time."""

    def __init__(self) -> None:
        self._total: Any = 0.0
        self._n_examples = 0

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        # Lightning has divided the loss by the number of batches whose gradients are accumulated.
        loss = outputs["loss"] * trainer.accumulate_grad_batches
        self._total = self._total + loss * len(batch[0])
        self._n_examples += len(batch[0])

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        if self._n_examples:
            mean = self._total / self._n_examples
            pl_module.log_epoch("train_loss", mean, prog_bar=True, sync_dist=trainer.world_size > 1)
        self._total = 0.0
        self._n_examples = 0


class _Outcome(Callback):
    """Keeps each epoch's metrics and the best weights, and writes them to `path` if training ends well."""

    def __init__(self, path: Path, min_delta: float) -> None:
        self.path = path
        self.min_delta = min_delta
        self.kept: dict[str, Any] = {"history": [], "loss": math.inf, "weights": None}

    def state_dict(self) -> dict[str, Any]:
        return self.kept

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.kept = state_dict

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        metrics = {name: float(value) for name, value in trainer.callback_metrics.items()}
        metrics |= pl_module.unlogged_metrics or {}
        metrics.pop("validation_loss", None)
        loss = metrics.get("val_loss", math.inf)
        self.kept["history"].append({"epoch": trainer.current_epoch, **metrics})
        if loss < self.kept["loss"] - self.min_delta:
            weights = {name: value.to("cpu", copy=True) for name, value in pl_module.state_dict().items()}
            self.kept.update(loss=loss, weights=weights)

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if trainer.is_global_zero:
            # Without validation there are no best weights, and the last ones are kept.
            weights = self.kept["weights"] or pl_module.state_dict()
            save_atomically({**self.kept, "weights": weights}, self.path)


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("lightning.pytorch", "lightning.fabric")]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.WARNING)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _hardware(model: Model) -> dict[str, Any]:
    """The Trainer's arguments that put it on the model's device, or on several of that kind."""
    device = model.device
    processes = model.hparams.get("devices", 1)
    if device.type == "cuda" and processes > torch.cuda.device_count():
        raise ValueError(
            f"model.devices is {processes}, "
            f"but torch finds {counted(torch.cuda.device_count(), 'CUDA device')}."
        )
    if processes > 1:
        return {
            "accelerator": device.type,
            "devices": processes,
            "strategy": DDPStrategy(
                start_method="spawn", find_unused_parameters=model.may_leave_weights_unused()
            ),
        }
    if device.type == "cuda":
        return {"accelerator": "cuda", "devices": [device.index or 0]}
    if device.type in ("cpu", "mps"):
        return {"accelerator": device.type, "devices": 1}
    return {"accelerator": _AnyAccelerator(), "devices": 1, "strategy": SingleDeviceStrategy(device)}


def make_trainer(model: Model, options: Mapping[str, Any], own_callbacks: list[Callback]) -> Trainer:
    """A quiet Trainer for the model's device and epochs, but for what `options` says."""
    for key in options:
        check_option("trainer key", key, inspect.signature(Trainer).parameters)
    callbacks = own_callbacks + list(options.get("callbacks") or [])
    arguments = {
        **_hardware(model),
        # One job is one node's work, also when Slurm launched it.
        "plugins": [LightningEnvironment(), _AtomicCheckpoints()],
        "max_epochs": model.hparams["epochs"],
        "logger": False,
        "enable_checkpointing": any(isinstance(callback, ModelCheckpoint) for callback in callbacks),
        "enable_progress_bar": False,
        "enable_model_summary": False,
        "num_sanity_val_steps": 0,
        "use_distributed_sampler": False,
    }
    try:
        with _quiet_lightning():
            return Trainer(**{**arguments, **options, "callbacks": callbacks})
    except (MisconfigurationException, TypeError) as error:
        raise ValueError(f"The Trainer refuses its options: {error}") from None


def _is_watched(trainer: Trainer, options: Mapping[str, Any]) -> bool:
    """Whether anything but our own callbacks takes the logged metrics. Several processes share them so."""
    has_readers = trainer.loggers or trainer.progress_bar_callback or options.get("callbacks")
    return bool(has_readers) or trainer.world_size > 1


def _fit(
    model: Model,
    trainer: Trainer,
    training: Any,
    validation: Any,
    checkpoint: Path | None,
    *,
    is_watched: bool,
) -> None:
    model.is_fitting_itself = True
    model.unlogged_metrics = None if is_watched else {}
    try:
        # DDP pickles the model for its processes, each of which moves it to its own device.
        trainer.fit(model.cpu().train(), training, validation, ckpt_path=checkpoint, weights_only=True)
    except SIGTERMException:
        raise Terminated from None
    finally:
        model.is_fitting_itself = False
        model.unlogged_metrics = None
        model.trainer = None


def run_trainer(
    model: Model,
    training: Any,
    validation: Any,
    options: Mapping[str, Any] | None,
    *,
    min_delta: float = 0.0,
    resume: PathLike | None = None,
    identity: bytes = b"",
) -> None:
    """Fit `model` in place. `identity` tells this fit's saved state from any other's under `resume`."""
    device = model.device
    options = options or {}
    plain_options = {key: value for key, value in options.items() if isinstance(value, str | float | int)}
    identity += repr(plain_options).encode()
    with tempfile.TemporaryDirectory() as scratch, _quiet_lightning(), torch.random.fork_rng(devices=[]):
        folder = Path(resume or scratch) / hashlib.sha256(identity).hexdigest()[:16]
        latest = folder / "latest.ckpt"
        finished = folder / "outcome.ckpt"
        keeper = _Outcome(finished, min_delta)
        if not finished.exists():
            callbacks: list[Callback] = [_TrainingLoss(), keeper]
            if validation is not None:
                patience = model.hparams["patience"]
                callbacks.append(
                    EarlyStopping("val_loss", min_delta, patience, check_on_train_epoch_end=True)
                )
            if resume:
                callbacks.append(
                    ModelCheckpoint(
                        folder, "latest", enable_version_counter=False, save_on_train_epoch_end=True
                    )
                )
            trainer = make_trainer(model, options, callbacks)
            checkpoint = latest if latest.exists() else None
            _fit(model, trainer, training, validation, checkpoint, is_watched=_is_watched(trainer, options))
            # A DDP process that is told to stop ends as if all were well.
            if trainer.received_sigterm or not (finished.exists() or trainer.state.finished):
                raise Terminated
        # A run that resumes from its last epoch trains no more, and so writes no outcome.
        outcome = keeper.state_dict()
        if finished.exists():
            outcome = torch.load(finished, map_location="cpu", weights_only=True)
        model.float().load_state_dict(outcome["weights"] or model.state_dict())
    model.history = outcome["history"]
    if resume:
        model.state_folders.append(folder)
    model.to(device)
