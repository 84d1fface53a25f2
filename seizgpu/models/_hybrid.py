"""The hybrid of entropy features and a neural network: its arguments, and how it fits itself."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from seizgpu._checks import check_flag, check_int, check_number, check_option
from seizgpu._files import PathLike
from seizgpu.data import WindowSet
from seizgpu.data.preprocessing import channel_key
from seizgpu.models._attention import Attention
from seizgpu.models._base import (
    ClassWeight,
    as_labels,
    check_class_weight,
    class_names,
    class_weights,
    count_classes,
    validation_split,
    weights_digest,
)
from seizgpu.models._batches import TrainingBatches, ValidationBatches, whole_windows
from seizgpu.models._channel_batches import weights_within_classes
from seizgpu.models._hybrid_module import MOST_WINDOWS_FOR_STATISTICS, HybridModule
from seizgpu.models._model import InputKind
from seizgpu.models._own_network import check_network
from seizgpu.models._trainer import run_trainer
from seizgpu.models._users_code import Factory, description_of, digest_of_module, options_taken
from seizgpu.models._votes import learn_votes
from seizgpu.nn import FeatureChoice

_FEWEST_SAMPLES = 96
_USUAL_ENCODER_WEIGHT = 4.0
# The trial fit, from which the votes are learnt, leaves out this share of the groups. It takes this share of
# the steps, unless that is too few to tell what a branch can learn.
_TRIAL_HELD_OUT = 0.25
_TRIAL_LENGTH = 0.4
_FEWEST_TRIAL_STEPS = 500


@dataclass(frozen=True)
class _Examples:
    """What one fit is given. Index it to get a subset."""

    x: WindowSet
    y: np.ndarray
    groups: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "_Examples":
        return _Examples(self.x[rows], self.y[rows], self.groups[rows])


def _check_attention(options: Any) -> None:
    if not isinstance(options, Mapping):
        raise ValueError(f"attention takes the attention model's keys, got {options!r}.")
    Attention().set_params(**options)


class Hybrid(HybridModule):
    """Fixed features, learnable entropies and a network, which vote on the class.

    Each branch has its own loss, so that none leans on another. The prediction is a weighted mean of their
    scores, and `fit` learns the weights. Our own branches take any number of channels in any order.

    Parameters
    ----------
    fixed_features, encoder : bool
        Whether to use these branches. Where the input has a baseline, the first is an `Attention`.
    learned_entropies : bool, or features as in `seizgpu.nn.LearnableEntropy`
        True stands for soft permutation entropy, spectral entropy and log variance.
    network : class or function, optional
        Makes a torch module that takes the encoder's place. The module maps ``(batch, channel, time)``
        microvolts, each channel less its mean, to ``(batch, class)`` scores. It is given those of
        ``n_chans``, ``n_times``, ``n_outputs`` and ``sfreq`` that it takes. Give it further options
        with ``functools.partial``.
    combination : {"auto", "learned", "fixed"}
        With "learned", a shorter trial fit leaves out a quarter of the training groups, and the branches'
        votes are learnt on those. "auto" is "learned" unless you have changed `encoder_weight`.
    encoder_weight : float
        With fixed votes, the encoder's, where each other branch has 1.
    attention : mapping, optional
        Arguments of the `Attention`, if there is one.
    width : int
        Feature maps in the encoder's first layers, and hidden units of the fixed branch.
    filters : int
        Learnable filters.
    epochs, steps_per_epoch : int
        An epoch is a number of random batches, whatever the database's size.
    batch_size : int
        Single-channel crops in a batch, for each process. With a `network`, it is whole windows.
    learning_rate, weight_decay, dropout : float
        AdamW's peak rate on a one-cycle schedule, and the regularisers.
    crop, train_channels : int
        In training, our own branches see this many samples of this many channels of a window.
    gain_jitter, feature_noise : float
        SD of a random log gain on the signal, and of noise on the standardised features.
    rereference : float
        The chance that training subtracts a random share of another channel from a cropped channel.
    validation : float
        The share of the training groups that is held out for early stopping; 0 runs every epoch.
    patience : int
        Epochs without a better validation loss before stopping. The best weights are kept.
    class_weight : "balanced" or sequence of float, optional
        How often each class's examples are drawn; "balanced" draws the classes equally often.
    devices : int
        Processes under DDP: GPUs, or CPU processes.
    seed : int
    n_features, n_classes, n_chans, n_times, sfreq, has_baseline, votes
        Set by training, from the data.

    Attributes
    ----------
    vote_shares : dict of str to float
        Each branch's share of the vote.

    Notes
    -----
    Under a Trainer of your own a batch is ``(signals, features, y)``, as from `WindowSet.load` or
    `EEGDataModule`. With ``(signals, y)`` the features of ``FeatureExtractor(bands=True)`` are computed
    for each batch. `class_weight` then weights the loss, the schedule spans the Trainer's steps, the votes
    are not learnt, and the options for batches and early stopping do not apply.
    """

    model_name = "hybrid"
    input_kind = InputKind.WINDOWS
    iterative = True

    def __init__(
        self,
        *,
        fixed_features: bool = True,
        learned_entropies: bool | FeatureChoice = True,
        encoder: bool = True,
        network: Factory | None = None,
        combination: str = "auto",
        encoder_weight: float = _USUAL_ENCODER_WEIGHT,
        attention: Mapping[str, Any] | None = None,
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
        n_chans: int | None = None,
        n_times: int | None = None,
        sfreq: float | None = None,
        has_baseline: bool = False,
        votes: Mapping[str, float] | None = None,
    ) -> None:
        check_network(network)
        super().__init__(network)
        self.save_hyperparameters(logger=False, ignore="network")
        # Checkpoints hold plain values alone.
        self.hparams["network"] = None if network is None else description_of(network)
        self._check_settings()
        self._start_afresh()

    def _check_settings(self) -> None:
        settings = self.hparams
        for name in ("fixed_features", "encoder"):
            check_flag(name, settings[name])
        if not isinstance(settings["learned_entropies"], str | Mapping | list | tuple):
            check_flag("learned_entropies", settings["learned_entropies"])
        if not (settings["fixed_features"] or settings["learned_entropies"] or settings["encoder"]):
            raise ValueError("Switch on at least one of fixed_features, learned_entropies and encoder.")
        check_option("combination", settings["combination"], ["auto", "learned", "fixed"])
        for name in ("width", "filters", "epochs", "steps_per_epoch", "batch_size", "train_channels"):
            check_int(name, settings[name], 1)
        check_int("patience", settings["patience"], 1)
        check_int("devices", settings["devices"], 1)
        for name in ("weight_decay", "gain_jitter", "feature_noise"):
            check_number(name, settings[name], least=0)
        for name in ("learning_rate", "encoder_weight"):
            check_number(name, settings[name], above=0)
        for name in ("dropout", "validation"):
            check_number(name, settings[name], least=0, below=1)
        check_number("rereference", settings["rereference"], least=0, most=1)
        check_int("crop", settings["crop"], _FEWEST_SAMPLES)
        check_int("seed", settings["seed"], 0)
        check_class_weight(settings["class_weight"])
        _check_attention(settings["attention"] or {})

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments."""
        return super().get_params(deep) | options_taken(type(self), {"network": self.own_network})

    def _checked_windows(self, x: Any) -> WindowSet:
        if not isinstance(x, WindowSet):
            raise ValueError(
                "The hybrid takes a WindowSet. For an array, use WindowSet.from_array(windows, sfreq)."
            )
        if x.inputs.window_samples < _FEWEST_SAMPLES:
            raise ValueError(
                f"The hybrid needs windows of at least {_FEWEST_SAMPLES} samples, "
                f"got {x.inputs.window_samples}."
            )
        return x

    def _check_channels(self, x: WindowSet) -> None:
        """The user's network knows its channels by their places, so it needs those of its fit."""
        names = x.same_channels() if self.has_own_network else None
        known = self._channel_names
        if names and known and list(map(channel_key, names)) != list(map(channel_key, known)):
            raise ValueError(
                f"The network was fitted on the channels {known}, but these windows have {names}. Read "
                "the recordings with the channels that it was fitted on."
            )

    def _chances(self, examples: _Examples) -> np.ndarray:
        """How often each example is drawn, up to a factor."""
        counts = count_classes(torch.from_numpy(examples.y), self.hparams["n_classes"])
        chances = class_weights(self.hparams["class_weight"], counts).numpy()[examples.y]
        if not self.hparams["has_baseline"]:
            return chances
        # A detector's data sets differ in size by hours, and the largest must not stand for all background.
        within = weights_within_classes(examples.y, examples.x.sources, examples.groups)
        mean_within = np.bincount(examples.y, within) / np.bincount(examples.y).clip(1)
        return chances * within / mean_within[examples.y]

    def _sample_of(self, examples: _Examples, n_drawn: int) -> np.ndarray:
        """Held-out examples, drawn as those of training are, so that both losses weigh the classes alike."""
        ends = np.cumsum(self._chances(examples))
        # Evenly spaced draws give each example its due, where random ones would miss some of a small set.
        return np.searchsorted(ends, (np.arange(n_drawn) + 0.5) / n_drawn * ends[-1])

    def _train(
        self,
        examples: _Examples,
        held: _Examples | None,
        resume: PathLike | None,
        trainer: Mapping[str, Any],
        *,
        warm_start: bool = False,
    ) -> None:
        """Train the branches as they are. Training stops early by the loss on `held`."""
        settings = self.hparams
        x = examples.x
        start = weights_digest(self) if warm_start else None
        if "fixed_features" in self.heads and not warm_start:
            rows = np.random.default_rng(settings["seed"]).permutation(len(x))[:MOST_WINDOWS_FOR_STATISTICS]
            self._fit_scaler([features for _, _, features in whole_windows(x[np.sort(rows)])])
        elif "fixed_features" in self.branches and "fixed_features" not in self.heads:
            attention = self._attention_branch()
            options: dict[str, Any] = {"groups": examples.groups, "n_classes": settings["n_classes"]}
            if warm_start:
                options |= {"warm_start": True, "background": x.inputs.background_class}
            attention.fit(x.channel_features(), examples.y, **options)
            if len(self.branches) == 1:
                self.history = attention.history
                return

        validation = None
        if held is not None:
            drawn = held[self._sample_of(held, min(len(held.y), MOST_WINDOWS_FOR_STATISTICS))]
            validation = ValidationBatches(drawn.x, drawn.y)
        # The votes have no part in training, and their last digits may differ between machines.
        of_run = ({**settings, "votes": None}, x.identity, digest_of_module(self.own_network), start)
        identity = repr(of_run).encode() + x.example_numbers.tobytes() + examples.y.tobytes()
        batches = TrainingBatches(self, x, examples.y, self._chances(examples))
        run_trainer(self, batches, validation, trainer, resume=resume, identity=identity)

    def _trial_options(self, trainer: Mapping[str, Any]) -> dict[str, Any]:
        """The trial fit's Trainer is the user's, but shorter, and leaves no logs."""
        left_out = ("logger", "callbacks", "enable_checkpointing")
        options = {key: value for key, value in trainer.items() if key not in left_out}
        epochs = trainer.get("max_epochs") or self.hparams["epochs"]
        if epochs > 0:
            fewest = math.ceil(_FEWEST_TRIAL_STEPS / self.hparams["steps_per_epoch"])
            options["max_epochs"] = min(epochs, max(math.ceil(_TRIAL_LENGTH * epochs), fewest))
        elif "max_steps" not in options and "max_time" not in options:
            options["max_epochs"] = self.hparams["epochs"]
        return options

    def _learn_votes(
        self, examples: _Examples, resume: PathLike | None, trainer: Mapping[str, Any]
    ) -> dict[str, float] | None:
        """Fit the branches on some of the groups, and weigh them by their scores on the others."""
        split = validation_split(examples.y, examples.groups, _TRIAL_HELD_OUT, self.hparams["seed"])
        if split is None:
            warnings.warn(
                "Too few patients or recordings hold every class, so the hybrid's votes cannot be learnt "
                "and stay fixed. Set model.combination=fixed to go on without this warning.",
                stacklevel=3,
            )
            return None
        kept, held = examples[split[0]], examples[split[1]]
        self._train(kept, None, resume, self._trial_options(trainer))
        drawn, repeats = np.unique(self._sample_of(held, MOST_WINDOWS_FOR_STATISTICS), return_inverse=True)
        self.eval()
        with torch.no_grad():
            parts = [
                torch.stack(list(self.branch_scores(signals, features).values())).cpu()
                for _, signals, features in whole_windows(held.x[drawn])
            ]
        scores = torch.cat(parts, 1).numpy()
        votes = learn_votes(scores[:, repeats], held.y[drawn[repeats]], held.groups[drawn[repeats]])
        return dict(zip(self.branches, votes.round(3).tolist(), strict=True))

    def _take_shapes(self, x: WindowSet, n_classes: int) -> None:
        """Make fresh branches that fit these windows."""
        self._channel_names = x.same_channels() if self.has_own_network else None
        self.hparams.update(
            n_features=len(x.inputs.value_names),
            n_classes=n_classes,
            n_chans=int(x.channel_counts.max()) if self.has_own_network else None,
            n_times=x.inputs.window_samples,
            sfreq=float(x.inputs.sfreq),
            has_baseline=x.inputs.baseline is not None,
            votes=None,
        )
        self._start_afresh()

    @property
    def _learns_votes(self) -> bool:
        combination = self.hparams["combination"]
        if combination == "auto":
            combination = "learned" if self.hparams["encoder_weight"] == _USUAL_ENCODER_WEIGHT else "fixed"
        return combination == "learned" and len(self.branches) > 1

    def fit(
        self,
        x: WindowSet,
        y: np.ndarray,
        *,
        groups: np.ndarray | None = None,
        n_classes: int | None = None,
        resume: PathLike | None = None,
        trainer: Mapping[str, Any] | None = None,
        warm_start: bool = False,
    ) -> Self:
        """Train under a Lightning Trainer, on the module's device.

        Parameters
        ----------
        x : WindowSet
        y, groups, n_classes
            As in `Classifier.fit`.
        resume : path-like, optional
            A folder that keeps the state after each epoch. The same fit, called again, goes on from there.
        trainer : mapping, optional
            Arguments of the Trainer, such as ``precision`` and ``logger``.
        warm_start : bool
            Go on from the present weights, and keep the scaling and the votes. Otherwise all are made anew.
        """
        settings = self.hparams
        x = self._checked_windows(x)
        self.label_names = self.label_names if warm_start else class_names(y)
        self.state_folders = []
        self._weights = None
        labels = as_labels(y, len(x), torch.device("cpu"), self.label_names)
        examples = _Examples(x, labels.numpy(), np.arange(len(x)) if groups is None else np.asarray(groups))
        held = None
        training = examples
        if settings["validation"]:
            split = validation_split(examples.y, examples.groups, settings["validation"], settings["seed"])
            if split is None:
                raise ValueError(
                    "No group can be held out for validation with every class on both sides. "
                    "Set model.validation=0."
                )
            training, held = examples[split[0]], examples[split[1]]

        if warm_start:
            self._check_channels(x)
            self.check_can_go_on(labels, len(x.inputs.value_names), settings["n_features"])
        else:
            self._take_shapes(x, len(count_classes(labels, n_classes)))
            if self._learns_votes:
                settings["votes"] = self._learn_votes(examples, resume, trainer or {})
                self._start_afresh()
        self.adopt_inputs(x.inputs)
        self._train(training, held, resume, trainer or {}, warm_start=warm_start)
        return self.eval()

    @torch.no_grad()
    def predict_proba(self, x: WindowSet) -> Tensor:
        """Probabilities, ``(window, class)``."""
        if not len(x):
            return torch.empty(0, self.hparams["n_classes"], device=self.device)
        self._check_channels(x)
        scores = [
            self(signals.to(self.device), features.to(self.device))
            for _, signals, features in whole_windows(x)
        ]
        return torch.cat(scores).softmax(-1)
