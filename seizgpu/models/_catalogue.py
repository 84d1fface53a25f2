"""The models by name, as configs and checkpoints spell them.

A model is the config file ``conf/model/NAME.yaml``, and the class in ``models/_NAME.py`` whose `model_name`
is NAME. Nothing else needs to list it.
"""

import importlib
import re
from collections.abc import Mapping
from importlib import resources
from typing import Any

from seizgpu.functional import plain
from seizgpu.models._model import Model
from seizgpu.models._users_code import Importer, description_of, options_taken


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
# The names of those that learn by gradients, and so have a Trainer and can be fine-tuned.
ITERATIVE = [name for name, model_class in MODELS.items() if model_class.iterative]


def described(model: Model) -> dict[str, Any]:
    """The plain values from which `rebuilt` makes an unfitted copy."""
    settings = plain(model.hparams)
    if model.model_name == "hybrid":
        # This is plain already, and its tuples must stay tuples.
        settings["network"] = model.hparams["network"]
    description = {"model": model.model_name or type(model).__name__, "hyper_parameters": settings}
    if type(model) is not MODELS.get(model.model_name):
        description["class"] = description_of(type(model))
    return description


def _made(model_class: Any, arguments: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """A model, and the arguments that it took.

    A subclass that passes ``**kwargs`` on beside arguments of its own choice cannot be given those again.
    """
    try:
        return model_class(**arguments), arguments
    except TypeError as error:
        twice = re.search(r"multiple values for (?:keyword )?argument '(\w+)'", str(error))
        if twice is None or twice[1] not in arguments:
            raise ValueError(
                f"{model_class.__name__} cannot be made from its saved settings: {error}"
            ) from error
    return _made(model_class, {name: value for name, value in arguments.items() if name != twice[1]})


def rebuilt(description: Mapping[str, Any], importer: Importer | None = None) -> Any:
    """An unfitted model. `importer` finds any classes of the user's in it."""
    importer = importer or Importer()
    settings = dict(description["hyper_parameters"])
    if "class" in description:
        model_class = importer.factory(description["class"]).func
    elif description["model"] in MODELS:
        model_class = MODELS[description["model"]]
    else:
        raise ValueError(f"{description['model']} is not a model of seizgpu. Pass one as classifier=.")
    arguments = options_taken(model_class, settings)
    if description["model"] == "hybrid" and arguments.get("network"):
        arguments["network"] = importer.factory(arguments["network"])
    model, taken = _made(model_class, arguments)
    # A subclass may have chosen some of its parent's arguments itself.
    model.restore_settings({name: value for name, value in settings.items() if name not in taken})
    return model
