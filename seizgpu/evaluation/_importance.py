"""How much a model relies on each feature, measured on held-out examples."""

from typing import Any

import numpy as np

from seizgpu._metrics import classification_metrics, mean_and_sd
from seizgpu.data import InputSpec
from seizgpu.models import feature_values, log_probabilities_with_replaced, uses_features

# All folds together test about so many examples, and each at least so many of a class that it has.
_MOST_EXAMPLES = 1500
_FEWEST_OF_A_CLASS = 10


def _with_channels_of(values: np.ndarray, n_channels: int) -> np.ndarray:
    """Repeat or drop the live channels of ``(example, channel, value)``, which come first, to get so many."""
    n_live = np.isfinite(values[..., 0]).sum(1, keepdims=True)
    return np.take_along_axis(values, (np.arange(n_channels) % n_live)[..., None], 1)


class Importance:
    """Permutation importance. A held-out example gets one feature's values from a training example.

    The values come from the training side, since a fold may hold one patient and one class alone.
    """

    def __init__(self, inputs: InputSpec, x: Any, y: np.ndarray, n_folds: int, seed: int) -> None:
        self._inputs = inputs
        self._x = x
        self._y = y
        self._rng = np.random.default_rng(seed)
        self._most_of_a_class = max(_FEWEST_OF_A_CLASS, _MOST_EXAMPLES // (n_folds * len(inputs.classes)))
        # For each fold: the classes of its sample, and their `log_probabilities_with_replaced`.
        self._folds: list[tuple[np.ndarray, np.ndarray]] = []
        self._is_used = False

    def _by_class(self, rows: np.ndarray) -> list[np.ndarray]:
        return [rows[self._y[rows] == label] for label in np.unique(self._y[rows])]

    def add_fold(self, model: Any, train: np.ndarray, test: np.ndarray) -> None:
        sample = np.concatenate(
            [self._rng.permutation(own)[: self._most_of_a_class] for own in self._by_class(test)]
        )
        sample.sort()
        # Each class gives values equally often, or those of a rare class would hardly ever be tried.
        chances = 1 / np.bincount(self._y[train])[self._y[train]]
        donors = self._rng.choice(train, len(sample), p=chances / chances.sum())
        x = self._x[sample]
        replacements = feature_values(self._x[donors])
        if replacements.ndim == 3:
            replacements = _with_channels_of(replacements, feature_values(x).shape[1])
        self._folds.append(
            (self._y[sample], log_probabilities_with_replaced(model, self._inputs, x, replacements))
        )
        self._is_used |= uses_features(model)

    def summary(self, positive: int) -> list[dict[str, Any]]:
        """A row for each feature, the most important first. There are none if the features have no say."""
        if not self._is_used:
            return []
        y = np.concatenate([labels for labels, _ in self._folds])
        logs = np.concatenate([own for _, own in self._folds], 1)
        fold = np.repeat(np.arange(len(self._folds)), [len(labels) for labels, _ in self._folds])
        weights = 1 / np.bincount(y)[y]
        losses = -logs[:, np.arange(len(y)), y]
        aucs = [classification_metrics(y, np.exp(own), positive=positive)["auc"] for own in logs]
        rows = []
        for name, loss, auc in zip(self._inputs.feature_names, losses[1:], aucs[1:], strict=True):
            rises = loss - losses[0]
            by_fold = np.bincount(fold, weights * rises) / np.bincount(fold, weights)
            rows.append(
                {
                    "feature": name,
                    "loss_increase": float(np.average(rises, weights=weights)),
                    "fold_sd": mean_and_sd(by_fold)[1],
                    "auc_decrease": aucs[0] - auc,
                }
            )
        return sorted(rows, key=lambda row: -row["loss_increase"])
