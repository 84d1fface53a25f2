"""Learning how much each of the hybrid's branches counts, from scores on examples that they have not seen."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

# Where the branches make no mistake at all, only this keeps the weights from growing without end.
_WEIGHT_DECAY = 1e-3


def _losses(scores: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each example's log loss, if the ``(branch, example, class)`` scores are summed with these weights."""
    return -log_softmax(np.tensordot(weights, scores, 1), -1)[np.arange(len(y)), y]


def _best_weights(scores: np.ndarray, y: np.ndarray) -> np.ndarray:
    def objective(weights: np.ndarray) -> float:
        return _losses(scores, y, weights).mean() + _WEIGHT_DECAY * weights @ weights

    n_branches = len(scores)
    return minimize(objective, np.full(n_branches, 1 / n_branches), bounds=[(0, None)] * n_branches).x


def learn_votes(scores: np.ndarray, y: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Each branch's share of the vote. The shares are not negative, and sum to 1.

    The mixture with the least log loss is found, and also the best single branch. The result moves from that
    branch toward the mixture only as far as the mixture's gain stands out from its standard error.

    Parameters
    ----------
    scores : ndarray, shape (branch, example, class)
        Log-probabilities up to a constant.
    y, groups : ndarray of int, shape (example,)
        Examples of one group, such as a patient, are not taken for independent.
    """
    scores = np.asarray(scores, np.float64)
    # A branch whose training has diverged has no say.
    is_sound = np.isfinite(scores).all((1, 2))
    scores = np.where(is_sound[:, None, None], scores, 0.0)
    alone = [_losses(own[None], y, _best_weights(own[None], y)) for own in scores]
    best = int(np.argmin(np.where(is_sound, np.mean(alone, 1), np.inf)))
    votes = np.eye(len(scores))[best]

    mixture = _best_weights(scores, y) * is_sound
    gains = alone[best] - _losses(scores, y, mixture)
    _, group_of_example = np.unique(groups, return_inverse=True)
    n_groups = group_of_example.max() + 1
    if gains.sum() <= 0 or n_groups < 2:
        return votes
    deviations = np.bincount(group_of_example, gains - gains.mean())
    variance = (deviations**2).sum() * n_groups / (n_groups - 1)
    trust = max(0.0, 1 - variance / gains.sum() ** 2)
    return (1 - trust) * votes + trust * mixture / mixture.sum()
