"""Sweeps."""

import os
import subprocess
from pathlib import Path

import pandas as pd
import pytest
import yaml

from seizgpu.data import read_store
from seizgpu.nn import FeatureExtractor
from tests.helpers import COMMAND, saved_metrics, small_edf


def test_sweep_ranks_jobs_and_computes_features_once(cli, simulated, monkeypatch):
    rows, forward = [], FeatureExtractor.forward
    monkeypatch.setattr(FeatureExtractor, "forward", lambda self, x: rows.append(len(x)) or forward(self, x))
    status, output, _ = cli(
        "train", "-m", f"data.path={simulated}", "model=lda,knn", "scale=true,false", "cache=own", "out=sweep"
    )
    assert status == 0
    assert sum(rows) == 6 * 3 * 24
    table = pd.read_csv("sweep/sweep.csv")
    assert (len(table), table.auc.is_monotonic_decreasing) == (4, True)
    assert all(saved_metrics(f"sweep/{row.job}")["model"] == row.model for row in table.itertuples())
    assert "scale" in table
    assert "sweep.csv" in output

    status, _, error = cli(
        "train", "-m", f"data.path={simulated}", "model=knn", "model.k=0,3", "cache=own", "out=sweep"
    )
    assert (status, "job 0 failed: k must" in error) == (1, True)
    assert pd.read_csv("sweep/sweep.csv").job.tolist() == [1]


def test_sweep_under_submitit(simulated, tmp_path):
    command = [
        *COMMAND,
        "train",
        "-m",
        f"data.path={simulated}",
        "model=lda,knn",
        "hydra/launcher=submitit_local",
        "out=sweep",
    ]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert set(pd.read_csv(tmp_path / "sweep/sweep.csv").model) == {"lda", "knn"}


def test_a_sweep_makes_a_store_for_each_setting(cli):
    small_edf(Path("a.edf"))
    assert cli("featurize", "-m", "data.path=a.edf", "window=2,5", "shard.count=2", "shard.index=0,1")[0] == 0
    assert [len(read_store(f"store/window={window}")) for window in (2, 5)] == [20, 8]


def test_optuna_maximises_and_no_library_chatters(simulated, tmp_path):
    sweep = [
        "hydra/sweeper=optuna",
        "hydra.sweeper.n_trials=4",
        "hydra.sweeper.n_jobs=1",
        "hydra.sweeper.sampler.seed=0",
    ]
    output = subprocess.check_output(
        [
            *COMMAND,
            "train",
            "-m",
            f"data.path={simulated}",
            "model=lda",
            "model.shrinkage=interval(0,1)",
            *sweep,
        ],
        cwd=tmp_path,
        env={**os.environ, "MPLCONFIGDIR": str(tmp_path / "fonts")},
        text=True,
    )
    scores = pd.read_csv(tmp_path / "runs/train/sweep.csv").auc
    best = yaml.safe_load((tmp_path / "runs/train/optimization_results.yaml").read_text())["best_value"]
    assert best == pytest.approx(scores.max()) != scores.min()
    assert "fontManager" not in output
