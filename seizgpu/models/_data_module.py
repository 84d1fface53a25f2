"""Examples as a LightningDataModule."""

from typing import Any

import numpy as np
import torch
from lightning import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader

from seizgpu._checks import check_int, check_number
from seizgpu.data import Examples, WindowSet
from seizgpu.models._base import as_labels, validation_split


class _Gather:
    """Turns a batch of example numbers into tensors."""

    def __init__(self, x: np.ndarray | WindowSet, y: Tensor) -> None:
        self.x = x
        self.y = y

    def __call__(self, numbers: list[int]) -> tuple[Tensor, ...]:
        part = self.x[np.array(numbers)]
        arrays = part.load() if isinstance(part, WindowSet) else [part]
        return *map(torch.as_tensor, arrays), self.y[numbers]


class EEGDataModule(LightningDataModule):
    """Training, validation and test loaders, with no patient in two of them.

    Batches are ``(x, y)``, or ``(signals, features, y)`` from a `WindowSet`. Prediction goes through all
    examples in order.

    Parameters
    ----------
    x : ndarray, shape (example, ...), or WindowSet
    y : ndarray of int, shape (example,)
    groups : ndarray, shape (example,), optional
        Patients or recordings, which are kept whole.
    validation, test : float
        The share of the groups in each; 0 for none. Each part holds every class.
    batch_size, num_workers : int
    seed : int
        For the split.

    Attributes
    ----------
    parts : dict of str to ndarray of int
        The examples in "train", "validation" and "test".
    """

    def __init__(
        self,
        x: np.ndarray | WindowSet,
        y: np.ndarray,
        *,
        groups: np.ndarray | None = None,
        validation: float = 0.2,
        test: float = 0.2,
        batch_size: int = 128,
        num_workers: int = 0,
        seed: int = 0,
    ) -> None:
        super().__init__()
        check_number("test", test, least=0, below=1)
        check_number("validation", validation, least=0, below=1 - test)
        check_int("batch_size", batch_size, 1)
        labels = as_labels(y, len(x), torch.device("cpu"))
        self._gather = _Gather(x, labels)
        self.batch_size = batch_size
        self.num_workers = num_workers
        self.parts: dict[str, np.ndarray] = {}
        rest = np.arange(len(x))
        groups = rest if groups is None else np.asarray(groups)
        # The validation part is taken from what the test part leaves, so its share of that is larger.
        for name, share in (("test", test), ("validation", validation / (1 - test))):
            if not share:
                self.parts[name] = rest[:0]
                continue
            split = validation_split(labels.numpy()[rest], groups[rest], share, seed)
            if split is None:
                raise ValueError(
                    "Too few groups hold every class, so no patient or recording can be held out. Add "
                    f"data, or set {name}=0."
                )
            kept, held = split
            self.parts[name] = rest[held]
            rest = rest[kept]
        self.parts["train"] = rest

    @classmethod
    def from_examples(
        cls, examples: Examples, windows: WindowSet | None = None, **options: Any
    ) -> "EEGDataModule":
        """Split `load_examples`' result by patient; with `windows`, for the hybrid."""
        return cls(
            examples.x if windows is None else windows, examples.y, groups=examples.groups(), **options
        )

    def _loader(self, numbers: Any, shuffle: bool = False) -> Any:
        # Batch normalisation cannot train on a last batch of one.
        ends_in_batch_of_one = shuffle and self.batch_size > 1 and len(numbers) % self.batch_size == 1
        return DataLoader(
            numbers,
            batch_size=self.batch_size,
            shuffle=shuffle,
            collate_fn=self._gather,
            num_workers=self.num_workers,
            drop_last=ends_in_batch_of_one,
        )

    def train_dataloader(self) -> Any:
        return self._loader(self.parts["train"], shuffle=True)

    def val_dataloader(self) -> Any:
        return self._loader(self.parts["validation"])

    def test_dataloader(self) -> Any:
        return self._loader(self.parts["test"])

    def predict_dataloader(self) -> Any:
        return self._loader(np.arange(len(self._gather.y)))
