"""Sub-band entropies, mRMR and nearest neighbours."""

from functools import partial

import numpy as np
import pandas as pd

from seizgpu._papers._study import Bonn, Study, against_seizures, fold_accuracies
from seizgpu.data import filter_signal
from seizgpu.functional import shannon_entropy, spectral_entropy, wavelet_bands
from seizgpu.models import KNN, FeaturePipeline
from seizgpu.reports import grouped_bars

_OTHERS = "OZFN"
_RHYTHMS = ("delta", "theta", "alpha", "beta", "gamma")


def run(study: Study, bonn: Bonn) -> None:
    settings = study.settings
    signals = {}
    for name in _OTHERS + "S":
        filtered = filter_signal(
            bonn[name], bonn.sfreq, high=settings["low_pass"], transition=settings["transition"]
        )
        bands = wavelet_bands(
            filtered, wavelet=settings["wavelet"], level=len(_RHYTHMS) - 1, reconstruct=True
        )
        signals[name] = {"EEG": filtered} | {
            rhythm: band.numpy() for rhythm, band in zip(_RHYTHMS, bands.values(), strict=True)
        }

    def pieces(x: np.ndarray) -> np.ndarray:
        count = x.shape[1] // settings["piece"]
        return x[:, : count * settings["piece"]].reshape(len(x), count, -1)

    def make_model(select: bool) -> FeaturePipeline:
        selection = {"selection": "mrmr", "keep": settings["keep"]} if select else {}
        return FeaturePipeline(KNN(k=settings["k"]), scale=False, **selection)

    with study.report.figure("An interictal record and its bands", 5) as figure:
        for axes, (band, x) in zip(
            figure.subplots(len(signals["F"]), sharex=True), signals["F"].items(), strict=True
        ):
            axes.plot(np.arange(x.shape[1]) / bonn.sfreq, x[0], linewidth=0.6)
            axes.set_ylabel(band)
        axes.set_xlabel("time (s); the first record of set F")
    for entropy, function in (
        ("Shannon", partial(shannon_entropy, bins=settings["bins"])),
        ("spectral", spectral_entropy),
    ):
        means: dict[str, dict[str, float]] = {}
        for band in signals["S"]:
            values = {
                name: study.compute(function, pieces(bands[band]), backend=study.backend)
                for name, bands in signals.items()
            }
            for name, entropies in values.items():
                study.add(f"mean {entropy} entropy, {band}, {name}", entropies.ravel(), "pieces")
            for name in _OTHERS:
                x, y = against_seizures(values[name], values["S"])
                scores = fold_accuracies(study.holdouts(partial(make_model, True), x, y))
                study.add(f"accuracy, {entropy}, {band}, {name}-S", scores, "splits")
                means.setdefault(f"{name}-S", {})[band] = scores.mean()
                if band == _RHYTHMS[-1]:
                    unselected = fold_accuracies(study.holdouts(partial(make_model, False), x, y))
                    study.add(f"accuracy, {entropy}, {band}, {name}-S, no mRMR", unselected, "splits")
        grouped_bars(study.report, f"accuracy with {entropy} entropy (%)", pd.DataFrame(means), bottom=40)
