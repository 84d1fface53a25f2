"""The table of a training sweep's jobs."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seizgpu._metrics import METRICS, mean_and_sd
from seizgpu.cli.sweeps._jobs import Job
from seizgpu.data.readers import short_hash
from seizgpu.evaluation import SIGNIFICANCE, FoldScores, p_of_being_worse


def summarise_job(folder: Path, split: dict[str, Any]) -> dict[str, Any]:
    """What the table needs of the files that `train` wrote."""
    metrics = json.loads((folder / "metrics.json").read_text("utf-8"))
    summary = {"pooled": {name: metrics[name] for name in METRICS}, "by_fold": metrics.get("folds", [])}
    n_folds = len(summary["by_fold"])
    if n_folds:
        tested = pd.read_parquet(
            folder / "predictions.parquet", columns=["fold", "recording"]
        ).drop_duplicates()
        test_share = split["test_size"] if "holdout" in split["method"] else 1 / max(n_folds, 2)
        summary["folds"] = short_hash(sorted(tested.to_numpy().tolist()))
        summary["test_to_train"] = test_share / (1 - test_share)
    return summary


def _fold_scores(job: Job, objective: str) -> FoldScores:
    summary = job.summary or {}
    values = np.array([fold[objective] for fold in summary.get("by_fold", [])], float)
    return FoldScores(values, summary.get("folds", ""), summary.get("test_to_train", 0.0))


def _swept_values(overrides: list[list[str]]) -> pd.DataFrame:
    """Each job's value of the keys in which the jobs differ."""
    choices = pd.DataFrame(
        [dict(each.lstrip("+").partition("=")[::2] for each in own) for own in overrides], dtype=object
    )
    return choices.loc[:, choices.nunique(dropna=False) > 1]


def job_table(
    members: list[dict[str, Any]], jobs: list[Job], objective: str
) -> tuple[pd.DataFrame, list[str]]:
    """The rows of ``sweep.csv``, best first, and the swept keys.

    Each member has a folder, a model and overrides.
    """
    swept = _swept_values([member["overrides"] for member in members])
    pooled = pd.DataFrame(
        [(job.summary or {}).get("pooled", {}) for job in jobs], columns=METRICS, dtype=float
    )
    folds = [_fold_scores(job, objective) for job in jobs]
    names = pd.DataFrame(
        {"job": [member["folder"] for member in members], "model": [member["model"] for member in members]}
    )
    table = pd.concat([names, swept.drop(columns="model", errors="ignore"), pooled], axis=1)
    table[["fold_mean", "fold_sd"]] = [mean_and_sd(scores.values) for scores in folds]

    is_scored = table[objective].notna()
    # Among equal scores the earliest job comes first, and a stable sort keeps it there.
    table = table.sort_values(objective, ascending=False, kind="stable")
    best = folds[table.index[0]]
    can_be_told = pd.Series([p_of_being_worse(scores, best) < SIGNIFICANCE for scores in folds])
    table["like_best"] = (~can_be_told).astype("boolean").where(is_scored)
    table["status"] = pd.Series([job.status for job in jobs])
    table["error"] = pd.Series([job.error for job in jobs], dtype=object)
    ranks = pd.Series(range(1, len(table) + 1), table.index, dtype="Int64")
    table.insert(0, "rank", ranks.where(is_scored))
    return table.reset_index(drop=True), list(swept.columns)
