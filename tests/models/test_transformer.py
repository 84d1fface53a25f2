"""The scikit-learn transformer."""

import pickle

import antropy
import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from seizgpu.functional import line_length
from seizgpu.models import EntropyTransformer
from tests.helpers import eeg_like

Y = np.arange(24) % 2


X = eeg_like(24, 3, 256) + 90 * np.sin(np.arange(256) / 4) * Y[:, None, None]


EPOCHS = mne.EpochsArray(
    X * 1e-6, mne.create_info(["C3", "heart", "C4"], 128, ["eeg", "ecg", "eeg"]), verbose="error"
)


def test_epochs_give_their_eeg_in_microvolts():
    transformer = EntropyTransformer(["sample_entropy", "log_variance"]).set_output(transform="pandas")
    table = transformer.fit_transform(EPOCHS)
    assert list(table) == ["C3_sample_entropy", "C3_log_variance", "C4_sample_entropy", "C4_log_variance"]
    np.testing.assert_allclose(table["C4_log_variance"], np.log(X[:, 2].var(-1)))
    assert table["C3_sample_entropy"][5] == pytest.approx(antropy.sample_entropy(X[5, 0]))
    reordered = EPOCHS.copy().reorder_channels(["C4", "C3"])
    assert pickle.loads(pickle.dumps(transformer)).transform(reordered).equals(table)
    np.testing.assert_allclose(clone(transformer).fit_transform(X[:, ::2]), table)


def test_in_a_grid_search_over_epochs():
    pipeline = make_pipeline(EntropyTransformer(), StandardScaler(), LogisticRegression())
    grid = {"entropytransformer__features": [["spectral_entropy"], ["sample_entropy"]]}
    search = GridSearchCV(pipeline, grid, cv=3, error_score="raise").fit(EPOCHS, Y)
    assert search.best_score_ == search.score(EPOCHS, Y) == 1


def test_mistakes():
    with pytest.raises(NotFittedError):
        EntropyTransformer().transform(X)
    with pytest.raises(ValueError, match="fitted on 3 channels"):
        EntropyTransformer().fit(X).transform(X[:, :2])
    with pytest.raises(ValueError, match="both to fit and to transform"):
        EntropyTransformer().fit(EPOCHS).transform(X[:, :2])


@parametrize_with_checks([EntropyTransformer(["line_length", "shannon_entropy"])])
def test_scikit_learns_checks(estimator, check):
    """Their tables have as few as 2 columns, which these two features can take."""
    check(estimator)


def test_epochs_of_another_length():
    for x in (X, X[:, 0]):
        np.testing.assert_array_equal(
            EntropyTransformer().fit(x).transform(x[..., :100]),
            EntropyTransformer().fit_transform(x[..., :100]),
        )


def test_transformer_in_a_pipeline_with_epochs():
    x, y = eeg_like(24, 3, 256), np.arange(24) % 2
    x[y == 1] += np.random.default_rng(1).normal(0, 30, (12, 3, 256))
    epochs = mne.EpochsArray(
        x * 1e-6, mne.create_info(["C3", "C4", "ECG"], 128, ["eeg", "eeg", "ecg"]), verbose="error"
    )
    pipeline = make_pipeline(EntropyTransformer(), StandardScaler(), LogisticRegression())
    for inputs in (epochs, x):
        assert cross_val_score(pipeline, inputs, y, cv=3, error_score="raise").mean() == 1
    table = EntropyTransformer(["line_length"]).set_output(transform="pandas").fit_transform(epochs)
    assert list(table) == ["C3_line_length", "C4_line_length"]
    np.testing.assert_allclose(table, line_length(x[:, :2]))
