"""The five published methods."""

from pathlib import Path

import pandas as pd
import pytest
from omegaconf import OmegaConf

from tests.helpers import ROOT, one_line_error

pytestmark = pytest.mark.paints

# Figures from an independent NumPy and scikit-learn run, and how near ours must be.
CHECKS = {
    "veisi2007": {
        "PE of Z": (0.977, 0.001),
        "PE of S": (0.886, 0.001),
        "PE of S at delay 2": (0.810, 0.001),
        "accuracy, all three, clean": (97.7, 1.5),
        "accuracy, PE, clean": (91.3, 1.5),
        "accuracy, all three, 2 dB": (78.3, 3),
    },
    "murugavel": {"accuracy": (97.2, 1.5)},
    "mirzaei": {
        "accuracy, Shannon, gamma, O-S, no mRMR": (96.5, 2),
        "accuracy, Shannon, gamma, F-S, no mRMR": (82.7, 3),
        "accuracy, spectral, gamma, O-S, no mRMR": (82.2, 3),
        "accuracy, spectral, gamma, F-S, no mRMR": (69.5, 3),
        "mean Shannon entropy, gamma, S": (0.708, 0.02),
    },
    "tawfik2016": {
        f"accuracy, clean, best variant, {name}-S": (value, 2.5)
        for name, value in zip("ZONF", (99, 82, 94, 93.5), strict=True)
    },
    "ali2021": {"AUC, Shannon, mean of channels": (0.89, 0.04), "AUC, LZ, mean of channels": (0.88, 0.04)},
}


@pytest.mark.parametrize("paper", CHECKS)
def test_reproduction(cli, data, paper):
    folder = data / ("chbmit-clips" if paper == "ali2021" else "bonn-as-downloaded")
    status, output, _ = cli(
        "reproduce",
        f"paper={paper}",
        f"data.path={folder}",
        "experiment.tawfik2016.repeats=1",
        "experiment.tawfik2016.folds=5",
        # The SVMs alone come within the margins, and a hundred networks would take half of the time.
        "experiment.tawfik2016.mlp.epochs=5",
    )
    assert status == 0
    assert "published" in output
    results = pd.read_csv("runs/reproduce/results.csv", index_col="item")
    for item, (expected, margin) in CHECKS[paper].items():
        assert results.measured[item] == pytest.approx(expected, abs=margin), item
    published = OmegaConf.load(ROOT / f"conf/experiment/{paper}.yaml").published
    assert set(results.published.dropna().index) == set(published)
    assert "data:image/png" in Path("runs/reproduce/report.html").read_text()


def test_wrong_paper_or_data(cli, simulated):
    assert "Valid values: veisi2007" in one_line_error(cli("reproduce", "paper=veisi"))
    assert "no Bonn record" in one_line_error(cli("reproduce", "paper=mirzaei", f"data.path={simulated}"))
    assert "physionet" in one_line_error(cli("reproduce", "paper=ali2021"))
