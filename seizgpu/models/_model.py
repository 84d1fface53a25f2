"""What every model shows to Lightning and to scikit-learn."""

from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from itertools import chain, islice
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor, nn

from seizgpu._checks import check_option
from seizgpu._metrics import classification_metrics
from seizgpu.data import InputSpec
from seizgpu.functional import plain
from seizgpu.models._lightning_internals import training_loader
from seizgpu.models._users_code import options_taken

# A loader without a length may never end.
_MOST_UNSIZED_BATCHES = 100_000


class InputKind(Enum):
    """What a model's `fit` and `predict_proba` take."""

    POOLED_FEATURES = "a table with a row of features, pooled over the channels, for each example"
    CHANNEL_FEATURES = "each channel's features for each example"
    WINDOWS = "a WindowSet, which has each channel's samples and features"


def _inputs_and_labels(batch: Any) -> list[Tensor]:
    """A batch's inputs and then its labels, which are its first part with one value for each example."""
    if isinstance(batch, list | tuple):
        for place, part in enumerate(batch[1:], 1):
            if isinstance(part, Tensor) and part.ndim < 3 and part.numel() == len(batch[0]):
                return [*batch[:place], part.flatten()]
    raise ValueError("A batch must be the inputs and then a class number for each example, as (x, y).")


def _inputs_and_checked_labels(batch: Any) -> list[Tensor]:
    """Like `_inputs_and_labels`. Checking the labels makes a GPU wait, so training steps do without."""
    *inputs, y = _inputs_and_labels(batch)
    if ((y < 0) | (y != y.long())).any():
        raise ValueError("A batch's labels must be class numbers counted from 0.")
    return [*inputs, y.long()]


