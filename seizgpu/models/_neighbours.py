"""Classifiers that keep their examples: nearest neighbours and the probabilistic neural network."""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np
import torch
from torch import Tensor

from seizgpu._checks import check_int, check_number
from seizgpu.models._base import BLOCK_ELEMENTS, Array, ClassWeight, as_labels, squared_distances
from seizgpu.models._classifier import Classifier

_QUERIES_PER_BLOCK = 512


class _Memory(Classifier):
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
        self.examples, self.labels = x - self.centre, y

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
        labels = as_labels(y, len(table), self.device, self._names)
        self.examples, self.labels = (
            torch.cat([self.examples, table - self.centre]),
            torch.cat([self.labels, labels]),
        )
        self.counts = torch.bincount(self.labels, minlength=len(self.counts)).to(self.counts)
        return self


class KNN(_Memory):
    """Vote of the k nearest examples by Euclidean distance.

    Parameters
    ----------
    k : int
        Number of neighbours.
    class_weight : "balanced" or sequence of float, optional
        The weight of each class's votes.
    """

    def __init__(self, *, k: int = 5, class_weight: ClassWeight = None) -> None:
        super().__init__(class_weight)
        check_int("k", k, 1)
        self.k = k
        self.save_hyperparameters(logger=False)

    def _fit(self, x: Tensor, y: Tensor, groups: np.ndarray | None) -> None:
        check_int("k (at most the number of training examples)", self.k, 1, len(x))
        super()._fit(x, y, groups)

    def _scores(self, x: Tensor) -> Tensor:
        nearest, votes = x.new_empty((len(x), 0)), self.labels.new_empty((len(x), 0))
        for distances, labels in self._distance_blocks(x):
            found, where = distances.topk(min(self.k, len(labels)), largest=False, sorted=False)
            nearest, votes = torch.cat([nearest, found], 1), torch.cat([votes, labels[where]], 1)
            nearest, kept = nearest.topk(min(self.k, nearest.shape[1]), largest=False, sorted=False)
            votes = votes.gather(1, kept)
        return x.new_zeros((len(x), len(self.counts))).scatter_add_(1, votes, self.weights[votes]).log()


class PNN(_Memory):
    """Probabilistic neural network: a Gaussian kernel density for each class, summed in log space.

    Parameters
    ----------
    spread : float, optional
        The distance at which the kernel falls to 0.5, in the features' unit.
    bandwidth : float, optional
        The kernel's standard deviation, as an alternative. With neither, Scott's rule sets it.
    class_weight : "balanced" or sequence of float, optional
        Multiplies the class priors, which are the classes' shares of the examples.
    """

    sigma: Tensor

    def __init__(
        self, *, spread: float | None = None, bandwidth: float | None = None, class_weight: ClassWeight = None
    ) -> None:
        super().__init__(class_weight)
        if spread is not None and bandwidth is not None:
            raise ValueError("Give spread or bandwidth, not both.")
        for name, value in (("spread", spread), ("bandwidth", bandwidth)):
            if value is not None:
                check_number(name, value, above=0)
        self._bandwidth = bandwidth if spread is None else spread / math.sqrt(2 * math.log(2))
        self.save_hyperparameters(logger=False)
        self.register_buffer("sigma", torch.empty(0))

    def _fit(self, x: Tensor, y: Tensor, groups: np.ndarray | None) -> None:
        super()._fit(x, y, groups)
        scott = float(x.var(0).mean().sqrt()) * len(x) ** (-1 / (x.shape[1] + 4))
        self.sigma = x.new_tensor(self._bandwidth or scott or 1.0)

    def _scores(self, x: Tensor) -> Tensor:
        sums = x.new_full((len(self.counts), len(x)), -torch.inf)
        for distances, labels in self._distance_blocks(x):
            exponents = distances.mul_(-0.5 / self.sigma**2)
            sums = sums.logaddexp(
                torch.stack([exponents[:, labels == label].logsumexp(1) for label in range(len(sums))])
            )
        return sums.T + self.weights.log()
