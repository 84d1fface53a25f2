"""The hybrid of entropy features and a neural network."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from seizgpu._checks import check_flag, check_int, check_number
from seizgpu._files import PathLike
from seizgpu.data import WindowSet
from seizgpu.models._base import (
    ClassWeight,
    as_labels,
    check_class_weight,
    class_names,
    class_weights,
    count_classes,
    validation_split,
)
from seizgpu.models._batches import TrainingBatches, ValidationBatches, whole_windows
from seizgpu.models._branches import Encoder, FixedFeatures, LearnedEntropies
from seizgpu.models._model import Model
from seizgpu.models._trainer import run_trainer

_MOST_WINDOWS_FOR_STATISTICS = 2000
_FEWEST_SAMPLES = 96
_LABEL_SMOOTHING = 0.02


class _OneCycle(torch.optim.lr_scheduler.OneCycleLR):
    """Stays at its last rate if training goes on for longer than planned."""

    def get_lr(self) -> Any:
        self.last_epoch = min(self.last_epoch, self.total_steps - 1)
        return super().get_lr()


class Hybrid(Model):
    """Fixed features, learnable entropies and a convolutional encoder, pooled over channels.

    Each branch embeds every channel alone, the embeddings are averaged over the live channels, and a
    linear head scores the classes. Each head has its own loss, so that no branch leans on another,
    and the prediction is a weighted mean of their scores. Any number of channels works.

    Parameters
    ----------
    fixed_features, learned_entropies, encoder : bool
        Which branches to use.
    encoder_weight : float
        The encoder's vote, where each other branch has 1.
    width : int
        Feature maps in the encoder's first layers, and hidden units of the fixed branch.
    filters : int
        Learnable filters.
    epochs, steps_per_epoch : int
        An epoch is a number of random batches, whatever the database's size.
    batch_size : int
        Single-channel crops in a batch, for each process.
    learning_rate, weight_decay, dropout : float
        AdamW's peak rate on a one-cycle schedule, and the regularisers.
    crop, train_channels : int
        Training sees this many samples of this many channels of a window.
    gain_jitter, feature_noise : float
        SD of a random log gain on the signal, and of noise on the standardised features.
    rereference : float
        The chance that training subtracts a random share of another channel from a channel.
    validation : float
        The share of the training groups that is held out for early stopping; 0 runs every epoch.
    patience : int
        Epochs without a better validation loss before stopping. The best weights are kept.
    class_weight : "balanced" or sequence of float, optional
        How often each class's examples are drawn; "balanced" draws the classes equally often.
    devices : int
        Processes under DDP: GPUs, or CPU processes.
    seed : int
    n_features, n_classes : int
        Set by training, from the data.

    Notes
    -----
    Under a Trainer of your own a batch is ``(signals, features, y)``, as from `WindowSet.load` or
    `EEGDataModule`. With ``(signals, y)`` the features of ``FeatureExtractor(bands=True)`` are computed
    for each batch. `class_weight` then weights the loss, the schedule spans the Trainer's steps, and the
    options for batches and early stopping do not apply.
    """

    def __init__(
        self,
        *,
        fixed_features: bool = True,
        learned_entropies: bool = True,
        encoder: bool = True,
        encoder_weight: float = 4.0,
        width: int = 32,
        filters: int = 6,
        epochs: int = 10,
        steps_per_epoch: int = 250,
        batch_size: int = 32,
        learning_rate: float = 0.01,
        weight_decay: float = 0.05,
        dropout: float = 0.1,
        crop: int = 1024,
        train_channels: int = 2,
        gain_jitter: float = 0.1,
        feature_noise: float = 0.6,
        rereference: float = 0.5,
        validation: float = 0.0,
        patience: int = 3,
        class_weight: ClassWeight = "balanced",
        devices: int = 1,
        seed: int = 0,
        n_features: int = 66,
        n_classes: int = 2,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        for name in ("fixed_features", "learned_entropies", "encoder"):
            check_flag(name, self.hparams[name])
        if not (fixed_features or learned_entropies or encoder):
            raise ValueError("Switch on at least one of fixed_features, learned_entropies and encoder.")
        for name in (
            "width",
            "filters",
            "epochs",
            "steps_per_epoch",
            "batch_size",
            "train_channels",
            "patience",
            "devices",
        ):
            check_int(name, self.hparams[name], 1)
        for name in ("weight_decay", "gain_jitter", "feature_noise"):
            check_number(name, self.hparams[name], least=0)
        for name in ("learning_rate", "encoder_weight"):
            check_number(name, self.hparams[name], above=0)
        for name in ("dropout", "validation"):
            check_number(name, self.hparams[name], least=0, below=1)
        check_number("rereference", rereference, least=0, most=1)
        check_int("crop", crop, _FEWEST_SAMPLES)
        check_int("seed", seed, 0)
        check_class_weight(class_weight)
        self._weights: Tensor | None = None
        self._build()

    def _build(self) -> None:
        settings, device = self.hparams, self.device
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(settings["seed"])
            branches: dict[str, Any] = {
                "encoder": Encoder(settings["width"]),
                "learned_entropies": LearnedEntropies(settings["filters"]),
                "fixed_features": FixedFeatures(
                    settings["n_features"], settings["width"], settings["feature_noise"]
                ),
            }
            self.branches = nn.ModuleDict(
                {name: branch for name, branch in branches.items() if settings[name]}
            )
            self.heads = nn.ModuleDict(
                {
                    name: nn.Sequential(
                        nn.Dropout(settings["dropout"]), nn.Linear(branches[name].size, settings["n_classes"])
                    )
                    for name in self.branches
                }
            )
        self.to(device)

    def _with_features(self, signals: Tensor, features: Tensor | None = None) -> tuple[Tensor, Tensor]:
        if signals.ndim != 3:
            raise ValueError(
                f"Signals must have the shape (batch, channel, time), got {tuple(signals.shape)}."
            )
        if features is None:
            # The rate enters none of these features.
            windows = WindowSet.from_array(
                signals.detach().cpu().double().numpy(), 1.0, device=str(self.device)
            )
            features = torch.from_numpy(windows.load()[1])
        like = next(self.parameters())
        return (signals - signals[..., :1]).to(like), features.to(like)

    def branch_scores(self, signals: Tensor, features: Tensor | None = None) -> dict[str, Tensor]:
        """Each branch's ``(batch, class)`` scores; the arguments are those of `forward`."""
        signals, features = self._with_features(signals, features)
        live = features.isfinite().all(-1, keepdim=True)
        shares = live.to(features.dtype) / live.sum(1, keepdim=True).clamp(min=1)
        signals, features = (values.where(live, 0.0).flatten(0, 1) for values in (signals, features))
        scores = {}
        for name, branch in self.branches.items():
            embeddings = branch(features if name == "fixed_features" else signals).unflatten(
                0, live.shape[:2]
            )
            scores[name] = self.heads[name]((embeddings * shares).sum(1))
        return scores

    def forward(self, signals: Tensor, features: Tensor | None = None) -> Tensor:
        """Map ``(batch, channel, time)`` microvolts and ``(batch, channel, feature)``, as `WindowSet.load`
        gives them, to ``(batch, class)`` log-probabilities up to a constant."""
        return self._vote(self.branch_scores(signals, features))

    def _vote(self, scores: dict[str, Tensor]) -> Tensor:
        """The weighted mean of some branches' scores."""
        votes = {name: self.hparams["encoder_weight"] if name == "encoder" else 1.0 for name in scores}
        return torch.stack([votes[name] * score for name, score in scores.items()]).sum(0) / sum(
            votes.values()
        )

    def _loss(self, *batch: Tensor) -> Tensor:
        scores, weights = (
            torch.cat(list(self.branch_scores(*batch[:-1]).values())).float(),
            None if self._weights is None else self._weights.to(self.device),
        )
        return len(self.branches) * nn.functional.cross_entropy(
            scores, batch[-1].repeat(len(self.branches)), weights, label_smoothing=_LABEL_SMOOTHING
        )

    def _class_count(self) -> int:
        return self.hparams["n_classes"]

    def predict_step(self, batch: Any, batch_index: int, dataloader_idx: int = 0) -> Tensor:
        """Probabilities, ``(window, class)``. The batch need not hold labels."""
        parts = batch if isinstance(batch, list | tuple) else [batch]
        features = [part for part in parts[1:2] if isinstance(part, Tensor) and part.ndim == 3]
        return self(parts[0], *features).float().softmax(-1)

    def _prepare(self, batches: Iterator[Sequence[Tensor]]) -> None:
        labels, rows, stride = [], [], 1
        for number, (*inputs, y) in enumerate(batches):
            labels.append(y.long().cpu())
            # An even sample of the batches, however many there turn out to be.
            if number % stride == 0:
                rows.append(self._with_features(*inputs)[1].cpu())
                if sum(map(len, rows)) > 2 * _MOST_WINDOWS_FOR_STATISTICS and len(rows) > 1:
                    rows, stride = rows[::2], 2 * stride
        y, settings = torch.cat(labels), self.hparams
        shape = {"n_features": rows[0].shape[-1], "n_classes": max(int(y.max()) + 1, settings["n_classes"])}
        if any(settings[name] != value for name, value in shape.items()):
            settings.update(shape)
            self._build()
        self._weights = class_weights(
            settings["class_weight"], count_classes(y, settings["n_classes"])
        ).float()
        # Weights that are trained further keep the scaling that they learnt with.
        if "fixed_features" in self.branches and not self.branches["fixed_features"].get_buffer("mean").any():
            self._fit_scaler(rows)

    def on_train_epoch_start(self) -> None:
        if not self._prepared:
            return
        # Dropout and noise then depend on the step alone, and not on where a run was resumed.
        torch.manual_seed(
            int(
                np.random.SeedSequence(
                    [self.hparams["seed"], self.global_rank, self.global_step]
                ).generate_state(1)[0]
            )
        )

    def configure_optimizers(self) -> Any:
        settings = self.hparams
        optimiser = torch.optim.AdamW(
            self.parameters(),
            settings["learning_rate"],
            weight_decay=settings["weight_decay"],
            # Under mixed precision Lightning cannot clip a fused optimiser's gradients.
            fused=not (self._trainer and self._trainer.gradient_clip_val),
        )
        steps = self._trainer.estimated_stepping_batches if self._trainer else math.inf
        if not 0 < steps < math.inf:
            steps = settings["epochs"] * settings["steps_per_epoch"]
        schedule = _OneCycle(
            optimiser, settings["learning_rate"], total_steps=max(int(steps), 20), pct_start=0.15
        )
        return {"optimizer": optimiser, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def _fit_scaler(self, batches: list[Tensor]) -> None:
        values = torch.cat([features[features.isfinite().all(-1)] for features in batches])
        sd = values.std(0)
        self.branches["fixed_features"].load_state_dict(
            {"mean": values.mean(0), "sd": sd.where(sd > 1e-6, 1.0)}, strict=False
        )

    def fit(
        self,
        x: WindowSet,
        y: np.ndarray,
        *,
        groups: np.ndarray | None = None,
        n_classes: int | None = None,
        resume: PathLike | None = None,
        trainer: Mapping[str, Any] | None = None,
    ) -> Self:
        """Train from fresh weights under a Lightning Trainer, on the module's device.

        Parameters
        ----------
        x : WindowSet
        y, groups, n_classes
            As in `Classifier.fit`.
        resume : path-like, optional
            A folder that keeps the state after each epoch. The same fit, called again, goes on from there.
        trainer : mapping, optional
            Arguments of the Trainer, such as ``precision`` and ``logger``.
        """
        if not isinstance(x, WindowSet):
            raise ValueError(
                "The hybrid takes a WindowSet. For an array, use WindowSet.from_array(windows, sfreq)."
            )
        if x.inputs.window_samples < _FEWEST_SAMPLES:
            raise ValueError(
                f"The hybrid needs windows of at least {_FEWEST_SAMPLES} samples, "
                f"got {x.inputs.window_samples}."
            )
        self._names, self._weights = class_names(y), None
        labels = as_labels(y, len(x), torch.device("cpu"), self._names)
        counts, y, settings = count_classes(labels, n_classes), labels.numpy(), self.hparams
        settings.update(n_features=len(x.inputs.value_names), n_classes=len(counts))
        self._build()
        split = validation_split(y, groups, settings["validation"], settings["seed"])
        if split is None and settings["validation"]:
            raise ValueError(
                "No group can be held out for validation with every class on both sides. "
                "Set model.validation=0."
            )
        train, held = split or (np.arange(len(x)), None)
        rng = np.random.default_rng(settings["seed"])
        if "fixed_features" in self.branches:
            some = x[train[np.sort(rng.permutation(len(train))[:_MOST_WINDOWS_FOR_STATISTICS])]]
            self._fit_scaler([features for _, _, features in whole_windows(some)])
        weights = class_weights(settings["class_weight"], count_classes(labels[train], len(counts))).numpy()
        validation = None
        if held is not None:
            # Drawn as the training examples are, so that both losses weigh the classes alike.
            held = np.sort(
                rng.choice(
                    held,
                    min(len(held), _MOST_WINDOWS_FOR_STATISTICS),
                    p=weights[y[held]] / weights[y[held]].sum(),
                )
            )
            validation = ValidationBatches(x[held], y[held])
        identity = repr((dict(settings), x._identity)).encode() + x._examples[train].tobytes() + y.tobytes()
        batches = TrainingBatches(self, x[train], y[train], weights)
        run_trainer(self, batches, validation, trainer, resume=resume, identity=identity)
        return self.eval()

    @torch.no_grad()
    def predict_proba(self, x: WindowSet) -> Tensor:
        """Probabilities, ``(window, class)``."""
        scores = [
            self(signals.to(self.device), features.to(self.device))
            for _, signals, features in whole_windows(x)
        ]
        return torch.cat(scores or [torch.empty(0, self.hparams["n_classes"], device=self.device)]).softmax(
            -1
        )
