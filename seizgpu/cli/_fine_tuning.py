"""``train init=CHECKPOINT``: the checkpoint's settings take the place of the config's."""

import inspect
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from seizgpu._checks import check_option
from seizgpu.cli import _settings
from seizgpu.cli._checkpoints import allowed_modules, predictor_of
from seizgpu.data import Baseline, InputSpec
from seizgpu.data.store import same_settings
from seizgpu.evaluation import check_can_be_tuned
from seizgpu.functional import plain
from seizgpu.models import (
    MODELS,
    Attention,
    Importer,
    InputKind,
    Predictor,
    core_model,
    model_of,
    read_checkpoint,
)

# At the full rate, a few seizures would wipe out what the model has learnt from many.
_RATE_SHARE = 0.1


def _input_keys(inputs: InputSpec) -> dict[str, Any]:
    """The values of the keys that make a model's input."""
    window = (inputs.window_samples - inputs.piece_starts[-1]) / inputs.sfreq
    has_pieces = len(inputs.piece_starts) > 1
    baseline = asdict(Baseline(**inputs.baseline or {}))
    keys = {
        "data.resample": inputs.sfreq,
        "data.bandpass": inputs.filters.get("bandpass"),
        "data.notch": inputs.filters.get("notch"),
        "data.classes": None if inputs.classes == ["background", "seizure"] else inputs.classes,
        "montage": inputs.montage,
        "window": window,
        "hop": inputs.piece_starts[-1] / (len(inputs.piece_starts) - 1) / inputs.sfreq
        if has_pieces
        else inputs.hop,
        "example": "recording" if has_pieces else "window",
        "log_features": inputs.log_features or [],
        "baseline": baseline["seconds"] if inputs.baseline else None,
    }
    return plain(keys | {f"baseline_{name}": value for name, value in baseline.items() if name != "seconds"})


def _refusal(key: str, kept: str) -> ValueError:
    return ValueError(
        f"init keeps the checkpoint's {key}, which {kept}. Leave {key} out, or train without init."
    )


def _take(settings: _settings.Settings, key: str, value: Any) -> None:
    """Set a key. The user may have given it too, but with no other value."""
    parent, _, name = key.rpartition(".")
    node = settings[parent] if parent else settings
    if (
        _settings.was_given(settings, key)
        and node[name] is not None
        and value not in (node[name], [node[name]])
    ):
        raise _refusal(key, f"is {value}")
    node[name] = value


def _take_inputs(settings: _settings.Settings, inputs: InputSpec) -> None:
    for key, value in _input_keys(inputs).items():
        # The classes may be folders that are named as seizure and background are.
        if not (key == "data.classes" and settings["data"]["classes"] == inputs.classes):
            _take(settings, key, value)

    if _settings.was_given(settings, "features") and not same_settings(
        _settings.extractor(settings).settings, inputs.features
    ):
        raise _refusal("features", f"begin with {', '.join(inputs.feature_names[:3])}")
    settings["features"] = _settings.feature_keys(inputs.features)

    if inputs.needs_its_own_channels:
        _take(settings, "channels", inputs.channels)
    elif settings["channels"] in ("all", ["all"]):
        settings["channels"] = None
    elif settings["channels"] is None and len(inputs.channel_sets or []) <= 1:
        settings["channels"] = inputs.channels


def _take_pipeline(settings: _settings.Settings, predictor: Predictor) -> None:
    model = predictor.model
    is_pooled = model.input_kind is InputKind.POOLED_FEATURES
    _take(settings, "pool", predictor.inputs.pool if is_pooled else None)
    _take(settings, "scale", getattr(model, "scale", True))
    _take(settings, "selection.method", getattr(model, "selection", None))
    _take(settings, "selection.keep", getattr(model, "keep", None))


def _gentle_rate(model_class: Any, rate: float | None) -> float:
    """A share of the usual learning rate, or the checkpoint's own if that is lower."""
    gentle = _RATE_SHARE * inspect.signature(model_class).parameters["learning_rate"].default
    return min(rate or gentle, gentle)


def _changed_options(settings: _settings.Settings, name: str, saved: dict[str, Any]) -> dict[str, Any]:
    """The options in which fine-tuning differs from the checkpoint's training."""
    given = {
        key: value
        for key, value in settings["model"].items()
        if _settings.was_given(settings, f"model.{key}")
    }
    is_chosen = any(override.lstrip("+").startswith("model=") for override in settings.get("overrides", []))
    if is_chosen and settings["model"]["name"] != name:
        raise _refusal("model", f"is {name}")
    given.pop("name", None)
    if given.pop("network", None):
        raise _refusal("model.network", "it names itself")
    for key in given:
        check_option(f"{name} key", key, saved)

    changed = {"seed": settings["seed"]} if "seed" in saved else {}
    if name in MODELS:
        changed["learning_rate"] = _gentle_rate(MODELS[name], saved["learning_rate"])
    if "devices" in saved:
        changed["devices"] = 1
    if saved.get("has_baseline"):
        attention = saved["attention"] or {}
        rate = _gentle_rate(Attention, attention.get("learning_rate"))
        given["attention"] = {**attention, "learning_rate": rate, **(given.get("attention") or {})}
    return changed | given


def prepare_fine_tuning(settings: _settings.Settings) -> tuple[Predictor, Callable[[], Any]]:
    """Load the checkpoint, and put its settings into `settings`.

    Returns it, and a function that makes a copy of its model with the options for fine-tuning.
    """
    predictor = predictor_of(settings, "init")
    check_can_be_tuned(predictor.model)
    checkpoint = read_checkpoint(_settings.path_of(settings, "init"))
    saved = checkpoint["hyper_parameters"]
    changed = _changed_options(
        settings, checkpoint["model"], {**core_model(predictor.model).hparams, **saved}
    )
    settings["model"] = {"name": checkpoint["model"], **changed}
    _take_inputs(settings, predictor.inputs)
    _take_pipeline(settings, predictor)
    if settings["smoothing"] is None:
        settings["smoothing"] = predictor.rule.get("smoothing")

    importer = Importer(allowed_modules(settings))

    def make_model() -> Any:
        return model_of({**checkpoint, "hyper_parameters": saved | changed}, importer).to(predictor.device)

    return predictor, make_model
