"""What every model shows to Lightning and to scikit-learn."""

import inspect
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any, Self

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor, nn

from seizgpu._checks import check_option
from seizgpu._metrics import classification_metrics
from seizgpu.functional import plain

# A loader without a length may never end.
_MOST_UNSIZED_BATCHES = 100_000


def _parts(batch: Any) -> list[Tensor]:
    """A batch's inputs and then its labels, which are its first part with one value for each example."""
    for place, part in enumerate(batch[1:] if isinstance(batch, list | tuple) else [], 1):
        if isinstance(part, Tensor) and part.ndim < 3 and part.numel() == len(batch[0]):
            return [*batch[:place], part.flatten()]
    raise ValueError("A batch must be the inputs and then a class number for each example, as (x, y).")


def _checked(batch: Any) -> list[Tensor]:
    """`_parts`, after a look at the labels, for which a GPU has to wait."""
    *inputs, y = _parts(batch)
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

    def __init__(self) -> None:
        super().__init__()
        self.history: list[dict[str, float]] = []
        self._names: np.ndarray | None = None
        self._headings: list[Any] = []
        # Set while `fit` runs a Trainer on batches of its own making.
        self._prepared = False
        self._epoch_loss: tuple[Any, int] = (0.0, 0)
        self._held_out: dict[int, list[tuple[Tensor, Tensor]]] = {}

    @property
    def device(self) -> torch.device:
        # Lightning's own record goes stale when a plain module that holds this one is moved.
        return next(chain(self.buffers(), self.parameters()), torch.empty(0)).device

    def _prepare(self, batches: Iterator[Sequence[Tensor]]) -> None:
        """Fit, from one pass over the training batches, all that gradients do not."""
        raise NotImplementedError

    def _loss(self, *batch: Tensor) -> Tensor:
        raise NotImplementedError

    def _loss_weights(self) -> Tensor | None:
        """The weight of each class in a held-out loss."""
        return None

    def _class_count(self) -> int:
        """0 before fitting."""
        raise NotImplementedError

    def predict_proba(self, x: Any) -> Tensor:
        raise NotImplementedError

    def predict(self, x: Any) -> Any:
        """The most probable class, ``(example,)``: a tensor of numbers, or an array of the labels' names."""
        numbers = self.predict_proba(x).argmax(-1)
        return numbers if self._names is None else self._names[numbers.cpu().numpy()]

    # Lightning.

    def _training_batches(self) -> Iterator[Sequence[Tensor]]:
        loader: Any = self.trainer.fit_loop._data_source.dataloader()
        limit, total = (
            self.trainer.limit_train_batches,
            len(loader) if hasattr(loader, "__len__") else _MOST_UNSIZED_BATCHES,
        )
        # A quick trial run trains on too few batches to hold every class.
        count = (
            total
            if getattr(self.trainer, "fast_dev_run", False)
            else limit
            if isinstance(limit, int)
            else max(1, int(limit * total))
        )
        return map(_checked, islice(loader, count))

    def setup(self, stage: str) -> None:
        if stage == "fit" and not self._prepared:
            self.to(self.trainer.strategy.root_device)
            self._prepare(self._training_batches())
            self.train()

    @property
    def _unwatched(self) -> bool:
        """Whether callbacks alone read the metrics. `log` would then double a small model's time."""
        trainer = self.trainer
        return (
            self._prepared
            and trainer.world_size == 1
            and not (trainer.loggers or trainer.progress_bar_callback)
        )

    def training_step(self, batch: Sequence[Tensor], batch_index: int) -> Tensor:
        *inputs, y = _parts(batch)
        loss = self._loss(*inputs, y.long())
        if self._unwatched:
            total, seen = self._epoch_loss if batch_index else (0.0, 0)
            self._epoch_loss = total, seen = total + loss.detach() * len(y), seen + len(y)
            self.trainer.callback_metrics["train_loss"] = total / seen
        else:
            shared = self.trainer.world_size > 1
            self.log(
                "train_loss",
                loss,
                prog_bar=True,
                on_step=False,
                on_epoch=True,
                batch_size=len(y),
                sync_dist=shared,
            )
        return loss

    def validation_step(self, batch: Sequence[Tensor], batch_index: int, dataloader_idx: int = 0) -> None:
        *inputs, y = _checked(batch)
        self._held_out.setdefault(dataloader_idx, []).append((self(*inputs).cpu().double(), y.cpu()))

    def test_step(self, batch: Sequence[Tensor], batch_index: int, dataloader_idx: int = 0) -> None:
        self.validation_step(batch, batch_index, dataloader_idx)

    def _log_held_out(self, stage: str) -> None:
        loaders, self._held_out = self._held_out, {}
        for number, parts in loaders.items():
            self._log_loader(stage, parts, f"/dataloader_idx_{number}" * (len(loaders) > 1))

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
        # A vote can be exactly zero.
        logs = scores.log_softmax(-1).clamp(min=-100)
        loss = float(nn.functional.nll_loss(logs, y, None if weights is None else weights.cpu().double()))
        metrics = {"loss": loss, **classification_metrics(y.numpy(), logs.exp().numpy())}
        for name, value in metrics.items():
            if self._unwatched:
                self.trainer.callback_metrics[f"{stage}_{name}"] = torch.tensor(value)
            else:
                self.log(f"{stage}_{name}{suffix}", value, prog_bar=name == "loss", add_dataloader_idx=False)
        # The name that the first release logged.
        if stage == "val" and not self._unwatched:
            self.log("validation_loss", loss, logger=False)

    def on_validation_epoch_end(self) -> None:
        self._log_held_out("val")

    def on_test_epoch_end(self) -> None:
        self._log_held_out("test")

    def predict_step(self, batch: Any, batch_index: int, dataloader_idx: int = 0) -> Tensor:
        """Probabilities, ``(example, class)``. The batch need not hold labels."""
        return self(batch[0] if isinstance(batch, list | tuple) else batch).softmax(-1)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["class_names"] = plain(self._names)
        # NumPy numbers, as a grid search sets them, would not load safely.
        checkpoint["hyper_parameters"] = plain(checkpoint.get("hyper_parameters", {}))

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._names = None if checkpoint.get("class_names") is None else np.array(checkpoint["class_names"])

    # scikit-learn.

    def _note_headings(self, x: Any) -> None:
        self._headings = list(getattr(x, "columns", []))

    def _in_order(self, x: Any) -> Any:
        """A DataFrame that has the columns of the fit in another order, in that order."""
        headings = list(getattr(x, "columns", []))
        same_names = len(headings) == len(set(headings) & set(self._headings)) == len(self._headings)
        return x[self._headings] if same_names and headings != self._headings else x

    @property
    def classes_(self) -> np.ndarray:
        """The label that each column of `predict_proba` stands for."""
        if not self._class_count():
            raise AttributeError("classes_")
        return np.arange(self._class_count()) if self._names is None else self._names

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments."""
        return {name: self.hparams[name] for name in inspect.signature(type(self)).parameters}

    def set_params(self, **changes: Any) -> Self:
        """Change the constructor's arguments, and forget any fit."""
        arguments = self.get_params(deep=False)
        for name in changes:
            check_option(f"{type(self).__name__} parameter", name, arguments)
        self.__dict__ = type(self)(**arguments | changes).to(self.device).__dict__
        return self

    def score(self, x: Any, y: Any) -> float:
        """The accuracy of `predict`."""
        predicted = self.classes_[self.predict_proba(x).argmax(-1).cpu().numpy()]
        return float(np.mean(predicted == np.asarray(y.cpu() if isinstance(y, Tensor) else y)))

    def __sklearn_is_fitted__(self) -> bool:
        return self._class_count() > 0

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import ClassifierTags, Tags, TargetTags

        return Tags("classifier", TargetTags(required=True), classifier_tags=ClassifierTags())
