"""How well each single feature tells seizures apart."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from seizgpu._metrics import auc, mean_and_sd
from seizgpu.data.pipeline import StoredFeatures
from seizgpu.data.readers import patient_of
from seizgpu.data.store import INDEX_COLUMNS

# Rows of each class that are kept for drawing.
_MOST_DRAWN = 100_000
# For each scope its groups' names, and each row's place among them or -1.
_Scopes = dict[str, tuple[Sequence[str], np.ndarray]]


def _scores(values: np.ndarray, seizure: np.ndarray) -> dict[str, Any]:
    if not (finite := np.isfinite(values)).all():
        values, seizure = values[finite], seizure[finite]
    area = auc(values, seizure)
    scores: dict[str, Any] = {
        "auc": max(area, 1 - area),
        "direction": "" if np.isnan(area) else "higher" if area >= 0.5 else "lower",
    }
    for name, members in (("seizure", seizure), ("background", ~seizure)):
        mean, sd = mean_and_sd(values[members])
        scores |= {f"mean_{name}": mean, f"sd_{name}": sd, f"n_{name}": int(members.sum())}
    return scores


def _rank(
    names: list[str], column: Callable[[str], np.ndarray], seizure: np.ndarray, scopes: _Scopes
) -> pd.DataFrame:
    """Score one feature at a time, so that only its `column` is in memory."""
    if seizure.all() or not seizure.any():
        raise ValueError(
            "Ranking needs annotated windows with and without seizures. "
            "Check the annotations, or set data.annotations."
        )
    groups: list[tuple[str, str, Any]] = [("overall", "all", slice(None))]
    for scope, (labels, codes) in scopes.items():
        order = np.argsort(codes, kind="stable").astype(np.min_scalar_type(len(codes)))
        parts = np.split(order, np.cumsum(np.bincount(codes + 1, minlength=len(labels) + 1)))[1:]
        groups += sorted(
            (scope, label, rows) for label, rows in zip(labels, parts, strict=False) if len(rows)
        )
    table: list[list[dict[str, Any]]] = [[] for _ in groups]
    for name in names:
        values = column(name)
        for scored, (scope, group, rows) in zip(table, groups, strict=True):
            scored.append(
                {"scope": scope, "group": group, "feature": name, **_scores(values[rows], seizure[rows])}
            )
    return pd.DataFrame(
        [row for scored in table for row in sorted(scored, key=lambda row: -np.nan_to_num(row["auc"]))]
    )


def rank_store(stored: StoredFeatures) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`rank_features` of a store too large for memory, and a sample of its labelled rows for drawing."""
    channels, patients, labelled = dict[str, int](), dict[str, int](), {}
    parts = [(np.empty(0, bool), np.empty(0, np.int32), np.empty(0, np.int32))]
    for name, entry in stored.entries.items():
        rows = stored.rows(name, [])
        labelled[name], patient = rows.label >= 0, patient_of(rows.subject)
        own = np.array(
            [channels.setdefault(channel, len(channels)) for channel in entry["channels"]], np.int32
        )
        codes = np.tile(own, labelled[name].sum())
        number = -1 if patient is None else patients.setdefault(patient, len(patients))
        parts.append(
            (np.repeat(rows.label[labelled[name]] == 1, len(own)), codes, np.full_like(codes, number))
        )
    seizure, by_channel, by_patient = map(np.concatenate, zip(*parts, strict=True))
    del parts
    drawn = np.concatenate(
        [rows[:: len(rows) // _MOST_DRAWN + 1] for rows in map(np.flatnonzero, (seizure, ~seizure))]
    )
    sample = {"label": seizure[drawn].astype(int)}

    def column(feature: str) -> np.ndarray:
        values, top = np.empty(len(seizure)), 0
        for name, kept in labelled.items():
            own = stored.rows(name, [feature]).values[kept].ravel()
            values[top : top + len(own)], top = own, top + len(own)
        sample[feature] = values[drawn]
        return values

    scopes: _Scopes = {"channel": (list(channels), by_channel), "patient": (list(patients), by_patient)}
    return _rank(stored.feature_names, column, seizure, scopes), pd.DataFrame(sample)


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
    keys = {"channel": labelled["channel"], "patient": labelled["subject"].astype(object).map(patient_of)}
    return _rank(
        [name for name in labelled.columns if name not in INDEX_COLUMNS],
        lambda name: labelled[name].to_numpy(),
        labelled["label"].to_numpy(int) == 1,
        {scope: values.factorize()[::-1] for scope, values in keys.items()},
    )
