"""Telling two cross-validated scores apart."""

import numpy as np
import pytest
from scipy import stats

from seizgpu.evaluation import FoldScores, p_of_being_worse

BEST = np.array([0.9, 0.7, 0.8, 0.95, 0.6])
OTHER = BEST - [0.02, 0.03, 0.01, 0.04, 0.02]


def test_without_the_correction_it_is_the_paired_t_test():
    p = p_of_being_worse(FoldScores(OTHER, "same", 0), FoldScores(BEST, "same", 0))
    assert p == pytest.approx(stats.ttest_rel(BEST, OTHER).pvalue)


def test_shared_training_data_widens_the_spread():
    t = stats.ttest_rel(BEST, OTHER).statistic / np.sqrt(1 + 5 * 0.25)
    p = p_of_being_worse(FoldScores(OTHER, "same", 0.25), FoldScores(BEST, "same", 0.25))
    assert p == pytest.approx(2 * stats.t.sf(t, 4))


def test_other_folds_are_not_paired_and_one_fold_tells_nothing():
    assert p_of_being_worse(FoldScores(OTHER, "other", 0), FoldScores(BEST, "same", 0)) > 0.5
    assert p_of_being_worse(FoldScores(BEST, "same", 0), FoldScores(OTHER, "same", 0)) == 1
    assert np.isnan(
        p_of_being_worse(FoldScores(np.array([0.1, np.nan]), "a", 0), FoldScores(BEST[:2], "a", 0))
    )
