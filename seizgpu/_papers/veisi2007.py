"""Permutation entropy and LDA under noise."""

import numpy as np
from scipy.stats import ttest_ind

from seizgpu._papers._study import Bonn, Study, against_seizures, fold_accuracies
from seizgpu.data import add_noise
from seizgpu.evaluation.reports import COLOURS
from seizgpu.functional import estimate_delay, permutation_entropy, permutation_entropy_lags
from seizgpu.models import LDA

_FEATURE_SETS = {"PE": [0], "PE-Mean": [1], "PE-MD": [2], "all three": [0, 1, 2]}


def run(study: Study, bonn: Bonn) -> None:
    settings = study.settings
    x, y = against_seizures(bonn["Z"], bonn["S"])
    delays = range(1, settings["longest_delay"] + 1)

    def entropy(signals: np.ndarray, delay: int) -> np.ndarray:
        return study.compute(
            permutation_entropy, signals, order=settings["order"], delay=delay, backend=study.backend
        )

    def accuracies(signals: np.ndarray) -> dict[str, np.ndarray]:
        lags = study.compute(
            permutation_entropy_lags, signals, order=settings["order"], delays=delays, backend=study.backend
        )
        features = np.column_stack([entropy(signals, settings["delay"]), lags])
        return {
            name: fold_accuracies(study.holdouts(LDA, features[:, columns], y))
            for name, columns in _FEATURE_SETS.items()
        }

    clean = entropy(x, settings["delay"])
    study.add("delay at which the autocorrelation falls to 1/e", study.compute(estimate_delay, x), "records")
    for label, name in enumerate("ZS"):
        study.add(f"PE of {name}", clean[y == label], "records")
    study.add("t-test p-value", ttest_ind(clean[y == 0], clean[y == 1]).pvalue)
    for delay in settings["other_delays"]:
        values = entropy(x, delay)
        for label, name in enumerate("ZS"):
            study.add(f"PE of {name} at delay {delay}", values[y == label], "records")
        study.add(
            f"accuracy, PE at delay {delay}, clean",
            fold_accuracies(study.holdouts(LDA, values[:, None], y)),
            "splits",
        )

    rng = np.random.default_rng(study.seed)
    noisy = {snr: add_noise(x, snr, seed=rng) for snr in settings["snr_db"]}
    scores = {"clean": accuracies(x)} | {f"{snr:g} dB": accuracies(signals) for snr, signals in noisy.items()}
    for condition, by_features in scores.items():
        for name, values in by_features.items():
            study.add(f"accuracy, {name}, {condition}", values, "splits")

    with study.report.figure(
        "Permutation entropy by record and by delay, and accuracy under noise", 6.4
    ) as figure:
        (records, boxes), (by_delay, by_noise) = figure.subplots(2, 2)
        for label, name in enumerate("ZS"):
            records.plot(clean[y == label], ".", label=name)
            for signals, style, condition in (
                (x, "-", "clean"),
                (noisy[min(noisy)], "--", f"{min(noisy):g} dB"),
            ):
                means = [entropy(signals[y == label], delay).mean() for delay in delays]
                by_delay.plot(delays, means, style, color=COLOURS[label], label=f"{name}, {condition}")
        boxes.boxplot([clean[y == 0], clean[y == 1]], tick_labels=["Z, healthy", "S, seizure"])
        for name in _FEATURE_SETS:
            by_noise.plot(
                list(noisy), [scores[f"{snr:g} dB"][name].mean() for snr in noisy], ".-", label=name
            )
        records.set(xlabel="record", ylabel="PE")
        boxes.set(ylabel="PE")
        by_delay.set(xlabel="delay (samples)", ylabel="mean PE")
        by_noise.set(xlabel="SNR (dB)", ylabel="accuracy (%)")
        for axes in (records, by_delay, by_noise):
            axes.legend()
