"""Running Lightning's Trainer quietly, with early stopping, DDP and resuming."""

import hashlib
import logging
import tempfile
import warnings
from collections.abc import Iterator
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

from seizgpu._files import PathLike, atomic


def save_atomically(state: Any, path: Path) -> None:
    with atomic(path) as temporary, temporary.open("wb") as file:
        torch.save(move_data_to_device(state, "cpu"), file)


class _AtomicCheckpoints(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        save_atomically(checkpoint, Path(path))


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


class _AnyAccelerator(CPUAccelerator):
    """For a device that torch has a backend for and Lightning has none."""

    def setup_device(self, device: torch.device) -> None:
        pass


def _hardware(device: torch.device, processes: int) -> dict[str, Any]:
    """The Trainer's arguments that put it on `device`, or on `processes` of its kind."""
    if device.type == "cuda" and processes > torch.cuda.device_count():
        raise ValueError(
            f"model.devices is {processes}, but torch finds {torch.cuda.device_count()} CUDA device(s)."
        )
    if processes > 1:
        return {
            "accelerator": device.type,
            "devices": processes,
            "strategy": DDPStrategy(start_method="spawn"),
        }
    if device.type in ("cpu", "cuda", "mps"):
        return {"accelerator": device.type, "devices": [device.index or 0] if device.type == "cuda" else 1}
    return {"accelerator": _AnyAccelerator(), "devices": 1, "strategy": SingleDeviceStrategy(device)}


def _trainer(model: LightningModule, folder: Path, validating: bool) -> Trainer:
    settings = model.hparams
    shared: dict[str, Any] = {
        "dirpath": folder,
        "enable_version_counter": False,
        "save_on_train_epoch_end": True,
    }
    callbacks: list[Callback] = [ModelCheckpoint(filename="latest", **shared)]
    if validating:
        callbacks = [
            EarlyStopping("validation_loss", patience=settings["patience"], check_on_train_epoch_end=True),
            ModelCheckpoint(filename="best", monitor="validation_loss", **shared),
            *callbacks,
        ]
    return Trainer(
        **_hardware(model.device, settings["devices"]),
        # One job is one node's work, also when Slurm launched it.
        plugins=[LightningEnvironment(), _AtomicCheckpoints()],
        max_epochs=settings["epochs"],
        callbacks=callbacks,
        default_root_dir=folder,
        logger=False,
        enable_progress_bar=False,
        enable_model_summary=False,
        num_sanity_val_steps=0,
        use_distributed_sampler=False,
    )


def run_trainer(
    model: LightningModule, training: Any, validation: Any, resume: PathLike | None, identity: bytes
) -> None:
    """Fit `model` in place. `identity` tells this fit's saved state from any other's under `resume`."""
    device = model.device
    with tempfile.TemporaryDirectory() as scratch, _quiet_lightning(), torch.random.fork_rng(devices=[]):
        folder = Path(resume or scratch) / hashlib.sha256(identity).hexdigest()[:16]
        latest, best, finished = (folder / f"{name}.ckpt" for name in ("latest", "best", "finished"))
        if not finished.exists():
            folder.mkdir(parents=True, exist_ok=True)
            trainer = _trainer(model, folder, validation is not None)
            # DDP pickles the model for its processes, each of which moves it to its own device.
            trainer.fit(
                model.cpu(),
                training,
                validation,
                ckpt_path=latest if latest.exists() else None,
                weights_only=True,
            )
            save_atomically(
                torch.load(best, map_location="cpu", weights_only=True)["state_dict"]
                if best.exists()
                else model.state_dict(),
                finished,
            )
        model.load_state_dict(torch.load(finished, map_location="cpu", weights_only=True))
    model.to(device)
