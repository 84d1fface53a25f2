"""``seizgpu demo``."""

from collections.abc import Sequence
from typing import Any

import hydra
from omegaconf import OmegaConf

from seizgpu._devices import resolve_device
from seizgpu.cli import _settings, detect, featurize, score, train
from seizgpu.data import simulate_database


def run(settings: _settings.Settings) -> None:
    out = _settings.path_of(settings, "out")
    seed = settings["seed"]
    resolve_device(settings["device"])

    def defaults(verb: str, data: Any = None, keys: Sequence[str] = (), **changes: Any) -> _settings.Settings:
        composed: Any = OmegaConf.to_container(hydra.compose(verb, list(keys)))
        if data is not None:
            composed["data"]["path"] = str(data)
        paths = {key: str(value) for key, value in changes.items()}
        return {**composed, **paths, "device": settings["device"], "seed": seed, "label": "Simulated EEG"}

    print(
        "This demo runs on simulated EEG. Its scores say nothing about patients.\n"
        "\n1. Featurise six simulated patients"
    )
    known = simulate_database(out / "simulated-training", patients=6, recordings=1, duration=1800, seed=seed)
    featurize.run(defaults("featurize", known, out=out / "features"))
    print("\n2. Train a detector, and test it on patients that it has not seen")
    # So few hours cannot bear out a smaller budget.
    recipe = ["recipe=detector", "split.folds=3", "model.epochs=10", "false_alarms_per_day=36"]
    train.run(defaults("train", known, recipe, out=out / "train", cache=out / "cache"))
    print("\n3. Detect in two new simulated patients")
    unseen = simulate_database(
        out / "simulated-test", patients=2, recordings=1, duration=900, seed=seed, first_patient=13
    )
    detect.run(defaults("detect", unseen, checkpoint=out / "train", out=out / "detect"))
    print("\n4. Score the detections")
    score.run(defaults("score", reference=unseen, hypothesis=out / "detect", out=out / "score"))
    print(f"\nOpen the report: {(out / 'detect' / 'report.html').resolve()}")
