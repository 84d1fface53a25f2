"""Learning the branches' votes."""

import numpy as np
import pytest

from seizgpu.data import WindowSet
from seizgpu.models import Hybrid
from seizgpu.models._votes import learn_votes
from seizgpu.nn import FeatureExtractor
from tests.helpers import WINDOW_LABELS, eeg_like, labelled_windows

QUICK = {"epochs": 1, "steps_per_epoch": 20, "width": 4, "crop": 192, "learning_rate": 0.1}


def evidence(y, strength, rng):
    """The exact log-likelihoods of two classes whose means lie `strength` SDs apart."""
    x = rng.standard_normal(len(y)) + strength * (y - 0.5)
    return np.column_stack([np.zeros(len(y)), strength * x])


def test_independent_evidence_is_weighed_as_bayes_would():
    rng = np.random.default_rng(0)
    y = np.arange(6000) % 2
    # The second branch is three times too sure of itself, and the third is noise.
    scores = np.stack([evidence(y, 1.5, rng), 3 * evidence(y, 1.5, rng), rng.standard_normal((len(y), 2))])
    np.testing.assert_allclose(learn_votes(scores, y, np.arange(len(y))), [0.75, 0.25, 0], atol=0.04)


@pytest.mark.parametrize("seed", range(5))
def test_the_vote_is_about_as_good_as_the_best_branch_on_new_examples(seed):
    rng = np.random.default_rng(seed)
    y = np.arange(5120) % 2
    scores = np.stack([10 * evidence(y, 0.2, rng), evidence(y, 3, rng), 5 * rng.standard_normal((len(y), 2))])
    votes = learn_votes(scores[:, :120], y[:120], np.arange(120))
    accuracy = (np.tensordot(votes, scores[:, 120:], 1).argmax(1) == y[120:]).mean()
    assert accuracy > (scores[1, 120:].argmax(1) == y[120:]).mean() - 0.01


def test_a_gain_in_one_patient_alone_is_not_trusted():
    rng = np.random.default_rng(0)
    y = np.arange(4000) % 2
    groups = np.arange(len(y)) // 1000
    scores = np.stack([evidence(y, 2, rng), evidence(y, 3, rng) * (groups == 0)[:, None]])
    assert learn_votes(scores, y, np.arange(len(y)))[1] > 0.4
    assert learn_votes(scores, y, groups)[1] < 0.05


def test_a_diverged_branch_has_no_say():
    y = np.arange(100) % 2
    scores = np.stack([np.full((100, 2), np.nan), evidence(y, 2, np.random.default_rng(0))])
    assert learn_votes(scores, y, np.arange(100)).tolist() == [0, 1]


def test_a_branch_that_cannot_see_the_class_loses_its_vote():
    # Only the skewness tells the classes apart, and the learned entropy is blind to a sign.
    def windows(seed):
        x = np.abs(eeg_like(48, 1, 256, seed=seed)) * np.where(WINDOW_LABELS, 1, -1)[:, None, None]
        return WindowSet.from_array(x, 128, extractor=FeatureExtractor(["skewness"]))

    model = Hybrid(**QUICK, encoder=False, learned_entropies=["spectral_entropy"]).fit(
        windows(0), WINDOW_LABELS
    )
    assert model.branches["learned_entropies"].size == 6
    assert model.vote_shares["fixed_features"] > 0.9
    assert model.score(windows(1), WINDOW_LABELS) == 1


def test_fixed_votes():
    quick = {**QUICK, "steps_per_epoch": 1}
    windows = labelled_windows()
    assert Hybrid(**quick, encoder_weight=2).fit(windows, WINDOW_LABELS).vote_shares["encoder"] == 0.5
    with pytest.warns(UserWarning, match="Too few patients or recordings"):
        model = Hybrid(**quick).fit(windows, WINDOW_LABELS, groups=np.zeros(48))
    assert model.vote_shares["encoder"] == 4 / 6


def test_learned_entropies_are_checked():
    with pytest.raises(ValueError, match="differentiable feature"):
        Hybrid(learned_entropies=["sample_entropy"])
    model = Hybrid(**{**QUICK, "steps_per_epoch": 1}, learned_entropies=["band_power"], combination="fixed")
    assert (
        model.fit(labelled_windows(), WINDOW_LABELS).branches["learned_entropies"].entropies.extractor.sfreq
        == 128
    )
