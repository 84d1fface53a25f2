"""Weighted permutation entropy in short windows, with SVMs and a neural network."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from seizgpu._papers._study import Bonn, Study, against_seizures
from seizgpu.data import add_artifact
from seizgpu.evaluation import Split, cross_validate
from seizgpu.functional import wavelet_bands, weighted_permutation_entropy
from seizgpu.models import MLP, SVM, FeaturePipeline
from seizgpu.reports import grouped_bars

_OTHERS = "ZONF"
Sets = dict[str, np.ndarray]


def _with_artifacts(bonn: Bonn, settings: dict[str, Any], rng: np.random.Generator) -> Sets:
    spoilt = {name: bonn[name].copy() for name in _OTHERS + "S"}
    for x, (kind, (fewest, most)) in product(spoilt.values(), settings["artifact_records"].items()):
        records = rng.permutation(len(x))[: round(rng.integers(fewest, most + 1) * len(x) / 100)]
        if len(records):
            x[records] = add_artifact(
                x[records], kind, bonn.sfreq, snr_db=settings["artifact_snr_db"], seed=rng
            )
    return spoilt


def run(study: Study, bonn: Bonn) -> None:
    settings, clean = study.settings, {name: bonn[name] for name in _OTHERS + "S"}
    seeds = range(study.seed, study.seed + settings["repeats"])
    classifiers: dict[str, Callable[[], Any]] = {
        "linear SVM": lambda: FeaturePipeline(SVM(kernel="linear", C=settings["C"])),
        "RBF SVM": lambda: FeaturePipeline(SVM(kernel="rbf", C=settings["C"])),
        "MLP": lambda: FeaturePipeline(MLP(**settings["mlp"], seed=study.seed)),
    }

    def sequences(sets: Sets, hop: int, window: int = settings["window"], **changes: int) -> Sets:
        options = {
            "order": settings["order"],
            "delay": settings["delay"],
            "backend": study.backend,
            **changes,
        }
        windows = {
            name: np.lib.stride_tricks.sliding_window_view(x, window, axis=-1)[:, ::hop].copy()
            for name, x in sets.items()
        }
        return {
            name: study.compute(weighted_permutation_entropy, x, **options) for name, x in windows.items()
        }

    def score(
        variant: str, by_seed: list[Sets], models: Any = tuple(classifiers)
    ) -> dict[tuple[str, str], list[float]]:
        """Cross-validated accuracy of each model on each set against S, for each seed."""
        scores: dict[tuple[str, str], list[float]] = {}
        for name, model in product(_OTHERS, models):
            for seed, sets in zip(seeds, by_seed, strict=True):
                x, y = against_seizures(sets[name], sets["S"])
                held = cross_validate(
                    classifiers[model],
                    x,
                    y,
                    Split(method="kfold", folds=settings["folds"]).make(y, seed=seed),
                )
                scores.setdefault((name, model), []).append(100 * held.metrics()["accuracy"])
            study.add(f"accuracy, {variant}, {model}, {name}-S", scores[name, model], "seeds")
        return scores

    window = settings["window"]
    plain = sequences(clean, window)
    with study.report.figure("Weighted permutation entropy along a record, and by set", 3.2) as figure:
        along, by_set = figure.subplots(1, 2, width_ratios=[2, 1])
        for name, values in plain.items():
            along.plot(np.arange(values.shape[1]) * window / bonn.sfreq, values.mean(0), label=name)
            study.add(f"mean WPE of {name}", values.mean(1), "records")
        along.set(xlabel="time (s)", ylabel="WPE, mean of records")
        figure.legend(loc="outside left upper")
        by_set.boxplot([values.mean(1) for values in plain.values()], tick_labels=list(plain))

    spoilt = [_with_artifacts(bonn, settings, np.random.default_rng(seed)) for seed in seeds]
    for condition, versions in (("clean", [clean] * len(seeds)), ("artifacts", spoilt)):
        by_hop = {
            hop: score(f"{condition}, hop {hop}", [sequences(sets, hop) for sets in versions])
            for hop in settings["hops"]
        }
        for name in _OTHERS:
            # The paper reports its best variant. That is a choice by test score, and is named as one.
            variants = [scores[name, model] for scores in by_hop.values() for model in classifiers]
            study.add(
                f"accuracy, {condition}, best variant, {name}-S",
                max(variants, key=lambda values: np.mean(values)),
                "seeds",
            )
        means = {
            f"{model}, hop {hop}": {f"{name}-S": np.mean(by_hop[hop][name, model]) for name in _OTHERS}
            for model, hop in product(classifiers, by_hop)
        }
        grouped_bars(study.report, f"accuracy, {condition} (%)", pd.DataFrame(means), bottom=50)

    bands = {
        name: wavelet_bands(x, wavelet=settings["wavelet"], level=settings["level"])
        for name, x in clean.items()
    }
    by_band = [sequences({name: bands[name][band].numpy() for name in bands}, window) for band in bands["S"]]
    score(
        "wavelet bands", [{name: np.hstack([sets[name] for sets in by_band]) for name in bands}] * len(seeds)
    )

    sweeps = {
        f"order {order}": sequences(clean, length, length, order=order)
        for order, length in settings["order_windows"]
    }
    sweeps |= {f"delay {delay}": sequences(clean, window, delay=delay) for delay in settings["delays"]}
    swept = {variant: score(variant, [sets] * len(seeds), ["linear SVM"]) for variant, sets in sweeps.items()}
    table = pd.DataFrame(
        {
            f"{name}-S": {variant: np.mean(scores[name, "linear SVM"]) for variant, scores in swept.items()}
            for name in _OTHERS
        }
    )
    grouped_bars(study.report, "accuracy of the linear SVM (%)", table, bottom=40)
