"""A training run from examples to the files that describe it."""

import shutil
from collections.abc import Callable, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from seizgpu._checks import check_number
from seizgpu._files import PathLike, write_json
from seizgpu._metrics import METRICS, confusion, mean_and_sd
from seizgpu.data import Examples, WindowSet
from seizgpu.evaluation._budget import Budget
from seizgpu.evaluation._cross_validation import HeldOut, predict_folds
from seizgpu.evaluation._event_rule import EventRule
from seizgpu.evaluation._loggers import check_logger, logging_to
from seizgpu.evaluation._splits import Fold, Split
from seizgpu.evaluation.reports import training_report, write_parquet
from seizgpu.models import Hybrid, Predictor, described


def _describe(split: Split) -> str:
    how = {
        "kfold": f"{split.folds}-fold cross-validation",
        "holdout": f"a holdout of {split.test_size:.0%}",
        "repeated_holdout": f"{split.repeats} holdouts of {split.test_size:.0%}",
    }
    if split.method == "personal":
        return "training on each patient's earlier recordings and testing on later ones"
    if split.method in how:
        group = "patient or recording" if split.group == "auto" else split.group
        return f"{how[split.method]} grouped by {group}"
    return "no evaluation" if split.method == "none" else f"leaving out each of {split.folds} patients"


def _scores(held: HeldOut | None, examples: Examples, positive: int) -> dict[str, Any]:
    if held is None:
        return dict.fromkeys(METRICS, np.nan)
    folds = list(held.metrics_by(held.fold, positive=positive).values())
    spread = {name: mean_and_sd([fold[name] for fold in folds]) for name in METRICS}
    patients = examples.index["patient"].fillna("").to_numpy(str)[held.example]
    return {
        **held.metrics(positive=positive),
        "fold_mean": {name: mean for name, (mean, _) in spread.items()},
        "fold_sd": {name: sd for name, (_, sd) in spread.items()},
        "confusion": confusion(held.y, held.probabilities).tolist(),
        "folds": folds,
        "patients": {
            name: {"examples": int((patients == name).sum()), **scores}
            for name, scores in held.metrics_by(patients, positive=positive).items()
            if name
        },
    }


def _predictions(held: HeldOut, examples: Examples, positive: int) -> pd.DataFrame:
    table = examples.index.iloc[held.example][["subject", "recording", "start"]].astype({"subject": "string"})
    by_class = {
        f"probability_{name}": column
        for name, column in zip(examples.inputs.classes, held.probabilities.T, strict=True)
    }
    return table.assign(
        fold=held.fold,
        label=held.y,
        prediction=held.probabilities.argmax(1),
        probability=held.probabilities[:, positive],
        **by_class,
    )


def check_event_options(smoothing: float | None, false_alarms_per_day: float | None) -> None:
    for name, value in (("smoothing (seconds)", smoothing), ("false_alarms_per_day", false_alarms_per_day)):
        if value is not None:
            check_number(name, value, least=0)


def trains_by_epochs(model: Any) -> bool:
    return isinstance(model, Hybrid) or getattr(model, "classifier", model).iterative


