"""Training and detection give a model the same input, and a store gives what is asked of it."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from seizgpu.data import Database, ReadOptions, Windowing, featurize, load_examples
from seizgpu.data.pipeline import StoredFeatures
from seizgpu.models import MODELS, FeaturePipeline
from seizgpu.nn import FeatureExtractor
from tests.helpers import eeg_like, one_line_error, small_edf, write_edf

QUICK = {
    "mlp": ["model.epochs=3"],
    "attention": ["model.steps_per_epoch=3"],
    "hybrid": ["model.epochs=1", "model.steps_per_epoch=2", "model.width=4"],
}


@pytest.mark.parametrize("model", MODELS)
def test_detect_gives_a_training_window_the_fitted_models_probability(
    cli, three_montages, monkeypatch, model
):
    fitted, kind = [], MODELS[model] if model in ("hybrid", "attention") else FeaturePipeline
    fit = kind.fit
    monkeypatch.setattr(
        kind, "fit", lambda self, x, *a, **k: fitted.append((self, x)) or fit(self, x, *a, **k)
    )
    keys = ["data.bandpass=[2,30]", "data.resample=100", "features=[sample_entropy,spectral_entropy]"]
    assert (
        cli("train", "data.path=eeg", f"model={model}", "split.method=none", *keys, *QUICK.get(model, []))[0]
        == 0
    )
    assert cli("detect", "data.path=eeg", "checkpoint=runs/train", "report.recordings=0")[0] == 0
    ((fitted_model, x),) = fitted
    found = pd.read_parquet("runs/detect/probabilities.parquet")
    np.testing.assert_allclose(found.probability, fitted_model.predict_proba(x)[:, 1], atol=1e-5)


@pytest.mark.parametrize(
    "keys",
    [
        ["features=[sample_entropy,permutation_entropy]"],
        [
            "features=lempel_ziv_complexity",
            "features.options.lempel_ziv_complexity.normalize=false",
            "features.bands=[a4]",
        ],
    ],
)
def test_a_dead_electrode_changes_nothing(cli, simulated, keys):
    assert cli("train", f"data.path={simulated}", "model=lda", "split.method=none", *keys)[0] == 0
    x = eeg_like(2, 256 * 20)
    write_edf(Path("new/a.edf"), [("C3", x[0]), ("C4", x[1])], sfreq=256)
    write_edf(Path("new/b.edf"), [("C3", x[0]), ("Cz", x[0] * 0 + 40), ("C4", x[1])], sfreq=256)
    assert (
        cli("detect", "data.path=new", "checkpoint=runs/train", "channels=all", "report.recordings=0")[0] == 0
    )
    np.testing.assert_allclose(
        *pd.read_parquet("runs/detect/probabilities.parquet").probability.values.reshape(2, -1)
    )


def test_copies_never_straddle_a_split(cli):
    for number in range(4):
        path = small_edf(Path(f"eeg/p{number}/a.edf"), seed=number, annotations=[(0, 5, "sz")])
    shutil.copytree("eeg/p0", "eeg/q0")
    Path("eeg/q3").mkdir()
    Path("eeg/q3/anonymous.edf").write_bytes(path.read_bytes().replace(b"X X X X", b"Y X X X", 1))
    status, _, error = cli("train", "data.path=eeg", "data.subject=folder", "model=lda")
    assert (status, "q0/a = p0/a, q3/anonymous = p3/a" in error) == (0, True)
    folds = pd.read_parquet("runs/train/predictions.parquet").groupby("subject").fold.first()
    assert (folds["p0"], folds["p3"], folds.nunique()) == (folds["q0"], folds["q3"], 4)


def test_a_store_gives_what_recordings_would(cli, simulated):
    assert cli("featurize", f"data.path={simulated}", "hop=2.5", "features=bands")[0] == 0
    asked = [
        "features=[line_length,sample_entropy]",
        "features.bands=[d2]",
        "window=5",
        "hop=5",
        "min_overlap=0.9",
    ]
    asked += ["channels=[T7-P7,FP1-F7]", "data.resample=256", "data.subject=run-..", "model=lda"]
    for name, path in (("a", "store"), ("b", simulated)):
        assert cli("train", f"data.path={path}", f"out={name}", *asked)[0] == 0
    pd.testing.assert_frame_equal(*(pd.read_parquet(f"{name}/predictions.parquet") for name in "ab"))
    assert cli("train", "-m", "data.path=store", "features=default,bands", "model=lda", "out=sweep")[0] == 0
    assert ["with 11 features" in Path(f"sweep/{job}/report.html").read_text() for job in "01"] == [
        True,
        False,
    ]
    for key in (
        "features=fuzzy_entropy",
        "features.options.sample_entropy.r=0.3",
        "hop=4",
        "channels=[Cz]",
        "data.notch=50",
    ):
        assert "is a feature store" in one_line_error(cli("train", "data.path=store", key))


def test_what_cannot_work_is_refused_before_any_feature(cli, three_montages, monkeypatch):
    monkeypatch.setattr(FeatureExtractor, "forward", None)
    assert "differ in rate (128, 200 Hz)" in one_line_error(cli("train", "data.path=eeg"))
    monkeypatch.setattr(shutil, "disk_usage", lambda path: type("Usage", (), {"free": 2000}))
    assert "The hybrid's windows would take" in one_line_error(
        cli("train", "data.path=eeg", "data.resample=128", "model=hybrid")
    )
    assert "The features would take" in one_line_error(cli("featurize", "data.path=eeg"))


def test_windows_without_a_live_channel_are_left_out(tmp_path):
    x = eeg_like(2, 128 * 20)
    x[:, 640:1280] = 3
    write_edf(tmp_path / "a.edf", [("C3", x[0]), ("C4", x[1])], annotations=[(0, 5, "sz")])
    featurize(
        Database(tmp_path / "a.edf"), tmp_path / "store", extractor=FeatureExtractor(["shannon_entropy"])
    )
    with pytest.warns(UserWarning, match="1 example"):
        assert load_examples(tmp_path / "store").index.start.tolist() == [0, 10, 15]


def test_a_store_refuses_what_it_lacks_and_names_what_failed(tmp_path):
    small_edf(tmp_path / "eeg/a.edf", annotations=[(5, 5, "sz")])
    small_edf(tmp_path / "eeg/b.edf", seed=1)
    (tmp_path / "eeg/c.edf").write_bytes(b"0" * 300)
    featurize(
        tmp_path / "eeg", store := tmp_path / "store", extractor=FeatureExtractor(["rms"]), progress=False
    )
    with pytest.warns(UserWarning, match="1 of the store's 3"):
        stored = StoredFeatures(
            store, windowing=Windowing(window=5), options=ReadOptions(unannotated="background")
        )
    assert stored.rows("b").label.tolist() == [0] * 4
    for asked, message in (
        ({"windowing": Windowing(window=4)}, "another window"),
        ({"windowing": Windowing(hop=7.5)}, "another hop"),
        ({"extractor": FeatureExtractor(["rms", "kurtosis"])}, "lacks kurtosis"),
    ):
        with pytest.raises(ValueError, match=message):
            StoredFeatures(store, ["a"], **asked)


def test_the_names_of_a_models_columns(tmp_path):
    path = small_edf(tmp_path / "a.edf", annotations=[(5, 5, "sz")])
    featurize(path, tmp_path / "store", extractor=FeatureExtractor(["rms"]), progress=False)
    for pool, names in ((["max"], ["rms"]), (["concat"], ["rms (C3)", "rms (C4)"])):
        assert load_examples(tmp_path / "store", pool=pool).inputs.column_names() == names
