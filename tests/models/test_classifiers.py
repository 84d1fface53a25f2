"""The classifiers of feature vectors, their pipeline, and feature selection."""

import lightning
import numpy as np
import pytest
import scipy.special
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import mutual_info_score
from sklearn.neighbors import KernelDensity, KNeighborsClassifier
from sklearn.svm import SVC
from sklearn.utils.class_weight import compute_class_weight

from seizgpu.evaluation import classification_metrics
from seizgpu.models import (
    KNN,
    LDA,
    MLP,
    MODELS,
    PNN,
    SVM,
    Classifier,
    FeaturePipeline,
    _memory,
    select_by_variance,
    select_mrmr,
)
from tests.helpers import blobs

every_classifier = pytest.mark.parametrize(
    "kind", [kind for kind in MODELS.values() if issubclass(kind, Classifier)]
)


two_or_more = pytest.mark.parametrize("classes", [2, 4])


@every_classifier
class TestEveryClassifier:
    @two_or_more
    def test_learns_and_gives_probabilities(self, kind, classes):
        model, (x, y) = kind().fit(*blobs(300, classes, distance=4)), blobs(200, classes, 1, distance=4)
        assert isinstance(model, lightning.LightningModule)
        assert model.predict_proba(x).shape == (200, classes)
        np.testing.assert_allclose(model.predict_proba(x).sum(1), 1)
        assert (model.predict(x).numpy() == y).mean() > 0.93

    def test_weights_favour_a_class(self, kind):
        (x, y), queries = blobs(400, 2, distance=0.7), blobs(300, 2, 1, distance=0.7)[0]
        assert (
            kind(class_weight=[1, 6]).fit(x, y).predict(queries).sum()
            > kind().fit(x, y).predict(queries).sum()
        )

    def test_an_absent_class_is_never_predicted(self, kind):
        x, y = blobs(100, 2)
        probabilities = kind(class_weight="balanced").fit(x, 2 * y, n_classes=4).predict_proba(x)
        assert probabilities[:, [1, 3]].sum() == 0
        assert (probabilities.argmax(1).numpy() == 2 * y).mean() > 0.8

    def test_mistakes(self, kind):
        x, y = blobs(30, 2)
        for call, message in [
            (lambda: kind().predict(x), "not been fitted"),
            (lambda: kind().fit(x, y * 0), "at least 2 classes"),
            (lambda: kind().fit(x * np.nan, y), "NaN"),
            (lambda: kind().fit(x, y[1:]), "one for each example"),
            (lambda: kind().fit(x, y).predict(x[:, :3]), "fitted on 5 features"),
        ]:
            with pytest.raises(ValueError, match=message):
                call()


@two_or_more
class TestAgainstScikitLearn:
    @pytest.fixture(autouse=True)
    def small_blocks(self, monkeypatch):
        monkeypatch.setattr(_memory, "BLOCK_ELEMENTS", 512 * 70)

    @pytest.mark.parametrize("shrinkage", [None, 0.3, "auto"])
    def test_lda(self, classes, shrinkage):
        (x, y), queries = blobs(300, classes), blobs(600, classes, 1)[0]
        theirs = (
            LinearDiscriminantAnalysis(solver="lsqr", shrinkage=shrinkage).fit(x, y).predict_proba(queries)
        )
        np.testing.assert_allclose(
            LDA(shrinkage=shrinkage).fit(x, y).predict_proba(queries), theirs, atol=1e-9
        )

    def test_lda_with_collinear_and_constant_features(self, classes):
        x, y = blobs(300, classes)
        wide = np.column_stack([x, x[:, 0] - x[:, 1], np.full(300, 0.1)])
        np.testing.assert_array_equal(
            LDA().fit(wide, y).predict(wide), LinearDiscriminantAnalysis().fit(x, y).predict(x)
        )

    @pytest.mark.parametrize("k", [1, 4, 100])
    def test_knn(self, classes, k):
        (x, y), queries = blobs(300, classes), blobs(600, classes, 1)[0]
        ours, theirs = KNN(k=k).fit(x + 1e6, y), KNeighborsClassifier(k).fit(x, y)
        np.testing.assert_allclose(
            ours.predict_proba(queries + 1e6), theirs.predict_proba(queries), atol=1e-12
        )
        np.testing.assert_array_equal(ours.predict(queries + 1e6), theirs.predict(queries))

    def test_pnn_also_after_adding_examples(self, classes):
        (x, y), queries = blobs(300, classes), blobs(600, classes, 1)[0]
        densities = [
            KernelDensity(bandwidth=0.8, leaf_size=999).fit(x[y == c]).score_samples(queries)
            + np.log((y == c).sum())
            for c in range(classes)
        ]
        grown = PNN(spread=0.8 * np.sqrt(2 * np.log(2))).fit(x[:100], y[:100]).add_examples(x[100:], y[100:])
        for model in (PNN(bandwidth=0.8).fit(x, y), grown):
            np.testing.assert_allclose(
                model.predict_proba(queries), scipy.special.softmax(densities, 0).T, atol=1e-9
            )
        # Every kernel underflows here, but not in log space.
        np.testing.assert_array_equal(
            PNN(spread=1e-4).fit(x, y).predict(queries), KNeighborsClassifier(1).fit(x, y).predict(queries)
        )

    @pytest.mark.parametrize("kernel", ["linear", "rbf"])
    @pytest.mark.parametrize("exact_rows", [10_000, 0])
    def test_svm(self, classes, kernel, exact_rows):
        (x, y), (queries, truth) = blobs(1500, classes), blobs(4000, classes, 1)
        ours = (
            SVM(kernel=kernel, C=1, exact_rows=exact_rows, landmarks=128).fit(x, y).predict(queries).numpy()
        )
        theirs = SVC(kernel=kernel).fit(x, y).predict(queries)
        assert (ours == theirs).mean() > 0.96
        assert abs((ours == truth).mean() - (theirs == truth).mean()) < 0.01


