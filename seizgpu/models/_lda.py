"""Linear discriminant analysis."""

import numpy as np
import torch
from torch import Tensor

from seizgpu._checks import check_number
from seizgpu.models._base import ClassWeight
from seizgpu.models._classifier import Classifier

# Directions with less than this share of the variance are collinear features, and are ignored.
_RANK_TOLERANCE = 1e-8


class LDA(Classifier):
    """Linear discriminant analysis in closed form.

    Parameters
    ----------
    shrinkage : float or "auto", optional
        From 0 to 1: how far each class's covariance moves toward a multiple of the identity. "auto" is
        the Ledoit-Wolf estimate.
    class_weight : "balanced" or sequence of float, optional
        Multiplies the class priors.
    """

    model_name = "lda"
    coefficients: Tensor
    intercepts: Tensor

    def __init__(self, *, shrinkage: float | str | None = None, class_weight: ClassWeight = None) -> None:
        super().__init__(class_weight)
        if shrinkage not in (None, "auto"):
            check_number("shrinkage (or 'auto')", shrinkage, least=0, most=1)
        self.shrinkage = shrinkage
        self.save_hyperparameters(logger=False)
        self.register_buffer("coefficients", torch.empty(0))
        self.register_buffer("intercepts", torch.empty(0))

    def _covariance(self, centred: Tensor) -> Tensor:
        covariance = centred.T @ centred / len(centred)
        if self.shrinkage is None:
            return covariance
        identity = torch.eye(len(covariance)).to(covariance)
        if self.shrinkage != "auto":
            return covariance.lerp(covariance.diagonal().mean() * identity, float(self.shrinkage))
        from sklearn.covariance import ledoit_wolf_shrinkage

        # As in scikit-learn, the estimate is made on standardised features.
        scale = covariance.diagonal().sqrt()
        scale = scale.where(scale > 0, 1.0)
        amount = 0.0
        if len(centred) > 1:
            amount = float(ledoit_wolf_shrinkage(centred.div_(scale).cpu().numpy(), assume_centered=True))
        target = (covariance.diagonal() / scale**2).mean() * identity * scale**2
        return covariance.lerp(target, amount)

    def _fit(self, x: Tensor, y: Tensor, groups: np.ndarray | None) -> None:
        centre = x.mean(0)
        means = x.new_zeros((len(self.counts), x.shape[1]))
        within = x.new_zeros((x.shape[1], x.shape[1]))
        for label in self.counts.nonzero()[:, 0]:
            members = x[y == label]
            mean = members.mean(0)
            means[label] = mean - centre
            within += self._covariance(members.sub_(mean)) * len(members) / len(x)
        scale = within.diagonal().sqrt()
        # A constant feature's spread is only rounding. An infinite scale takes that feature out.
        scale = scale.where(scale > 16 * torch.finfo(x.dtype).eps * centre.abs(), torch.inf)
        scales = scale.outer(scale)
        # The matrix is small, and MPS cannot decompose it.
        correlations = (within / scales).cpu()
        precision = (
            torch.linalg.pinv(correlations, atol=_RANK_TOLERANCE, hermitian=True).to(x.device) / scales
        )
        self.coefficients = means @ precision
        priors = (self.counts * self.weights).clamp(min=torch.finfo(x.dtype).tiny)
        self.intercepts = priors.log() - (self.coefficients * (means / 2 + centre)).sum(1)

    def _scores(self, x: Tensor) -> Tensor:
        return x @ self.coefficients.T + self.intercepts
