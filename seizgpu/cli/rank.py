"""``seizgpu rank``."""

from seizgpu._messages import announce
from seizgpu.cli import _settings
from seizgpu.cli._features import find_features
from seizgpu.data import read_store
from seizgpu.evaluation import rank_features
from seizgpu.evaluation.reports import ranking_report, write_csv

_SHOWN = 10


def run(settings: _settings.Settings) -> None:
    out, found = _settings.path_of(settings, "out"), find_features(settings)
    announce("the CPU, NumPy and float64, on stored features")
    features = read_store(found.store)
    if found.recordings is not None:
        features = features[features["recording"].isin(found.recordings)]
    ranking = rank_features(features)
    write_csv(out / "ranking.csv", ranking)
    ranking_report(out / "report.html", features, ranking, found.source)
    print(
        ranking[ranking["scope"] == "overall"][["feature", "auc", "direction"]][:_SHOWN]
        .round(3)
        .to_string(index=False)
    )
    print(f"Table: {out / 'ranking.csv'}\nReport: {out / 'report.html'}")
    found.raise_failures()
