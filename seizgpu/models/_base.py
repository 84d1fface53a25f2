"""Tables, labels, class weights and fitted buffers, as every model takes them."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from seizgpu._checks import check_int, check_number
from seizgpu._devices import widest_float

ClassWeight = str | Sequence[float] | None
Array = Tensor | np.ndarray
# Elements in one block of distances or activations: 32 MB in float64.
BLOCK_ELEMENTS = 2**22
# A class is rare if another is this many times as large.
_RARE = 20
_FEWEST_KEPT = 200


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


def class_names(y: Any) -> np.ndarray | None:
    """The distinct labels in order, unless they are class numbers already."""
    labels = y.cpu().numpy() if isinstance(y, Tensor) else np.asarray(y)
    numbers = labels.dtype.kind == "f" or (labels.dtype.kind in "iub" and not (labels < 0).any())
    try:
        names = None if numbers else np.unique(labels)
    except TypeError:
        raise ValueError("The labels mix text with numbers or missing values.") from None
    return None if names is None else np.array(names.tolist())


def as_labels(y: Any, examples: int, device: torch.device, names: np.ndarray | None = None) -> Tensor:
    """Class numbers: `y` itself, or the places of its labels among `names`."""
    labels = y.cpu().numpy() if isinstance(y, Tensor) else np.asarray(y)
    if names is not None:
        if unknown := set(labels.ravel().tolist()) - set(names.tolist()):
            raise ValueError(f"The model has no class {unknown.pop()!r}.")
        labels = np.searchsorted(names, labels.astype(names.dtype))
    if (
        labels.shape != (examples,)
        or labels.dtype.kind not in "iubf"
        or (labels < 0).any()
        or (labels % 1 != 0).any()
    ):
        raise ValueError(
            f"Labels must be {examples} names or class numbers counted from 0, one for each example."
        )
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


def thinned(y: np.ndarray, ratio: float, seed: int = 0) -> np.ndarray | None:
    """Where a class is rare, a sample in which no class is more than `ratio` times as large; else None.

    A weight cannot make up for neighbours, support vectors or information that a rare class does not have.
    """
    counts = np.bincount(y)
    rarest = counts[counts > 0].min()
    most = max(int(ratio * rarest), _FEWEST_KEPT)
    if counts.max() <= max(_RARE * rarest, most):
        return None
    rng = np.random.default_rng(seed)
    return np.sort(
        np.concatenate([rng.permutation(np.flatnonzero(y == label))[:most] for label in range(len(counts))])
    )
