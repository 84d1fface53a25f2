"""A training run from examples to the files that describe it."""

import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from seizgpu._checks import check_number
from seizgpu._files import PathLike, replaced_together, write_json
from seizgpu._metrics import METRICS, confusion, mean_and_sd
from seizgpu.data import Examples, WindowSet
from seizgpu.detection import EventRule
from seizgpu.evaluation._budget import Budget
from seizgpu.evaluation._cross_validation import HeldOut, predict_folds
from seizgpu.evaluation._loggers import check_logger, logging_to
from seizgpu.evaluation._splits import Fold, Split
from seizgpu.models import InputKind, Predictor, core_model, described, select_by_variance
from seizgpu.reports import N_FEATURES_DRAWN, training_report, write_parquet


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


@dataclass
class _Fitter:
    """Fits a run's models, and keeps each fit's learning curve. The fields are those of `train`."""

    make_model: Callable[[], Any]
    examples: Examples
    windows: WindowSet | None
    groups: np.ndarray
    folder: Path
    logger: str | None
    trainer: Mapping[str, Any]
    progress: bool
    curves: dict[str, list[dict[str, float]]] = field(default_factory=dict)
    n_folds_fitted: int = 0
    state_folders: list[Path] = field(default_factory=list)

    def _x(self, model: Any, *, for_training: bool) -> Any:
        """All examples, in the form that this model takes."""
        if self.windows is not None:
            return self.windows
        if getattr(model, "input_kind", None) is not InputKind.CHANNEL_FEATURES:
            return self.examples.training_x() if for_training else self.examples.x
        if self.examples.by_channel is None:
            raise ValueError(
                "This model takes each channel's features. Call load_examples with by_channel=True."
            )
        return self.examples.by_channel

    def fit(self, name: str, rows: np.ndarray | slice) -> Any:
        """Fit a new model on some of the examples. `name` is that of its log and its curve."""
        model = self.make_model()
        x = self._x(model, for_training=True)
        y = self.examples.y
        options: dict[str, Any] = {
            "groups": self.groups[rows],
            "n_classes": len(self.examples.inputs.classes),
        }
        if not core_model(model).iterative:
            return model.fit(x[rows], y[rows], **options)
        if self.windows is not None:
            options["resume"] = self.folder / "_resume"
        with logging_to(self.logger, self.folder, name) as logger:
            model.fit(x[rows], y[rows], **options, trainer={"logger": logger, **self.trainer})
        self.curves[name] = model.history
        if model.state_folder is not None:
            self.state_folders.append(model.state_folder)
        return model

    def delete_states(self) -> None:
        """Delete what this run kept in order to resume. Another, interrupted run keeps its own."""
        for folder in self.state_folders:
            shutil.rmtree(folder, ignore_errors=True)
            with suppress(OSError):
                folder.parent.rmdir()

    def _fit_fold(self, rows: np.ndarray) -> Any:
        name = f"fold{self.n_folds_fitted}"
        self.n_folds_fitted += 1
        return self.fit(name, rows)

    def predict(self, folds: list[Fold], groups: np.ndarray | None = None) -> HeldOut:
        """Cross-validate on any folds. With `groups`, a fold that splits one is refused."""
        x = self._x(self.make_model(), for_training=False)
        if groups is None:
            groups = np.arange(len(self.examples.y))
        shown = tqdm(folds, desc="folds", disable=not self.progress, delay=2)
        return predict_folds(self._fit_fold, x, self.examples.y, shown, groups)


def _write_report(
    path: Path, fitter: _Fitter, held: HeldOut | None, summary: dict[str, Any], positive: int, title: str
) -> None:
    examples = fitter.examples
    best_columns = select_by_variance(examples.x, examples.y, min(N_FEATURES_DRAWN, examples.x.shape[1]))
    training_report(
        path,
        examples,
        summary,
        title=title,
        predictions=None if held is None else (held.y, held.probabilities),
        positive=positive,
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
    about: Mapping[str, Any] | None = None,
    title: str = "Examples",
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
    check_event_options(smoothing, false_alarms_per_day)
    folder = Path(out).expanduser()
    inputs = examples.inputs
    split = split or Split()
    groups = split.groups(examples.index)
    folds = split.make(examples.y, examples.index, seed=seed)
    split = split.resolved(examples.index)
    positive = inputs.seizure_classes[0] if inputs.seizure_classes else len(inputs.classes) - 1
    folder.mkdir(parents=True, exist_ok=True)

    fitter = _Fitter(make_model, examples, windows, groups, folder, logger, trainer or {}, progress)
    budget = None
    if smoothing is not None or false_alarms_per_day is not None:
        rule = EventRule(hop=inputs.hop, smoothing=EventRule.smoothing if smoothing is None else smoothing)
        budget = Budget(examples, rule, false_alarms_per_day, fitter.predict, seed)
    held = fitter.predict(folds, groups) if folds else None
    summary = _scores(held, examples, positive)
    settled_rule: dict[str, float] = {}
    if budget is not None:
        settled_rule, events = budget.settle(held, folds, split.method)
        if events is not None:
            summary["events"] = events
    model = fitter.fit("final", slice(None))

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
        _write_report(staging / "report.html", fitter, held, summary, positive, title)
        Predictor(model, inputs, rule=settled_rule).save(staging / "model.ckpt")
        if held is not None:
            write_parquet(staging / "predictions.parquet", _predictions(held, examples, positive))
        write_json(staging / "metrics.json", summary)
    if held is None:
        # An earlier run's predictions are not this model's.
        (folder / "predictions.parquet").unlink(missing_ok=True)
    fitter.delete_states()
    return summary
