"""Scaling, selection and a classifier, fitted together so that all see the same examples."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from seizgpu._checks import check_flag, check_int, check_option
from seizgpu.models._base import Array, FittedBuffers, as_table
from seizgpu.models._catalogue import described, rebuilt
from seizgpu.models._classifier import Classifier, joined
from seizgpu.models._model import Model
from seizgpu.models._selection import SELECTORS


class FeaturePipeline(FittedBuffers, Model):
    """Select features, standardise them and classify, with the interface of a classifier.

    Under a Lightning Trainer, the selection and scaling are fitted on the training loader first.

    Parameters
    ----------
    classifier : Classifier
    scale : bool
        Give each feature mean 0 and SD 1 over the training examples.
    selection : {"variance", "mrmr"}, optional
        `select_by_variance` or `select_mrmr`.
    keep : int, optional
        How many features the selection keeps; half if left out.

    Attributes
    ----------
    columns : Tensor of int
        The features in use.
    mean, sd : Tensor
        Their scaling.
    """

    columns: Tensor
    mean: Tensor
    sd: Tensor
    width: Tensor

    def __init__(
        self,
        classifier: Classifier,
        *,
        scale: bool = True,
        selection: str | None = None,
        keep: int | None = None,
    ) -> None:
        super().__init__()
        check_flag("scale", scale)
        check_option("selection.method", selection, [None, *SELECTORS])
        if keep is not None:
            check_int("selection.keep", keep, 1)
            if selection is None:
                raise ValueError(f"selection.keep needs a selection.method: {' or '.join(SELECTORS)}.")
        # A Lightning checkpoint holds the classifier as plain values.
        classifier = rebuilt(classifier) if isinstance(classifier, Mapping) else classifier
        self.save_hyperparameters(
            {"classifier": described(classifier), "scale": scale, "selection": selection, "keep": keep},
            logger=False,
        )
        self.classifier, self.scale, self.selection, self.keep = classifier, scale, selection, keep
        for name in ("columns", "mean", "sd", "width"):
            self.register_buffer(name, torch.empty(0, device=classifier.device))

    def _transform(self, x: Array) -> Tensor:
        table = as_table(self._in_order(x), self.device)
        if not self.width.numel():
            raise ValueError("This FeaturePipeline has not been fitted.")
        if table.shape[1] != self.width:
            raise ValueError(f"The model was fitted on {int(self.width)} features, got {table.shape[1]}.")
        return table[:, self.columns].sub_(self.mean).div_(self.sd)

    def fit(
        self,
        x: Array,
        y: Array,
        *,
        groups: np.ndarray | None = None,
        n_classes: int | None = None,
        **options: Any,
    ) -> Self:
        """Fit every step on these examples alone; see `Classifier.fit`, which also gets the `options`."""
        self._fit_scaling(x, y)
        self.classifier.fit(self._transform(x), y, groups=groups, n_classes=n_classes, **options)
        self._names, self.history = self.classifier._names, self.classifier.history
        return self

    def _fit_scaling(self, x: Array, y: Array) -> None:
        table = as_table(x, self.classifier.device).detach()
        self._note_headings(x)
        columns = np.arange(table.shape[1])
        if self.selection is not None:
            labels = y.cpu().numpy() if isinstance(y, Tensor) else y
            columns = SELECTORS[self.selection](
                table.cpu().numpy(), labels, self.keep or (len(columns) + 1) // 2
            )  # type: ignore[operator]
        self.columns, self.width = (
            torch.as_tensor(columns, device=table.device),
            torch.tensor(table.shape[1], device=table.device),
        )
        mean, sd = table.mean(0)[self.columns], table.std(0, correction=0)[self.columns]
        varies = sd > 1e3 * torch.finfo(sd.dtype).eps * mean.abs()
        self.mean, self.sd = mean * self.scale, sd.where(varies & bool(self.scale), 1.0)

    def forward(self, x: Array) -> Tensor:
        """Map ``(example, feature)`` to ``(example, class)`` scores."""
        return self.classifier(self._transform(x))

    @torch.no_grad()
    def predict_proba(self, x: Array) -> Tensor:
        """Probabilities, ``(example, class)``."""
        return self.classifier.predict_proba(self._transform(x))

    @property
    def device(self) -> torch.device:
        return self.classifier.device

    def _prepare(self, batches: Iterator[Sequence[Tensor]]) -> None:
        x, y = joined(batches)
        # Weights that are trained further keep the scaling that they learnt with.
        if not (self.classifier.iterative and self.width.numel() and self.width == x.shape[1]):
            self._fit_scaling(x, y)
        self.classifier._prepare(iter([(self._transform(x), y)]))

    def _loss(self, *batch: Tensor) -> Tensor:
        return self.classifier._loss(self._transform(batch[0]), batch[1])

    def _loss_weights(self) -> Tensor:
        return self.classifier.weights

    def _class_count(self) -> int:
        return self.classifier._class_count()

    @property
    def learning_rate(self) -> float:
        """The classifier's, where Lightning's Tuner looks for it."""
        if not self.classifier.iterative:
            raise AttributeError("learning_rate")
        return self.classifier.hparams["learning_rate"]

    @learning_rate.setter
    def learning_rate(self, value: float) -> None:
        self.classifier.hparams["learning_rate"] = value
        self.hparams["classifier"] = described(self.classifier)

    def configure_optimizers(self) -> Any:
        return self.classifier.configure_optimizers()

    def on_train_epoch_end(self) -> None:
        self.trainer.should_stop |= not self.classifier.iterative

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments, and with `deep` the classifier's, as ``classifier__C``."""
        inner = self.classifier.get_params() if deep else {}
        own = {name: getattr(self, name) for name in ("classifier", "scale", "selection", "keep")}
        return own | {f"classifier__{name}": value for name, value in inner.items()}

    def set_params(self, **changes: Any) -> Self:
        """Change the arguments that `get_params` lists, and forget any fit."""
        inner = {
            name.partition("__")[2]: changes.pop(name)
            for name in list(changes)
            if name.startswith("classifier__")
        }
        changes.get("classifier", self.classifier).set_params(**inner)
        return super().set_params(**changes)