def train(
    make_model: Callable[[], Any],
    examples: Examples,
    out: PathLike,
    *,
    windows: WindowSet | None = None,
    split: Split | None = None,
    seed: int = 0,
    smoothing: float | None = None,
    false_alarms_per_day: float | None = None,
    logger: str | None = None,
    trainer: Mapping[str, Any] | None = None,
    about: Mapping[str, Any] | None = None,
    title: str = "Examples",
    progress: bool = True,
) -> dict[str, Any]:
    """Cross-validate a model, fit it on everything, and write what ``seizgpu train`` writes.

    Parameters
    ----------
    make_model : callable
        Returns an unfitted `FeaturePipeline`, classifier or `Hybrid`.
    examples : Examples
        From `load_examples`.
    out : path-like
        The folder for ``metrics.json``, ``predictions.parquet``, ``model.ckpt`` and ``report.html``.
    windows : WindowSet, optional
        The examples' windows, for the hybrid.
    split : Split, optional
    seed : int
        For the split.
    smoothing, false_alarms_per_day : float, optional
        Seconds in the moving average, and the budget that sets the threshold. With either, the metrics
        have ``events``, and the checkpoint keeps the rule for detection.
    logger : {"csv", "tensorboard", "wandb"}, optional
        Logs each fit's epochs and the final metrics, under ``out/logs``.
    trainer : mapping, optional
        Arguments of Lightning's Trainer, for the MLP and the hybrid.
    about : mapping, optional
        Added to the metrics.
    title : str
        What the report calls the data.
    progress : bool

    Returns
    -------
    dict
        The content of ``metrics.json``.
    """
    check_logger(logger)
    folder, split, inputs, y = Path(out).expanduser(), split or Split(), examples.inputs, examples.y
    x: Any = examples.x if windows is None else windows
    taught: Any = examples._to_fit() if windows is None else windows
    groups, folds = split.groups(examples.index), split.make(y, examples.index, seed=seed)
    positive = inputs.seizure_classes[0] if inputs.seizure_classes else len(inputs.classes) - 1
    folder.mkdir(parents=True, exist_ok=True)
    curves: dict[str, list[dict[str, float]]] = {}

    def fit(name: str, rows: Any) -> Any:
        model, options = (
            make_model(),
            dict[str, Any]({"groups": groups[rows], "n_classes": len(inputs.classes)}),
        )
        if not trains_by_epochs(model):
            return model.fit(taught[rows], y[rows], **options)
        options |= {} if windows is None else {"resume": folder / "_resume"}
        with logging_to(logger, folder, name) as log:
            curves[name] = model.fit(
                taught[rows], y[rows], **options, trainer={"logger": log, **(trainer or {})}
            ).history
        return model

    numbers = count()

    def predict(some: list[Fold]) -> HeldOut:
        bar = tqdm(some, desc="folds", disable=not progress, delay=2)
        return predict_folds(
            lambda _, rows: fit(f"fold{next(numbers)}", rows),
            x,
            y,
            bar,
            groups if some is folds else np.arange(len(y)),
        )

    budget, method = None, split.resolved(examples.index).method
    if smoothing is not None or false_alarms_per_day is not None:
        check_event_options(smoothing, false_alarms_per_day)
        rule = EventRule(hop=inputs.hop, smoothing=EventRule.smoothing if smoothing is None else smoothing)
        budget = Budget(examples, rule, false_alarms_per_day, predict, seed)
    held = predict(folds) if folds else None
    kept_rule, events = budget.settle(held, folds, method) if budget else ({}, None)
    model = fit("final", slice(None))

    summary = {
        **_scores(held, examples, positive),
        **({"events": events} if events else {}),
        "classes": inputs.classes,
        "split": _describe(split.resolved(examples.index)),
        "seed": seed,
        **{
            "model": (own := described(getattr(model, "classifier", model)))["model"],
            "settings": own["hyper_parameters"],
        },
        **(about or {}),
    }
    with logging_to(logger, folder, "summary") as log:
        if log:
            log.log_hyperparams({"model": summary["model"], **summary["settings"]})
            log.log_metrics({name: summary[name] for name in METRICS}, step=0)
    # The report is the likeliest to fail, and then earlier results stand.
    training_report(folder / "report.html", examples, held, summary, positive, title, curves)
    Predictor(model, inputs, rule=kept_rule).save(folder / "model.ckpt")
    if held is None:
        (folder / "predictions.parquet").unlink(missing_ok=True)
    else:
        write_parquet(folder / "predictions.parquet", _predictions(held, examples, positive))
    write_json(folder / "metrics.json", summary)
    shutil.rmtree(folder / "_resume", ignore_errors=True)
    return summary
