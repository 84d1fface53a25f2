"""The report of `rank`."""

from pathlib import Path

import numpy as np
import pandas as pd

from seizgpu._messages import counted, shortened
from seizgpu.reports import _plots
from seizgpu.reports._page import COLOURS, Report
from seizgpu.reports._scalp import scalp_maps
from seizgpu.reports._training import N_FEATURES_DRAWN

_FEATURES_SHOWN = 16


def _aucs_by(scope: str, ranking: pd.DataFrame, features: list[str]) -> pd.DataFrame:
    """``(feature, group)``. A group that lacks one of the two classes is left out."""
    rows = ranking[ranking["scope"] == scope]
    table = rows.pivot(index="feature", columns="group", values="signed_auc")
    return table.reindex(features).dropna(axis=1, how="all")


def _answer(best: pd.Series, over_patients: pd.DataFrame, classes: tuple[str, str]) -> str:
    if np.isnan(best["auc"]):
        return "No feature has values in both classes."
    answer = (
        f"{best['feature']} separates the classes best, with an AUC of {best['auc']:.2f}: "
        f"it is {best['direction']} in {classes[1]} than in {classes[0]} windows"
    )
    patients = over_patients.loc[best["feature"]]
    if patients["patients"] < 2:
        return f"{answer}."
    return (
        f"{answer}, "
        f"and that holds in {patients[best['direction']]:.0f} of {patients['patients']:.0f} patients."
    )


def _overall_table(overall: pd.DataFrame, over_patients: pd.DataFrame, positive: str) -> pd.DataFrame:
    table = overall[["feature", "auc", "direction"]].set_axis(["feature", "AUC", f"in {positive}"], axis=1)
    if over_patients["patients"].max() > 1:
        own = over_patients.loc[overall["feature"]]
        table["patients in whom it is higher"] = [
            f"{row.higher} of {row.patients}" for row in own.itertuples()
        ]
    return table


def _patients_plot(
    report: Report, by_patient: pd.DataFrame, over_patients: pd.DataFrame, positive: str
) -> None:
    summary = over_patients.loc[by_patient.index]
    rows = np.arange(len(by_patient))
    with report.figure("Each feature's AUC in each patient", 1.1 + 0.27 * len(rows)) as figure:
        axes = figure.add_subplot()
        axes.axvline(0.5, color="grey", linewidth=0.8)
        aucs = by_patient.to_numpy().ravel()
        axes.plot(aucs, rows.repeat(by_patient.shape[1]), "|", color="grey", label="one patient")
        axes.hlines(rows, summary["low"], summary["high"], color=COLOURS[0], label="95% interval of the mean")
        axes.plot(summary["mean"], rows, "o", color=COLOURS[0], label="mean of the patients")
        axes.set_yticks(rows, [shortened(name) for name in by_patient.index])
        axes.set(xlim=(-0.02, 1.02), ylim=(len(rows) - 0.4, -0.6))
        axes.set_xlabel(f"← lower in {positive}        AUC        higher in {positive} →")
        figure.legend(loc="outside upper center", ncols=3)


def _patients_section(
    report: Report, by_patient: pd.DataFrame, over_patients: pd.DataFrame, positive: str
) -> None:
    report.heading("By patient")
    if by_patient.shape[1] < 2:
        report.text(
            "Intervals over patients need at least two known patients who have windows of both classes. "
            "If the patients were not recognised, set data.subject."
        )
        return
    report.text(
        f"Here and below, the AUC has a direction. Above 0.5 the feature is higher in {positive} windows, "
        "and below 0.5 it is lower. Each patient is scored on their own windows. The interval is Student's, "
        f"over the {by_patient.shape[1]} patients who have both classes."
    )
    _patients_plot(report, by_patient, over_patients, positive)
    with report.folded("Each patient's AUC"):
        _plots.auc_map(report, by_patient, positive)


def _channels_section(report: Report, by_channel: pd.DataFrame, positive: str) -> None:
    if by_channel.shape[1] < 2:
        return
    report.heading("By channel")
    report.text(f"Red means that the feature is higher in {positive} windows, and blue that it is lower.")
    if scalp_maps(report, "AUC", by_channel[:N_FEATURES_DRAWN].dropna(how="all").T, (0, 1)):
        report.text("All patients are pooled. A bipolar channel is drawn midway between its electrodes.")
        with report.folded("Each channel's AUC"):
            _plots.auc_map(report, by_channel, positive)
    else:
        report.text("There are no scalp maps, because too few channels are named after scalp electrodes.")
        _plots.auc_map(report, by_channel, positive)


def _distributions(
    report: Report, sample: pd.DataFrame, features: list[str], classes: tuple[str, str]
) -> None:
    report.heading("Distributions")
    columns = {}
    for name in features[:N_FEATURES_DRAWN]:
        if "line_length" in name:
            columns[f"log(1 + {name})"] = np.log1p(sample[name].to_numpy())
        else:
            columns[name] = sample[name].to_numpy()
    _plots.distributions(report, columns, sample["label"].to_numpy(int), classes)


def _means_table(overall: pd.DataFrame, classes: tuple[str, str]) -> pd.DataFrame:
    titles = {"feature": "feature", "auc": "AUC", "direction": f"in {classes[1]}"}
    for column, name in (("seizure", classes[1]), ("background", classes[0])):
        titles |= {f"mean_{column}": f"mean, {name}", f"sd_{column}": f"SD, {name}"}
    return overall[list(titles)].rename(columns=titles)


def ranking_report(
    path: Path,
    source: str,
    *,
    ranking: pd.DataFrame,
    over_patients: pd.DataFrame,
    sample: pd.DataFrame,
    classes: tuple[str, str],
) -> None:
    """Write the page. `classes` names the windows with the labels 0 and 1."""
    report = Report(f"Feature ranking: {source}")
    overall = ranking[ranking["scope"] == "overall"]
    best = list(overall["feature"][:_FEATURES_SHOWN])
    report.answer(_answer(overall.iloc[0], over_patients, classes))
    report.text(
        f"Each feature is scored alone, on {overall['n_seizure'].max():,} {classes[1]} and "
        f"{overall['n_background'].max():,} {classes[0]} windows of one channel each. No model is trained. "
        "An AUC of 0.5 is chance, and 1 separates the classes completely."
    )
    report.table(_overall_table(overall[:_FEATURES_SHOWN], over_patients, classes[1]))
    with report.folded(f"Means and SDs of all {counted(len(overall), 'feature')}"):
        report.text(
            "Each is in the feature's own unit, which seizgpu features NAME gives. Signals are in µV."
        )
        report.table(_means_table(overall, classes))
    _patients_section(report, _aucs_by("patient", ranking, best), over_patients, classes[1])
    _channels_section(report, _aucs_by("channel", ranking, best), classes[1])
    _distributions(report, sample, best, classes)
    report.save(path)
