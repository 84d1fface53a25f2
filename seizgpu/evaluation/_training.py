"""A training run from examples to the files that describe it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seizgpu._checks import check_flag, check_int, check_number
from seizgpu._files import PathLike, replaced_together, write_json
from seizgpu._metrics import METRICS, confusion, mean_and_sd
from seizgpu.data import Database, Examples, InputSpec, WindowSet
from seizgpu.data.pipeline import reopen
from seizgpu.detection import EventRule
from seizgpu.evaluation._alarms import (
    Trace,
    can_score_events,
    event_scores,
    figures,
    figures_by_patient,
    traces_of,
)
from seizgpu.evaluation._budget import Budget
from seizgpu.evaluation._cross_validation import HeldOut, predict_folds
from seizgpu.evaluation._fine_tuning import check_can_be_tuned, tuned_inputs
from seizgpu.evaluation._fitter import Fitter
from seizgpu.evaluation._loggers import check_logger, logging_to
from seizgpu.evaluation._mistakes import find_mistakes
from seizgpu.evaluation._splits import Fold, Split
from seizgpu.models import Predictor, core_model, described, select_by_variance
from seizgpu.reports import N_FEATURES_DRAWN, Mistake, Mistakes, training_report, write_parquet


def _describe(split: Split) -> str:
    if split.method == "none":
        return "no evaluation"
    if split.method == "personal":
        return "training on each patient's earlier recordings and testing on later ones"
    if split.method == "leave_one_patient_out":
        return f"leaving out each of {split.folds} patients"
    how = {
        "kfold": f"{split.folds}-fold cross-validation",
        "holdout": f"a holdout of {split.test_size:.0%}",
        "repeated_holdout": f"{split.repeats} holdouts of {split.test_size:.0%}",
    }
    group = "patient or recording" if split.group == "auto" else split.group
    return f"{how[split.method]} grouped by {group}"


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


def _event_rule(inputs: InputSpec, smoothing: float | None, init: Predictor | None) -> EventRule:
    """The rule before any threshold is set for a budget."""
    if init is None:
        return EventRule(hop=inputs.hop, smoothing=EventRule.smoothing if smoothing is None else smoothing)
    return replace(EventRule.of(init, smoothing=smoothing), hop=inputs.hop)


def _evaluate(
    fitter: Fitter, folds: list[Fold], positive: int, seed: int, with_importance: bool
) -> tuple[HeldOut | None, dict[str, Any]]:
    """The held-out predictions, and their scores."""
    if not folds:
        return None, _scores(None, fitter.examples, positive)
    importance = fitter.importance(len(folds), seed) if with_importance else None
    held = fitter.predict(folds, fitter.groups, importance)
    summary = _scores(held, fitter.examples, positive)
    if importance is not None:
        summary["importance"] = importance.summary(positive)
    return held, summary


def _scores_before(
    init: Predictor, fitter: Fitter, folds: list[Fold], rule: EventRule | None, positive: int
) -> dict[str, Any]:
    """The checkpoint's own scores on the same held-out examples, at its own threshold."""
    examples = fitter.examples
    held = predict_folds(lambda rows: init.model, fitter.x(init.model), examples.y, folds, fitter.groups)
    scores = _scores(held, examples, positive)
    if rule is not None:
        thresholds = dict.fromkeys(range(len(folds)), rule.threshold)
        scores["events"] = {
            "threshold": rule.threshold,
            **event_scores(traces_of(held, examples, rule), thresholds),
        }
    return scores


def _held_out_traces(held: HeldOut | None, examples: Examples, rule: EventRule) -> list[Trace]:
    """Each held-out recording's predictions. There are none if the examples cannot be scored by events."""
    if held is None or not can_score_events(examples):
        return []
    return traces_of(held, examples, rule)


def _events_and_mistakes(
    traces: list[Trace], events: dict[str, Any] | None
) -> tuple[dict[str, Any], list[Mistake], list[Mistake]]:
    """The figures by events, the missed seizures and the false alarms.

    If training set no rule of its own, they are those of the rule that detection will use.
    """
    if events is None:
        rule = traces[0].rule
        scored = [(trace, rule.threshold) for trace in traces]
        events = {"budget": None, "smoothing": rule.smoothing, "threshold": rule.threshold, "nested": True}
        events |= {**figures(scored), "patients": figures_by_patient(scored)}
    else:
        folds = sorted({trace.fold for trace in traces})
        threshold_of = dict(zip(folds, events["fold_thresholds"], strict=True))
        scored = [(trace, threshold_of[trace.fold]) for trace in traces]
    return events, *find_mistakes(scored)


