"""Whether two cross-validated scores can be told apart."""

from typing import NamedTuple

import numpy as np
from scipy import stats

SIGNIFICANCE = 0.05


class FoldScores(NamedTuple):
    """A model's score in each fold.

    Attributes
    ----------
    values : ndarray, shape (fold,)
        NaN where the score is undefined.
    folds : str
        Equal for two models that were tested on the same recordings in each fold.
    test_to_train : float
        The size of a fold's test part over that of its training part.
    """

    values: np.ndarray
    folds: str
    test_to_train: float


def _variance_of_mean(values: np.ndarray, test_to_train: float) -> float:
    """Folds share training data, so their scores are not independent.

    This is Nadeau and Bengio's correction.
    """
    return float(values.var(ddof=1) * (1 / len(values) + test_to_train))


def p_of_being_worse(other: FoldScores, best: FoldScores) -> float:
    """The two-sided p-value of a t-test, or 1 if `other` is not the worse over the folds.

    The test is paired where both had the same folds. With fewer than two folds the result is NaN.
    """
    if other.folds == best.folds:
        samples = [(best.values - other.values, best.test_to_train)]
    else:
        samples = [(best.values, best.test_to_train), (-other.values, other.test_to_train)]
    samples = [(values[~np.isnan(values)], ratio) for values, ratio in samples]
    fewest = min(len(values) for values, _ in samples)
    if fewest < 2:
        return np.nan
    gap = sum(values.mean() for values, _ in samples)
    variance = sum(_variance_of_mean(values, ratio) for values, ratio in samples)
    if gap <= 0:
        return 1.0
    if variance == 0:
        return 0.0
    return float(2 * stats.t.sf(gap / np.sqrt(variance), df=fewest - 1))
