"""What every reproduction is given, and where it puts its results."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import torch

from seizgpu._devices import widest_float
from seizgpu._metrics import mean_and_sd
from seizgpu.data import Database, blaming_the_recording
from seizgpu.evaluation import HeldOut, Split, cross_validate
from seizgpu.reports import Report


@dataclass
class Bonn:
    """The records, ``(record, time)``, by set."""

    sets: dict[str, np.ndarray]
    sfreq: float

    @classmethod
    def read(cls, database: Database) -> "Bonn":
        records: dict[str, list[np.ndarray]] = {}
        for source in database:
            if source.bonn_set:
                with blaming_the_recording(source.location):
                    recording = source.open()
                records.setdefault(source.bonn_set, []).append(recording.get_data()[0])
        if not records:
            raise ValueError(
                f"{database.path} holds no Bonn record. "
                "Set data.path to the Bonn data, or leave it out to download it."
            )
        time = min(len(record) for members in records.values() for record in members)
        return cls(
            {name: np.stack([record[:time] for record in members]) for name, members in records.items()},
            recording.sfreq,
        )

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.sets:
            raise ValueError(
                f"This paper needs Bonn set {name}, but data.path holds only {', '.join(self.sets)}."
            )
        return self.sets[name]


def against_seizures(others: np.ndarray, seizures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Stack two sets, with class 1 for the second."""
    return np.concatenate([others, seizures]), np.repeat([0, 1], [len(others), len(seizures)])


def fold_accuracies(held: HeldOut) -> np.ndarray:
    """Per cent correct in each fold."""
    return 100 * np.bincount(held.fold, held.probabilities.argmax(1) == held.y) / np.bincount(held.fold)


@dataclass
class Study:
    paper: str
    settings: dict[str, Any]
    report: Report
    seed: int
    device: torch.device
    backend: str
    rows: list[dict[str, Any]] = field(default_factory=list)

    def compute(self, function: Callable[..., Any], x: Any, **options: Any) -> Any:
        """A feature function's result as NumPy, computed on the study's device."""
        signal = torch.as_tensor(x, dtype=widest_float(self.device), device=self.device)
        values = function(signal, **options)
        return (
            np.stack([part.cpu().numpy() for part in values], -1)
            if isinstance(values, tuple)
            else values.cpu().numpy()
        )

    def holdouts(self, make_model: Callable[[], Any], x: np.ndarray, y: np.ndarray) -> HeldOut:
        split = Split(
            method="repeated_holdout", test_size=self.settings["test_size"], repeats=self.settings["repeats"]
        )
        return cross_validate(make_model, x, y, split.make(y, seed=self.seed))

    def add(self, item: str, values: Any, over: str = "") -> None:
        """Record the mean and SD of `values`, which vary `over` records, splits or seeds."""
        mean, sd = mean_and_sd(np.atleast_1d(values))
        published = self.settings["published"].get(item)
        published, published_sd = published if isinstance(published, list) else (published, None)
        self.rows.append(
            {
                "paper": self.paper,
                "item": item,
                "published": published,
                "measured": mean,
                "sd": sd,
                "published_sd": published_sd,
                "sd_over": over,
            }
        )

    def results(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows).astype({"published": float, "published_sd": float})
