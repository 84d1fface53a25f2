"""Plots that several reports share."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from sklearn.metrics import precision_recall_curve, roc_curve

from seizgpu._messages import shortened
from seizgpu.reports._page import COLOURS, Report


def roc(axes: Axes, y: np.ndarray, probabilities: np.ndarray, names: dict[int, str]) -> None:
    for label, name in names.items():
        false_alarms, hits, _ = roc_curve(y == label, probabilities[:, label])
        axes.plot(false_alarms, hits, label=name, color=COLOURS[label % len(COLOURS)])
    axes.plot([0, 1], [0, 1], ":", color="grey")
    axes.set(title="ROC", xlabel="1 − specificity", ylabel="sensitivity")
    axes.legend(loc="lower right")


def precision_recall(axes: Axes, y: np.ndarray, probabilities: np.ndarray, names: dict[int, str]) -> None:
    for label in names:
        precision, recall, _ = precision_recall_curve(
            y == label, probabilities[:, label], drop_intermediate=True
        )
        axes.step(recall, precision, where="post", color=COLOURS[label % len(COLOURS)])
    axes.set(title="Precision and recall", xlabel="recall", ylabel="precision", ylim=(-0.05, 1.05))


def confusion_matrix(axes: Axes, counts: np.ndarray, classes: Sequence[str]) -> None:
    shares = counts / np.maximum(counts.sum(1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), count in np.ndenumerate(counts):
        axes.text(
            column,
            row,
            str(count),
            ha="center",
            va="center",
            color="white" if shares[row, column] > 0.6 else "black",
        )
    axes.set_xticks(range(len(classes)), classes)
    axes.set_yticks(range(len(classes)), classes, rotation=90, va="center")
    axes.set(title="Confusion matrix", xlabel="predicted", ylabel="true")


def distributions(
    report: Report, columns: dict[str, np.ndarray], y: np.ndarray, classes: Sequence[str]
) -> None:
    """Histograms of up to eight features, by class."""
    rows = math.ceil(len(columns) / 4)
    # Fixed margins: laying out so many axes would take longer than training a small model.
    with report.figure("Feature distributions by class", 0.4 + 1.9 * rows, layout=None) as figure:
        height = figure.get_figheight()
        figure.subplots_adjust(0.02, 0.3 / height, 0.98, 1 - 0.65 / height, 0.12, 0.5)
        for place, (name, values) in enumerate(columns.items(), 1):
            axes = figure.add_subplot(rows, 4, place)
            finite = values[np.isfinite(values)]
            limits = np.percentile(finite, [0.2, 99.8]) if len(finite) else None
            edges = np.histogram_bin_edges([], 30, limits)
            for label, title in enumerate(classes):
                counts = np.histogram(values[y == label], edges)[0]
                axes.stairs(
                    counts / max(counts.sum(), 1),
                    edges,
                    fill=True,
                    alpha=0.5,
                    label=title if place == 1 else None,
                )
            axes.set_title(shortened(name), fontsize=8, y=1)
            axes.set_yticks([])
            axes.spines["left"].set_visible(False)
            axes.xaxis.set_major_locator(MaxNLocator(3))
        figure.legend(loc="upper center", ncols=len(classes))


def auc_map(report: Report, table: pd.DataFrame, positive: str) -> None:
    """A cell for each AUC. It is red where the class `positive` has the higher values, and else blue."""
    with report.figure("AUC", 1.6 + 0.24 * len(table)) as figure:
        axes = figure.add_subplot(facecolor="grey")
        image = axes.imshow(table.to_numpy(float), aspect="auto", cmap="RdBu_r", vmin=0, vmax=1)
        figure.colorbar(image, label=f"AUC (red: higher in {shortened(positive, 16)})")
        axes.set_yticks(range(len(table)), [shortened(name) for name in table.index])
        step = math.ceil(table.shape[1] / 60)
        axes.set_xticks(
            range(0, table.shape[1], step),
            [shortened(name, 16) for name in table.columns[::step]],
            rotation=90,
        )


def grouped_bars(report: Report, quantity: str, table: pd.DataFrame, *, bottom: float) -> None:
    """A group of bars for each row, a colour for each column."""
    with report.figure(quantity, 2.8) as figure:
        axes = figure.add_subplot()
        width = 0.8 / table.shape[1]
        for place, name in enumerate(table.columns):
            axes.bar(
                np.arange(len(table)) + (place + 0.5) * width - 0.4, table[name], width, label=shortened(name)
            )
        axes.set_xticks(
            range(len(table)),
            [shortened(name, 16) for name in table.index],
            rotation=90 if len(table) > 12 else 0,
        )
        axes.set(ylabel=quantity, ylim=(bottom, None))
        figure.legend(loc="outside right upper")
