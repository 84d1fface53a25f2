"""The models by name, as configs and checkpoints spell them.

A model is the config file ``conf/model/NAME.yaml``, and the class in ``models/_NAME.py`` whose `model_name`
is NAME. Nothing else needs to list it.
"""

import importlib
from importlib import resources
from typing import Any

from seizgpu.functional import plain
from seizgpu.models._model import Model


def _model_class(name: str) -> type[Model]:
    module = importlib.import_module(f"seizgpu.models._{name}")
    for value in vars(module).values():
        if isinstance(value, type) and issubclass(value, Model) and value.model_name == name:
            return value
    raise ImportError(f"{module.__name__} has no model whose model_name is {name!r}.")


def _find_models() -> dict[str, Any]:
    configs = [file.name for file in (resources.files("seizgpu.conf") / "model").iterdir()]
    names = sorted(config.removesuffix(".yaml") for config in configs if config.endswith(".yaml"))
    return {name: _model_class(name) for name in names}


MODELS = _find_models()


def described(model: Model) -> dict[str, Any]:
    """The plain values from which `rebuilt` makes an unfitted copy."""
    return {"model": model.model_name or type(model).__name__, "hyper_parameters": plain(model.hparams)}


def rebuilt(description: Any) -> Any:
    if description["model"] not in MODELS:
        raise ValueError(f"{description['model']} is not a model of seizgpu. Pass one as classifier=.")
    return MODELS[description["model"]](**description["hyper_parameters"])
