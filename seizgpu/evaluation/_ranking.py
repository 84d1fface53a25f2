"""How well each single feature tells seizures apart."""

from typing import Any

import numpy as np
import pandas as pd

from seizgpu._metrics import auc, mean_and_sd
from seizgpu.data.pipeline import patient_of
from seizgpu.data.store import INDEX_COLUMNS


def _scores(values: np.ndarray, seizure: np.ndarray) -> dict[str, Any]:
    finite = np.isfinite(values)
    values, seizure = values[finite], seizure[finite]
    area = float(auc(values, seizure))
    scores: dict[str, Any] = {
        "auc": max(area, 1 - area),
        "direction": "" if np.isnan(area) else "higher" if area >= 0.5 else "lower",
    }
    for name, members in (("seizure", values[seizure]), ("background", values[~seizure])):
        mean, sd = mean_and_sd(members)
        scores |= {f"mean_{name}": mean, f"sd_{name}": sd, f"n_{name}": len(members)}
    return scores


def rank_features(features: pd.DataFrame) -> pd.DataFrame:
    """Each feature's AUC, mean and SD by class: overall, by channel and by patient.

    Parameters
    ----------
    features : DataFrame
        As from `read_store`. Rows without a label are passed over.

    Returns
    -------
    DataFrame
        ``scope`` ("overall", "channel" or "patient"), ``group``, ``feature``, ``auc``, ``direction``, and
        ``mean_``, ``sd_`` and ``n_`` of ``seizure`` and ``background``. ``auc`` is from 0.5 to 1, and
        ``direction`` says whether seizures score "higher" or "lower". Within a group the best is first.
    """
    labelled = features[features["label"].notna()]
    if labelled["label"].nunique() < 2:
        raise ValueError(
            "Ranking needs annotated windows with and without seizures. "
            "Check the annotations, or set data.annotations."
        )
    seizure = labelled["label"].to_numpy(int) == 1
    groups: list[tuple[str, Any, Any]] = [("overall", "all", slice(None))]
    for scope, keys in (
        ("channel", labelled["channel"]),
        ("patient", labelled["subject"].astype("category").map(patient_of)),
    ):
        groups += [(scope, name, rows) for name, rows in keys.groupby(keys, observed=True).indices.items()]
    table = []
    for scope, group, rows in groups:
        scored = [
            {
                "scope": scope,
                "group": group,
                "feature": name,
                **_scores(labelled[name].to_numpy()[rows], seizure[rows]),
            }
            for name in labelled.columns
            if name not in INDEX_COLUMNS
        ]
        table += sorted(scored, key=lambda row: -np.nan_to_num(row["auc"]))
    return pd.DataFrame(table)
