"""The probabilistic neural network."""

import math

import numpy as np
import torch
from torch import Tensor

from seizgpu._checks import check_number
from seizgpu.models._base import ClassWeight
from seizgpu.models._memory import MemoryClassifier


class PNN(MemoryClassifier):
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

    model_name = "pnn"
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
            by_class = [exponents[:, labels == label].logsumexp(1) for label in range(len(sums))]
            sums = sums.logaddexp(torch.stack(by_class))
        return sums.T + self.weights.log()