class Model(LightningModule):
    """Steps, logging and the estimator protocol, around a ``forward`` that scores the classes.

    A batch is the arguments of ``forward``, then the class numbers, then anything that is not used.

    Attributes
    ----------
    history : list of dict
        The losses and metrics of each epoch of the last `fit`, if it had epochs.
    """

    #: The name in configs and checkpoints. It is empty for a class that is not one of our models.
    model_name: ClassVar[str] = ""
    input_kind: ClassVar[InputKind] = InputKind.POOLED_FEATURES
    #: Whether it learns by gradients, epoch after epoch. Such a model computes in float32.
    iterative: ClassVar[bool] = False
    # While no logger or callback of the user's watches `fit`, the epoch's metrics are kept here.
    unlogged_metrics: dict[str, float] | None = None

    def __init__(self) -> None:
        super().__init__()
        self.history: list[dict[str, float]] = []
        # The labels in the order of the classes, unless they were class numbers.
        self.label_names: np.ndarray | None = None
        # True while `fit` runs a Trainer on batches of its own making, and False under a user's Trainer.
        self.is_fitting_itself = False

        # Where the last `fit` kept the states from which it could be resumed.
        self.state_folders: list[Path] = []
        self._headings: list[Any] = []
        # The scores and labels of each held-out loader's batches in this epoch.
        self._held_out: dict[int, list[tuple[Tensor, Tensor]]] = {}

    @property
    def device(self) -> torch.device:
        # Lightning's own record goes stale when a plain module that holds this one is moved.
        return next(chain(self.buffers(), self.parameters()), torch.empty(0)).device

    # What a subclass provides.

    def prepare_on_batches(self, batches: Iterator[Sequence[Tensor]]) -> None:
        """Fit, from one pass over the training batches, all that gradients do not."""
        raise NotImplementedError

    def training_loss(self, *batch: Tensor) -> Tensor:
        raise NotImplementedError

    def _loss_weights(self) -> Tensor | None:
        """The weight of each class in a held-out loss."""
        return None

    def class_count(self) -> int:
        """0 before fitting."""
        raise NotImplementedError

    def predict_proba(self, x: Any) -> Tensor:
        raise NotImplementedError

    # What a subclass may change.

    def restore_settings(self, settings: Mapping[str, Any]) -> None:
        """Take over settings that the constructor was not given, such as those that training has found."""
        self.hparams.update(settings)

    def adopt_inputs(self, inputs: InputSpec) -> InputSpec:
        """Learn how the input is made. Returns the same, with any further demands of this model."""
        return inputs

    def typical_features(self) -> Tensor | None:
        """The mean of each column of the features in training, if the model keeps it."""
        return None

    def may_leave_weights_unused(self) -> bool:
        """Whether some weights may get no gradient in a step, which DDP must be told."""
        return False

    # What all models do alike.

    def check_can_go_on(self, labels: Tensor, n_features: int, n_features_before: int) -> None:
        """Raise ValueError unless the present weights can be trained further on such examples."""
        if not self.class_count():
            raise ValueError(f"warm_start needs a fitted {type(self).__name__}.")
        if n_features != n_features_before:
            raise ValueError(f"The model was fitted on {n_features_before} features, got {n_features}.")
        if len(labels) and labels.max() >= self.class_count():
            raise ValueError(
                f"The model has {self.class_count()} classes, but a label is {int(labels.max())}."
            )

    def predict(self, x: Any) -> Any:
        """The most probable class, ``(example,)``: a tensor of numbers, or an array of the labels' names."""
        numbers = self.predict_proba(x).argmax(-1)
        return numbers if self.label_names is None else self.label_names[numbers.cpu().numpy()]

    # Lightning.

    def _training_batches(self) -> Iterator[Sequence[Tensor]]:
        """One pass over as many batches as the Trainer will train on."""
        loader = training_loader(self.trainer)
        n_batches = len(loader) if hasattr(loader, "__len__") else _MOST_UNSIZED_BATCHES
        limit = self.trainer.limit_train_batches
        # A quick trial run trains on too few batches to hold every class, so its limit is ignored.
        if not getattr(self.trainer, "fast_dev_run", False):
            n_batches = limit if isinstance(limit, int) else max(1, int(limit * n_batches))
        return map(_inputs_and_checked_labels, islice(loader, n_batches))

    def setup(self, stage: str) -> None:
        if stage == "fit" and not self.is_fitting_itself:
            self.to(self.trainer.strategy.root_device)
            self.prepare_on_batches(self._training_batches())
            self.train()

    def training_step(self, batch: Sequence[Tensor], batch_index: int) -> Tensor:
        *inputs, y = _inputs_and_labels(batch)
        loss = self.training_loss(*inputs, y.long())
        # Our own Trainer has a callback that logs the loss at less cost.
        if not self.is_fitting_itself:
            self.log(
                "train_loss",
                loss,
                prog_bar=True,
                on_step=False,
                on_epoch=True,
                batch_size=len(y),
                sync_dist=self.trainer.world_size > 1,
            )
        return loss

    def validation_step(self, batch: Sequence[Tensor], batch_index: int, dataloader_idx: int = 0) -> None:
        *inputs, y = _inputs_and_checked_labels(batch)
        scores = self(*inputs).cpu().double()
        self._held_out.setdefault(dataloader_idx, []).append((scores, y.cpu()))

    def test_step(self, batch: Sequence[Tensor], batch_index: int, dataloader_idx: int = 0) -> None:
        self.validation_step(batch, batch_index, dataloader_idx)

    def log_epoch(self, name: str, value: float | Tensor, **options: Any) -> None:
        """Log an epoch's metric, if anything reads it. Logging all takes a third of a small model's time."""
        # Early stopping reads the validation loss.
        if self.unlogged_metrics is None or name == "val_loss":
            self.log(name, value, **options)
        else:
            self.unlogged_metrics[name] = float(value)

    def _log_held_out(self, stage: str) -> None:
        loaders = self._held_out
        self._held_out = {}
        for number, parts in loaders.items():
            suffix = f"/dataloader_idx_{number}" if len(loaders) > 1 else ""
            self._log_loader(stage, parts, suffix)

    def _log_loader(self, stage: str, parts: list[tuple[Tensor, Tensor]], suffix: str) -> None:
        """Log the loss and the metrics of all batches and processes together."""
        if self.trainer.world_size > 1:
            gathered: list[Any] = [None] * self.trainer.world_size
            torch.distributed.all_gather_object(gathered, parts)
            parts = list(chain(*gathered))
        scores, y = map(torch.cat, zip(*parts, strict=True))
        if int(y.max()) >= scores.shape[1]:
            raise ValueError(
                f"A held-out batch has class {int(y.max())}, but training had {scores.shape[1]} classes."
            )
        weights = self._loss_weights()
        if weights is not None:
            weights = weights.cpu().double()
        # A class can get no vote at all from the neighbours, and its log would be infinite.
        logs = scores.log_softmax(-1).clamp(min=-100)
        loss = float(nn.functional.nll_loss(logs, y, weights))
        metrics = {"loss": loss, **classification_metrics(y.numpy(), logs.exp().numpy())}
        for name, value in metrics.items():
            self.log_epoch(
                f"{stage}_{name}{suffix}", value, prog_bar=name == "loss", add_dataloader_idx=False
            )
        # The first release logged this name, and users' callbacks may monitor it.
        if stage == "val":
            self.log_epoch("validation_loss", loss, logger=False)

    def on_validation_epoch_end(self) -> None:
        self._log_held_out("val")

    def on_test_epoch_end(self) -> None:
        self._log_held_out("test")

    def predict_step(self, batch: Any, batch_index: int, dataloader_idx: int = 0) -> Tensor:
        """Probabilities, ``(example, class)``. The batch need not hold labels."""
        return self(batch[0] if isinstance(batch, list | tuple) else batch).softmax(-1)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["class_names"] = plain(self.label_names)
        # NumPy numbers, as a grid search sets them, would not load safely.
        checkpoint["hyper_parameters"] = plain(checkpoint.get("hyper_parameters", {}))

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        names = checkpoint.get("class_names")
        self.label_names = None if names is None else np.array(names)

    # scikit-learn.

    def _note_headings(self, x: Any) -> None:
        self._headings = list(getattr(x, "columns", []))

    def _in_order(self, x: Any) -> Any:
        """Put a DataFrame's columns in the order of the fit, if it has the same ones."""
        headings = list(getattr(x, "columns", []))
        n_shared = len(set(headings) & set(self._headings))
        if n_shared == len(headings) == len(self._headings) and headings != self._headings:
            return x[self._headings]
        return x

    @property
    def classes_(self) -> np.ndarray:
        """The label that each column of `predict_proba` stands for."""
        if not self.class_count():
            raise AttributeError("classes_")
        return np.arange(self.class_count()) if self.label_names is None else self.label_names

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments."""
        return options_taken(type(self), self.hparams)

    def set_params(self, **changes: Any) -> Self:
        """Change the constructor's arguments, and forget any fit."""
        arguments = self.get_params(deep=False)
        for name in changes:
            check_option(f"{type(self).__name__} parameter", name, arguments)
        # scikit-learn expects this object to change, so it takes over the state of a new one.
        fresh = type(self)(**arguments | changes).to(self.device)
        self.__dict__ = fresh.__dict__
        return self

    def score(self, x: Any, y: Any) -> float:
        """The accuracy of `predict`."""
        predicted = self.classes_[self.predict_proba(x).argmax(-1).cpu().numpy()]
        return float(np.mean(predicted == np.asarray(y.cpu() if isinstance(y, Tensor) else y)))

    def __sklearn_is_fitted__(self) -> bool:
        return self.class_count() > 0

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import ClassifierTags, Tags, TargetTags

        return Tags("classifier", TargetTags(required=True), classifier_tags=ClassifierTags())
