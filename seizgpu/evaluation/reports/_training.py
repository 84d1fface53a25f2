"""The reports of `train` and `rank`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seizgpu._metrics import METRICS, confusion
from seizgpu.data import Examples
from seizgpu.evaluation._cross_validation import HeldOut
from seizgpu.evaluation.reports import _plots
from seizgpu.evaluation.reports._events import events_section
from seizgpu.evaluation.reports._output import COLOURS, Report
from seizgpu.models import select_by_variance

_FEATURES_DRAWN = 8
_FEATURES_MAPPED = 16


def _held_out_sections(report: Report, held: HeldOut, summary: dict[str, Any], positive: int) -> None:
    classes = summary["classes"]
    report.heading("Metrics by window" if "events" in summary else "Metrics")
    averaged = " With more than two classes, each is scored against the rest and the scores are averaged." * (
        len(classes) > 2
    )
    report.text(f"On held-out examples, by {summary['split']}.{averaged}")
    spread = [(name, summary[name], summary["fold_mean"][name], summary["fold_sd"][name]) for name in METRICS]
    report.table(pd.DataFrame(spread, columns=["metric", "pooled", "mean of folds", "SD of folds"]))
    drawn = [positive] if len(classes) == 2 else range(len(classes))
    curves = {label: classes[label] for label in drawn if 0 < (held.y == label).sum() < len(held.y)}
    with report.figure("ROC curve, precision and recall, confusion matrix", 3.4, layout=None) as figure:
        figure.subplots_adjust(0.06, 0.14, 0.99, 0.91, 0.28)
        left, middle, right = figure.subplots(1, 3)
        if curves:
            _plots.roc(left, held.y, held.probabilities, curves)
            _plots.precision_recall(middle, held.y, held.probabilities, curves)
        _plots.confusion_matrix(right, confusion(held.y, held.probabilities), classes)
    if summary["patients"]:
        report.heading("By patient")
        report.table(pd.DataFrame.from_dict(summary["patients"], orient="index").reset_index(names="patient"))
    else:
        report.heading("By fold")
        report.text("The patients are not known, so one person can be on both sides of a split.")
        report.table(pd.DataFrame(summary["folds"]).reset_index(names="fold"))


def _learning_curves(report: Report, curves: dict[str, list[dict[str, float]]]) -> None:
    report.heading("Learning curves")
    report.text("The final fit is bold, and each fold faint. Validation is a part of the training side.")
    with report.figure("Losses by epoch", 2.8) as figure:
        axes = figure.add_subplot()
        for name, history in curves.items():
            table, final = pd.DataFrame(history), name == "final"
            for (key, label), colour in zip(
                {"train_loss": "training", "val_loss": "validation"}.items(), COLOURS, strict=False
            ):
                if key in table:
                    style = {"label": label, "linewidth": 2} if final else {"alpha": 0.25, "linewidth": 0.8}
                    axes.plot(
                        table["epoch"] + 1, table[key], color=colour, marker="." * (len(table) < 3), **style
                    )
        axes.set(xlabel="epoch", ylabel="loss", ylim=(0, None))
        axes.locator_params("x", integer=True)
        axes.legend()


def training_report(
    path: Path,
    examples: Examples,
    held: HeldOut | None,
    summary: dict[str, Any],
    positive: int,
    source: str,
    curves: dict[str, list[dict[str, float]]],
) -> None:
    inputs = examples.inputs
    report = Report(f"Training report: {summary['model']}")
    sizes = ", ".join(
        f"{count:,} {name}" for name, count in zip(inputs.classes, np.bincount(examples.y), strict=True)
    )
    report.text(
        f"{source}: "
        f"{len(examples.y):,} examples ({sizes}) from {examples.index['recording'].nunique()} recordings, "
        f"each {inputs.window_samples / inputs.sfreq:.4g} s at {inputs.sfreq:g} Hz, "
        f"with {len(inputs.feature_names)} features a channel."
    )
    if "events" in summary:
        events_section(report, summary["events"])
    if held is None:
        report.text("The model was fitted on everything and not evaluated.")
    else:
        _held_out_sections(report, held, summary, positive)
    if any(curves.values()):
        _learning_curves(report, curves)
    report.heading("Feature distributions")
    report.text(
        "The features that part the classes best over all examples; line length is shown as its log. "
        "This choice is for display alone."
    )
    names = inputs.column_names()
    best = select_by_variance(examples.x, examples.y, min(_FEATURES_DRAWN, len(names)))
    _plots.distributions(report, {names[i]: examples.x[:, i] for i in best}, examples.y, inputs.classes)
    report.heading("Model settings")
    report.table(
        pd.DataFrame(
            [(key, str(value)) for key, value in summary["settings"].items()], columns=["key", "value"]
        )
    )
    report.save(path)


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
    columns = {name: features[name].to_numpy() for name in overall["feature"][:_FEATURES_DRAWN]}
    columns = {
        f"log(1 + {name})" if "line_length" in name else name: np.log1p(x) if "line_length" in name else x
        for name, x in columns.items()
    }
    _plots.distributions(
        report, columns, features["label"].fillna(-1).to_numpy(int), ["background", "seizure"]
    )
    for scope in ("channel", "patient"):
        if len(part := ranking[ranking["scope"] == scope]):
            report.heading(f"By {scope}")
            table = part.pivot(index="feature", columns="group", values="auc").loc[
                overall["feature"][:_FEATURES_MAPPED]
            ]
            _plots.heat_map(report, "AUC", table, vmin=0.5, vmax=1)
    report.save(path)
