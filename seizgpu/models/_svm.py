"""Support vector machines."""

import math
from itertools import combinations

import numpy as np
import torch
from torch import Tensor

from seizgpu._checks import check_int, check_number, check_option
from seizgpu.models._base import BLOCK_ELEMENTS, ClassWeight, squared_distances
from seizgpu.models._classifier import Classifier

_STOCHASTIC_STEPS = 3000
_STOCHASTIC_BATCH = 512
_MOST_CALIBRATION_ROWS = 20_000


def _eigh(matrix: Tensor) -> tuple[Tensor, Tensor]:
    """Eigenvalues and eigenvectors, found on the CPU: the matrix is small, and MPS cannot decompose it."""
    values, vectors = torch.linalg.eigh(matrix.cpu())
    return values.to(matrix.device), vectors.to(matrix.device)


class SVM(Classifier):
    """Support vector machine with the hinge loss, one for each pair of classes.

    Up to `exact_rows` examples, libsvm solves the problem exactly. Beyond, the same loss is minimised by
    stochastic gradient on the module's device, and the RBF kernel is replaced by its Nyström
    approximation on `landmarks` examples. Probabilities are a logistic function of the margins, with
    its slope fitted on the training examples.

    Parameters
    ----------
    kernel : {"rbf", "linear"}
    C : float
        The cost of a margin violation.
    gamma : float, optional
        The RBF kernel is ``exp(-gamma * distance**2)``. The default is 1 / (features × variance).
    exact_rows, landmarks : int
        See above.
    class_weight : "balanced" or sequence of float, optional
        Multiplies `C`.
    seed : int
        For the landmarks and the stochastic batches.
    """

    model_name = "svm"
    centre: Tensor
    anchors: Tensor
    coefficients: Tensor
    intercepts: Tensor
    sharpness: Tensor
    _thinning = 1

    def __init__(
        self,
        *,
        kernel: str = "rbf",
        C: float = 10.0,
        gamma: float | None = None,
        exact_rows: int = 10_000,
        landmarks: int = 1024,
        class_weight: ClassWeight = None,
        seed: int = 0,
    ) -> None:
        super().__init__(class_weight)
        check_option("kernel", kernel, ["rbf", "linear"])
        check_number("C", C, above=0)
        if gamma is not None:
            check_number("gamma", gamma, above=0)
        check_int("exact_rows", exact_rows, 0)
        check_int("landmarks", landmarks, 2, 16_384)
        check_int("seed", seed, 0)
        self.kernel = kernel
        self.C = C
        self.gamma = gamma
        self.exact_rows = exact_rows
        self.landmarks = landmarks
        self.seed = seed
        self.save_hyperparameters(logger=False)
        for name in ("centre", "anchors", "coefficients", "intercepts", "sharpness"):
            self.register_buffer(name, torch.empty(0))

    def _pairs(self) -> Tensor:
        """The two classes of each machine; a positive margin speaks for the first."""
        return torch.tensor(list(combinations(self.counts.nonzero()[:, 0].tolist(), 2)), device=self.device)

    def _basis(self, x: Tensor) -> Tensor:
        if self.kernel == "linear":
            return x - self.centre
        return squared_distances(x - self.centre, self.anchors).mul_(-self.sharpness).exp_()

    def _rows_per_block(self) -> int:
        return max(1, BLOCK_ELEMENTS // len(self.coefficients))

    def _margins(self, x: Tensor) -> Tensor:
        blocks = x.split(self._rows_per_block())
        return torch.cat([self._basis(block) @ self.coefficients + self.intercepts for block in blocks])

    def _sides(self, y: Tensor, pairs: Tensor) -> Tensor:
        """1, -1 or 0 for each example and machine: in its first class, its second, or neither."""
        return (y[:, None] == pairs[:, 0]).to(self.counts) - (y[:, None] == pairs[:, 1]).to(self.counts)

    def _solve_exactly(self, x: Tensor, y: Tensor) -> None:
        from sklearn.svm import SVC

        present = self.counts.nonzero()[:, 0].tolist()
        weights = {label: float(self.weights[label]) for label in present}
        machine = SVC(kernel=self.kernel, C=self.C, gamma=float(self.sharpness), class_weight=weights)
        machine.fit((x - self.centre).cpu().numpy(), y.cpu().numpy())
        edges = np.cumsum([0, *machine.n_support_])
        duals = np.zeros((edges[-1], len(machine.intercept_)))
        # libsvm packs the coefficients: a class's support vectors have a row for each of the other classes.
        for column, (first, second) in enumerate(combinations(range(len(present)), 2)):
            for own, row in ((first, second - 1), (second, first)):
                own_vectors = slice(edges[own], edges[own + 1])
                duals[own_vectors, column] = machine.dual_coef_[row, own_vectors]
        # scikit-learn turns the sign round when there are two classes.
        sign = -1 if len(present) == 2 else 1
        vectors = x.new_tensor(machine.support_vectors_)
        self.coefficients = x.new_tensor(sign * duals)
        self.intercepts = x.new_tensor(sign * machine.intercept_)
        if self.kernel == "linear":
            self.coefficients = vectors.T @ self.coefficients
        else:
            self.anchors = vectors

    def _solve_stochastically(self, x: Tensor, y: Tensor, generator: torch.Generator) -> None:
        # Classes are drawn equally often, so that a rare one is seen, and weighted back.
        chances = (1 / self.counts[y]).cpu()
        cumulative = chances.cumsum(0)

        def draw(count: int) -> Tensor:
            points = torch.rand(count, generator=generator, dtype=chances.dtype) * cumulative[-1]
            return torch.searchsorted(cumulative, points).clamp_(max=len(x) - 1).to(x.device)

        if self.kernel == "rbf":
            self.anchors = x[draw(self.landmarks).unique()] - self.centre
        # Steps are taken where the basis is white. The penalty is the kernel's norm in any coordinates.
        sample = self._basis(x[draw(4096)])
        mean = sample.mean(0)
        values, vectors = _eigh((sample - mean).T @ (sample - mean) / len(sample))
        kept = values > values[-1] * 1e-9
        whiten = vectors[:, kept] / values[kept].sqrt()
        if self.kernel == "linear":
            norm = whiten.T @ whiten
        else:
            norm = whiten.T @ (self._basis(self.anchors + self.centre) @ whiten)

        pairs = self._pairs()
        mass = self.counts * self.weights
        costs = mass * (self.counts > 0).sum() / mass.sum()
        penalty, rotation = _eigh(norm / (self.C * mass.sum()))
        whiten = whiten @ rotation
        slopes = x.new_zeros((whiten.shape[1], len(pairs)))
        self.intercepts = x.new_zeros(len(pairs))
        for step in range(_STOCHASTIC_STEPS):
            rate = 1 - step / _STOCHASTIC_STEPS
            batch = draw(_STOCHASTIC_BATCH)
            basis = self._basis(x[batch]).sub_(mean)
            sides = self._sides(y[batch], pairs)
            violated = sides * (basis @ (whiten @ slopes) + self.intercepts) < 1
            pull = sides * violated * (rate * costs[y[batch], None] / len(batch))
            slopes = (slopes + whiten.T @ (basis.T @ pull)) / (1 + rate * penalty[:, None].clamp(min=0))
            self.intercepts += pull.sum(0)
        self.coefficients = whiten @ slopes
        self.intercepts -= mean @ self.coefficients

    def _calibrate(self, x: Tensor, y: Tensor) -> None:
        """Scale the margins into log-odds, with Platt's softened targets and no shift of the boundary."""
        sides = self._sides(y, self._pairs())
        margins = sides * self._margins(x)
        weights = sides.abs() * self.weights[y, None]
        targets = ((self.counts + 1) / (self.counts + 2))[y, None]
        # The log of each machine's slope is found by bisection.
        low = torch.full_like(self.intercepts, math.log(1e-2))
        high = torch.full_like(self.intercepts, math.log(1e2))
        for _ in range(12):
            middle = (low + high) / 2
            too_steep = (weights * margins * ((margins * middle.exp()).sigmoid() - targets)).sum(0) > 0
            low = torch.where(too_steep, low, middle)
            high = torch.where(too_steep, middle, high)
        self.coefficients = self.coefficients * low.exp()
        self.intercepts = self.intercepts * low.exp()

    def _fit(self, x: Tensor, y: Tensor, groups: np.ndarray | None) -> None:
        generator = torch.Generator().manual_seed(self.seed)
        self.centre = x.mean(0)
        gamma = self.gamma
        if gamma is None:
            total_variance = x.shape[1] * float(x.var(correction=0))
            gamma = 1 / total_variance if total_variance else 1.0
        self.sharpness = x.new_tensor(gamma)
        if len(x) <= self.exact_rows:
            self._solve_exactly(x, y)
        else:
            self._solve_stochastically(x, y, generator)
        some = torch.randperm(len(x), generator=generator)[:_MOST_CALIBRATION_ROWS].to(x.device)
        self._calibrate(x[some], y[some])

    def _scores(self, x: Tensor) -> Tensor:
        """Couple the pairs: 1 / p(i) is 1 plus the odds of every other class against i."""
        first, second = self._pairs().T
        margins = self._margins(x)
        against = x.new_full((len(x), len(self.counts), len(self.counts)), -torch.inf)
        against.diagonal(dim1=1, dim2=2).zero_()
        against[:, first, second] = -margins
        against[:, second, first] = margins
        return -against.logsumexp(-1)
