"""A training run from examples to the files that describe it."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from seizgpu._files import write_json
from seizgpu._metrics import METRICS, confusion, mean_and_sd
from seizgpu.data import Examples, WindowSet
from seizgpu.evaluation._cross_validation import HeldOut, cross_validate
from seizgpu.evaluation._splits import Split
from seizgpu.evaluation.reports import training_report, write_parquet
from seizgpu.models import Predictor


def _describe(split: Split) -> str:
    how = {
        "kfold": f"{split.folds}-fold cross-validation",
        "holdout": f"a holdout of {split.test_size:.0%}",
        "repeated_holdout": f"{split.repeats} holdouts of {split.test_size:.0%}",
    }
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


def train(
    make_model: Callable[[], Any],
    x: Any,
    examples: Examples,
    split: Split,
    out: Path,
    *,
    seed: int,
    about: dict[str, Any],
    source: str,
    progress: bool,
) -> dict[str, Any]:
    """Cross-validate, fit on everything, and write metrics, predictions, checkpoint and report.

    `x` is what the model takes for each example; `about` is added to the metrics file.
    """
    inputs, groups = examples.inputs, split.groups(examples.index)
    folds = split.make(examples.y, examples.index, seed=seed)
    positive = inputs.seizure_classes[0] if inputs.seizure_classes else len(inputs.classes) - 1
    out.mkdir(parents=True, exist_ok=True)
    resumable: dict[str, Any] = {"resume": out / "_resume"} if isinstance(x, WindowSet) else {}
    bar = tqdm(folds, desc="folds", disable=not progress, delay=2)
    held = cross_validate(make_model, x, examples.y, bar, groups=groups, **resumable) if folds else None
    model = make_model().fit(x, examples.y, groups=groups, n_classes=len(inputs.classes), **resumable)

    summary = {
        **_scores(held, examples, positive),
        "classes": inputs.classes,
        "split": _describe(split.resolved(examples.index)),
        "seed": seed,
        **about,
    }
    Predictor(model, inputs).save(out / "model.ckpt")
    if held is None:
        (out / "predictions.parquet").unlink(missing_ok=True)
    else:
        write_parquet(out / "predictions.parquet", _predictions(held, examples, positive))
    training_report(out / "report.html", examples, held, summary, positive, source)
    write_json(out / "metrics.json", summary)
    if resumable:
        shutil.rmtree(resumable["resume"])
    return summary
