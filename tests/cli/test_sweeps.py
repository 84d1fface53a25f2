"""Sweeps."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from seizgpu.cli import train as train_verb
from seizgpu.data import read_store
from seizgpu.evaluation import _training
from seizgpu.nn import FeatureExtractor
from tests.helpers import COMMAND, one_line_error, saved_metrics, small_edf


def test_sweep_ranks_jobs_and_computes_features_once(cli, simulated, monkeypatch):
    rows, forward = [], FeatureExtractor.forward
    monkeypatch.setattr(FeatureExtractor, "forward", lambda self, x: rows.append(len(x)) or forward(self, x))
    status, output, _ = cli(
        "train", "-m", f"data.path={simulated}", "model=lda,knn", "scale=true,false", "cache=own", "out=sweep"
    )
    assert status == 0
    # Besides the recordings, two flat rows may be probed.
    assert [count for count in rows if count != 2] == [6 * 3 * 24]
    table = pd.read_csv("sweep/sweep.csv")
    assert (len(table), table.auc.is_monotonic_decreasing) == (4, True)
    assert all(saved_metrics(f"sweep/{row.job}")["model"] == row.model for row in table.itertuples())
    assert "scale" in table
    assert "sweep.csv" in output

    status, _, error = cli(
        "train", "-m", f"data.path={simulated}", "model=knn", "model.k=0,3", "cache=own", "out=sweep"
    )
    assert (status, "job 0 failed: k must" in error) == (1, True)
    table = pd.read_csv("sweep/sweep.csv")
    assert (table.job.tolist(), table.status.tolist()) == ([5, 4], ["finished", "failed"])
    assert table.error[1].startswith("k must")


@pytest.fixture
def trained(monkeypatch):
    """The folders that are trained into. Training into one named in `stop_at` interrupts the sweep."""
    folders, train = [], train_verb.train

    def logged(make_model, examples, out, **options):
        if out.name in logged.stop_at:
            logged.table_then = pd.read_csv(out.parent / "sweep.csv")
            raise KeyboardInterrupt
        folders.append(out.name)
        return train(make_model, examples, out, **options)

    logged.stop_at, logged.folders = [], folders
    monkeypatch.setattr(train_verb, "train", logged)
    # Drawing each job's own report would take most of these tests' time.
    monkeypatch.setattr(_training, "training_report", lambda path, *_, **__: path.write_text(""))
    return logged


@pytest.fixture
def sweep(cli, simulated):
    shutil.copytree(simulated, "eeg")
    return lambda *keys: cli("train", "-m", "data.path=eeg", "features=[line_length]", "out=sweep", *keys)


def job_files():
    return {path: path.read_bytes() for path in Path("sweep").glob("[0-9]*/[!._]*")}


def test_an_interrupted_sweep_runs_only_its_unfinished_jobs(sweep, trained):
    trained.stop_at.append("2")
    assert sweep("model=knn", "model.k=1,2,3,4")[0] == 130
    assert trained.table_then.sort_values("job").status.tolist() == ["finished", "finished", "unfinished"]
    before = job_files()
    trained.stop_at.clear()
    for path in Path("eeg").rglob("*.edf"):
        path.touch()
    assert sweep("model=knn", "model.k=1,2,3,4", "progress=false")[0] == 0
    assert trained.folders == ["0", "1", "2", "3"]
    assert before.items() < job_files().items()
    assert pd.read_csv("sweep/sweep.csv").sort_values("job")["model.k"].tolist() == [1, 2, 3, 4]


def test_changed_data_is_another_sweep(sweep, trained):
    sweep("model=lda,knn")
    before, table = job_files(), Path("sweep/sweep.csv").read_bytes()
    events = min(Path("eeg").rglob("*_events.tsv"))
    events.write_text("onset\tduration\teventType\n5\t20\tsz\n")
    sweep("model=lda,knn")
    assert (trained.folders, set(pd.read_csv("sweep/sweep.csv").job)) == (["0", "1", "2", "3"], {2, 3})
    assert before.items() < job_files().items()
    assert table in [path.read_bytes() for path in Path("sweep/_sweeps").glob("*/sweep.csv")]


def test_another_sweep_leaves_the_earlier_ones_results(sweep, trained):
    # The folder of a release that kept no record of its jobs.
    Path("sweep/0").mkdir(parents=True)
    Path("sweep/0/metrics.json").write_text("old")
    Path("sweep/sweep.csv").write_text("old")
    sweep("model=lda,knn")
    before, tables = job_files(), {b"old", Path("sweep/sweep.csv").read_bytes()}
    assert sweep("model=knn", "model.k=0,5,7")[0] == 1
    table = pd.read_csv("sweep/sweep.csv").sort_values("model.k")
    assert (table.job.tolist(), trained.folders) == ([3, 2, 4], ["1", "2", "4"])
    assert before.items() < job_files().items()
    assert list(Path("sweep/3").glob("[!._]*")) == []
    assert tables < {path.read_bytes() for path in Path("sweep/_sweeps").glob("*/sweep.csv")}


def test_a_key_applies_to_the_models_that_have_it(sweep, trained):
    assert sweep("model=lda,svm", "model.C=1,10")[0] == 0
    table = pd.read_csv("sweep/sweep.csv").sort_values("job")
    assert (table.model.tolist(), table["model.C"].fillna(0).tolist()) == (["lda", "svm", "svm"], [0, 1, 10])
    assert trained.folders == sorted(path.name for path in Path("sweep").glob("[0-9]*")) == ["0", "2", "3"]
    assert [saved_metrics(f"sweep/{job}")["settings"].get("C") for job in "023"] == [None, 1, 10]
    for models in ("model=lda,knn", "model=lda"):
        assert "Unknown key 'model.C'" in one_line_error(sweep(models, "model.C=1,10"))


@pytest.mark.paints
def test_the_report(sweep, trained):
    sweep(
        "model=lda",
        "features=[line_length],[permutation_entropy]",
        "data.subject=(?#<b>)sim..",
        "scale=true,false",
    )
    page, table = Path("sweep/report.html").read_text(), pd.read_csv("sweep/sweep.csv")
    assert "score is optimistic" in page
    assert re.findall('alt="(.*?)"', page) == ["auc against features.names", "auc against scale"]
    # Scaling does not change what LDA predicts, so the best job has a twin.
    assert table.like_best[:2].all()
    folds = [fold["auc"] for fold in saved_metrics(f"sweep/{table.job[0]}")["folds"]]
    assert table.fold_sd[0] == pytest.approx(np.std(folds, ddof=1))


def test_other_verbs_keep_their_jobs_apart_too(cli, simulated):
    for windows in ("2,4", "4,6"):
        assert (
            cli("rank", "-m", f"data.path={simulated}", "features=[line_length]", f"window={windows}")[0] == 0
        )
    saved = [
        yaml.safe_load(path.read_text())["window"] for path in sorted(Path("runs/rank").glob("*/config.yaml"))
    ]
    assert saved == [2, 4, 6]


def test_sweeps_under_submitit(cli, simulated, tmp_path):
    """The launcher runs each job in a process of its own."""

    def run(*keys):
        common = [
            f"data.path={simulated}",
            "features=[line_length]",
            "hydra/launcher=submitit_local",
            "out=sweep",
        ]
        status, _, _ = cli("train", "-m", *common, *keys)
        return status, pd.read_csv("sweep/sweep.csv").sort_values("model")

    status, table = run("model=lda,knn", "model.k=0")
    assert (status, table.model.tolist()) == (1, ["knn", "lda"])
    assert (table.status.tolist(), table.error.iloc[0][:6]) == (["failed", "finished"], "k must")
    (checkpoint,) = tmp_path.glob("sweep/*/model.ckpt")
    written = checkpoint.stat().st_mtime_ns
    status, table = run("model=lda")
    assert (status, table.status.tolist()) == (0, ["finished"])
    assert [path.stat().st_mtime_ns for path in tmp_path.glob("sweep/*/model.ckpt")] == [written]
    assert (tmp_path / "sweep/report.html").exists()


def test_optuna_resumes_from_sqlite(sweep, trained):
    keys = ["model=lda", "model.shrinkage=interval(0,1)", "hydra/sweeper=optuna", "hydra.sweeper.n_trials=4"]
    keys += [
        "hydra.sweeper.n_jobs=1",
        "hydra.sweeper.sampler.seed=0",
        "hydra.sweeper.storage=sqlite:///study.db",
    ]
    trained.stop_at.append("2")
    assert sweep(*keys)[0] == 130
    trained.stop_at.clear()
    assert sweep(*keys)[0] == 0
    table = pd.read_csv("sweep/sweep.csv")
    assert (trained.folders, table["model.shrinkage"].nunique()) == (["0", "1", "2", "3"], 4)
    assert yaml.safe_load(Path("sweep/optimization_results.yaml").read_text())["best_value"] == pytest.approx(
        table.auc.max()
    )
    # A study that came to its end goes on with further trials.
    assert sweep(*keys, "hydra.sweeper.n_trials=1")[0] == 0
    assert len(pd.read_csv("sweep/sweep.csv")) == 5
    assert "cannot be opened" in one_line_error(
        sweep(*keys, "hydra.sweeper.storage=sqlite:///no/such/folder.db")
    )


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
            "importance=false",
            "report.events=0",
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
