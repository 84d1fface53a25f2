"""The report of `rank`."""

from pathlib import Path

import numpy as np
import pandas as pd

from seizgpu.reports import _plots
from seizgpu.reports._page import Report
from seizgpu.reports._training import N_FEATURES_DRAWN

_FEATURES_MAPPED = 16


def ranking_report(path: Path, features: pd.DataFrame, ranking: pd.DataFrame, source: str) -> None:
    report = Report("Feature ranking")
    overall = ranking[ranking["scope"] == "overall"]
    report.text(
        f"{source}: {overall['n_seizure'].max():,} seizure and {overall['n_background'].max():,} "
        "background windows, each of one channel. "
        "AUC is counted from 0.5 in the direction given. No model is trained."
    )
    report.heading("Overall")
    shown = ["feature", "auc", "direction", "mean_seizure", "sd_seizure", "mean_background", "sd_background"]
    report.table(overall[shown].rename(columns=lambda name: name.replace("_", " ")))
    report.heading("Distributions")
    columns = {}
    for name in overall["feature"][:N_FEATURES_DRAWN]:
        if "line_length" in name:
            columns[f"log(1 + {name})"] = np.log1p(features[name].to_numpy())
        else:
            columns[name] = features[name].to_numpy()
    _plots.distributions(
        report, columns, features["label"].fillna(-1).to_numpy(int), ["background", "seizure"]
    )
    for scope in ("channel", "patient"):
        part = ranking[ranking["scope"] == scope]
        if len(part):
            report.heading(f"By {scope}")
            table = part.pivot(index="feature", columns="group", values="auc")
            _plots.heat_map(report, "AUC", table.loc[overall["feature"][:_FEATURES_MAPPED]], vmin=0.5, vmax=1)
    report.save(path)
