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
from seizgpu.models._model import InputKind, Model
from seizgpu.models._trainer import run_trainer

_MOST_WINDOWS_FOR_STATISTICS = 2000
_FEWEST_SAMPLES = 96
_LABEL_SMOOTHING = 0.02


def _has_trainer(model: Model) -> bool:
    try:
        return model.trainer is not None
    except RuntimeError:
        return False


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

    model_name = "hybrid"
    input_kind = InputKind.WINDOWS
    iterative = True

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
        for name in ("width", "filters", "epochs", "steps_per_epoch", "batch_size", "train_channels"):
            check_int(name, self.hparams[name], 1)
        check_int("patience", patience, 1)
        check_int("devices", devices, 1)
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
        # The classes' weights in the loss. `fit` leaves them out, since it draws its batches by weight.
        self._weights: Tensor | None = None
        self._build()

    def _build(self) -> None:
        """Make the branches and their heads with fresh weights."""
        settings = self.hparams
        device = self.device
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(settings["seed"])
            # All are made, so that a branch's first weights do not depend on which others are switched on.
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
            self.heads = nn.ModuleDict()
            for name in self.branches:
                linear = nn.Linear(branches[name].size, settings["n_classes"])
                self.heads[name] = nn.Sequential(nn.Dropout(settings["dropout"]), linear)
        self.to(device)

    def _with_features(self, signals: Tensor, features: Tensor | None = None) -> tuple[Tensor, Tensor]:
        if signals.ndim != 3:
            raise ValueError(
                f"Signals must have the shape (batch, channel, time), got {tuple(signals.shape)}."
            )
        if features is None:
            # None of the default features depends on the rate, so any will do.
            samples = signals.detach().cpu().double().numpy()
            _, values = WindowSet.from_array(samples, sfreq=1.0, device=str(self.device)).load()
            features = torch.from_numpy(values)
        like = next(self.parameters())
        return (signals - signals[..., :1]).to(like), features.to(like)

    def branch_scores(self, signals: Tensor, features: Tensor | None = None) -> dict[str, Tensor]:
        """Each branch's ``(batch, class)`` scores; the arguments are those of `forward`."""
        signals, features = self._with_features(signals, features)
        live = features.isfinite().all(-1, keepdim=True)
        shares = live.to(features.dtype) / live.sum(1, keepdim=True).clamp(min=1)
        # The branches see each channel as a row of its own.
        signals = signals.where(live, 0.0).flatten(0, 1)
        features = features.where(live, 0.0).flatten(0, 1)
        scores = {}
        for name, branch in self.branches.items():
            rows = features if name == "fixed_features" else signals
            embeddings = branch(rows).unflatten(0, live.shape[:2])
            scores[name] = self.heads[name]((embeddings * shares).sum(1))
        return scores

    def forward(self, signals: Tensor, features: Tensor | None = None) -> Tensor:
        """Map ``(batch, channel, time)`` microvolts and ``(batch, channel, feature)``, as `WindowSet.load`
        gives them, to ``(batch, class)`` log-probabilities up to a constant."""
        return self.vote(self.branch_scores(signals, features))

    def vote(self, scores: dict[str, Tensor]) -> Tensor:
        """The weighted mean of some or all of the `branch_scores`, ``(batch, class)``."""
        weights = {name: self.hparams["encoder_weight"] if name == "encoder" else 1.0 for name in scores}
        weighted = torch.stack([weights[name] * score for name, score in scores.items()])
        return weighted.sum(0) / sum(weights.values())

    def training_loss(self, *batch: Tensor) -> Tensor:
        # This is the sum of the branches' own losses, computed in one call.
        *inputs, y = batch
        scores = torch.cat(list(self.branch_scores(*inputs).values())).float()
        weights = None if self._weights is None else self._weights.to(self.device)
        n_branches = len(self.branches)
        mean = nn.functional.cross_entropy(
            scores, y.repeat(n_branches), weights, label_smoothing=_LABEL_SMOOTHING
        )
        return n_branches * mean

    def class_count(self) -> int:
        return self.hparams["n_classes"]

    def predict_step(self, batch: Any, batch_index: int, dataloader_idx: int = 0) -> Tensor:
        """Probabilities, ``(window, class)``. The batch need not hold labels."""
        parts = batch if isinstance(batch, list | tuple) else [batch]
        has_features = len(parts) > 1 and isinstance(parts[1], Tensor) and parts[1].ndim == 3
        features = parts[1] if has_features else None
        return self(parts[0], features).float().softmax(-1)

    def prepare_on_batches(self, batches: Iterator[Sequence[Tensor]]) -> None:
        labels = []
        # The features of every so many batches. The stride doubles whenever the sample has grown too large.
        sample: list[Tensor] = []
        stride = 1
        for number, (*inputs, y) in enumerate(batches):
            labels.append(y.long().cpu())
            if number % stride == 0:
                _, features = self._with_features(*inputs)
                sample.append(features.cpu())
                if sum(map(len, sample)) > 2 * _MOST_WINDOWS_FOR_STATISTICS and len(sample) > 1:
                    sample = sample[::2]
                    stride *= 2

        settings = self.hparams
        y = torch.cat(labels)
        shape = {"n_features": sample[0].shape[-1], "n_classes": max(int(y.max()) + 1, settings["n_classes"])}
        if any(settings[name] != value for name, value in shape.items()):
            settings.update(shape)
            self._build()
        counts = count_classes(y, settings["n_classes"])
        self._weights = class_weights(settings["class_weight"], counts).float()
        # Weights that are trained further keep the scaling that they learnt with.
        if "fixed_features" in self.branches and not self.branches["fixed_features"].get_buffer("mean").any():
            self._fit_scaler(sample)

    def on_train_epoch_start(self) -> None:
        if self.is_fitting_itself:
            # Dropout and noise then depend on the step alone, and not on where a run was resumed.
            sequence = np.random.SeedSequence([self.hparams["seed"], self.global_rank, self.global_step])
            torch.manual_seed(int(sequence.generate_state(1)[0]))

    def configure_optimizers(self) -> Any:
        settings = self.hparams
        steps = settings["epochs"] * settings["steps_per_epoch"]
        clips_gradients = False
        if _has_trainer(self):
            clips_gradients = bool(self.trainer.gradient_clip_val)
            if 0 < self.trainer.estimated_stepping_batches < math.inf:
                steps = int(self.trainer.estimated_stepping_batches)
        optimiser = torch.optim.AdamW(
            self.parameters(),
            settings["learning_rate"],
            weight_decay=settings["weight_decay"],
            # Under mixed precision Lightning cannot clip a fused optimiser's gradients.
            fused=not clips_gradients,
        )
        schedule = _OneCycle(optimiser, settings["learning_rate"], total_steps=max(steps, 20), pct_start=0.15)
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
        settings = self.hparams
        self.label_names = class_names(y)
        self._weights = None
        labels = as_labels(y, len(x), torch.device("cpu"), self.label_names)
        y = labels.numpy()
        n_classes = len(count_classes(labels, n_classes))
        settings.update(n_features=len(x.inputs.value_names), n_classes=n_classes)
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
            sample = np.sort(rng.permutation(len(train))[:_MOST_WINDOWS_FOR_STATISTICS])
            self._fit_scaler([features for _, _, features in whole_windows(x[train[sample]])])
        weights = class_weights(settings["class_weight"], count_classes(labels[train], n_classes)).numpy()
        validation = None
        if held is not None:
            # Drawn as the training examples are, so that both losses weigh the classes alike.
            chances = weights[y[held]] / weights[y[held]].sum()
            held = np.sort(rng.choice(held, min(len(held), _MOST_WINDOWS_FOR_STATISTICS), p=chances))
            validation = ValidationBatches(x[held], y[held])

        identity = (
            repr((dict(settings), x.identity)).encode() + x.example_numbers[train].tobytes() + y.tobytes()
        )
        batches = TrainingBatches(self, x[train], y[train], weights)
        run_trainer(self, batches, validation, trainer, resume=resume, identity=identity)
        return self.eval()

    @torch.no_grad()
    def predict_proba(self, x: WindowSet) -> Tensor:
        """Probabilities, ``(window, class)``."""
        if not len(x):
            return torch.empty(0, self.hparams["n_classes"], device=self.device)
        scores = [
            self(signals.to(self.device), features.to(self.device))
            for _, signals, features in whole_windows(x)
        ]
        return torch.cat(scores).softmax(-1)
