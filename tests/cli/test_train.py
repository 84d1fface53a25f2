"""`train`, `rank` and their checkpoints, through the command."""

import subprocess
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from seizgpu.data import Database, Windowing, featurize, load_examples
from seizgpu.evaluation import Split, cross_validate
from seizgpu.models import SVM, FeaturePipeline, load_checkpoint
from seizgpu.nn import FeatureExtractor
from tests.helpers import one_line_error, quantised, saved_metrics, small_edf, write_edf


@pytest.mark.parametrize(
    "arguments",
    [
        ["model=lda", "pool=concat"],
        ["model=pnn", "selection.method=mrmr", "selection.keep=6"],
        ["model=knn"],
        ["model=svm", "model.kernel=linear"],
        ["model=mlp"],
    ],
)
def test_outputs_and_a_checkpoint_that_stands_alone(cli, simulated, arguments):
    assert cli("train", f"data.path={simulated}", *arguments)[0] == 0
    predictions = pd.read_parquet("runs/train/predictions.parquet")
    assert len(predictions) == 6 * 24
    assert (predictions.groupby("subject").fold.nunique() == 1).all()
    assert saved_metrics()["auc"] == pytest.approx(roc_auc_score(predictions.label, predictions.probability))
    assert saved_metrics()["accuracy"] == pytest.approx((predictions.label == predictions.prediction).mean())
    page = Path("runs/train/report.html").read_text()
    n_mistakes = page.count("Its highest score is")
    assert page.count("data:image/png") == 3 + ("model=mlp" in arguments) + n_mistakes
    assert "sub-sim02" in page
    assert "://" not in page
    (windows,) = Windowing().cut(Database(simulated)[0].open())
    assert roc_auc_score(windows.label, load_checkpoint("runs/train").predict_proba(windows.data)[:, 1]) > 0.9


def test_a_checkpoint_repeats_its_model_in_a_new_process(cli, simulated):
    featurize(simulated, "store")
    assert cli("train", "data.path=store", "split.method=none", "selection.method=variance")[0] == 0
    assert saved_metrics()["auc"] is None
    examples = load_examples("store")
    expected = (
        FeaturePipeline(SVM(class_weight="balanced"), selection="variance")
        .fit(examples.x, examples.y)
        .predict_proba(examples.x[:24])
    )
    np.save("x.npy", next(Windowing().cut(Database(simulated)[0].open())).data)
    code = (
        "import numpy, torch, seizgpu.models as m; torch.load('runs/train/model.ckpt', weights_only=True);"
        "numpy.save('p.npy', m.load_checkpoint('runs/train/model.ckpt').predict_proba(numpy.load('x.npy')))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    np.testing.assert_allclose(np.load("p.npy"), expected, atol=1e-9)
    assert "another window" in one_line_error(cli("train", "data.path=store", "window=2"))


def test_pooling_passes_over_dead_channels_and_other_montages(tmp_path):
    x = quantised(3, 2560)
    write_edf(tmp_path / "eeg/a.edf", [("C3", x[0]), ("C4", x[1])], annotations=[(0, 5, "sz")])
    write_edf(
        tmp_path / "eeg/b.edf", [("c4", x[1]), ("Pz", x[2] * 0), ("c3", x[0])], annotations=[(0, 5, "sz")]
    )
    featurize(tmp_path / "eeg", tmp_path / "store")
    examples = load_examples(tmp_path / "store")
    np.testing.assert_allclose(examples.x[:4], examples.x[4:])
    assert examples.inputs.channels == ["C3", "C4"]
    sequences = load_examples(tmp_path / "store", pool="mean", recordings=["a"]).x
    np.testing.assert_allclose(sequences, examples.x[:4, :11])


def test_mistakes(cli, simulated):
    small_edf(Path("a.edf"))
    for arguments, message in [
        (["model=forest"], "Valid values: attention, hybrid, knn"),
        (["model=knn", "model.kk=1"], "model.k"),
        (["data.classes=[Z,S]"], "not the Bonn data"),
        (["split.method=loo"], "leave_one_patient_out"),
        (["data.path=a.edf"], "None of the recordings is annotated"),
    ]:
        assert message in one_line_error(cli("train", f"data.path={simulated}", "progress=false", *arguments))


@pytest.fixture(scope="module")
def examples_of(data, tmp_path_factory):
    """Gives the Bonn records in any classes, with `features=bands`."""
    store = tmp_path_factory.mktemp("bonn")
    featurize(data / "bonn", store, extractor=FeatureExtractor(bands=True))
    return cache(lambda *classes: load_examples(store, classes=list(classes)))


class TestBonn:
    @staticmethod
    def accuracy(make_svm, examples, seed=0):
        folds = Split().make(examples.y, examples.index, seed=seed)
        held = cross_validate(lambda: FeaturePipeline(make_svm()), examples.x, examples.y, folds)
        return held.metrics()["accuracy"]

    @pytest.mark.parametrize(("classes", "target"), [(["ZONF", "S"], 0.99), (["ZO", "NF", "S"], 0.98)])
    def test_bands_and_svm(self, examples_of, classes, target):
        as_the_command_makes_it = partial(SVM, class_weight="balanced")
        by_seed = [self.accuracy(as_the_command_makes_it, examples_of(*classes), seed) for seed in range(3)]
        assert np.mean(by_seed) >= target

    @pytest.mark.parametrize("classes", [["ZONF", "S"], ["AB", "CD", "E"], list("ZONFS")])
    @pytest.mark.parametrize("kernel", ["linear", "rbf"])
    def test_svm_is_within_a_point_of_svc(self, examples_of, classes, kernel):
        examples = examples_of(*classes)
        x, y, folds = examples.x, examples.y, Split().make(examples.y, examples.index)
        machine = make_pipeline(StandardScaler(), SVC(kernel=kernel, C=10))
        theirs = np.mean([machine.fit(x[a], y[a]).score(x[b], y[b]) for a, b in folds])
        assert self.accuracy(partial(SVM, kernel=kernel), examples) == pytest.approx(theirs, abs=0.0101)

    def test_a_records_windows_as_its_vector(self, cli, data):
        arguments = [
            "data.classes=[S,Z]",
            "features=weighted_permutation_entropy",
            "window=0.3686",
            "example=recording",
        ]
        assert cli("train", f"data.path={data / 'bonn'}", *arguments)[0] == 0
        assert saved_metrics()["accuracy"] > 0.95
        records = np.stack([np.loadtxt(data / f"bonn/{name}/{name}001.txt")[None, :4096] for name in "SZ"])
        assert load_checkpoint("runs/train").predict_proba(records).argmax(1).tolist() == [0, 1]
