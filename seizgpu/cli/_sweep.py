"""The ranked table that ends a training sweep."""

import json
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig, read_write

# The running sweep's folder, and the results that an earlier sweep had left in it.
_started: list[tuple[Path, dict[Path, int]]] = []


def _results(folder: Path) -> dict[Path, int]:
    return {path: path.stat().st_mtime_ns for path in folder.glob("*/metrics.json")}


class WatchSweep(Callback):
    """Learns the sweep's folder. Hydra calls no closing hook if a job failed, so `rank_jobs` is apart."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        folder = Path(config.hydra.sweep.dir)
        _started[:] = [(folder, _results(folder))]
        # Optuna minimises unless told otherwise, and more is better for every objective.
        told = any(
            override.lstrip("+").startswith("hydra.sweeper.direction=")
            for override in config.hydra.overrides.hydra
        )
        if "direction" in config.hydra.sweeper and not told:
            with read_write(config.hydra.sweeper):
                config.hydra.sweeper.direction = "maximize"


def rank_jobs() -> None:
    """Print and save the table of the jobs that have finished since the sweep began, if one did."""
    if not _started:
        return
    folder, earlier = _started.pop()
    jobs = {
        path.parent.name: json.loads(path.read_text("utf-8"))
        for path, time in _results(folder).items()
        if earlier.get(path) != time
    }
    if not jobs:
        return
    import pandas as pd

    from seizgpu._metrics import METRICS
    from seizgpu.reports import write_csv

    choices = pd.DataFrame(
        [
            dict(override.lstrip("+").partition("=")[::2] for override in job["overrides"])
            for job in jobs.values()
        ]
    )
    varied = choices.loc[:, choices.nunique(dropna=False) > 1].drop(columns="model", errors="ignore")
    scores = pd.DataFrame(jobs.values())
    table = pd.concat(
        [pd.DataFrame({"job": list(jobs)}), scores["model"], varied, scores[list(METRICS)].astype(float)],
        axis=1,
    )
    table = table.sort_values([scores["objective"][0], "job"], ascending=[False, True])
    table.insert(0, "rank", range(1, len(table) + 1))
    write_csv(folder / "sweep.csv", table)
    print(f"\n{table.round(4).to_string(index=False)}\nTable: {folder / 'sweep.csv'}")
