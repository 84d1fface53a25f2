"""A multilayer perceptron."""

import copy
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from seizgpu._checks import check_int, check_number
from seizgpu.models._base import Classifier, ClassWeight, validation_split

_MOST_STEPS_PER_EPOCH = 500


class MLP(Classifier):
    """Multilayer perceptron trained by AdamW, stopped early on a part of the training examples.

    Parameters
    ----------
    hidden : sequence of int
        Units in each hidden layer.
    learning_rate, weight_decay : float
    batch_size : int
    epochs : int
        At most this many. An epoch is one pass, or 500 batches of a larger set.
    validation : float
        The share of the training groups that is held out to decide when to stop; 0 for none.
    patience : int
        Epochs without a better validation loss before stopping. The best weights are kept.
    class_weight : "balanced" or sequence of float, optional
        Weights the loss.
    seed : int
    """

    def __init__(
        self,
        *,
        hidden: Sequence[int] = (64,),
        learning_rate: float = 5e-3,
        weight_decay: float = 0.01,
        batch_size: int = 128,
        epochs: int = 200,
        validation: float = 0.15,
        patience: int = 15,
        class_weight: ClassWeight = None,
        seed: int = 0,
    ) -> None:
        super().__init__(class_weight)
        self.hidden = list(hidden) if isinstance(hidden, list | tuple) else [hidden]
        for units in self.hidden:
            check_int("hidden", units, 1, 2**14)
        for name, count in (("batch_size", batch_size), ("epochs", epochs), ("patience", patience)):
            check_int(name, count, 1)
        check_number("learning_rate", learning_rate, above=0)
        check_number("weight_decay", weight_decay, least=0)
        check_number("validation", validation, least=0, below=1)
        check_int("seed", seed, 0)
        self.save_hyperparameters(logger=False)
        self.layers = nn.Sequential()

    def _build(self, features: int, classes: int) -> None:
        sizes: list[Any] = [features, *self.hidden, classes]
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(self.hparams["seed"])
            layers = [layer for pair in pairwise(sizes) for layer in (nn.Linear(*pair), nn.ReLU())]
        self.layers = nn.Sequential(*layers[:-1]).to(self.device)

    def _load_from_state_dict(
        self, state_dict: dict[str, Any], prefix: str, *args: Any, **kwargs: Any
    ) -> None:
        if len(state_dict[f"{prefix}counts"]):
            self._build(int(state_dict[f"{prefix}width"]), len(state_dict[f"{prefix}counts"]))
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)

    def _scores(self, x: Tensor) -> Tensor:
        return self.layers(x.to(next(self.layers.parameters()).dtype))

    @torch.enable_grad()
    def _fit(self, x: Tensor, y: Tensor, groups: np.ndarray | None) -> None:
        settings, weights = self.hparams, self.weights.float()
        self._build(x.shape[1], len(self.counts))
        optimiser = torch.optim.AdamW(
            self.parameters(), settings["learning_rate"], weight_decay=settings["weight_decay"], fused=True
        )
        split = validation_split(y.cpu().numpy(), groups, settings["validation"], settings["seed"])
        train, held = split or (np.arange(len(x)), None)
        rng = np.random.default_rng(settings["seed"])
        best_loss, best_epoch, best = math.inf, 0, self.layers
        for epoch in range(settings["epochs"]):
            order = torch.as_tensor(
                rng.permutation(train)[: _MOST_STEPS_PER_EPOCH * settings["batch_size"]], device=x.device
            )
            for batch in order.split(settings["batch_size"]):
                optimiser.zero_grad()
                nn.functional.cross_entropy(self._scores(x[batch]), y[batch], weights).backward()
                optimiser.step()
            if held is None:
                continue
            with torch.no_grad():
                loss = float(nn.functional.cross_entropy(self._scores(x[held]), y[held], weights))
            if loss < best_loss - 1e-3:
                best_loss, best_epoch, best = loss, epoch, copy.deepcopy(self.layers)
            elif epoch - best_epoch >= settings["patience"]:
                break
        self.layers = best
