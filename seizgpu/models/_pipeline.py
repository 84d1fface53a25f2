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
        if isinstance(classifier, Mapping):
            if "class" in classifier:
                raise ValueError(f"{classifier['model']} is a class of your own. Pass one as classifier=.")
            classifier = rebuilt(classifier)
        self.save_hyperparameters(
            {"classifier": described(classifier), "scale": scale, "selection": selection, "keep": keep},
            logger=False,
        )
        self.classifier = classifier
        self.scale = scale
        self.selection = selection
        self.keep = keep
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
        """Fit every step on these examples alone; see `Classifier.fit`, which also gets the `options`.

        With ``warm_start=True``, the selection and scaling stay as they are.
        """
        if not options.get("warm_start"):
            self._fit_scaling(x, y)
        self.classifier.fit(self._transform(x), y, groups=groups, n_classes=n_classes, **options)
        self.label_names = self.classifier.label_names
        self.history = self.classifier.history
        return self

    def _fit_scaling(self, x: Array, y: Array) -> None:
        table = as_table(x, self.classifier.device).detach()
        self._note_headings(x)
        n_features = table.shape[1]
        columns = np.arange(n_features)
        if self.selection is not None:
            labels = y.cpu().numpy() if isinstance(y, Tensor) else y
            keep = self.keep or (n_features + 1) // 2
            columns = SELECTORS[self.selection](table.cpu().numpy(), labels, keep)
        self.columns = torch.as_tensor(columns, device=table.device)
        self.width = torch.tensor(n_features, device=table.device)

        mean = table.mean(0)[self.columns]
        sd = table.std(0, correction=0)[self.columns]
        if self.scale:
            # The SD of a constant feature is only rounding, which must not be magnified.
            varies = sd > 1e3 * torch.finfo(sd.dtype).eps * mean.abs()
            self.mean = mean
            self.sd = sd.where(varies, 1.0)
        else:
            self.mean = torch.zeros_like(mean)
            self.sd = torch.ones_like(sd)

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

    def prepare_on_batches(self, batches: Iterator[Sequence[Tensor]]) -> None:
        x, y = joined(batches)
        # Weights that are trained further keep the scaling that they learnt with.
        was_fitted_alike = self.width.numel() > 0 and self.width == x.shape[1]
        if not (self.classifier.iterative and was_fitted_alike):
            self._fit_scaling(x, y)
        self.classifier.prepare_on_batches(iter([(self._transform(x), y)]))

    def training_loss(self, *batch: Tensor) -> Tensor:
        return self.classifier.training_loss(self._transform(batch[0]), batch[1])

    def _loss_weights(self) -> Tensor:
        return self.classifier.weights

    def class_count(self) -> int:
        return self.classifier.class_count()

    def typical_features(self) -> Tensor | None:
        if not self.scale:
            return None
        # A column that was not selected has no effect, whatever it holds.
        return self.mean.new_zeros(int(self.width)).index_copy(0, self.columns, self.mean)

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
        if not self.classifier.iterative:
            self.trainer.should_stop = True

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments, and with `deep` the classifier's, as ``classifier__C``."""
        inner = self.classifier.get_params() if deep else {}
        own = {name: getattr(self, name) for name in ("classifier", "scale", "selection", "keep")}
        return own | {f"classifier__{name}": value for name, value in inner.items()}

    def set_params(self, **changes: Any) -> Self:
        """Change the arguments that `get_params` lists, and forget any fit."""
        own = {}
        inner = {}
        for name, value in changes.items():
            if name.startswith("classifier__"):
                inner[name.removeprefix("classifier__")] = value
            else:
                own[name] = value
        own.get("classifier", self.classifier).set_params(**inner)
        return super().set_params(**own)


def core_model(model: Any) -> Any:
    """The classifier within a pipeline. Any other model is its own core."""
    return model.classifier if isinstance(model, FeaturePipeline) else model
