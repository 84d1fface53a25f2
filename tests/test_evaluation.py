import mne
import numpy as np
import pandas as pd
import pytest
from sklearn import metrics
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from seizgpu.data.readers import patient_of
from seizgpu.evaluation import Split, classification_metrics, cross_validate, rank_features
from seizgpu.functional import line_length
from seizgpu.models import KNN, LDA, EntropyTransformer, FeaturePipeline
from tests.helpers import eeg_like

INDEX = pd.DataFrame(
    {"patient": [f"p{i // 40}" for i in range(480)], "recording": [f"r{i // 10}" for i in range(480)]}
)


@pytest.mark.parametrize("y", [np.arange(480) // 10 % 2, np.arange(480) % 7 // 6])
@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({}, 12),
        ({"folds": 4}, 4),
        ({"group": "recording"}, 10),
        ({"method": "holdout"}, 1),
        ({"method": "repeated_holdout", "repeats": 3}, 3),
    ],
)
def test_groups_stay_whole(y, options, count):
    folds, unit = Split(**options).make(y, INDEX), INDEX[options.get("group", "patient")]
    assert len(folds) == count
    for train, test in folds:
        assert not set(unit[train]) & set(unit[test])
        assert len(train) + len(test) == 480
    if "method" not in options:
        assert sorted(np.concatenate([test for _, test in folds])) == list(range(480))


def test_too_few_groups_name_the_way_out():
    one_person = INDEX[:80].assign(
        patient=[patient_of(name) for name in ["chb01", "chb21"] for _ in range(40)]
    )
    with pytest.raises(ValueError, match=r"1 patient.*split.group=recording"):
        Split().make(np.arange(80) % 2, one_person)
    with pytest.raises(ValueError, match=r"split\.folds=12"):
        Split(folds=13).make(np.arange(480) % 2, INDEX)
    with pytest.raises(ValueError, match="one class to train on"):
        Split().make((np.arange(480) < 5).astype(int), INDEX)


@pytest.mark.parametrize("selection", ["variance", "mrmr"])
def test_shuffled_labels_score_at_chance(selection):
    """Selecting among so many noise features on all the data would score far above chance."""

    def make_model():
        return FeaturePipeline(LDA(), selection=selection, keep=15)

    rng, honest, leaked = np.random.default_rng(0), [], []
    for _ in range(4):
        x, y = rng.standard_normal((120, 1500)), rng.permutation(120) % 2
        folds = Split().make(y)
        honest.append(cross_validate(make_model, x, y, folds).metrics()["auc"])
        leaked.append(cross_validate(LDA, x[:, make_model().fit(x, y).columns], y, folds).metrics()["auc"])
    assert np.mean(honest) < 0.58 < np.mean(leaked)


def test_windows_of_one_recording_cannot_vouch_for_each_other():
    rng = np.random.default_rng(0)
    x, y = np.repeat(rng.standard_normal((48, 4)), 10, 0), np.repeat(rng.permutation(48) % 2, 10)
    assert cross_validate(KNN, x, y, Split().make(y, INDEX)).metrics()["accuracy"] < 0.7
    with pytest.raises(ValueError, match="both sides"):
        cross_validate(KNN, x, y, Split().make(y), groups=Split().groups(INDEX))


@pytest.mark.parametrize("classes", [2, 4])
def test_metrics_equal_scikit_learns(classes):
    rng = np.random.default_rng(0)
    y, probabilities = (
        rng.integers(classes, size=200),
        rng.multinomial(8, np.ones(classes) / classes, 200) / 8,
    )
    called, average = probabilities.argmax(1), "binary" if classes == 2 else "macro"
    assert classification_metrics(y, probabilities) == pytest.approx(
        {
            "accuracy": metrics.accuracy_score(y, called),
            "auc": metrics.roc_auc_score(
                y, probabilities[:, 1] if classes == 2 else probabilities, multi_class="ovr"
            ),
            "sensitivity": metrics.recall_score(y, called, average=average),
            "specificity": np.mean(
                [metrics.recall_score(y != c, called != c) for c in range(classes == 2, classes)]
            ),
            "f1": metrics.f1_score(y, called, average=average),
        }
    )


def test_ranking():
    rng = np.random.default_rng(0)
    label = np.arange(200) % 2
    table = pd.DataFrame(
        {
            "subject": np.repeat(["chb01", "chb21"], 100),
            "channel": ["a", "a", "b", "b"] * 50,
            "label": label,
            "noise": rng.random(200),
            "falls": rng.random(200) - label / 2,
        }
    )
    ranking = rank_features(table)
    best = ranking.iloc[0]
    assert (best.feature, best.direction, best.n_seizure) == ("falls", "lower", 100)
    assert (best.auc, best.sd_seizure) == pytest.approx(
        (metrics.roc_auc_score(label, -table.falls), table.falls[1::2].std())
    )
    assert ranking.group.unique().tolist() == ["all", "a", "b", "chb01"]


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


def test_many_patients_are_not_left_out_one_by_one():
    index = pd.DataFrame({"patient": [f"p{i // 2}" for i in range(80)], "recording": range(80)})
    assert len(Split().make(np.arange(80) % 2, index)) == 10


def test_the_few_recordings_with_a_seizure_are_spread_over_the_folds():
    index = pd.DataFrame({"patient": None, "recording": np.arange(400) // 10})
    y = (np.arange(400) % 100 == 0) * 1
    for seed in range(5):
        assert [y[test].sum() for _, test in Split(folds=4).make(y, index, seed=seed)] == [1] * 4
        assert y[Split(method="holdout").make(y, index, seed=seed)[0][1]].sum() == 1


def test_ranking_passes_over_nan_and_needs_both_classes():
    table = pd.DataFrame({"subject": "p", "channel": "C3", "label": [0, 0, 1, 1], "a": [1, np.nan, 2, 3]})
    best = rank_features(table).iloc[0]
    assert (best.auc, best.n_background, best.mean_background) == (1, 1, 1)
    with pytest.raises(ValueError, match="with and without seizures"):
        rank_features(table[2:])
