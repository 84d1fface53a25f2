"""A small network that scores each channel's features, and pools the channels by attention."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from seizgpu._checks import check_int, check_number
from seizgpu.data.pipeline import ChannelFeatures
from seizgpu.models._base import Array, as_labels, class_names, count_classes
from seizgpu.models._channel_batches import ChannelBatches
from seizgpu.models._model import InputKind, Model
from seizgpu.models._trainer import run_trainer

# Standardised inputs are squeezed into this range, so that no artifact takes the network far from training.
_LIMIT = 6.0
_WINDOWS_PER_BLOCK = 2048
_MOST_ROWS_FOR_SCALING = 200_000


class _Linears(nn.Module):
    """One linear layer for each member, applied to ``(member, row, inputs)``."""

    def __init__(self, members: int, inputs: int, outputs: int) -> None:
        super().__init__()
        bound = 1 / math.sqrt(inputs)
        self.weight = nn.Parameter(torch.empty(members, inputs, outputs).uniform_(-bound, bound))
        self.bias = nn.Parameter(torch.zeros(members, 1, outputs))

    def forward(self, x: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, x, self.weight)


class _Network(nn.Module):
    """Several independent networks, which are computed together."""

    mean: Tensor
    sd: Tensor

    def __init__(self, n_values: int, n_classes: int, hidden: int, members: int) -> None:
        super().__init__()
        self.members = members
        self.n_classes = n_classes
        self.register_buffer("mean", torch.zeros(n_values))
        self.register_buffer("sd", torch.ones(n_values))
        self.of_channel = nn.Sequential(
            _Linears(members, n_values, hidden),
            nn.ReLU(),
            _Linears(members, hidden, hidden),
            nn.ReLU(),
            _Linears(members, hidden, hidden),
            nn.ReLU(),
        )
        self.attention = _Linears(members, hidden, 1)
        self.head = nn.Sequential(
            _Linears(members, 2 * hidden, hidden), nn.ReLU(), _Linears(members, hidden, n_classes)
        )

    def forward(self, x: Tensor, noise: float = 0.0) -> Tensor:
        """Map ``(window, channel, value)`` to ``(member, window, class)`` scores."""
        n_windows, n_channels, n_values = x.shape
        live = x.isfinite().all(-1, keepdim=True)
        standard = ((x.to(self.mean.dtype) - self.mean) / self.sd).where(live, 0.0)
        rows = (_LIMIT * torch.tanh(standard / _LIMIT)).reshape(1, -1, n_values).expand(self.members, -1, -1)
        if noise:
            rows = rows + noise * torch.randn_like(rows)
        embedded = self.of_channel(rows)

        shape = (self.members, n_windows, n_channels, -1)
        attention = self.attention(embedded).reshape(shape).masked_fill(~live, -torch.inf).softmax(2)
        equal = (live / live.sum(1, keepdim=True)).to(embedded.dtype)
        by_channel = embedded.reshape(shape)
        return self.head(torch.cat([(by_channel * equal).sum(2), (by_channel * attention).sum(2)], -1))


def _as_features(x: Any) -> ChannelFeatures:
    if not isinstance(x, ChannelFeatures):
        values = x.detach().cpu().numpy() if isinstance(x, Tensor) else np.asarray(x, np.float32)
        if values.ndim != 3:
            raise ValueError(f"Features must have the shape (example, channel, feature), got {values.shape}.")
        x = ChannelFeatures.from_array(values)
    if not x.channel_counts.all():
        raise ValueError("Some examples have no channel without NaN. Drop those first.")
    return x


class Attention(Model):
    """Scores each channel's features with one small network, and pools the channels by attention.

    It takes any number of channels in any order, so a seizure on a few of them is not diluted by the rest.
    Training balances the classes, and gives each batch one number of channels for all of them.

    Parameters
    ----------
    hidden : int
        Units in each layer.
    members : int
        So many networks are trained side by side from different weights, and their scores are averaged.
    noise : float
        The SD of the noise that training adds to the standardised features.
    one_channel_weight : float
        In batches of one channel, the other classes are drawn this often for each draw of the largest. One
        channel often does not show a seizure, and nothing corroborates it. Below 1, the model asks more of
        it than of several. This has no effect where all of a class has one channel.
    learning_rate, weight_decay : float
        For AdamW. The rate rises and then falls over the training.
    batch_size, epochs, steps_per_epoch : int
        After each epoch, half of the largest class's draws move to its windows that the model gets most
        wrong.
    seed : int
    """

    model_name = "attention"
    input_kind = InputKind.CHANNEL_FEATURES
    iterative = True

    def __init__(
        self,
        *,
        hidden: int = 32,
        members: int = 4,
        noise: float = 0.3,
        one_channel_weight: float = 0.2,
        learning_rate: float = 0.005,
        weight_decay: float = 0.01,
        batch_size: int = 256,
        epochs: int = 3,
        steps_per_epoch: int = 200,
        seed: int = 0,
    ) -> None:
        super().__init__()
        check_int("hidden", hidden, 1, 2**12)
        check_int("members", members, 1, 64)
        for name, count in (
            ("batch_size", batch_size),
            ("epochs", epochs),
            ("steps_per_epoch", steps_per_epoch),
        ):
            check_int(name, count, 1)
        check_number("learning_rate", learning_rate, above=0)
        check_number("weight_decay", weight_decay, least=0)
        check_number("noise", noise, least=0)
        check_number("one_channel_weight", one_channel_weight, above=0, most=1)
        check_int("seed", seed, 0)
        self.save_hyperparameters(logger=False)
        self.network: _Network | None = None
        # Before the network exists, this follows the module to its device.
        self.register_buffer("placed", torch.empty(0), persistent=False)

    def _build(self, n_values: int, n_classes: int) -> _Network:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(self.hparams["seed"])
            network = _Network(n_values, n_classes, self.hparams["hidden"], self.hparams["members"])
        self.network = network.to(self.device)
        return self.network

    def _load_from_state_dict(
        self, state_dict: dict[str, Any], prefix: str, *args: Any, **kwargs: Any
    ) -> None:
        if f"{prefix}network.mean" in state_dict:
            shape = (
                len(state_dict[f"{prefix}network.mean"]),
                state_dict[f"{prefix}network.head.2.bias"].shape[-1],
            )
            if self.network is None or shape != (len(self.network.mean), self.network.n_classes):
                self._build(*shape)
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)

    def _begin(self, x: ChannelFeatures, n_classes: int) -> None:
        """Make fresh weights, and take the scaling from these examples."""
        network = self._build(x.rows.shape[1], n_classes)
        spaced = x[:: len(x) // _MOST_ROWS_FOR_SCALING + 1]
        rows = spaced.sampled(1, np.random.default_rng(self.hparams["seed"]))[:, 0].astype(np.float64)
        sd = rows.std(0)
        # The SD of a constant feature is only rounding, which must not be magnified.
        network.sd.copy_(torch.from_numpy(np.where(sd > 1e-6 * np.abs(rows).max(0), sd, 1.0)).float())
        network.mean.copy_(torch.from_numpy(rows.mean(0)).float())

    def _fitted(self, n_values: int) -> _Network:
        if self.network is None:
            raise ValueError("This Attention has not been fitted.")
        if n_values != len(self.network.mean):
            raise ValueError(f"The model was fitted on {len(self.network.mean)} features, got {n_values}.")
        return self.network

    def class_count(self) -> int:
        return 0 if self.network is None else self.network.n_classes

    def typical_features(self) -> Tensor | None:
        return None if self.network is None else self.network.mean

    def forward(self, x: Tensor) -> Tensor:
        """Map ``(example, channel, feature)`` to ``(example, class)`` scores.

        A channel with NaN is ignored.
        """
        return self._fitted(x.shape[-1])(x).mean(0)

    @torch.no_grad()
    def predict_proba(self, x: Any) -> Tensor:
        """Probabilities, ``(example, class)``, of what `fit` takes."""
        features = _as_features(x)
        scores = [torch.empty((0, self.class_count()), device=self.device)]
        for top in range(0, len(features), _WINDOWS_PER_BLOCK):
            block = features[top : top + _WINDOWS_PER_BLOCK].padded()
            scores.append(self(torch.from_numpy(block).to(self.device)).float())
        return torch.cat(scores).softmax(-1)

    def _own_probability(self, x: ChannelFeatures, label: int) -> np.ndarray:
        return self.predict_proba(x)[:, label].cpu().numpy()

    def prepare_on_batches(self, batches: Iterator[Sequence[Tensor]]) -> None:
        parts = [(_as_features(x), int(y.max())) for x, y in batches]
        # Weights that exist are trained further, with the scaling that they learnt with.
        if self.network is None:
            x = ChannelFeatures.joined([x for x, _ in parts], [0] * len(parts))
            self._begin(x, max(2, 1 + max(label for _, label in parts)))

    def training_loss(self, *batch: Tensor) -> Tensor:
        x, y = batch
        network = self._fitted(x.shape[-1])
        scores = network(x, self.hparams["noise"]).float()
        return nn.functional.cross_entropy(scores.flatten(0, 1), y.repeat(network.members))

    def configure_optimizers(self) -> Any:
        rate = self.hparams["learning_rate"]
        optimizer = torch.optim.AdamW(self.parameters(), rate, weight_decay=self.hparams["weight_decay"])
        if not self.is_fitting_itself:
            return optimizer
        n_steps = max(int(self.trainer.estimated_stepping_batches), 10)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, rate, total_steps=n_steps, pct_start=0.2)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def fit(
        self,
        x: Any,
        y: Array,
        *,
        groups: np.ndarray | None = None,
        n_classes: int | None = None,
        trainer: Mapping[str, Any] | None = None,
        warm_start: bool = False,
        background: int | None = None,
    ) -> Self:
        """Train under a Lightning Trainer, on the module's device.

        Parameters
        ----------
        x : array of shape (example, channel, feature), or ``Examples.by_channel``
            A channel that is dead or missing holds NaN.
        y : array of int or str, shape (example,)
        groups : array, shape (example,), optional
            Patients or recordings. One with many seizure windows counts for less than their number.
        n_classes : int, optional
            Needed only if the last class has no example here.
        trainer : mapping, optional
            Arguments of the Trainer, such as ``precision`` and ``logger``.
        warm_start : bool
            Go on from the present weights, and keep the scaling. Otherwise both are made anew.
        background : int, optional
            The number of the class that is treated as the largest. Give it for clips that hold more seizure
            than background.
        """
        settings = self.hparams
        features = _as_features(x)
        self.label_names = self.label_names if warm_start else class_names(y)
        labels = as_labels(y, len(features), torch.device("cpu"), self.label_names)
        counts = count_classes(labels, n_classes)
        if warm_start:
            n_values = 0 if self.network is None else len(self.network.mean)
            self.check_can_go_on(labels, features.rows.shape[1], n_values)
        else:
            self._begin(features, len(counts))
        batches = ChannelBatches(
            features,
            labels.numpy(),
            np.zeros(len(features)) if groups is None else np.asarray(groups),
            self._own_probability,
            size=settings["batch_size"],
            steps=settings["steps_per_epoch"],
            one_channel_weight=settings["one_channel_weight"],
            background=background,
            seed=settings["seed"],
        )
        with torch.enable_grad(), torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(settings["seed"])
            run_trainer(self, batches, None, trainer)
        return self.eval()
