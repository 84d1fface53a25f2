"""Fitting the models of one training run."""

import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from seizgpu.data import Examples, WindowSet
from seizgpu.evaluation._cross_validation import HeldOut, predict_folds
from seizgpu.evaluation._importance import Importance
from seizgpu.evaluation._loggers import logging_to
from seizgpu.evaluation._splits import Fold
from seizgpu.models import Attention, InputKind, core_model


@dataclass
class Fitter:
    """Fits a run's models, and keeps each fit's learning curve. The fields are those of `train`.

    With `warm_start`, `make_model` gives a fitted model, which is trained further.
    """

    make_model: Callable[[], Any]
    examples: Examples
    windows: WindowSet | None
    groups: np.ndarray
    folder: Path
    logger: str | None
    trainer: Mapping[str, Any]
    progress: bool
    warm_start: bool
    curves: dict[str, list[dict[str, float]]] = field(default_factory=dict)
    # The hybrid's shares of the vote in each fit.
    votes: dict[str, dict[str, float]] = field(default_factory=dict)
    n_folds_fitted: int = 0
    state_folders: list[Path] = field(default_factory=list)

    def x(self, model: Any, *, for_training: bool = False) -> Any:
        """All examples, in the form that this model takes."""
        if self.windows is not None:
            return self.windows
        if getattr(model, "input_kind", None) is not InputKind.CHANNEL_FEATURES:
            return self.examples.training_x() if for_training else self.examples.x
        if self.examples.by_channel is None:
            raise ValueError(
                "This model takes each channel's features. Call load_examples with by_channel=True."
            )
        return self.examples.by_channel

    def fit(self, name: str, rows: np.ndarray | slice) -> Any:
        """Fit a new model on some of the examples. `name` is that of its log and its curve."""
        model = self.make_model()
        x = self.x(model, for_training=True)
        y = self.examples.y
        options: dict[str, Any] = {
            "groups": self.groups[rows],
            "n_classes": len(self.examples.inputs.classes),
        }
        if not core_model(model).iterative:
            return model.fit(x[rows], y[rows], **options)
        if self.windows is not None:
            options["resume"] = self.folder / "_resume"
        if self.warm_start:
            options["warm_start"] = True
        if self.warm_start and isinstance(model, Attention):
            # A patient's clips may hold more seizure than background, which must not swap the two's roles.
            options["background"] = self.examples.inputs.background_class
        with logging_to(self.logger, self.folder, name) as logger:
            model.fit(x[rows], y[rows], **options, trainer={"logger": logger, **self.trainer})
        self.curves[name] = model.history
        self.state_folders += model.state_folders
        if hasattr(model, "vote_shares"):
            self.votes[name] = model.vote_shares
        return model

    def delete_states(self) -> None:
        """Delete what this run kept in order to resume. Another, interrupted run keeps its own."""
        for folder in self.state_folders:
            shutil.rmtree(folder, ignore_errors=True)
            with suppress(OSError):
                folder.parent.rmdir()

    def _fit_fold(self, rows: np.ndarray) -> Any:
        name = f"fold{self.n_folds_fitted}"
        self.n_folds_fitted += 1
        return self.fit(name, rows)

    def importance(self, n_folds: int, seed: int) -> Importance | None:
        """None if the user has put other columns in the place of the features."""
        inputs = self.examples.inputs
        x = self.x(self.make_model())
        if isinstance(x, np.ndarray) and x.shape[1] % len(inputs.value_names):
            return None
        return Importance(inputs, x, self.examples.y, n_folds, seed)

    def predict(
        self, folds: list[Fold], groups: np.ndarray | None = None, importance: Importance | None = None
    ) -> HeldOut:
        """Cross-validate on any folds. With `groups`, a fold that splits one is refused."""
        if groups is None:
            groups = np.arange(len(self.examples.y))
        shown = tqdm(folds, desc="folds", disable=not self.progress, delay=2)
        examine = None if importance is None else importance.add_fold
        return predict_folds(
            self._fit_fold, self.x(self.make_model()), self.examples.y, shown, groups, examine
        )
