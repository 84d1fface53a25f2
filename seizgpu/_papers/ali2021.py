"""Which entropy separates seizures on scalp EEG."""

from collections.abc import Iterable

import pandas as pd

from seizgpu._messages import counted
from seizgpu._papers._study import Study
from seizgpu.data import Recording, Windowing, compute_features
from seizgpu.evaluation import rank_features
from seizgpu.nn import FeatureExtractor
from seizgpu.reports import grouped_bars


def run(study: Study, recordings: Iterable[Recording]) -> None:
    """`recordings` hold a seizure and have the paper's channels."""
    settings = study.settings
    step = {"bin_width": settings["bin_width"]}
    columns = {
        "DistEn": {"feature": "distribution_entropy", "bins": settings["distance_bins"]},
        "Shannon": {"feature": "shannon_entropy", **step},
        "Renyi": {"feature": "renyi_entropy", "alpha": settings["alpha"], **step},
        "LZ": {"feature": "lempel_ziv_complexity", **step},
        "Shannon (32 bins)": {"feature": "shannon_entropy"},
        "LZ (median split)": {"feature": "lempel_ziv_complexity"},
    }
    extractor, windowing = (
        FeatureExtractor(columns, backend=study.backend),
        Windowing(window=settings["window"]),
    )
    tables = [
        compute_features(recording, extractor=extractor, windowing=windowing, device=str(study.device))
        for recording in recordings
    ]
    if not tables:
        raise ValueError("ali2021 needs recordings that hold an annotated seizure. Set data.path to CHB-MIT.")
    features = pd.concat(tables, ignore_index=True)
    ranking = rank_features(features)
    by_channel = ranking[ranking["scope"] == "channel"].set_index(["feature", "group"])
    of_channel = rank_features(features[features["channel"] == settings["patient_channel"]])
    by_patient = of_channel[of_channel["scope"] == "patient"]

    for name in columns:
        areas = by_channel.loc[name, "auc"]
        study.add(f"AUC, {name}, mean of channels", areas, "channels")
        study.add(f"AUC, {name}, worst channel", areas.min())
        for channel in settings["channels"]:
            study.add(f"AUC, {name}, {channel}", areas[channel])
        for label, kind in enumerate(("background", "seizure")):
            study.add(f"mean {name}, {kind}", features.loc[features["label"] == label, name], "windows")
        for row in by_patient[by_patient["feature"] == name].itertuples():
            study.add(f"AUC, {name}, {settings['patient_channel']}, {row.group}", row.auc)

    study.report.text(
        f"These results are from {counted(len(tables), 'recording')} of "
        f"{counted(features['subject'].nunique(), 'patient')}. The paper used all of CHB-MIT."
    )
    with study.report.figure("Mean and SD of each entropy by channel", 3.6) as figure:
        for axes, name in zip(figure.subplots(1, 4), columns, strict=False):
            rows = by_channel.loc[name].loc[settings["channels"]]
            for shift, kind in ((-0.15, "background"), (0.15, "seizure")):
                axes.errorbar(
                    [i + shift for i in range(len(rows))],
                    rows[f"mean_{kind}"],
                    rows[f"sd_{kind}"],
                    fmt=".",
                    label=kind,
                )
            axes.set_xticks(range(len(rows)), rows.index, rotation=90)
            axes.set_title(name)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    grouped_bars(
        study.report, "AUC", by_channel["auc"].unstack(0).loc[settings["channels"], list(columns)], bottom=0.5
    )
    if len(by_patient):
        table = by_patient.pivot(index="group", columns="feature", values="auc")[list(columns)]
        grouped_bars(study.report, f"AUC on {settings['patient_channel']}", table, bottom=0.5)
