"""The content of a checkpoint, and the model that it stands for."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from torch import nn

from seizgpu._files import PathLike
from seizgpu.functional import plain
from seizgpu.models._base import weights_digest
from seizgpu.models._catalogue import described, rebuilt
from seizgpu.models._pipeline import FeaturePipeline, core_model
from seizgpu.models._released import RELEASED, is_released, released_file
from seizgpu.models._users_code import Importer, description_of, digest_of_module, factories_in

# Each format adds to the one before it. What an older checkpoint lacks takes the value that it had then.
FORMAT_VERSION = 4


def _file_of(path: PathLike) -> Path:
    """The file that a path, a run's folder or a released model's name stands for."""
    file = released_file(path) if is_released(path) else Path(path).expanduser()
    if file.is_dir():
        file = file / "model.ckpt"
    if not file.is_file():
        raise FileNotFoundError(
            f"{file} does not exist. Give the model.ckpt that seizgpu train wrote, "
            f"or a released model: {', '.join(RELEASED)}."
        )
    return file


def read_checkpoint(path: PathLike) -> dict[str, Any]:
    file = _file_of(path)
    try:
        checkpoint = torch.load(file, map_location="cpu", weights_only=True)
        version = checkpoint["format_version"]
    except PermissionError:
        raise
    except Exception:  # Unpickling other bytes can fail in almost any way.
        raise ValueError(
            f"{file} is not a seizgpu checkpoint, or is damaged. Use the model.ckpt that seizgpu train wrote."
        ) from None
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"{file} has checkpoint format {version}, and this release reads 1 to {FORMAT_VERSION}. "
            "Upgrade seizgpu."
        )
    return checkpoint


def model_of(checkpoint: Mapping[str, Any], importer: Importer) -> Any:
    """The fitted model in a checkpoint."""
    if checkpoint.get("fault"):
        raise ValueError(f"This checkpoint's model cannot be made again. {checkpoint['fault']}")
    model = rebuilt(checkpoint, importer)
    if checkpoint["pipeline"] is not None:
        options = dict(checkpoint["pipeline"])
        pipeline_class = importer.factory(options.pop("class")) if "class" in options else FeaturePipeline
        try:
            model = pipeline_class(model, **options)
        except TypeError as error:
            raise ValueError(f"The pipeline cannot be made from its saved settings: {error}") from error
    try:
        model.load_state_dict(checkpoint["state_dict"])
    except RuntimeError as error:
        first_cause = str(error).splitlines()[1:2] or [str(error)]
        raise ValueError(
            f"The saved weights do not fit the model's layers: {first_cause[0].strip()}"
        ) from error
    return model


def _layers(model: nn.Module) -> list[tuple[str, str, str]]:
    """The name and class of each layer, and the options of those that are torch's own."""
    return [
        (
            name,
            type(layer).__name__,
            layer.extra_repr() if type(layer).__module__.startswith("torch.") else "",
        )
        for name, layer in model.named_modules()
    ]


def _fault(content: Mapping[str, Any], model: Any) -> str | None:
    """Why the content would not load as this model, if it would not."""
    core = core_model(model)
    at_hand: list[Any] = [type(model), type(core), *factories_in(getattr(core, "own_network", None))]
    try:
        twin = model_of(content, Importer(at_hand))
    except Exception as error:  # A user's constructor can fail in any way.
        return str(error)

    if _layers(twin) != _layers(model):
        return (
            "Its layers were changed after it was made. Make them in a subclass's constructor, "
            "or pass a module of your own as Hybrid(network=...)."
        )
    return None


def content_of(model: Any) -> dict[str, Any]:
    """The part of a checkpoint that holds the model."""
    pipeline = None
    if isinstance(model, FeaturePipeline):
        pipeline = {key: plain(getattr(model, key)) for key in ("scale", "selection", "keep")}
        if type(model) is not FeaturePipeline:
            pipeline["class"] = description_of(type(model))
    content = {**described(core_model(model)), "pipeline": pipeline, "state_dict": model.state_dict()}
    # The weights are worth keeping even so, but they must never load as another model.
    if fault := _fault(content, model):
        warnings.warn(f"load_checkpoint will refuse this checkpoint. {fault}", stacklevel=3)
        content["fault"] = fault
    return content


def fingerprint_of(model: Any) -> list[Any]:
    """Changes whenever a fitted model's weights do, or the code of its class or of the user's network."""
    core = core_model(model)
    code = [digest_of_module(each) for each in (type(core), getattr(core, "own_network", None))]
    return [weights_digest(model), code]
