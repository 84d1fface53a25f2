"""Permutation entropy and LDA under noise."""

import numpy as np
from scipy.stats import ttest_ind

from seizgpu._papers._study import Bonn, Study, against_seizures, fold_accuracies
from seizgpu.data import add_noise
from seizgpu.functional import estimate_delay, permutation_entropy, permutation_entropy_lags
from seizgpu.models import LDA
from seizgpu.reports import COLOURS

_FEATURE_SETS = {"PE": [0], "PE-Mean": [1], "PE-MD": [2], "all three": [0, 1, 2]}


def _entropy(study: Study, signals: np.ndarray, delay: int) -> np.ndarray:
    return study.compute(
        permutation_entropy, signals, order=study.settings["order"], delay=delay, backend=study.backend
    )


def _delays(study: Study) -> range:
    return range(1, study.settings["longest_delay"] + 1)


def _accuracies(study: Study, signals: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
    """The accuracy in each split, for each set of features."""
    settings = study.settings
    lags = study.compute(
        permutation_entropy_lags,
        signals,
        order=settings["order"],
        delays=_delays(study),
        backend=study.backend,
    )
    features = np.column_stack([_entropy(study, signals, settings["delay"]), lags])
    return {
        name: fold_accuracies(study.holdouts(LDA, features[:, columns], y))
        for name, columns in _FEATURE_SETS.items()
    }


def _draw(
    study: Study,
    x: np.ndarray,
    y: np.ndarray,
    noisy: dict[float, np.ndarray],
    scores: dict[str, dict[str, np.ndarray]],
) -> None:
    clean = _entropy(study, x, study.settings["delay"])
    lowest_snr = min(noisy)
    conditions = [(x, "-", "clean"), (noisy[lowest_snr], "--", f"{lowest_snr:g} dB")]
    with study.report.figure(
        "Permutation entropy by record and by delay, and accuracy under noise", 6.4
    ) as figure:
        (records, boxes), (by_delay, by_noise) = figure.subplots(2, 2)
        for label, name in enumerate("ZS"):
            records.plot(clean[y == label], ".", label=name)
            for signals, style, condition in conditions:
                means = [_entropy(study, signals[y == label], delay).mean() for delay in _delays(study)]
                by_delay.plot(
                    _delays(study), means, style, color=COLOURS[label], label=f"{name}, {condition}"
                )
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


def run(study: Study, bonn: Bonn) -> None:
    settings = study.settings
    x, y = against_seizures(bonn["Z"], bonn["S"])

    clean = _entropy(study, x, settings["delay"])
    study.add("delay at which the autocorrelation falls to 1/e", study.compute(estimate_delay, x), "records")
    for label, name in enumerate("ZS"):
        study.add(f"PE of {name}", clean[y == label], "records")
    study.add("t-test p-value", ttest_ind(clean[y == 0], clean[y == 1]).pvalue)
    for delay in settings["other_delays"]:
        values = _entropy(study, x, delay)
        for label, name in enumerate("ZS"):
            study.add(f"PE of {name} at delay {delay}", values[y == label], "records")
        accuracies = fold_accuracies(study.holdouts(LDA, values[:, None], y))
        study.add(f"accuracy, PE at delay {delay}, clean", accuracies, "splits")

    rng = np.random.default_rng(study.seed)
    noisy = {snr: add_noise(x, snr, seed=rng) for snr in settings["snr_db"]}
    scores = {"clean": _accuracies(study, x, y)}
    for snr, signals in noisy.items():
        scores[f"{snr:g} dB"] = _accuracies(study, signals, y)
    for condition, by_features in scores.items():
        for name, values in by_features.items():
            study.add(f"accuracy, {name}, {condition}", values, "splits")
    _draw(study, x, y, noisy, scores)
