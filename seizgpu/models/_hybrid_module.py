"""The hybrid as a torch and Lightning module: its branches, their vote, and their loss."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from seizgpu._messages import counted
from seizgpu.data import InputSpec
from seizgpu.data.pipeline import spec_of_windows
from seizgpu.models._attention import Attention
from seizgpu.models._base import class_weights, count_classes
from seizgpu.models._branches import Encoder, FixedFeatures, LearnedEntropies, WindowFeatures, is_live_channel
from seizgpu.models._model import Model
from seizgpu.models._own_network import make_network, network_input
from seizgpu.models._users_code import Factory
from seizgpu.nn import FeatureExtractor

MOST_WINDOWS_FOR_STATISTICS = 2000
_LABEL_SMOOTHING = 0.02
# The settings that decide the shapes of the weights, and that training takes from the data.
_OF_THE_DATA = ("n_features", "n_classes", "n_chans", "n_times", "sfreq", "has_baseline")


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


class HybridModule(Model):
    """All of `Hybrid` but its arguments and its own `fit`. It reads the arguments from ``hparams``."""

    def __init__(self, network: Factory | None) -> None:
        super().__init__()
        self.own_network = network
        # The channels that the user's network was fitted on, in their order, if they have names.
        self._channel_names: list[str] | None = None
        # The classes' weights in the loss. `fit` leaves them out, since it draws its batches by weight.
        self._weights: Tensor | None = None
        self._modules_as_built: list[nn.Module] | None = None
        # Before the user's network exists, only this follows the module to its device.
        self.register_buffer("placed", torch.empty(0), persistent=False)
        # None of these features depends on the rate or the length, so any will do.
        default_inputs = spec_of_windows(FeatureExtractor(bands=True), sfreq=1.0, window_samples=None)
        self._window_features = WindowFeatures(default_inputs)

    @property
    def has_own_network(self) -> bool:
        """Whether a network of the user's is one of the branches."""
        return self.own_network is not None and bool(self.hparams["encoder"])

    # Making the branches.

    def _made_network(self) -> nn.Module:
        settings = self.hparams
        if self.own_network is None or settings["n_chans"] is None or settings["n_times"] is None:
            # The network is made once training has seen the windows.
            return nn.Identity()
        shape = {name: settings[name] for name in ("n_chans", "n_times", "sfreq")}
        return make_network(self.own_network, {**shape, "n_outputs": settings["n_classes"]})

    def _attention(self) -> Attention:
        return Attention(**{"seed": self.hparams["seed"], **(self.hparams["attention"] or {})})

    def _build(self) -> None:
        """Make the branches and their heads with fresh weights."""
        settings = self.hparams
        # All are made, so that a branch's first weights do not depend on which others are switched on.
        branches: dict[str, Any] = {
            "encoder": Encoder(settings["width"]),
            "learned_entropies": LearnedEntropies(
                settings["filters"], settings["learned_entropies"] or True, settings["sfreq"]
            ),
            "fixed_features": FixedFeatures(
                settings["n_features"], settings["width"], settings["feature_noise"]
            ),
        }
        # These give scores themselves, and need no head.
        whole_models = {}
        if self.has_own_network:
            whole_models["encoder"] = self._made_network()
        if settings["has_baseline"]:
            whole_models["fixed_features"] = self._attention()
        self.branches = nn.ModuleDict(
            {name: branch for name, branch in (branches | whole_models).items() if settings[name]}
        )
        self.heads = nn.ModuleDict()
        for name in self.branches:
            if name not in whole_models:
                linear = nn.Linear(branches[name].size, settings["n_classes"])
                self.heads[name] = nn.Sequential(nn.Dropout(settings["dropout"]), linear)

    def _layers(self) -> list[nn.Module]:
        """The modules in the branches and heads.

        The attention model makes its own layers when it is fitted.
        """
        layers: list[nn.Module] = []
        for part in (*self.branches.values(), *self.heads.values()):
            layers += [part] if isinstance(part, Attention) else part.modules()
        return layers

    def _start_afresh(self) -> None:
        if self._modules_as_built is not None and self._layers() != self._modules_as_built:
            raise ValueError(
                "branches or heads was changed, and training would undo that, "
                "since it makes them anew for the "
                "data. To use a module of your own, pass its class as Hybrid(network=...)."
            )
        device = self.device
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(self.hparams["seed"])
            self._build()
        self._modules_as_built = self._layers()
        self.to(device)

    def restore_settings(self, settings: Mapping[str, Any]) -> None:
        changes_shapes = any(
            self.hparams[name] != settings[name] for name in _OF_THE_DATA if name in settings
        )
        super().restore_settings(settings)
        if changes_shapes:
            self._start_afresh()

    def adopt_inputs(self, inputs: InputSpec) -> InputSpec:
        self._window_features = WindowFeatures(inputs)
        if not self.has_own_network:
            return inputs
        if inputs.fixed_channels:
            self._channel_names = self._channel_names or inputs.channels
        channels = self._channel_names or inputs.channels
        return replace(inputs, channels=channels, channel_sets=None, fixed_channels=True)

    # Scoring.

    def _with_features(self, signals: Tensor, features: Tensor | None = None) -> tuple[Tensor, Tensor]:
        if signals.ndim != 3:
            raise ValueError(
                f"Signals must have the shape (batch, channel, time), got {tuple(signals.shape)}."
            )
        if features is None and "fixed_features" in self.branches:
            features = self._window_features(signals.to(self.device))
        elif features is None:
            # Without their branch, the features only say which channels are dead.
            features = torch.where(is_live_channel(signals), 0.0, torch.nan)[..., None]
        like = next(self.parameters(), self.get_buffer("placed"))
        return (signals - signals[..., :1]).to(like), features.to(like)

    def _pooled_scores(self, name: str, by_channel: Tensor, live: Tensor) -> Tensor:
        """Embed each channel as a row of its own, and score the mean over the live ones."""
        shares = live.to(by_channel.dtype) / live.sum(1, keepdim=True).clamp(min=1)
        embeddings = self.branches[name](by_channel.where(live, 0.0).flatten(0, 1))
        return self.heads[name]((embeddings.unflatten(0, live.shape[:2]) * shares).sum(1))

    def feature_scores(self, features: Tensor) -> Tensor:
        """The scores of the branch of fixed features alone, from ``(batch, channel, feature)``."""
        live = features.isfinite().all(-1, keepdim=True)
        if "fixed_features" in self.heads:
            return self._pooled_scores("fixed_features", features, live)
        # Attention passes over a channel of NaN, and needs one that is not.
        return self.branches["fixed_features"](features.where(live.any(1, keepdim=True), 0.0))

    def _network_scores(self, windows: Tensor) -> Tensor:
        shape = (self.hparams["n_chans"], self.hparams["n_times"])
        if None in shape:
            raise ValueError(
                "The network is made by training. Fit the hybrid, or give it n_chans and n_times."
            )
        if tuple(windows.shape[1:]) != shape:
            raise ValueError(
                f"The network takes {counted(shape[0], 'channel')} of {shape[1]} samples, "
                f"but got {windows.shape[1]} of {windows.shape[2]}."
            )
        return self.branches["encoder"](network_input(windows))

    def _scores(
        self,
        names: Iterable[str],
        signals: Tensor,
        features: Tensor | None = None,
        whole: Tensor | None = None,
    ) -> dict[str, Tensor]:
        """The scores of some branches. The user's network gets `whole` windows, if `signals` are parts."""
        signals, features = self._with_features(signals, features)
        live = features.isfinite().all(-1, keepdim=True)
        scores = {}
        for name in names:
            if name == "fixed_features":
                scores[name] = self.feature_scores(features)
            elif name == "encoder" and self.has_own_network:
                scores[name] = self._network_scores(signals if whole is None else whole.to(signals))
            else:
                scores[name] = self._pooled_scores(name, signals, live)
        return scores

    def branch_scores(self, signals: Tensor, features: Tensor | None = None) -> dict[str, Tensor]:
        """Each branch's ``(batch, class)`` scores; the arguments are those of `forward`."""
        return self._scores(self.branches, signals, features)

    @property
    def vote_shares(self) -> dict[str, float]:
        """Each branch's share of the vote: as training learnt it, or else by `encoder_weight`."""
        weights = self.hparams["votes"] or {"encoder": self.hparams["encoder_weight"]}
        total = sum(weights.get(name, 1.0) for name in self.branches)
        return {name: weights.get(name, 1.0) / total for name in self.branches}

    def _voters(self) -> list[str]:
        return [name for name, share in self.vote_shares.items() if share > 0]

    def vote(self, scores: dict[str, Tensor]) -> Tensor:
        """The weighted mean of some or all of the `branch_scores`, ``(batch, class)``."""
        shares = self.vote_shares
        weights = {name: shares[name] for name in scores if shares.get(name)} or dict.fromkeys(scores, 1.0)
        weighted = torch.stack([weight * scores[name] for name, weight in weights.items()])
        return weighted.sum(0) / sum(weights.values())

    def forward(self, signals: Tensor, features: Tensor | None = None) -> Tensor:
        """Map ``(batch, channel, time)`` microvolts to ``(batch, class)`` log-probabilities up to a constant.

        `features` is ``(batch, channel, feature)``, as `WindowSet.load` gives it. If it is left out, it is
        computed from the signals.
        """
        return self.vote(self._scores(self._voters(), signals, features))

    def scores_by_channel(self, signals: Tensor, features: Tensor) -> Tensor:
        """The scores from each channel alone, ``(batch, channel, class)``.

        The user's network needs all channels, so it gets zeros for the others.
        """
        scores = []
        for channel in range(signals.shape[1]):
            own = slice(channel, channel + 1)
            alone = torch.zeros_like(signals)
            alone[:, own] = signals[:, own]
            scores.append(self.vote(self._scores(self._voters(), signals[:, own], features[:, own], alone)))
        return torch.stack(scores, 1)

    def typical_features(self) -> Tensor | None:
        if "fixed_features" not in self.branches:
            return None
        branch = self.branches["fixed_features"]
        return branch.typical_features() if isinstance(branch, Attention) else branch.get_buffer("mean")

    def class_count(self) -> int:
        return self.hparams["n_classes"]

    # Lightning.

    def _branches_in_training(self) -> list[str]:
        """`fit` trains the attention model beforehand, on batches of its own."""
        return [
            name
            for name, branch in self.branches.items()
            if not (self.is_fitting_itself and isinstance(branch, Attention))
        ]

    def training_loss(self, *batch: Tensor) -> Tensor:
        # This is the sum of the branches' own losses, computed in one call.
        *inputs, y = batch
        by_branch = self._scores(self._branches_in_training(), *inputs)
        scores = torch.cat(list(by_branch.values())).float()
        weights = None if self._weights is None else self._weights.to(self.device)
        mean = nn.functional.cross_entropy(
            scores, y.repeat(len(by_branch)), weights, label_smoothing=_LABEL_SMOOTHING
        )
        return len(by_branch) * mean

    def may_leave_weights_unused(self) -> bool:
        return self.has_own_network or bool(self.hparams["has_baseline"])

    def predict_step(self, batch: Any, batch_index: int, dataloader_idx: int = 0) -> Tensor:
        """Probabilities, ``(window, class)``. The batch need not hold labels."""
        parts = batch if isinstance(batch, list | tuple) else [batch]
        has_features = len(parts) > 1 and isinstance(parts[1], Tensor) and parts[1].ndim == 3
        features = parts[1] if has_features else None
        return self(parts[0], features).float().softmax(-1)

    def _fit_scaler(self, batches: list[Tensor]) -> None:
        values = torch.cat([features[features.isfinite().all(-1)] for features in batches])
        sd = values.std(0)
        self.branches["fixed_features"].load_state_dict(
            {"mean": values.mean(0), "sd": sd.where(sd > 1e-6, 1.0)}, strict=False
        )

    def prepare_on_batches(self, batches: Iterator[Sequence[Tensor]]) -> None:
        labels = []
        # The features of every so many batches. The stride doubles whenever the sample has grown too large.
        sample: list[Tensor] = []
        stride = 1
        for number, (*inputs, y) in enumerate(batches):
            labels.append(y.long().cpu())
            if number % stride == 0:
                signals, features = self._with_features(*inputs)
                sample.append(features.cpu())
                if sum(map(len, sample)) > 2 * MOST_WINDOWS_FOR_STATISTICS and len(sample) > 1:
                    sample = sample[::2]
                    stride *= 2

        settings = self.hparams
        y = torch.cat(labels)
        shape = {"n_classes": max(int(y.max()) + 1, settings["n_classes"])}
        if "fixed_features" in self.branches:
            shape["n_features"] = sample[0].shape[-1]
        if self.has_own_network:
            shape |= {"n_chans": signals.shape[1], "n_times": signals.shape[2]}
        self.restore_settings(shape)
        counts = count_classes(y, settings["n_classes"])
        self._weights = class_weights(settings["class_weight"], counts).float()
        # Weights that are trained further keep the scaling that they learnt with.
        if "fixed_features" in self.heads and not self.branches["fixed_features"].get_buffer("mean").any():
            self._fit_scaler(sample)
        elif "fixed_features" in self.branches and "fixed_features" not in self.heads:
            self._attention_branch().prepare_on_batches((features, y) for features in sample)

    def _attention_branch(self) -> Attention:
        branch = self.branches["fixed_features"]
        assert isinstance(branch, Attention), "Only a branch without a head is asked for."
        return branch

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
            fused=not clips_gradients and all(weight.is_floating_point() for weight in self.parameters()),
        )
        schedule = _OneCycle(optimiser, settings["learning_rate"], total_steps=max(steps, 20), pct_start=0.15)
        return {"optimizer": optimiser, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}
