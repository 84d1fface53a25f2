"""The report of `train`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seizgpu._metrics import METRICS
from seizgpu.data import Examples
from seizgpu.reports import _plots
from seizgpu.reports._events import events_section
from seizgpu.reports._page import COLOURS, Report

N_FEATURES_DRAWN = 8
_MOST_FEATURES_RANKED = 15
_LOSSES = (("train_loss", "training", COLOURS[0]), ("val_loss", "validation", COLOURS[1]))


def _held_out_sections(
    report: Report, y: np.ndarray, probabilities: np.ndarray, summary: dict[str, Any], positive: int
) -> None:
    classes = summary["classes"]
    report.heading("Metrics by window" if "events" in summary else "Metrics")
    method = f"On held-out examples, by {summary['split']}."
    if len(classes) > 2:
        method += " With more than two classes, each is scored against the rest and the scores are averaged."
    report.text(method)
    spread = [(name, summary[name], summary["fold_mean"][name], summary["fold_sd"][name]) for name in METRICS]
    report.table(pd.DataFrame(spread, columns=["metric", "pooled", "mean of folds", "SD of folds"]))
    drawn = [positive] if len(classes) == 2 else range(len(classes))
    curves = {label: classes[label] for label in drawn if 0 < (y == label).sum() < len(y)}
    with report.figure("ROC curve, precision and recall, confusion matrix", 3.4, layout=None) as figure:
        figure.subplots_adjust(0.06, 0.14, 0.99, 0.91, 0.28)
        left, middle, right = figure.subplots(1, 3)
        if curves:
            _plots.roc(left, y, probabilities, curves)
            _plots.precision_recall(middle, y, probabilities, curves)
        _plots.confusion_matrix(right, np.array(summary["confusion"]), classes)
    if summary["patients"]:
        report.heading("By patient")
        report.table(pd.DataFrame.from_dict(summary["patients"], orient="index").reset_index(names="patient"))
    else:
        report.heading("By fold")
        report.text("The patients are not known, so one person can be on both sides of a split.")
        report.table(pd.DataFrame(summary["folds"]).reset_index(names="fold"))


def _before_and_after(summary: dict[str, Any]) -> pd.DataFrame:
    """A row for the checkpoint that fine-tuning began with, and one for the result."""
    rows = []
    for name, scores in (("before fine-tuning", summary["before"]), ("after", summary)):
        row = {"model": name, **{metric: scores[metric] for metric in METRICS}}
        if "events" in scores:
            events = scores["events"]
            row["seizures found"] = f"{events['found']} of {events['seizures']}"
            row["false alarms"] = events["false_alarms"]
        rows.append(row)
    return pd.DataFrame(rows)


def _importance(report: Report, rows: list[dict[str, Any]]) -> None:
    report.heading("What the model relies on")
    if not rows:
        report.text("The fixed features had no vote in any fold, so their importance is not measured.")
        return
    table = pd.DataFrame(rows[:_MOST_FEATURES_RANKED], dtype=object).iloc[::-1]
    report.text(
        "In held-out examples, one feature at a time was given the values of a random training example. "
        "A bar shows how much that raised the log loss, and its line the SD over the folds. "
        "Features that tell the same thing cover for one another, so each may look unimportant. "
        f"metrics.json lists all {len(rows)} features."
    )
    with report.figure("The importance of each feature", 0.8 + 0.22 * len(table)) as figure:
        axes = figure.add_subplot()
        errors = np.nan_to_num(table["fold_sd"].to_numpy(float))
        axes.barh(range(len(table)), table["loss_increase"].to_numpy(float), xerr=errors, ecolor="grey")
        axes.set_yticks(range(len(table)), list(table["feature"]))
        axes.set(xlabel="rise in held-out log loss (nats)", ylim=(-0.6, len(table) - 0.4))


def _votes(report: Report, votes: dict[str, dict[str, float]]) -> None:
    report.heading("The branches' votes")
    report.text("This is each branch's share of the vote, in the final model and over the folds.")
    by_fit = pd.DataFrame(votes)
    table = pd.DataFrame({"final model": by_fit.pop("final")})
    if len(by_fit.columns):
        table = table.assign(**{"least in a fold": by_fit.min(axis=1), "most in a fold": by_fit.max(axis=1)})
    report.table(table.reset_index(names="branch"))


def _learning_curves(report: Report, curves: dict[str, list[dict[str, float]]]) -> None:
    report.heading("Learning curves")
    report.text("The final fit is bold, and each fold faint. Validation is a part of the training side.")
    with report.figure("Losses by epoch", 2.8) as figure:
        axes = figure.add_subplot()
        for name, history in curves.items():
            table = pd.DataFrame(history)
            marker = "." if len(table) < 3 else ""
            for key, label, colour in _LOSSES:
                if key in table:
                    style: dict[str, Any] = {"alpha": 0.25, "linewidth": 0.8}
                    if name == "final":
                        style = {"label": label, "linewidth": 2}
                    axes.plot(table["epoch"] + 1, table[key], color=colour, marker=marker, **style)
        axes.set(xlabel="epoch", ylabel="loss", ylim=(0, None))
        axes.locator_params("x", integer=True)
        axes.legend()


def training_report(
    path: Path,
    examples: Examples,
    summary: dict[str, Any],
    *,
    title: str,
    predictions: tuple[np.ndarray, np.ndarray] | None,
    positive: int,
    curves: dict[str, list[dict[str, float]]],
    drawn_columns: np.ndarray,
) -> None:
    """Write the page.

    `predictions` are the held-out classes and probabilities, if the model was evaluated.
    """
    inputs = examples.inputs
    report = Report(f"Training report: {summary['model']}")
    sizes = ", ".join(
        f"{count:,} {name}" for name, count in zip(inputs.classes, np.bincount(examples.y), strict=True)
    )
    report.text(
        f"{title}: "
        f"{len(examples.y):,} examples ({sizes}) from {examples.index['recording'].nunique()} recordings, "
        f"each {inputs.window_samples / inputs.sfreq:.4g} s at {inputs.sfreq:g} Hz, "
        f"with {len(inputs.feature_names)} features a channel."
    )
    if "before" in summary:
        report.heading("Before and after fine-tuning")
        report.text(f"Both are scored on the same held-out examples, by {summary['split']}.")
        report.table(_before_and_after(summary))
    if "events" in summary:
        events_section(report, summary["events"])
    if predictions is None:
        report.text("The model was fitted on everything and not evaluated.")
    else:
        _held_out_sections(report, *predictions, summary, positive)
    if len(summary.get("votes", {}).get("final", {})) > 1:
        _votes(report, summary["votes"])
    if "importance" in summary:
        _importance(report, summary["importance"])
    if any(curves.values()):
        _learning_curves(report, curves)
    report.heading("Feature distributions")
    report.text(
        "The features that part the classes best over all examples; line length is shown as its log. "
        "This choice is for display alone."
    )
    names = inputs.column_names()

    _plots.distributions(
        report, {names[i]: examples.x[:, i] for i in drawn_columns}, examples.y, inputs.classes
    )
    report.heading("Model settings")
    report.table(
        pd.DataFrame(
            [(key, str(value)) for key, value in summary["settings"].items()], columns=["key", "value"]
        )
    )
    report.save(path)
