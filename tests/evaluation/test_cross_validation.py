"""Cross-validation and its metrics."""

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from seizgpu.evaluation import Split, classification_metrics, cross_validate
from seizgpu.models import KNN, LDA, FeaturePipeline

INDEX = pd.DataFrame(
    {"patient": [f"p{i // 40}" for i in range(480)], "recording": [f"r{i // 10}" for i in range(480)]}
)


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
