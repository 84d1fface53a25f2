"""The interface that every classifier shares."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any, Self

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor, nn

from seizgpu._checks import check_int, check_number
from seizgpu._devices import widest_float

ClassWeight = str | Sequence[float] | None
Array = Tensor | np.ndarray
# Elements in one block of distances or activations: 32 MB in float64.
BLOCK_ELEMENTS = 2**22


class FittedBuffers(nn.Module):
    """A module whose buffers get their shapes from the data, and so from a checkpoint when loading.

    Their floats are always the widest that their device has, wherever they were fitted.
    """

    @staticmethod
    def _on(device: torch.device, buffer: Tensor) -> Tensor:
        if not buffer.is_floating_point():
            return buffer.to(device)
        # In two steps, so that float64 never lies on a device without it.
        return (
            buffer.to(min(widest_float(device), buffer.dtype, key=lambda dtype: dtype.itemsize))
            .to(device)
            .to(widest_float(device))
        )

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        own = dict(self.named_buffers(recurse=False))
        self._buffers.update(dict.fromkeys(own))
        try:
            super()._apply(fn, recurse)
            own = {
                name: self._on(fn(buffer.new_empty(0, dtype=torch.int8)).device, buffer)
                for name, buffer in own.items()
            }
        finally:
            self._buffers.update(own)
        return self

    def _load_from_state_dict(
        self, state_dict: dict[str, Any], prefix: str, *args: Any, **kwargs: Any
    ) -> None:
        for name, buffer in self.named_buffers(recurse=False):
            if prefix + name in state_dict:
                state_dict[prefix + name] = self._on(buffer.device, state_dict[prefix + name])
                setattr(self, name, torch.empty_like(state_dict[prefix + name]))
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)


class Model(LightningModule):
    """A Lightning module that knows its device, however it got there."""

    @property
    def device(self) -> torch.device:
        # Lightning's own record goes stale when a plain module that holds this one is moved.
        return next(chain(self.buffers(), self.parameters()), torch.empty(0)).device


def as_table(x: Any, device: torch.device) -> Tensor:
    """`x` as finite ``(example, feature)`` floats on the device."""
    table = x if isinstance(x, Tensor) else torch.from_numpy(np.require(x, np.float64, ["C", "W"]))
    table = FittedBuffers._on(
        device, table if table.is_floating_point() else table.to(widest_float(table.device))
    )
    if table.ndim != 2 or table.shape[1] == 0:
        raise ValueError(f"Features must have the shape (example, feature), got {tuple(table.shape)}.")
    if len(table) and not (table.amin().isfinite() and table.amax().isfinite()):
        raise ValueError("The features hold NaN or infinity. Drop those examples first.")
    return table


def as_labels(y: Any, examples: int, device: torch.device) -> Tensor:
    labels = y.cpu().numpy() if isinstance(y, Tensor) else np.asarray(y)
    if (
        labels.shape != (examples,)
        or labels.dtype.kind not in "iubf"
        or (labels < 0).any()
        or (labels % 1 != 0).any()
    ):
        raise ValueError(f"Labels must be {examples} class numbers counted from 0, one for each example.")
    return torch.tensor(labels.astype(np.int64), device=device)


def check_class_weight(class_weight: ClassWeight) -> None:
    if class_weight is not None and class_weight != "balanced":
        if not isinstance(class_weight, list | tuple):
            raise ValueError(
                "class_weight must be null, balanced, or a list with a weight for each class, "
                f"got {class_weight!r}."
            )
        for weight in class_weight:
            check_number("class_weight", weight, above=0)


def class_weights(class_weight: ClassWeight, counts: Tensor) -> Tensor:
    """The weight of one example of each class."""
    if class_weight == "balanced":
        return counts.sum() / (counts > 0).sum() / counts.clamp(min=1)
    if class_weight is not None and len(class_weight) != len(counts):
        raise ValueError(f"class_weight has {len(class_weight)} weights for {len(counts)} classes.")
    return torch.ones_like(counts) if class_weight is None else counts.new_tensor(class_weight)


def count_classes(labels: Tensor, n_classes: int | None) -> Tensor:
    if n_classes is not None:
        check_int("n_classes", n_classes, int(labels.max()) + 1 if len(labels) else 2)
    counts = torch.bincount(labels, minlength=n_classes or 0)
    if (counts > 0).sum() < 2:
        raise ValueError("Training needs examples of at least 2 classes.")
    return counts.to(widest_float(labels.device))


class Classifier(FittedBuffers, Model):
    """Base of the classifiers: `fit`, `predict_proba` and `predict`, on the module's device.

    Classes are numbered from 0. ``forward`` gives log-probabilities up to a constant. A Lightning
    ``Trainer`` can drive a classifier too: it gathers one epoch of ``(x, y)`` batches and fits on them.

    Parameters
    ----------
    class_weight : "balanced" or sequence of float, optional
        "balanced" gives every class the same total weight.
    """

    counts: Tensor
    width: Tensor

    def __init__(self, class_weight: ClassWeight = None) -> None:
        super().__init__()
        check_class_weight(class_weight)
        self.class_weight = class_weight
        self.automatic_optimization = False
        self.register_buffer("counts", torch.empty(0))
        self.register_buffer("width", torch.tensor(0))
        self._gathered: list[tuple[Tensor, Tensor]] = []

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
        y : array of int, shape (example,)
        groups : array, shape (example,), optional
            Patients or recordings, which a model's own validation split keeps whole.
        n_classes : int, optional
            Needed only if the last class has no example here.
        """
        table = as_table(x, self.device)
        labels = as_labels(y, len(table), self.device)
        self.counts, self.width = (
            count_classes(labels, n_classes),
            torch.tensor(table.shape[1], device=self.device),
        )
        self._fit(table.detach(), labels, groups)
        return self.eval()

    def _checked(self, x: Array) -> Tensor:
        if not len(self.counts):
            raise ValueError(f"This {type(self).__name__} has not been fitted.")
        table = as_table(x, self.device)
        if table.shape[1] != self.width:
            raise ValueError(f"The model was fitted on {int(self.width)} features, got {table.shape[1]}.")
        return table

    def forward(self, x: Array) -> Tensor:
        """Map ``(example, feature)`` to ``(example, class)`` scores."""
        table = self._checked(x)
        scores, step = table.new_empty((len(table), len(self.counts))), self._rows_per_block()
        for top in range(0, len(table), step):
            scores[top : top + step] = self._scores(table[top : top + step])
        return scores.where(self.counts > 0, -torch.inf)

    @torch.no_grad()
    def predict_proba(self, x: Array) -> Tensor:
        """Probabilities, ``(example, class)``."""
        return self(x).softmax(-1)

    def predict(self, x: Array) -> Tensor:
        """The most probable class, ``(example,)``."""
        return self.predict_proba(x).argmax(-1)

    def configure_optimizers(self) -> None:  # type: ignore[override]
        return None

    def training_step(self, batch: tuple[Tensor, Tensor], batch_index: int) -> None:
        self._gathered.append(batch)

    def on_train_epoch_end(self) -> None:
        x, y = (torch.cat(parts) for parts in zip(*self._gathered, strict=True))
        self._gathered = []
        self.fit(x, y)
        self.trainer.should_stop = True

    def predict_step(self, batch: Any, batch_index: int) -> Tensor:
        return self.predict_proba(batch[0] if isinstance(batch, list | tuple) else batch)


def squared_distances(a: Tensor, b: Tensor) -> Tensor:
    """All squared Euclidean distances, by one matrix product. Centre both first, for precision."""
    return (
        torch.addmm(b.square().sum(1), a, b.T, alpha=-2).add_(a.square().sum(1, keepdim=True)).clamp_(min=0)
    )


def validation_split(
    y: np.ndarray, groups: np.ndarray | None, share: float, seed: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """Hold out whole groups for early stopping; None if no such split leaves every class on both sides."""
    names, member = np.unique(np.arange(len(y)) if groups is None else groups, return_inverse=True)
    rng = np.random.default_rng(seed)
    for _ in range(50 if share and len(names) > 1 else 0):
        held = rng.permutation(len(names))[member] < max(1, round(share * len(names)))
        if len(np.unique(y[held])) == len(np.unique(y[~held])) == len(np.unique(y)):
            return np.flatnonzero(~held), np.flatnonzero(held)
    return None
