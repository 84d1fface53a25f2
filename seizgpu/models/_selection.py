"""Feature selection."""

from collections.abc import Callable

import numpy as np

from seizgpu._checks import check_int
from seizgpu.models._base import thinned


def _checked(x: np.ndarray, y: np.ndarray, keep: int) -> tuple[np.ndarray, np.ndarray]:
    """The table as an array, and the labels as class numbers."""
    x = np.asarray(x)
    _, y = np.unique(np.asarray(y), return_inverse=True)
    if x.ndim != 2 or y.shape != x.shape[:1]:
        raise ValueError(
            f"Expected (example, feature) values and one label each, got {x.shape} and {y.shape}."
        )
    check_int("the number of features to keep", keep, 1, x.shape[1])
    return x, y


def select_by_variance(x: np.ndarray, y: np.ndarray, keep: int) -> np.ndarray:
    """Choose the features that vary least within classes and differ most between them.

    The score is the variance of the class means over the mean of the class variances.

    Parameters
    ----------
    x : ndarray, shape (example, feature)
    y : ndarray, shape (example,)
    keep : int

    Returns
    -------
    ndarray of int, shape (keep,)
        Columns of `x`, best first.
    """
    x, y = _checked(x, y, keep)
    means = []
    variances = []
    for label in range(y.max() + 1):
        members = x[y == label]
        means.append(members.mean(0))
        variances.append(members.var(0))
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = np.var(means, axis=0) / np.mean(variances, axis=0)
    # A feature that is constant but for rounding has a score of noise over noise.
    scores[np.ptp(x, axis=0) <= 1e3 * np.finfo(float).eps * np.abs(x[0])] = -1
    return np.argsort(-scores, kind="stable")[:keep]


def _information(codes: np.ndarray, other: np.ndarray, levels: int) -> np.ndarray:
    """Mutual information, in nats, of each row of `codes` with `other`."""
    size = levels * (int(other.max()) + 1)
    offsets = other.astype(np.int64) * levels
    counts = np.stack([np.bincount(offsets + row, minlength=size) for row in codes])
    joint = counts.reshape(len(codes), -1, levels) / len(other)
    independent = joint.sum(1, keepdims=True) * joint.sum(2, keepdims=True)
    ratio = np.divide(joint, independent, out=np.ones_like(joint), where=joint > 0)
    return (joint * np.log(ratio)).sum((1, 2))


def select_mrmr(x: np.ndarray, y: np.ndarray, keep: int, *, levels: int = 4) -> np.ndarray:
    """Choose features by minimum redundancy and maximum relevance (Peng et al.), in difference form.

    Each step takes the feature whose mutual information with the class most exceeds its mean mutual
    information with those already taken. A class over 20 times as large as another is first cut to a sample.

    Parameters
    ----------
    x : ndarray, shape (example, feature)
    y : ndarray, shape (example,)
    keep : int
    levels : int
        Each feature is cut into this many equally filled levels.

    Returns
    -------
    ndarray of int, shape (keep,)
        Columns of `x`, in the order taken.
    """
    x, y = _checked(x, y, keep)
    check_int("levels", levels, 2, 255)
    if (kept := thinned(y, 1)) is not None:
        x, y = x[kept], y[kept]
    codes = np.zeros(x.shape[::-1], np.uint8)
    for edge in np.quantile(x, np.arange(1, levels) / levels, axis=0):
        # An edge at a feature's maximum would part nothing; there it parts off the maximum itself.
        codes += np.where(edge == x.max(0), x >= edge, x > edge).T
    relevance = _information(codes, y, levels)
    redundancy = np.zeros(len(codes))
    taken: list[int] = []
    for _ in range(keep):
        scores = relevance - redundancy / max(len(taken), 1)
        scores[taken] = -np.inf
        taken.append(int(scores.argmax()))
        redundancy += _information(codes, codes[taken[-1]], levels)
    return np.array(taken)


SELECTORS: dict[str, Callable[[np.ndarray, np.ndarray, int], np.ndarray]] = {
    "variance": select_by_variance,
    "mrmr": select_mrmr,
}
