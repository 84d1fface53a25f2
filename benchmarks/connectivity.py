"""How well the features between channels tell seizures apart, alone and added to features of one channel.

Usage: python -m benchmarks.connectivity FOLDER [FOLDER ...] [--store FOLDER]
Each folder holds labelled recordings of many channels.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from seizgpu.data import Database, ReadOptions, Windowing, featurize, read_store
from seizgpu.functional import BETWEEN_CHANNELS, DEFAULT_FEATURES
from seizgpu.nn import FeatureExtractor

# The signal is that of the shipped detector.
READING = ReadOptions(montage="bipolar", bandpass=[1, 25], resample=128)
WINDOWING = Windowing(window=5, hop=10)
WINDOW = ["subject", "recording", "start", "label"]


def features_of(folders: list[Path], stores: Path) -> pd.DataFrame:
    extractor = FeatureExtractor([*DEFAULT_FEATURES, *BETWEEN_CHANNELS])
    tables = []
    for folder in folders:
        store = stores / folder.name
        featurize(Database(folder, READING), store, extractor=extractor, windowing=WINDOWING, progress=False)
        tables.append(read_store(store))
    table = pd.concat(tables).dropna(subset="label").drop(columns="channel")
    return table.assign(line_length=np.log(table.line_length.clip(lower=1e-6)))


def auc_by_patient(scores: pd.Series) -> pd.Series:
    return scores.groupby("subject").apply(
        lambda own: roc_auc_score(own.index.get_level_values("label"), own)
    )


def held_out_aucs(x: pd.DataFrame) -> pd.Series:
    """Each patient is scored by a logistic regression that has seen only the others."""
    model = make_pipeline(StandardScaler(), LogisticRegression(max_iter=2000))
    labels, patients = (x.index.get_level_values(level) for level in ("label", "subject"))
    scores = cross_val_predict(
        model,
        x.to_numpy(),
        labels.astype(int),
        groups=patients,
        cv=LeaveOneGroupOut(),
        method="decision_function",
    )
    return auc_by_patient(pd.Series(scores, x.index))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--store", type=Path, help="keeps the features for another run")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        by_window = features_of(arguments.folders, arguments.store or Path(scratch)).groupby(WINDOW)
    means = by_window.mean().dropna()
    aucs = means.apply(auc_by_patient)
    print(f"{len(aucs)} patients, {len(means)} windows\n")
    print("| Feature | Median AUC | Patients in whom it rises |\n|---|--:|--:|")
    for name in aucs.median().sub(0.5).abs().sort_values(ascending=False).index:
        print(f"| `{name}` | {aucs[name].median():.2f} | {(aucs[name] > 0.5).sum()} |")

    pooled = by_window.agg(["mean", "min", "max"]).dropna()
    linear = FeatureExtractor("connectivity").feature_names
    sets = {
        "The default set": list(DEFAULT_FEATURES),
        "With `connectivity`": [*DEFAULT_FEATURES, *linear],
        "With all nine between channels": list(means),
        "`connectivity` alone": linear,
    }
    results = {title: held_out_aucs(pooled[names]) for title, names in sets.items()}
    print("\n| Features | Mean AUC | Gain, with its 95% interval |\n|---|--:|--:|")
    for title, own in results.items():
        gains = own - results["The default set"]
        margin = stats.t.ppf(0.975, len(gains) - 1) * gains.sem()
        print(f"| {title} | {own.mean():.3f} | {gains.mean():+.3f} ± {margin:.3f} |")


if __name__ == "__main__":
    main()
