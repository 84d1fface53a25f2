"""``seizgpu train``."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from seizgpu._checks import check_flag, check_int, check_option
from seizgpu._devices import device_name, resolve_device, widest_float
from seizgpu._messages import announce
from seizgpu._metrics import METRICS
from seizgpu.cli import _settings
from seizgpu.cli._checkpoints import own_network
from seizgpu.cli._features import find_features
from seizgpu.cli._fine_tuning import prepare_fine_tuning
from seizgpu.cli._model_inputs import INPUTS, ModelInputs
from seizgpu.data import Baseline, load_examples
from seizgpu.data.pipeline import common_shape
from seizgpu.evaluation import Split, check_event_options, check_logger, train
from seizgpu.functional import FEATURES
from seizgpu.models import ITERATIVE, MODELS, Predictor, core_model, make_trainer
from seizgpu.reports import cell_text, summary_line


def _new_model(settings: _settings.Settings) -> tuple[Any, dict[str, Any]]:
    """The model's class, and its arguments."""
    options = dict(settings["model"])
    name = options.pop("name")
    check_option("model", name, MODELS)
    parameters = inspect.signature(MODELS[name]).parameters
    for key in options:
        check_option(f"{name} key", key, parameters)
    if "seed" in parameters:
        options["seed"] = settings["seed"]
    if options.get("combination") == "auto":
        # This is settled here, since a run that is repeated from its saved config is given every key.
        weight = parameters["encoder_weight"].default
        is_set = _settings.was_given(settings, "model.encoder_weight") or options["encoder_weight"] != weight
        options["combination"] = settings["model"]["combination"] = "fixed" if is_set else "learned"
    return MODELS[name], options


def _model_maker(
    settings: _settings.Settings,
) -> tuple[Callable[[], Any], ModelInputs, Predictor | None, dict[str, Any]]:
    """A function that makes each fit's model, its kind of input, the checkpoint to tune, and its options."""
    if settings.get("init") is not None:
        init, make_copy = prepare_fine_tuning(settings)
        options = {key: value for key, value in settings["model"].items() if key != "name"}
        return make_copy, INPUTS[init.model.input_kind](settings), init, options
    model_class, options = _new_model(settings)
    arguments = dict(options)
    if "network" in options:
        arguments["network"] = own_network(options["network"])
    device = resolve_device(settings["device"])
    inputs = INPUTS[model_class.input_kind](settings)
    return lambda: inputs.complete(model_class(**arguments).to(device)), inputs, None, options


def _features_in(settings: _settings.Settings, key: str) -> list[str]:
    """The features that a key lists. A recipe's list loses those that the user has not chosen."""
    listed = settings.get(key) or []
    names = [listed] if isinstance(listed, str) else list(listed)
    if not names or _settings.was_given(settings, key):
        return names
    extractor = _settings.extractor(settings)
    chosen = dict.fromkeys([*extractor.settings["features"], *extractor.feature_names])
    # The settings are saved after the run, and must repeat it.
    settings[key] = [name for name in names if name in chosen or name not in FEATURES]
    return settings[key]


def _baseline(settings: _settings.Settings) -> Baseline | None:
    if settings["baseline"] is None:
        return None
    return Baseline(
        seconds=settings["baseline"],
        gap=settings["baseline_gap"],
        hold=settings["baseline_hold"],
        settling=settings["baseline_settling"],
        absolute=settings["baseline_absolute"],
        also_absolute=_features_in(settings, "baseline_also_absolute"),
        ceiling=_features_in(settings, "baseline_ceiling"),
    )


def _check_trainer(options: dict[str, Any], model: Any) -> None:
    if not options:
        return
    if not model.iterative:
        raise ValueError(
            f"{model.model_name} is fitted without a Trainer. "
            f"The trainer keys are for {', '.join(ITERATIVE)}."
        )
    make_trainer(model, options, [])


def _refuse_early(
    settings: _settings.Settings, inputs: ModelInputs, model: Any, store: Path, entries: list[dict[str, Any]]
) -> None:
    """Raise now what would otherwise stop training only after all the features were computed."""
    by_class = settings["data"]["classes"] is not None
    used = [entry for entry in entries if entry["rows"] and (entry["seizures"] is not None or by_class)]
    # Classes may leave out the recordings of another rate.
    if used and not by_class:
        common_shape(used)
    inputs.check(model, store, used, entries)


def _metrics_line(scores: dict[str, Any]) -> str:
    return ", ".join(f"{metric} {cell_text(scores[metric])}" for metric in METRICS)


def _print_summary(summary: dict[str, Any], out: Path) -> None:
    if before := summary.get("before"):
        print(f"Before fine-tuning: {_metrics_line(before)}")
        if "events" in before:
            print(summary_line({"budget": None, **before["events"]}))
        print("After fine-tuning:")
    print(f"{summary['model']}, {summary['split']}: {_metrics_line(summary)}")
    if "events" in summary:
        print(summary_line(summary["events"]))
    votes = summary.get("votes", {}).get("final", {})
    if len(votes) > 1:
        print(f"Shares of the vote: {', '.join(f'{name} {share:.0%}' for name, share in votes.items())}")
    if important := [row["feature"] for row in summary.get("importance", []) if row["loss_increase"] > 0]:
        print(f"Most important features: {', '.join(important[:3])}")
    print(f"Model: {out / 'model.ckpt'}\nReport: {out / 'report.html'}")


def run(settings: _settings.Settings) -> float:
    # Every option is checked before the features are computed, since that can take hours.
    out = _settings.path_of(settings, "out")
    split = Split(**settings["split"])
    check_option("objective", settings["objective"], METRICS)
    check_event_options(settings["smoothing"], settings["false_alarms_per_day"])
    check_logger(settings["logger"])
    importance = settings.get("importance", True)
    check_flag("importance", importance)
    check_int("report.events", settings["report"]["events"], 0)
    make_model, inputs, init, options = _model_maker(settings)
    baseline = _baseline(settings)
    model = core_model(make_model())
    _check_trainer(settings["trainer"], model)

    features = find_features(settings, partial(_refuse_early, settings, inputs, model))
    device = resolve_device(settings["device"])
    precision = "float32" if model.iterative else str(widest_float(device)).removeprefix("torch.")
    announce(f"{device_name(device)}, the torch backend and {precision}, on stored features")
    examples = load_examples(
        features.stored,
        classes=settings["data"]["classes"],
        pool=inputs.pool,
        example=settings["example"],
        baseline=baseline,
        log_features=_features_in(settings, "log_features"),
        by_channel=inputs.by_channel,
    )
    summary = train(
        make_model,
        examples,
        out,
        windows=inputs.windows(features, examples),
        split=split,
        seed=settings["seed"],
        smoothing=settings["smoothing"],
        false_alarms_per_day=settings["false_alarms_per_day"],
        logger=settings["logger"],
        trainer=settings["trainer"],
        init=init,
        importance=importance,
        about={
            "settings": options,
            "objective": settings["objective"],
            "overrides": settings.get("overrides", []),
        },
        title=features.source,
        database=features.database,
        plotted_events=settings["report"]["events"],
        progress=settings["progress"],
    )
    _print_summary(summary, out)
    features.raise_failures()
    return summary[settings["objective"]]