def test_selection():
    rng = np.random.default_rng(0)
    y = np.arange(400) % 2
    strong, weak = 2 * y + rng.standard_normal(400), y + rng.standard_normal(400)
    x = np.column_stack(
        [
            100 * rng.standard_normal(400),
            weak,
            np.full(400, 0.1),
            strong,
            strong + 0.01 * rng.standard_normal(400),
        ]
    )
    assert set(select_by_variance(x, y, 2)) == {3, 4}
    codes = np.argsort(np.argsort(np.delete(x, 2, 1), 0), 0).T // 100
    taken = []
    for _ in codes:
        merit = [
            mutual_info_score(y, c) - sum(mutual_info_score(c, codes[t]) for t in taken) / max(len(taken), 1)
            for c in codes
        ]
        taken.append(max(set(range(4)) - set(taken), key=merit.__getitem__))
    assert select_mrmr(np.delete(x, 2, 1), y, 4).tolist() == taken
    assert set(taken[:2]) != {2, 3}
    with pytest.raises(ValueError, match="from 1 to 5"):
        FeaturePipeline(LDA(), selection="mrmr", keep=6).fit(x, y)


def test_balanced_weights_are_scikit_learns():
    x, y = blobs(90, 4)
    expected = compute_class_weight("balanced", classes=np.arange(4), y=y)
    np.testing.assert_allclose(LDA(class_weight="balanced").fit(x, y).weights, expected)


def test_the_svms_probabilities_are_near_the_true_ones():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=2000)
    x = rng.standard_normal((2000, 1)) + 2 * y[:, None] - 1
    probabilities = SVM(kernel="linear", C=0.1).fit(x, y).predict_proba(x)[:, 1]
    np.testing.assert_allclose(probabilities, scipy.special.expit(2 * x[:, 0]), atol=0.05)


def test_a_pipeline_keeps_half_and_leaves_a_constant_unscaled():
    x, y = blobs(60, 2)
    assert len(FeaturePipeline(LDA(), selection="variance").fit(x, y).columns) == 3
    x[:, 4] = 1e9 + 1e-7 * y
    assert FeaturePipeline(LDA()).fit(x, y).sd[4] == 1
    with pytest.raises(ValueError, match="needs a selection"):
        FeaturePipeline(LDA(), keep=2)
    for features, labels, message in ((x[0], y, "shape"), (x, y + 0.5, "class numbers")):
        with pytest.raises(ValueError, match=message):
            LDA().fit(features, labels)


@pytest.mark.parametrize(
    ("kind", "selection"), [(KNN, None), (PNN, None), (SVM, None), (MLP, None), (LDA, "mrmr")]
)
def test_rare_seizures(kind, selection):
    def draw(seed, y):
        rng = np.random.default_rng(seed)
        telling = rng.standard_normal((len(y), 2)) + 1.9 * y[:, None]
        # Two noisy copies of each telling feature, and noise.
        return np.c_[
            np.repeat(telling, 2, 1) + 0.3 * rng.standard_normal((len(y), 4)),
            rng.standard_normal((len(y), 6)),
        ]

    y, balanced = (np.arange(60_000) < 180) * 1, np.arange(2000) % 2
    model = FeaturePipeline(kind(class_weight="balanced"), selection=selection, keep=selection and 2).fit(
        draw(0, y), y
    )
    scores = classification_metrics(balanced, model.predict_proba(draw(1, balanced)).numpy())
    assert min(scores["sensitivity"], scores["specificity"]) > 0.79
    assert not selection or sorted(model.columns // 2) == [0, 1]
