"""Tables, labels, class weights and fitted buffers, as every model takes them."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import torch
import xxhash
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

_SPLITS_TRIED = 50


def in_widest_float(values: Tensor, device: torch.device) -> Tensor:
    """Move a tensor to a device, and floats into the widest type that it has."""
    if not values.is_floating_point():
        return values.to(device)
    widest = widest_float(device)
    # float64 must be narrowed before it reaches a device that lacks it, and can be made only once it is
    # there.
    if widest.itemsize < values.dtype.itemsize:
        values = values.to(widest)
    return values.to(device).to(widest)


class FittedBuffers(nn.Module):
    """A module whose buffers get their shapes from the data, and so from a checkpoint when loading.

    Their floats are always the widest that their device has, wherever they were fitted.
    """

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        # torch calls this for `to`, `half` and the like. The buffers are hidden from it, so that they follow
        # a change of device and ignore one of precision.
        buffers = dict(self.named_buffers(recurse=False))
        self._buffers.update(dict.fromkeys(buffers))
        try:
            super()._apply(fn, recurse)
            for name, buffer in buffers.items():
                device = fn(buffer.new_empty(0, dtype=torch.int8)).device
                buffers[name] = in_widest_float(buffer, device)
        finally:
            self._buffers.update(buffers)
        return self

    def _load_from_state_dict(
        self, state_dict: dict[str, Any], prefix: str, *args: Any, **kwargs: Any
    ) -> None:
        for name, buffer in self.named_buffers(recurse=False):
            if prefix + name in state_dict:
                state_dict[prefix + name] = in_widest_float(state_dict[prefix + name], buffer.device)
                setattr(self, name, torch.empty_like(state_dict[prefix + name]))
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)


def as_table(x: Any, device: torch.device) -> Tensor:
    """`x` as finite ``(example, feature)`` floats on the device."""
    table = x if isinstance(x, Tensor) else torch.from_numpy(np.require(x, np.float64, ["C", "W"]))
    if not table.is_floating_point():
        table = table.to(widest_float(table.device))
    table = in_widest_float(table, device)
    if table.ndim != 2 or table.shape[1] == 0:
        raise ValueError(f"Features must have the shape (example, feature), got {tuple(table.shape)}.")
    if len(table) and not (table.amin().isfinite() and table.amax().isfinite()):
        raise ValueError("The features hold NaN or infinity. Drop those examples first.")
    return table


def _on_host(y: Any) -> np.ndarray:
    return y.cpu().numpy() if isinstance(y, Tensor) else np.asarray(y)


def class_names(y: Any) -> np.ndarray | None:
    """The distinct labels in order, unless they are class numbers already."""
    labels = _on_host(y)
    if labels.dtype.kind == "f" or (labels.dtype.kind in "iub" and not (labels < 0).any()):
        return None
    try:
        names = np.unique(labels)
    except TypeError:
        raise ValueError("The labels mix text with numbers or missing values.") from None
    # Through a list, an array of Python objects becomes one of plain strings.
    return np.array(names.tolist())


def as_labels(y: Any, examples: int, device: torch.device, names: np.ndarray | None = None) -> Tensor:
    """Class numbers: `y` itself, or the places of its labels among `names`."""
    labels = _on_host(y)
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
    if class_weight is None or class_weight == "balanced":
        return
    if not isinstance(class_weight, list | tuple):
        raise ValueError(
            "class_weight must be null, balanced, or a list with a weight for each class, "
            f"got {class_weight!r}."
        )
    for weight in class_weight:
        check_number("class_weight", weight, above=0)


def class_weights(class_weight: ClassWeight, counts: Tensor) -> Tensor:
    """The weight of one example of each class."""
    if class_weight is None:
        return torch.ones_like(counts)
    if class_weight == "balanced":
        return counts.sum() / (counts > 0).sum() / counts.clamp(min=1)
    if len(class_weight) != len(counts):
        raise ValueError(f"class_weight has {len(class_weight)} weights for {len(counts)} classes.")
    return counts.new_tensor(class_weight)


def count_classes(labels: Tensor, n_classes: int | None) -> Tensor:
    """The number of examples in each class, as floats."""
    if n_classes is not None:
        fewest = int(labels.max()) + 1 if len(labels) else 2
        check_int("n_classes", n_classes, fewest)
    counts = torch.bincount(labels, minlength=n_classes or 0)
    if (counts > 0).sum() < 2:
        raise ValueError("Training needs examples of at least 2 classes.")
    return counts.to(widest_float(labels.device))


def squared_distances(a: Tensor, b: Tensor) -> Tensor:
    """All squared Euclidean distances, by one matrix product. Centre both first, for precision."""
    distances = torch.addmm(b.square().sum(1), a, b.T, alpha=-2)
    distances += a.square().sum(1, keepdim=True)
    return distances.clamp_(min=0)


def validation_split(
    y: np.ndarray, groups: np.ndarray | None, share: float, seed: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """Hold out whole groups for early stopping; None if no such split leaves every class on both sides."""
    names, group_of_example = np.unique(np.arange(len(y)) if groups is None else groups, return_inverse=True)
    if not share or len(names) < 2:
        return None
    n_held_groups = max(1, round(share * len(names)))
    n_classes = len(np.unique(y))
    rng = np.random.default_rng(seed)
    for _ in range(_SPLITS_TRIED):
        held = rng.permutation(len(names))[group_of_example] < n_held_groups
        if len(np.unique(y[held])) == len(np.unique(y[~held])) == n_classes:
            return np.flatnonzero(~held), np.flatnonzero(held)
    return None


def thinned(y: np.ndarray, ratio: float, seed: int = 0) -> np.ndarray | None:
    """Sample the examples so that no class is over `ratio` times the rarest. None if no class is rare.

    A class weight cannot make up for the neighbours or support vectors that a rare class does not have.
    """
    counts = np.bincount(y)
    rarest = counts[counts > 0].min()
    most = max(int(ratio * rarest), _FEWEST_KEPT)
    if counts.max() <= max(_RARE * rarest, most):
        return None
    rng = np.random.default_rng(seed)
    kept = [rng.permutation(np.flatnonzero(y == label))[:most] for label in range(len(counts))]
    return np.sort(np.concatenate(kept))


def weights_digest(model: nn.Module) -> str:
    """Changes whenever a weight or buffer does."""
    digest = xxhash.xxh3_128()
    for name, tensor in model.state_dict().items():
        digest.update(name.encode())
        if isinstance(tensor, Tensor):
            digest.update(tensor.cpu().reshape(-1).contiguous().view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()
