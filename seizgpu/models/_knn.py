"""The k nearest neighbours."""

import numpy as np
import torch
from torch import Tensor

from seizgpu._checks import check_int
from seizgpu.models._base import ClassWeight
from seizgpu.models._memory import MemoryClassifier


class KNN(MemoryClassifier):
    """Vote of the k nearest examples by Euclidean distance.

    Parameters
    ----------
    k : int
        Number of neighbours.
    class_weight : "balanced" or sequence of float, optional
        The weight of each class's votes.
    """

    model_name = "knn"

    def __init__(self, *, k: int = 5, class_weight: ClassWeight = None) -> None:
        super().__init__(class_weight)
        check_int("k", k, 1)
        self.k = k
        self.save_hyperparameters(logger=False)

    def _fit(self, x: Tensor, y: Tensor, groups: np.ndarray | None) -> None:
        check_int("k (at most the number of training examples)", self.k, 1, len(x))
        super()._fit(x, y, groups)

    def _scores(self, x: Tensor) -> Tensor:
        # The k nearest so far are merged with the k nearest of each block.
        nearest = x.new_empty((len(x), 0))
        votes = self.labels.new_empty((len(x), 0))
        for distances, labels in self._distance_blocks(x):
            found, where = distances.topk(min(self.k, len(labels)), largest=False, sorted=False)
            nearest = torch.cat([nearest, found], 1)
            votes = torch.cat([votes, labels[where]], 1)
            nearest, kept = nearest.topk(min(self.k, nearest.shape[1]), largest=False, sorted=False)
            votes = votes.gather(1, kept)
        tallies = x.new_zeros((len(x), len(self.counts)))
        return tallies.scatter_add_(1, votes, self.weights[votes]).log()
