"""The models by name, as configs and checkpoints spell them."""

from typing import Any

from seizgpu.functional import plain
from seizgpu.models._hybrid import Hybrid
from seizgpu.models._lda import LDA
from seizgpu.models._mlp import MLP
from seizgpu.models._model import Model
from seizgpu.models._neighbours import KNN, PNN
from seizgpu.models._svm import SVM

MODELS: dict[str, Any] = {"lda": LDA, "pnn": PNN, "knn": KNN, "svm": SVM, "mlp": MLP, "hybrid": Hybrid}


def described(model: Model) -> dict[str, Any]:
    """The plain values from which `rebuilt` makes an unfitted copy."""
    name = next((name for name, kind in MODELS.items() if isinstance(model, kind)), type(model).__name__)
    return {"model": name, "hyper_parameters": plain(model.hparams)}


def rebuilt(description: Any) -> Any:
    if description["model"] not in MODELS:
        raise ValueError(f"{description['model']} is not a model of seizgpu. Pass one as classifier=.")
    return MODELS[description["model"]](**description["hyper_parameters"])
