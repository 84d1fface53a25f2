"""The report of a training sweep."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from seizgpu._messages import counted, shortened, some
from seizgpu.reports._page import COLOURS, Report
from seizgpu.reports._tables import cell_text

# With more values than this, a numeric key gets a numeric axis.
_MOST_CATEGORIES = 8


def _positions(axes: Axes, values: pd.Series) -> np.ndarray:
    """Set up the x axis for a key's values, and return where each job is drawn."""
    numbers = pd.to_numeric(values, errors="coerce")
    if values.nunique() > _MOST_CATEGORIES and numbers.notna().all():
        if numbers.min() > 0 and numbers.max() > 100 * numbers.min():
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
        return numbers.to_numpy(float)

    texts = values.astype(str)
    in_order = pd.DataFrame({"number": numbers, "text": texts}).sort_values(["number", "text"])
    categories = list(dict.fromkeys(in_order["text"]))
    labels = [shortened(category, 48) for category in categories]
    is_crowded = sum(map(len, labels)) > 110
    axes.set_xticks(range(len(categories)), labels, rotation=90 if is_crowded else 0)
    axes.set_xlim(-0.6, len(categories) - 0.4)
    # Jobs with the same value stand side by side, the best on the left.
    place = texts.groupby(texts).cumcount().to_numpy()
    size = texts.map(texts.value_counts()).to_numpy()
    return texts.map(categories.index).to_numpy(float) + (place - (size - 1) / 2) * np.minimum(
        0.1, 0.7 / size
    )


def _plot_key(report: Report, key: str, scored: pd.DataFrame, objective: str) -> None:
    # A key that only some models have is plotted for their jobs alone.
    jobs = scored[scored[key].notna()]
    if not len(jobs):
        return
    report.heading(f"{objective} against {key}", level=3)
    with report.figure(f"{objective} against {key}", 3.0) as figure:
        axes = figure.add_subplot()
        x = _positions(axes, jobs[key])
        is_best = (jobs["rank"] == 1).to_numpy(bool)
        is_tied = jobs["like_best"].to_numpy(bool) & ~is_best
        kinds = [
            (is_best, "the best job", COLOURS[1]),
            (is_tied, "cannot be told from the best", COLOURS[0]),
            (~is_best & ~is_tied, "worse than the best", "grey"),
        ]
        for chosen, label, colour in kinds:
            if not chosen.any():
                continue
            own = jobs[chosen]
            axes.errorbar(
                x[chosen], own["fold_mean"], own["fold_sd"].fillna(0), fmt="_", color=colour, alpha=0.6
            )
            axes.plot(x[chosen], own[objective], "o", color=colour, label=label)
        axes.set(xlabel=key, ylabel=objective)
        figure.legend(loc="outside upper center", ncols=3)


def _verdict(report: Report, scored: pd.DataFrame, keys: list[str], objective: str) -> None:
    best = scored.iloc[0]
    settings = ", ".join(
        f"{key}={best[key]}" for key in dict.fromkeys(["model", *keys]) if pd.notna(best[key])
    )
    report.answer(
        f"Job {best['job']} ({settings}) is the best, with {objective} {cell_text(best[objective])}."
    )
    others = scored.iloc[1:]
    tied = others[others["like_best"].astype(bool)]
    if len(tied):
        report.text(
            f"The folds differ too much to tell it from {counted(len(tied), 'other job')}: "
            f"{some(tied['job'], 30)}."
        )
    elif len(others):
        report.text("Every other job is worse by more than the folds' spread explains.")
    report.text(
        "The best job's score is optimistic, since the job was chosen on the same folds that scored it. "
        "For a score to publish, test it on data that this sweep has not seen."
    )


def sweep_report(path: Path, table: pd.DataFrame, keys: list[str], objective: str) -> None:
    """Write the page for a table with the columns of ``sweep.csv``. `keys` are those that were swept."""
    report = Report("Sweep report")
    scored = table[table["rank"].notna()]
    if len(scored):
        _verdict(report, scored, keys, objective)
    else:
        report.answer(f"No job has a value of {objective}.")

    report.heading("Jobs")
    columns = list(
        dict.fromkeys(["rank", "job", "model", *keys, objective, "fold_mean", "fold_sd", "like_best"])
    )
    shown = table[columns].assign(like_best=table["like_best"].map({True: "yes", False: "no"}))
    names = {
        "fold_mean": "mean of folds",
        "fold_sd": "SD of folds",
        "like_best": "cannot be told from the best",
    }
    report.table(shown.rename(columns=names))
    report.text(
        f"The {objective} is pooled over all held-out examples, and ranks the jobs. "
        "A job is told from the best by a "
        "two-sided t-test over the folds at the 5% level, "
        "with Nadeau and Bengio's correction for the training data "
        "that folds share. The test is paired where two jobs have the same folds. "
        "It is not corrected for the number "
        "of jobs, and with one fold it can tell nothing apart."
    )
    troubled = table[(table["status"] != "finished") | table["error"].notna()]
    if len(troubled):
        report.heading("Failed and unfinished jobs")
        report.table(troubled[["job", "status", "error"]])
    if len(scored) and keys:
        report.heading("The effect of each key")
        report.text("A dot is a job's pooled score, and its bar is the mean of its folds with their SD.")
    for key in keys:
        _plot_key(report, key, scored, objective)
    report.save(path)
