"""The report of `train`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seizgpu._messages import counted
from seizgpu._metrics import METRICS
from seizgpu.data import Examples
from seizgpu.reports import _plots
from seizgpu.reports._events import events_answer, events_section
from seizgpu.reports._mistakes import Mistakes, mistakes_section
from seizgpu.reports._page import COLOURS, Report
from seizgpu.reports._words import percent, signal_description

N_FEATURES_DRAWN = 8
_MOST_FEATURES_RANKED = 15
_SHARES = ("accuracy", "sensitivity", "specificity")
_LOSSES = (("train_loss", "training", COLOURS[0]), ("val_loss", "validation", COLOURS[1]))


def _metric_row(scores: dict[str, Any]) -> dict[str, float]:
    """The metrics under their headings, which give the unit."""
    row = {}
    for name in METRICS:
        if name in _SHARES:
            row[f"{name} (%)"] = percent(scores[name])
        else:
            row[name.upper()] = np.nan if scores[name] is None else scores[name]
    return row


def _metrics_table(title: str, scores_by_name: dict[Any, dict[str, Any]]) -> pd.DataFrame:
    rows = []
    for name, scores in scores_by_name.items():
        count = {"examples": scores["examples"]} if "examples" in scores else {}
        rows.append({title: name, **count, **_metric_row(scores)})
    return pd.DataFrame(rows)


def _patients_tables(report: Report, patients: dict[str, dict[str, Any]], positive_name: str) -> None:
    """Patients who lack the positive class have a table of their own, without the metrics that need it."""
    table = _metrics_table("patient", patients)
    lacks_class = table["sensitivity (%)"].isna()
    tables = {
        "Each patient": table[~lacks_class],
        f"Each patient without {positive_name} examples": table[lacks_class].drop(columns="F1"),
    }
    for title, own in tables.items():
        if len(own):
            with report.folded(f"{title} ({len(own)})"):
                report.table(own.dropna(axis=1, how="all"))


def _held_out_sections(
    report: Report, y: np.ndarray, probabilities: np.ndarray, summary: dict[str, Any], positive: int
) -> None:
    classes = summary["classes"]
    report.heading("Metrics by window" if "events" in summary else "Metrics")
    method = "AUC and F1 run from 0 to 1, and an AUC of 0.5 is chance."
    if len(classes) > 2:
        method += " With more than two classes, each is scored against the rest and the scores are averaged."
    report.text(method)
    spread = {
        "all folds together": summary,
        "mean of the folds": summary["fold_mean"],
        "SD of the folds": summary["fold_sd"],
    }
    report.table(_metrics_table("", spread))
    drawn = [positive] if len(classes) == 2 else range(len(classes))
    curves = {label: classes[label] for label in drawn if 0 < (y == label).sum() < len(y)}
    with report.figure("ROC curve, precision and recall, confusion matrix", 3.2, layout=None) as figure:
        figure.subplots_adjust(0.06, 0.14, 0.99, 0.91, 0.28)
        left, middle, right = figure.subplots(1, 3)
        if curves:
            _plots.roc(left, y, probabilities, curves)
            _plots.precision_recall(middle, y, probabilities, curves)
        _plots.confusion_matrix(right, np.array(summary["confusion"]), classes)
    if summary["patients"]:
        _patients_tables(report, summary["patients"], classes[positive])
    else:
        with report.folded(f"Each fold ({len(summary['folds'])})"):
            report.table(_metrics_table("fold", dict(enumerate(summary["folds"]))))


def _before_and_after(summary: dict[str, Any]) -> pd.DataFrame:
    """A row for the checkpoint that fine-tuning began with, and one for the result."""
    rows = []
    for name, scores in (("before fine-tuning", summary["before"]), ("after", summary)):
        row = {"model": name, **_metric_row(scores)}
        if "events" in scores and "events" in summary["before"]:
            events = scores["events"]
            row["seizures found"] = f"{events['found']} of {events['seizures']}"
            row["false alarms"] = events["false_alarms"]
        rows.append(row)
    return pd.DataFrame(rows)


def _importance(report: Report, rows: list[dict[str, Any]]) -> None:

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

    report.text("This is each branch's share of the vote, in the final model and over the folds.")
    by_fit = 100 * pd.DataFrame(votes)
    table = pd.DataFrame({"final model (%)": by_fit.pop("final")})
    if len(by_fit.columns):
        table = table.assign(
            **{"least in a fold (%)": by_fit.min(axis=1), "most in a fold (%)": by_fit.max(axis=1)}
        )
    report.table(table.reset_index(names="branch"))


def _learning_curves(report: Report, curves: dict[str, list[dict[str, float]]]) -> None:
    report.text(
        "The bold line is the final fit, and each faint line is a fold. "
        "Validation uses a part of the training data."
    )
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
        axes.set(xlabel="epoch", ylabel="loss (nats)", ylim=(0, None))
        axes.locator_params("x", integer=True)
        axes.legend()


def _answer(summary: dict[str, Any], is_evaluated: bool) -> str:
    if "events" in summary:
        return events_answer(summary["events"])
    if not is_evaluated:
        return "The model was fitted on all examples and was not evaluated."
    answer = f"The model put {summary['accuracy']:.1%} of the held-out examples into the right class"
    return f"{answer}." if np.isnan(summary["auc"]) else f"{answer}, with an AUC of {summary['auc']:.3f}."


def _data_description(examples: Examples, title: str) -> str:
    inputs = examples.inputs
    counts = np.bincount(examples.y)
    sizes = ", ".join(f"{count:,} {name}" for name, count in zip(inputs.classes, counts, strict=True))
    return (
        f"The data ({title}) gave {len(examples.y):,} examples ({sizes}) "
        f"from {counted(examples.index['recording'].nunique(), 'recording')}. "
        f"Each example is {inputs.window_samples / inputs.sfreq:.4g} s long, "
        f"with {len(inputs.feature_names)} features for each channel. {signal_description(inputs)}"
    )


def _cautions(summary: dict[str, Any], is_evaluated: bool) -> list[str]:
    cautions = []
    if caution := summary.get("events", {}).get("caution"):
        cautions.append(caution)
    if is_evaluated and not summary["patients"]:
        cautions.append("The patients are not known, so one person can be on both sides of a split.")
    return cautions


def _model_sections(
    report: Report,
    examples: Examples,
    summary: dict[str, Any],
    curves: dict[str, list[dict[str, float]]],
    drawn_columns: np.ndarray,
) -> None:
    report.heading("The model")
    if len(summary.get("votes", {}).get("final", {})) > 1:
        with report.folded("The branches' votes"):
            _votes(report, summary["votes"])
    if "importance" in summary:
        with report.folded("What the model relies on"):
            _importance(report, summary["importance"])
    if any(curves.values()):
        with report.folded("Learning curves"):
            _learning_curves(report, curves)
    with report.folded("Feature distributions"):
        report.text(
            "These are the features that separate the classes best over all examples. "
            "They were chosen for this plot alone. Line length is shown as its logarithm."
        )
        names = examples.inputs.column_names()
        columns = {names[column]: examples.x[:, column] for column in drawn_columns}
        _plots.distributions(report, columns, examples.y, examples.inputs.classes)
    with report.folded("Model settings"):
        settings = [(key, str(value)) for key, value in summary["settings"].items()]
        report.table(pd.DataFrame(settings, columns=["key", "value"]))


def training_report(
    path: Path,
    examples: Examples,
    summary: dict[str, Any],
    *,
    title: str,
    predictions: tuple[np.ndarray, np.ndarray] | None,
    positive: int,
    mistakes: Mistakes | None,
    curves: dict[str, list[dict[str, float]]],
    drawn_columns: np.ndarray,
) -> None:
    """Write the page.

    `predictions` are the held-out classes and probabilities, if the model was evaluated.
    """
    is_evaluated = predictions is not None
    report = Report(f"Training report: {summary['model']}")
    report.answer(_answer(summary, is_evaluated))
    report.attention(_cautions(summary, is_evaluated))
    evaluation = f" It was tested by {summary['split']}." if is_evaluated else ""
    report.text(_data_description(examples, title) + evaluation)
    if "before" in summary:
        report.heading("Before and after fine-tuning")
        report.text("Both models are scored on the same held-out examples.")
        report.table(_before_and_after(summary))
    if "events" in summary:
        events_section(report, summary["events"])
    if mistakes is not None:
        mistakes_section(report, mistakes)
    if predictions is not None:
        _held_out_sections(report, *predictions, summary, positive)
    _model_sections(report, examples, summary, curves, drawn_columns)
    report.save(path)