def _write_report(
    path: Path,
    fitter: Fitter,
    held: HeldOut | None,
    summary: dict[str, Any],
    *,
    positive: int,
    title: str,
    traces: list[Trace],
    database: Database | None,
    plotted_events: int,
) -> None:
    examples = fitter.examples
    mistakes = None
    if traces:
        events, missed, false_alarms = _events_and_mistakes(traces, summary.get("events"))
        summary = {**summary, "events": events}
        mistakes = Mistakes(missed, false_alarms, partial(reopen, examples, database), plotted_events)
    best_columns = select_by_variance(examples.x, examples.y, min(N_FEATURES_DRAWN, examples.x.shape[1]))
    training_report(
        path,
        examples,
        summary,
        title=title,
        predictions=None if held is None else (held.y, held.probabilities),
        positive=positive,
        mistakes=mistakes,
        curves=fitter.curves,
        drawn_columns=best_columns,
    )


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
    init: Predictor | None = None,
    importance: bool = True,
    about: Mapping[str, Any] | None = None,
    title: str = "Examples",
    database: Database | None = None,
    plotted_events: int = 30,
    progress: bool = True,
) -> dict[str, Any]:
    """Cross-validate a model, fit it on everything, and write what ``seizgpu train`` writes.

    Parameters
    ----------
    make_model : callable
        Returns an unfitted `FeaturePipeline`, classifier, `Attention` or `Hybrid`.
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
        Arguments of Lightning's Trainer, for the models that train in epochs.
    init : Predictor, optional
        Fine-tune this model. Each fit starts from its weights and scaling, and the metrics have its own
        scores as ``before``. `make_model` must then return a copy of its model, in which you may have changed
        ``hparams`` such as the learning rate. The examples must be made as ``init.inputs`` says.
    importance : bool
        Measure on the held-out folds how much the model relies on each feature.
    about : mapping, optional
        Added to the metrics.
    title : str
        What the report calls the data.
    database : Database, optional
        The recordings, from which the report draws the EEG of the missed seizures and the false alarms.
        Without it, they are looked for where they were when their features were computed.
    plotted_events : int
        The report draws the EEG of at most this many missed seizures, and of as many false alarms.
    progress : bool

    Returns
    -------
    dict
        The content of ``metrics.json``.
    """
    check_logger(logger)
    check_flag("importance", importance)
    check_int("report.events", plotted_events, 0)
    check_event_options(smoothing, false_alarms_per_day)
    folder = Path(out).expanduser()
    inputs = examples.inputs
    if init is not None:
        check_can_be_tuned(init.model)
        inputs = tuned_inputs(init, inputs)
    split = split or Split()
    groups = split.groups(examples.index)
    folds = split.make(examples.y, examples.index, seed=seed)
    split = split.resolved(examples.index)
    positive = inputs.seizure_classes[0] if inputs.seizure_classes else len(inputs.classes) - 1
    folder.mkdir(parents=True, exist_ok=True)

    fitter = Fitter(
        make_model,
        examples,
        windows,
        groups,
        folder,
        logger,
        trainer or {},
        progress,
        warm_start=init is not None,
    )
    rule = _event_rule(inputs, smoothing, init)
    budget = None
    if smoothing is not None or false_alarms_per_day is not None:
        budget = Budget(examples, rule, false_alarms_per_day, fitter.predict, seed)
    held, summary = _evaluate(fitter, folds, positive, seed, importance)
    if init is not None and folds:
        summary["before"] = _scores_before(
            init, fitter, folds, None if budget is None else budget.rule, positive
        )
    traces = _held_out_traces(held, examples, rule)
    settled_rule = {} if init is None else init.rule
    if budget is not None:
        settled_rule, events = budget.settle(traces, folds, split.method)
        if events is not None:
            summary["events"] = events
    model = fitter.fit("final", slice(None))
    if fitter.votes:
        summary["votes"] = fitter.votes

    description = described(core_model(model))
    summary |= {
        "classes": inputs.classes,
        "split": _describe(split),
        "seed": seed,
        "model": description["model"],
        "settings": description["hyper_parameters"],
        **(about or {}),
    }
    with logging_to(logger, folder, "summary") as log:
        if log:
            log.log_hyperparams({"model": summary["model"], **summary["settings"]})
            log.log_metrics({name: summary[name] for name in METRICS}, step=0)

    with replaced_together(folder) as staging:
        _write_report(
            staging / "report.html",
            fitter,
            held,
            summary,
            positive=positive,
            title=title,
            traces=traces,
            database=database,
            plotted_events=plotted_events,
        )
        Predictor(model, inputs, rule=settled_rule).save(staging / "model.ckpt")
        if held is not None:
            write_parquet(staging / "predictions.parquet", _predictions(held, examples, positive))
        write_json(staging / "metrics.json", summary)
    if held is None:
        # An earlier run's predictions are not this model's.
        (folder / "predictions.parquet").unlink(missing_ok=True)
    fitter.delete_states()
    return summary
