"""A multilayer perceptron."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from seizgpu._checks import check_int, check_number
from seizgpu.models._base import Array, ClassWeight, as_labels, as_table, count_classes, validation_split
from seizgpu.models._classifier import Classifier, joined
from seizgpu.models._trainer import run_trainer

_MOST_STEPS_PER_EPOCH = 500
_VALIDATION_BATCH = 2**16


class _Batches:
    """Rows of tensors that are on their device already; shuffled anew for each epoch if given a seed."""

    def __init__(self, x: Tensor, y: Tensor, rows: np.ndarray, size: int, seed: int | None = None) -> None:
        self.x = x
        self.y = y
        self.rows = rows
        self.size = size
        self.rng = None if seed is None else np.random.default_rng(seed)

    def __len__(self) -> int:
        return min(math.ceil(len(self.rows) / self.size), _MOST_STEPS_PER_EPOCH)

    def __iter__(self) -> Iterator[tuple[Tensor, Tensor]]:
        rows = self.rows if self.rng is None else self.rng.permutation(self.rows)
        for batch in torch.as_tensor(rows[: len(self) * self.size], device=self.x.device).split(self.size):
            yield self.x[batch], self.y[batch]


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

    Notes
    -----
    Under a Trainer of your own, its loaders and callbacks take the place of `batch_size`, `epochs`,
    `validation` and `patience`.
    """

    model_name = "mlp"
    iterative = True
    _thinning = 20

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

    def prepare_on_batches(self, batches: Iterator[Sequence[Tensor]]) -> None:
        x, y = joined(batches)
        shape_before = (int(self.width), len(self.counts))
        self._take_examples(x, y, n_classes=max(len(self.counts), int(y.max()) + 1, 2))
        # Weights of the right shape are kept, and trained further.
        if shape_before != (int(self.width), len(self.counts)):
            self._build(int(self.width), len(self.counts))

    def training_loss(self, *batch: Tensor) -> Tensor:
        scores = self._scores(batch[0]).float()
        return nn.functional.cross_entropy(scores, batch[1], self.weights.float())

    def configure_optimizers(self) -> Any:
        return torch.optim.AdamW(
            self.parameters(), self.hparams["learning_rate"], weight_decay=self.hparams["weight_decay"]
        )

    def _further_examples(self, x: Array, y: Array) -> tuple[Tensor, Tensor]:
        table = as_table(self._in_order(x), self.device).detach()
        labels = as_labels(y, len(table), self.device, self.label_names)
        self.check_can_go_on(labels, table.shape[1], int(self.width))
        self.counts = count_classes(labels, self.class_count())
        return table, labels

    def fit(
        self,
        x: Array,
        y: Array,
        *,
        groups: np.ndarray | None = None,
        n_classes: int | None = None,
        trainer: Mapping[str, Any] | None = None,
        warm_start: bool = False,
    ) -> Self:
        """Train under a Lightning Trainer, on the module's device.

        Parameters
        ----------
        x, y, groups, n_classes
            As in `Classifier.fit`.
        trainer : mapping, optional
            Arguments of the Trainer, such as ``precision`` and ``logger``.
        warm_start : bool
            Go on from the present weights. Otherwise they are made anew.
        """
        settings = self.hparams
        counts_before = self.counts
        if warm_start:
            table, labels = self._further_examples(x, y)
        else:
            table, labels = self._take_examples(x, y, n_classes)
            self._build(table.shape[1], len(self.counts))
        table, labels, groups = self._thinned(table, labels, groups)
        split = validation_split(labels.cpu().numpy(), groups, settings["validation"], settings["seed"])
        train, held = split or (np.arange(len(table)), None)
        training = _Batches(table, labels, train, settings["batch_size"], settings["seed"])
        validation = None if held is None else _Batches(table, labels, held, _VALIDATION_BATCH)
        with torch.enable_grad():
            run_trainer(self, training, validation, trainer, min_delta=1e-3)
        if warm_start:
            # A class that the new examples lack is still one that the model knows.
            self.counts = self.counts.where(self.counts > 0, counts_before)
        return self.eval()
