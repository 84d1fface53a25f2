"""How well each single feature tells seizures apart."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from seizgpu._metrics import auc, mean_and_sd
from seizgpu.data.pipeline import Classes, StoredFeatures, find_classes
from seizgpu.data.readers import patient_of
from seizgpu.data.store import INDEX_COLUMNS

# Rows of each class that are kept for drawing.
_MOST_DRAWN = 100_000


class StoreRanking(NamedTuple):
    """The table of `rank_features`, a sample of labelled rows to draw, and the names of labels 0 and 1."""

    ranking: pd.DataFrame
    sample: pd.DataFrame
    classes: tuple[str, str]


class _Scope(NamedTuple):
    """A way to divide the rows, such as by channel: the groups' names, and each row's group or -1."""

    names: Sequence[str]
    group_of_row: np.ndarray


class _Group(NamedTuple):
    scope: str
    name: str
    rows: np.ndarray | slice


def _scores(values: np.ndarray, seizure: np.ndarray) -> dict[str, Any]:
    finite = np.isfinite(values)
    if not finite.all():
        values = values[finite]
        seizure = seizure[finite]
    area = auc(values, seizure)
    scores: dict[str, Any] = {"auc": max(area, 1 - area), "direction": ""}
    if not np.isnan(area):
        scores["direction"] = "higher" if area >= 0.5 else "lower"
    for name, members in (("seizure", seizure), ("background", ~seizure)):
        mean, sd = mean_and_sd(values[members])
        scores |= {f"mean_{name}": mean, f"sd_{name}": sd, f"n_{name}": int(members.sum())}
    return scores


def _groups_of(title: str, scope: _Scope) -> list[_Group]:
    """The scope's groups that have rows, sorted by name."""
    # One sort finds the rows of all groups. The smallest integer type keeps a large store's index in memory.
    order = np.argsort(scope.group_of_row, kind="stable").astype(np.min_scalar_type(len(scope.group_of_row)))
    sizes = np.bincount(scope.group_of_row + 1, minlength=len(scope.names) + 1)
    _without_group, *rows_by_group = np.split(order, np.cumsum(sizes)[:-1])
    groups = [
        _Group(title, name, rows) for name, rows in zip(scope.names, rows_by_group, strict=True) if len(rows)
    ]
    return sorted(groups, key=lambda group: group.name)


def _rank(
    features: list[str], column: Callable[[str], np.ndarray], seizure: np.ndarray, scopes: dict[str, _Scope]
) -> pd.DataFrame:
    """Score one feature at a time, so that only its `column` is in memory."""
    if seizure.all() or not seizure.any():
        raise ValueError(
            "Ranking needs annotated windows with and without seizures. "
            "Check the annotations, or set data.annotations. "
            "To take classes from folders or from the files' names, set data.classes."
        )
    groups = [_Group("overall", "all", slice(None))]
    for title, scope in scopes.items():
        groups += _groups_of(title, scope)
    lines_by_group: list[list[dict[str, Any]]] = [[] for _ in groups]
    for feature in features:
        values = column(feature)
        for lines, group in zip(lines_by_group, groups, strict=True):
            scores = _scores(values[group.rows], seizure[group.rows])
            lines.append({"scope": group.scope, "group": group.name, "feature": feature, **scores})
    table = []
    for lines in lines_by_group:
        table += sorted(lines, key=lambda line: -np.nan_to_num(line["auc"]))
    return pd.DataFrame(table)


def _two_sides(classes: Classes) -> tuple[tuple[str, str], dict[str, int]]:
    """The names of the two sides that are compared, and the side of each recording.

    The classes that mean a seizure stand against the others. If none or all do, the last class does.
    """
    numbers = range(len(classes.names))
    positive = classes.seizures if 0 < len(classes.seizures) < len(numbers) else [numbers[-1]]
    negative = [number for number in numbers if number not in positive]
    first, second = ("+".join(classes.names[number] for number in side) for side in (negative, positive))
    return (first, second), {name: int(number in positive) for name, number in classes.number_of.items()}


