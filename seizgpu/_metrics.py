"""Scores of window classification."""

import numpy as np

METRICS = ("accuracy", "auc", "sensitivity", "specificity", "f1")


def auc(values: np.ndarray, positive: np.ndarray) -> float:
    """Area under the ROC curve; NaN unless both classes occur."""
    hits, misses = values[positive], values[~positive]
    if not len(hits) or not len(misses) or np.isnan(values).any():
        return np.nan
    hits.sort()
    misses.sort()
    below, up_to = (int(np.searchsorted(misses, hits, side).sum()) for side in ("left", "right"))  # type: ignore[call-overload]
    return (below + up_to) / (2 * len(hits) * len(misses))


def confusion(y: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Counts by true class (rows) and predicted class (columns)."""
    classes = probabilities.shape[1]
    return np.bincount(y * classes + probabilities.argmax(1), minlength=classes**2).reshape(classes, classes)


def classification_metrics(
    y: np.ndarray, probabilities: np.ndarray, *, positive: int = 1
) -> dict[str, float]:
    """Accuracy, AUC, sensitivity, specificity and F1 of the most probable class.

    Parameters
    ----------
    y : ndarray of int, shape (example,)
    probabilities : ndarray, shape (example, class)
    positive : int
        Of two classes, the one to detect. With more, each is scored against the rest and the scores
        are averaged.

    Returns
    -------
    dict of str to float
        From 0 to 1; NaN where a score is undefined, as AUC is with one class.
    """
    y, probabilities = np.asarray(y), np.asarray(probabilities)
    counts = confusion(y, probabilities)
    hits, true, called = np.diag(counts), counts.sum(1), counts.sum(0)
    scored = [positive] if len(counts) == 2 else list(range(len(counts)))
    with np.errstate(invalid="ignore"):
        by_class = {
            "auc": np.array([auc(probabilities[:, label], y == label) for label in scored]),
            "sensitivity": (hits / true)[scored],
            "specificity": (1 - (called - hits) / (len(y) - true))[scored],
            "f1": (2 * hits / (true + called))[scored],
        }
    return {"accuracy": float(hits.sum() / len(y))} | {
        name: mean_and_sd(values)[0] for name, values in by_class.items()
    }


def mean_and_sd(values: "np.typing.ArrayLike", ddof: int = 1) -> tuple[float, float]:
    """Mean and SD of the values that are defined; by default the sample SD."""
    array = np.asarray(values, dtype=float)
    known = array[~np.isnan(array)] if np.isnan(array).any() else array
    mean = float(known.mean()) if len(known) else np.nan
    return mean, float(known.std(ddof=ddof)) if len(known) > ddof else np.nan
