"""Fitting a fresh model on each fold."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from seizgpu._metrics import classification_metrics
from seizgpu.evaluation._splits import Fold


@dataclass
class HeldOut:
    """Predictions for held-out examples, fold after fold.

    Attributes
    ----------
    example, fold, y : ndarray of int, shape (prediction,)
        Each prediction's example, its fold and the true class.
    probabilities : ndarray, shape (prediction, class)
    """

    example: np.ndarray
    fold: np.ndarray
    y: np.ndarray
    probabilities: np.ndarray

    def metrics(self, *, positive: int = 1) -> dict[str, float]:
        """`classification_metrics`, pooled over the folds."""
        return classification_metrics(self.y, self.probabilities, positive=positive)

    def metrics_by(self, keys: np.ndarray, *, positive: int = 1) -> dict[Any, dict[str, float]]:
        """The metrics for each distinct value of `keys`, such as ``self.fold``."""
        metrics = {}
        for key in np.unique(keys).tolist():
            own = keys == key
            metrics[key] = classification_metrics(self.y[own], self.probabilities[own], positive=positive)
        return metrics


def cross_validate(
    make_model: Callable[[], Any],
    x: Any,
    y: np.ndarray,
    folds: Iterable[Fold],
    *,
    groups: np.ndarray | None = None,
    **fit_options: Any,
) -> HeldOut:
    """Fit a new model on each fold's training part and predict its test part.

    Parameters
    ----------
    make_model : callable
        Returns an unfitted model. Wrap a classifier in `FeaturePipeline` for scaling and selection, so
        that they too see the training part alone.
    x : ndarray, shape (example, feature), or WindowSet
    y : ndarray of int, shape (example,)
    folds : iterable of (train, test)
        From `Split.make`.
    groups : ndarray, shape (example,), optional
        From `Split.groups`. They are passed to ``fit``, and a fold that splits one is refused.
    **fit_options
        Passed to ``fit``.

    Returns
    -------
    HeldOut
    """
    y = np.asarray(y)
    units = np.arange(len(y)) if groups is None else np.asarray(groups)

    def fit(train: np.ndarray) -> Any:
        return make_model().fit(
            x[train], y[train], groups=units[train], n_classes=int(y.max()) + 1, **fit_options
        )

    return predict_folds(fit, x, y, folds, units)


def predict_folds(
    fit: Callable[[np.ndarray], Any],
    x: Any,
    y: np.ndarray,
    folds: Iterable[Fold],
    groups: np.ndarray,
    examine: Callable[[Any, np.ndarray, np.ndarray], None] | None = None,
) -> HeldOut:
    """Predict each fold's test part by the model from ``fit(train)``.

    `examine` is also given each fold's model, training part and test part.
    """
    parts = []
    for number, (train, test) in enumerate(folds):
        if np.isin(groups[test], groups[train]).any():
            raise ValueError(
                f"Fold {number} has an example or a group on both sides. Make the folds with Split."
            )
        model = fit(train)
        probabilities = model.predict_proba(x[test]).cpu().numpy().astype(np.float64)
        parts.append((test, np.full(len(test), number), y[test], probabilities))
        if examine is not None:
            examine(model, train, test)
    if not parts:
        raise ValueError("There are no folds to evaluate.")
    example, fold, truth, probabilities = (np.concatenate(column) for column in zip(*parts, strict=True))
    return HeldOut(example, fold, truth, probabilities)
