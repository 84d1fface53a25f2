"""The interface of the classifiers of feature vectors."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import torch
from torch import Tensor, nn

from seizgpu.models._base import (
    Array,
    ClassWeight,
    FittedBuffers,
    as_labels,
    as_table,
    check_class_weight,
    class_names,
    class_weights,
    count_classes,
    thinned,
)
from seizgpu.models._model import Model


def joined(batches: Iterator[Sequence[Tensor]]) -> tuple[Tensor, Tensor]:
    """All of a loader's ``(x, y)`` batches as one."""
    x, y = map(torch.cat, zip(*((batch[0], batch[-1]) for batch in batches), strict=True))
    return x, y


class Classifier(FittedBuffers, Model):
    """Base of the classifiers: `fit`, `predict_proba` and `predict`, on the module's device.

    Labels are class numbers from 0, or names. ``forward`` gives log-probabilities up to a constant.
    A classifier is a scikit-learn estimator, and a Lightning ``Trainer`` can drive it on ``(x, y)``
    batches. One that needs no gradients is fitted from one pass over them, and stops after an epoch.

    Parameters
    ----------
    class_weight : "balanced" or sequence of float, optional
        "balanced" gives every class the same total weight. Where one class is over 20 times as large as
        another, all but LDA then also train on a random part of the larger.
    """

    counts: Tensor
    width: Tensor
    # With balanced weights and a rare class, the others are cut to this many times its size. None keeps all.
    _thinning: ClassVar[float | None] = None

    def __init__(self, class_weight: ClassWeight = None) -> None:
        super().__init__()
        check_class_weight(class_weight)
        self.class_weight = class_weight
        self.register_buffer("counts", torch.empty(0))
        self.register_buffer("width", torch.tensor(0))

    @property
    def weights(self) -> Tensor:
        """The weight of one example of each class."""
        return class_weights(self.class_weight, self.counts)

    def _fit(self, x: Tensor, y: Tensor, groups: np.ndarray | None) -> None:
        raise NotImplementedError

    def _scores(self, x: Tensor) -> Tensor:
        raise NotImplementedError

    def _rows_per_block(self) -> int:
        return 4096

    def fit(
        self, x: Array, y: Array, *, groups: np.ndarray | None = None, n_classes: int | None = None
    ) -> Self:
        """Fit to examples, forgetting any earlier fit.

        Parameters
        ----------
        x : array, shape (example, feature)
        y : array of int or str, shape (example,)
        groups : array, shape (example,), optional
            Patients or recordings, which a model's own validation split keeps whole.
        n_classes : int, optional
            Needed only if the last class has no example here.
        """
        table, labels = self._take_examples(x, y, n_classes)
        table, labels, groups = self._thinned(table, labels, groups)
        self._fit(table, labels, groups)
        return self.eval()

    def _take_examples(self, x: Array, y: Array, n_classes: int | None) -> tuple[Tensor, Tensor]:
        """Record the features and the classes, and return the examples as tensors."""
        table = as_table(x, self.device)
        names = class_names(y)
        self._note_headings(x)
        labels = as_labels(y, len(table), self.device, names)
        self.counts = count_classes(labels, n_classes)
        self.label_names = names
        self.width = torch.tensor(table.shape[1], device=self.device)
        return table.detach(), labels

    def _thinned(
        self, x: Tensor, y: Tensor, groups: np.ndarray | None
    ) -> tuple[Tensor, Tensor, np.ndarray | None]:
        if self.class_weight != "balanced" or self._thinning is None:
            return x, y, groups
        kept = thinned(y.cpu().numpy(), self._thinning, self.hparams.get("seed", 0))
        if kept is None:
            return x, y, groups
        rows = torch.as_tensor(kept, device=x.device)
        self.counts = count_classes(y[rows], len(self.counts))
        return x[rows], y[rows], None if groups is None else np.asarray(groups)[kept]

    def class_count(self) -> int:
        return len(self.counts)

    @property
    def n_features_in_(self) -> int:
        """The number of features that it was fitted on."""
        if not len(self.counts):
            raise AttributeError("n_features_in_")
        return int(self.width)

    def _checked(self, x: Array) -> Tensor:
        if not len(self.counts):
            raise ValueError(f"This {type(self).__name__} has not been fitted.")
        table = as_table(self._in_order(x), self.device)
        if table.shape[1] != self.width:
            raise ValueError(f"The model was fitted on {int(self.width)} features, got {table.shape[1]}.")
        return table

    def forward(self, x: Array) -> Tensor:
        """Map ``(example, feature)`` to ``(example, class)`` scores."""
        table = self._checked(x)
        scores = table.new_empty((len(table), len(self.counts)))
        step = self._rows_per_block()
        for top in range(0, len(table), step):
            scores[top : top + step] = self._scores(table[top : top + step])
        return scores.where(self.counts > 0, -torch.inf)

    @torch.no_grad()
    def predict_proba(self, x: Array) -> Tensor:
        """Probabilities, ``(example, class)``."""
        return self(x).softmax(-1)

    def prepare_on_batches(self, batches: Iterator[Sequence[Tensor]]) -> None:
        self.fit(*joined(batches))

    def _loss_weights(self) -> Tensor:
        return self.weights

    def training_loss(self, *batch: Tensor) -> Tensor:
        x, y = batch
        with torch.no_grad():
            loss = nn.functional.nll_loss(self(x).log_softmax(-1).clamp(min=-100), y, self.weights)
        return loss + 0 * self._idle[0]

    def configure_optimizers(self) -> Any:
        # Lightning counts steps, and so saves checkpoints, only when an optimiser has a gradient. This one
        # gets a gradient of zero for a parameter that nothing uses. In a list, torch does not register it.
        self._idle = [torch.zeros((), device=self.device, requires_grad=True)]
        return torch.optim.SGD(self._idle, lr=0)

    def on_train_epoch_end(self) -> None:
        if not self.iterative:
            self.trainer.should_stop = True
