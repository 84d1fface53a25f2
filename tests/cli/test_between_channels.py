"""Features between channels through the verbs."""

import pandas as pd
import pytest

from seizgpu.data import read_store
from tests.helpers import one_line_error, small_edf


@pytest.mark.parametrize(("pairs", "n_pairs"), [("all", 3), ("[[F7,T7]]", 1)])
def test_featurize_pairs(cli, tmp_path, pairs, n_pairs):
    edf = small_edf(tmp_path / "a.edf", labels=("F7", "T7", "P7"))
    keys = [
        f"data.path={edf}",
        "features=connectivity",
        f"pairs={pairs}",
        "features.options.coherence.band=[8,13]",
    ]
    status, output, error = cli("featurize", *keys)
    assert (status, f"computed for {4 * n_pairs} pairs in all" in output) == (0, True), error
    assert read_store("store")[["channel", "other"]].iloc[0].tolist() == ["F7", "T7"]
    assert "has a row for each pair" in one_line_error(cli("rank", "data.path=store"))


@pytest.mark.parametrize(
    "model", [["model=lda"], ["model=hybrid", "model.epochs=1", "model.steps_per_epoch=2"]]
)
def test_train_and_detect(cli, simulated, tmp_path, model):
    features = "features=[line_length,correlation,symbolic_transfer_entropy]"
    status, _, error = cli("train", f"data.path={simulated}", features, "split.method=holdout", *model)
    assert status == 0, error
    one = simulated / "sub-sim01"
    assert cli("detect", f"data.path={one}", "checkpoint=runs/train", "report.recordings=1")[0] == 0
    assert pd.read_parquet("runs/detect/probabilities.parquet")["probability"].notna().all()
    status, _, error = cli(
        "detect", f"data.path={one}", "checkpoint=runs/train", "channels=[F7-T7]", "out=one"
    )
    assert (status, "correlation, which compares channels" in error) == (1, True), error
