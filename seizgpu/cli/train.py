"""``seizgpu train``."""

import inspect
from collections.abc import Callable
from typing import Any

from seizgpu._checks import check_option
from seizgpu._devices import device_name, resolve_device, widest_float
from seizgpu._messages import announce
from seizgpu._metrics import METRICS
from seizgpu.cli import _settings
from seizgpu.cli._features import find_features
from seizgpu.data import WindowSet, load_examples
from seizgpu.evaluation import Split, train
from seizgpu.evaluation.reports import cell_text
from seizgpu.models import MODELS, FeaturePipeline, Hybrid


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
        if selection["method"] or settings["pool"] or not settings["scale"]:
            raise ValueError(
                "The hybrid scales and pools for itself, and selects nothing. "
                "Leave out selection, pool and scale."
            )
        return lambda: Hybrid(**options).to(device)
    steps = {"scale": settings["scale"], "selection": selection["method"], "keep": selection["keep"]}
    return lambda: FeaturePipeline(MODELS[name](**options).to(device), **steps)


def run(settings: _settings.Settings) -> float:
    out, split = _settings.path_of(settings, "out"), Split(**settings["split"])
    check_option("objective", settings["objective"], METRICS)
    name, options = _model_options(settings)
    make_model = _model_maker(settings, name, options)
    make_model()  # A wrong option should not wait for the features.
    features = find_features(settings)
    device = resolve_device(settings["device"])
    precision = "float32" if name in ("mlp", "hybrid") else str(widest_float(device)).removeprefix("torch.")
    announce(f"{device_name(device)}, the torch backend and {precision}, on stored features")
    pool = ["mean"] if name == "hybrid" else settings["pool"]
    examples = load_examples(
        features.store,
        classes=settings["data"]["classes"],
        pool=pool,
        example=settings["example"],
        recordings=features.recordings,
    )
    x: Any = examples.x
    if name == "hybrid":
        if features.database is None:
            raise ValueError(
                "The hybrid needs the signals, which a feature store lacks. Set data.path to the recordings."
            )
        x = WindowSet.from_database(
            features.database, features.store, examples, progress=settings["progress"]
        )
    about = {
        "model": name,
        "settings": options,
        "objective": settings["objective"],
        "overrides": settings.get("overrides", []),
    }
    summary = train(
        make_model,
        x,
        examples,
        split,
        out,
        seed=settings["seed"],
        about=about,
        source=features.source,
        progress=settings["progress"],
    )
    print(
        f"{name}, {summary['split']}: "
        + ", ".join(f"{metric} {cell_text(summary[metric])}" for metric in METRICS)
    )
    print(f"Model: {out / 'model.ckpt'}\nReport: {out / 'report.html'}")
    features.raise_failures()
    return summary[settings["objective"]]
