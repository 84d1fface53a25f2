"""``seizgpu train``."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from seizgpu._checks import check_option
from seizgpu._devices import device_name, resolve_device, widest_float
from seizgpu._messages import announce
from seizgpu._metrics import METRICS
from seizgpu.cli import _settings
from seizgpu.cli._features import find_features
from seizgpu.data import Baseline, WindowSet, load_examples
from seizgpu.data.pipeline import check_room_for_windows, common_shape, store_bytes
from seizgpu.data.store import MANIFEST
from seizgpu.evaluation import Split, check_event_options, check_logger, train, trains_by_epochs
from seizgpu.evaluation.reports import cell_text, summary_line
from seizgpu.models import MODELS, FeaturePipeline, Hybrid, make_trainer


def _model_options(settings: _settings.Settings) -> tuple[str, dict[str, Any]]:
    options = dict(settings["model"])
    name = options.pop("name")
    check_option("model", name, MODELS)
    parameters = inspect.signature(MODELS[name]).parameters
    for key in options:
        check_option(f"{name} key", key, parameters)
    return name, options | ({"seed": settings["seed"]} if "seed" in parameters else {})


def _model_maker(settings: _settings.Settings, name: str, options: dict[str, Any]) -> Callable[[], Any]:
    device, selection = resolve_device(settings["device"]), settings["selection"]
    if name == "hybrid":
        if not _settings.was_given(settings, "pool"):
            settings["pool"] = None  # A recipe's, which is for the classifiers.
        if selection["method"] or settings["pool"] or not settings["scale"]:
            raise ValueError(
                "The hybrid scales and pools for itself, and selects nothing. "
                "Leave out selection, pool and scale."
            )
        return lambda: Hybrid(**options).to(device)
    steps = {"scale": settings["scale"], "selection": selection["method"], "keep": selection["keep"]}
    return lambda: FeaturePipeline(MODELS[name](**options).to(device), **steps)


def _check_trainer(settings: _settings.Settings, name: str, model: Any) -> None:
    check_logger(settings["logger"])
    if settings["trainer"] and not trains_by_epochs(model):
        raise ValueError(f"{name} is fitted without a Trainer. The trainer keys are for mlp and hybrid.")
    if settings["trainer"]:
        make_trainer(getattr(model, "classifier", model), settings["trainer"], [])


def _refuse_early(
    settings: _settings.Settings, name: str, store: Path, entries: list[dict[str, Any]]
) -> None:
    """What would stop training only after all the features were computed."""
    by_class = settings["data"]["classes"] is not None
    used = [entry for entry in entries if entry["rows"] and (entry["seizures"] is not None or by_class)]
    # Classes may leave out the recordings of another rate.
    if used and not by_class:
        common_shape(used)
    if name == "hybrid":
        features = len(_settings.extractor(settings).feature_names)
        check_room_for_windows(
            store, used, features * (1 + bool(settings["baseline"])), store_bytes(entries, features)
        )


def run(settings: _settings.Settings) -> float:
    out, split = _settings.path_of(settings, "out"), Split(**settings["split"])
    check_option("objective", settings["objective"], METRICS)
    check_event_options(settings["smoothing"], settings["false_alarms_per_day"])
    baseline = None
    if settings["baseline"] is not None:
        baseline = Baseline(
            seconds=settings["baseline"],
            gap=settings["baseline_gap"],
            hold=settings["baseline_hold"],
            settling=settings["baseline_settling"],
            absolute=settings["baseline_absolute"],
        )
    name, options = _model_options(settings)
    make_model = _model_maker(settings, name, options)
    _check_trainer(settings, name, make_model())  # A wrong option should not wait for the features.
    if name == "hybrid" and Path(str(settings["data"]["path"]), MANIFEST).expanduser().is_file():
        raise ValueError(
            "The hybrid needs the signals, which a feature store lacks. Set data.path to the recordings."
        )
    features = find_features(settings, partial(_refuse_early, settings, name))
    device = resolve_device(settings["device"])
    precision = "float32" if name in ("mlp", "hybrid") else str(widest_float(device)).removeprefix("torch.")
    announce(f"{device_name(device)}, the torch backend and {precision}, on stored features")
    pool = ["mean"] if name == "hybrid" else settings["pool"]
    examples = load_examples(
        features.stored,
        classes=settings["data"]["classes"],
        pool=pool,
        example=settings["example"],
        baseline=baseline,
    )
    windows = None
    if name == "hybrid" and features.database is not None:
        windows = WindowSet.from_database(
            features.database, features.stored.folder, examples, progress=settings["progress"]
        )
    summary = train(
        make_model,
        examples,
        out,
        windows=windows,
        split=split,
        about={
            "settings": options,
            "objective": settings["objective"],
            "overrides": settings.get("overrides", []),
        },
        title=features.source,
        **{
            key: settings[key]
            for key in ("seed", "smoothing", "false_alarms_per_day", "logger", "trainer", "progress")
        },
    )
    print(
        f"{name}, {summary['split']}: "
        + ", ".join(f"{metric} {cell_text(summary[metric])}" for metric in METRICS)
    )
    if "events" in summary:
        print(summary_line(summary["events"]))
    print(f"Model: {out / 'model.ckpt'}\nReport: {out / 'report.html'}")
    features.raise_failures()
    return summary[settings["objective"]]
