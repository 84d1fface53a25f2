"""Wavelet approximate entropy and a probabilistic neural network."""

import numpy as np

from seizgpu._papers._study import Bonn, Study, against_seizures, fold_accuracies
from seizgpu.models import PNN, FeaturePipeline
from seizgpu.nn import FeatureExtractor
from seizgpu.reports import roc


def run(study: Study, bonn: Bonn) -> None:
    settings = study.settings
    x, y = against_seizures(bonn["Z"], bonn["S"])
    orders, radii, bands = settings["orders"], settings["r"], settings["bands"]
    columns = {
        f"m{m}_r{r}": {"feature": "approximate_entropy", "order": m, "r": r} for m in orders for r in radii
    }
    extractor = FeatureExtractor(
        columns,
        signal=False,
        bands=bands,
        wavelet=settings["wavelet"],
        level=settings["level"],
        backend=study.backend,
    )
    features = study.compute(extractor, x)

    def make_model() -> FeaturePipeline:
        # The paper's spread is in the unit of the entropies, so they are not standardised.
        return FeaturePipeline(
            PNN(spread=settings["spread"]), scale=False, selection="variance", keep=settings["keep"]
        )

    held = study.holdouts(make_model, features, y)
    study.add("accuracy", fold_accuracies(held), "splits")
    study.add("accuracy of the best split", fold_accuracies(held).max())
    folds = held.metrics_by(held.fold).values()
    for metric, factor in (("sensitivity", 100), ("specificity", 100), ("auc", 1)):
        study.add(metric, [factor * fold[metric] for fold in folds], "splits")

    by_option = features.reshape(len(x), len(bands), len(orders), len(radii))
    with study.report.figure("Approximate entropy by tolerance, and the ROC curve", 3.4) as figure:
        *panels, curve = figure.subplots(1, len(bands) + 1)
        middle = len(orders) // 2
        for band, axes in enumerate(panels):
            for label, name in enumerate("ZS"):
                values = by_option[y == label, band, middle]
                axes.errorbar(radii, np.mean(values, 0), np.std(values, 0), capsize=2, label=name)
            axes.set(
                title=f"{bands[band]}, m = {orders[middle]}", xlabel="r (SD)", ylabel="ApEn, mean and SD"
            )
            axes.legend()
        roc(curve, held.y, held.probabilities, {1: "S against Z"})
