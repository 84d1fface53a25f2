"""The base of the classifiers that keep their examples."""

from collections.abc import Iterator
from typing import Self

import numpy as np
import torch
from torch import Tensor

from seizgpu.models._base import BLOCK_ELEMENTS, Array, ClassWeight, as_labels, squared_distances
from seizgpu.models._classifier import Classifier

_QUERIES_PER_BLOCK = 512


class MemoryClassifier(Classifier):
    """Keeps its examples less their mean, which keeps distances precise."""

    examples: Tensor
    labels: Tensor
    centre: Tensor
    _thinning = 1

    def __init__(self, class_weight: ClassWeight) -> None:
        super().__init__(class_weight)
        for name in ("examples", "labels", "centre"):
            self.register_buffer(name, torch.empty(0))

    def _fit(self, x: Tensor, y: Tensor, groups: np.ndarray | None) -> None:
        self.centre = x.mean(0)
        self.examples = x - self.centre
        self.labels = y

    def _rows_per_block(self) -> int:
        return _QUERIES_PER_BLOCK

    def _distance_blocks(self, x: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
        """Squared distances to the examples, a block at a time, with the block's labels."""
        size = BLOCK_ELEMENTS // _QUERIES_PER_BLOCK
        for examples, labels in zip(self.examples.split(size), self.labels.split(size), strict=True):
            yield squared_distances(x - self.centre, examples), labels

    def add_examples(self, x: Array, y: Array) -> Self:
        """Learn more examples, ``(example, feature)`` with their classes, without refitting."""
        table = self._checked(x)
        labels = as_labels(y, len(table), self.device, self.label_names)
        self.examples = torch.cat([self.examples, table - self.centre])
        self.labels = torch.cat([self.labels, labels])
        self.counts = torch.bincount(self.labels, minlength=len(self.counts)).to(self.counts)
        return self
