"""Scaling, selection and a classifier, fitted together so that all see the same examples."""

from typing import Self

import numpy as np
import torch
from torch import Tensor

from seizgpu._checks import check_flag, check_int, check_option
from seizgpu.models._base import Array, Classifier, FittedBuffers, as_table
from seizgpu.models._selection import SELECTORS


class FeaturePipeline(FittedBuffers):
    """Select features, standardise them and classify, with the interface of a classifier.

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
        self.classifier, self.scale, self.selection, self.keep = classifier, scale, selection, keep
        for name in ("columns", "mean", "sd", "width"):
            self.register_buffer(name, torch.empty(0))

    def _transform(self, table: Tensor) -> Tensor:
        return table[:, self.columns].sub_(self.mean).div_(self.sd)

    def fit(
        self, x: Array, y: Array, *, groups: np.ndarray | None = None, n_classes: int | None = None
    ) -> Self:
        """Fit every step on these examples alone; see `Classifier.fit`."""
        table = as_table(x, self.classifier.device)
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
        self.classifier.fit(self._transform(table), y, groups=groups, n_classes=n_classes)
        return self

    def predict_proba(self, x: Array) -> Tensor:
        """Probabilities, ``(example, class)``."""
        table = as_table(x, self.classifier.device)
        if not self.width.numel():
            raise ValueError("This FeaturePipeline has not been fitted.")
        if table.shape[1] != self.width:
            raise ValueError(f"The model was fitted on {int(self.width)} features, got {table.shape[1]}.")
        return self.classifier.predict_proba(self._transform(table))

    def predict(self, x: Array) -> Tensor:
        """The most probable class, ``(example,)``."""
        return self.predict_proba(x).argmax(-1)