def _labelled_rows(
    stored: StoredFeatures, side_of: dict[str, int] | None
) -> tuple[dict[str, np.ndarray], np.ndarray, dict[str, _Scope]]:
    """Which windows of each recording have a label; and for all their rows, the label and the scopes.

    With `side_of`, a window's label is its recording's side, and other recordings are left out.
    """
    channel_numbers: dict[str, int] = {}
    patient_numbers: dict[str, int] = {}
    labelled_windows = {}
    seizure = [np.empty(0, bool)]
    channel_of_row = [np.empty(0, np.int32)]
    patient_of_row = [np.empty(0, np.int32)]
    for name, entry in stored.entries.items():
        if side_of is not None and name not in side_of:
            continue
        rows = stored.rows(name, [])
        labels = rows.label if side_of is None else np.full(len(rows.label), side_of[name])
        labelled_windows[name] = labels >= 0
        labels = labels[labelled_windows[name]]
        channels = [
            channel_numbers.setdefault(channel, len(channel_numbers)) for channel in entry["channels"]
        ]
        patient = patient_of(rows.subject)
        patient_number = -1 if patient is None else patient_numbers.setdefault(patient, len(patient_numbers))
        seizure.append(np.repeat(labels == 1, len(channels)))
        channel_of_row.append(np.tile(np.array(channels, np.int32), len(labels)))
        patient_of_row.append(np.full(len(labels) * len(channels), patient_number, np.int32))
    scopes = {
        "channel": _Scope(list(channel_numbers), np.concatenate(channel_of_row)),
        "patient": _Scope(list(patient_numbers), np.concatenate(patient_of_row)),
    }
    return labelled_windows, np.concatenate(seizure), scopes


def rank_store(stored: StoredFeatures, classes: Sequence[str] | None = None) -> StoreRanking:
    """`rank_features` of a store too large for memory. `classes` is as in `load_examples`."""
    names = ("background", "seizure")
    side_of = None
    if classes is not None:
        names, side_of = _two_sides(find_classes(classes, stored.entries))
    labelled_windows, seizure, scopes = _labelled_rows(stored, side_of)
    rows_by_class = [np.flatnonzero(seizure), np.flatnonzero(~seizure)]
    drawn = np.concatenate([rows[:: len(rows) // _MOST_DRAWN + 1] for rows in rows_by_class])
    del rows_by_class
    sample = {"label": seizure[drawn].astype(int)}

    def column(feature: str) -> np.ndarray:
        values = np.empty(len(seizure))
        top = 0
        for name, windows in labelled_windows.items():
            own = stored.rows(name, [feature]).values[windows].ravel()
            values[top : top + len(own)] = own
            top += len(own)
        sample[feature] = values[drawn]
        return values

    ranking = _rank(stored.feature_names, column, seizure, scopes)
    return StoreRanking(ranking, pd.DataFrame(sample), names)


def with_signed_auc(ranking: pd.DataFrame) -> pd.DataFrame:
    """Add the column ``signed_auc``, which is below 0.5 where a feature is lower in seizures."""
    return ranking.assign(
        signed_auc=ranking["auc"].where(ranking["direction"] == "higher", 1 - ranking["auc"])
    )


def over_patients(ranking: pd.DataFrame) -> pd.DataFrame:
    """For each feature, its signed AUC over the patients who have both classes.

    The columns are the number of ``patients``, those in whom it is ``higher`` and ``lower``, and the ``mean``
    with Student's 95% interval from ``low`` to ``high``.
    """
    rows = with_signed_auc(ranking[ranking["scope"] == "patient"])
    aucs = rows.pivot(index="feature", columns="group", values="signed_auc").reindex(
        ranking["feature"].unique()
    )
    n_patients = aucs.count(axis=1)
    mean = aucs.mean(axis=1)
    margin = stats.t.ppf(0.975, n_patients - 1) * aucs.sem(axis=1)
    return pd.DataFrame(
        {
            "patients": n_patients,
            "higher": (aucs > 0.5).sum(axis=1),
            "lower": (aucs < 0.5).sum(axis=1),
            "mean": mean,
            "low": (mean - margin).clip(lower=0),
            "high": (mean + margin).clip(upper=1),
        }
    )


def rank_features(features: pd.DataFrame) -> pd.DataFrame:
    """Each feature's AUC, mean and SD by class: overall, by channel and by patient.

    Parameters
    ----------
    features : DataFrame
        As from `read_store`. Rows without a label are passed over. In a table of pairs, each pair counts
        as a channel.

    Returns
    -------
    DataFrame
        ``scope`` ("overall", "channel" or "patient"), ``group``, ``feature``, ``auc``, ``direction``, and
        ``mean_``, ``sd_`` and ``n_`` of ``seizure`` and ``background``. ``auc`` is from 0.5 to 1, and
        ``direction`` says whether seizures score "higher" or "lower". Within a group the best is first.
    """
    labelled = features[features["label"].notna()]
    if "other" in labelled and not pd.api.types.is_numeric_dtype(labelled["other"]):
        pairs = labelled["channel"].astype(str) + " with " + labelled["other"].astype(str)
        labelled = labelled.drop(columns="other").assign(channel=pairs)
    keys = {"channel": labelled["channel"], "patient": labelled["subject"].astype(object).map(patient_of)}
    scopes = {}
    for title, values in keys.items():
        group_of_row, groups = values.factorize()
        scopes[title] = _Scope(groups, group_of_row)
    names = [name for name in labelled.columns if name not in INDEX_COLUMNS]
    seizure = labelled["label"].to_numpy(int) == 1
    return _rank(names, lambda name: labelled[name].to_numpy(), seizure, scopes)
