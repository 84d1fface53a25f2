"""``seizgpu rank``."""

from seizgpu._messages import announce
from seizgpu.cli import _settings
from seizgpu.cli._features import find_features
from seizgpu.evaluation import rank_store
from seizgpu.reports import ranking_report, write_csv

_SHOWN = 10


def run(settings: _settings.Settings) -> None:
    out = _settings.path_of(settings, "out")
    found = find_features(settings)
    announce("the CPU, NumPy and float64, on stored features")
    ranking, sample = rank_store(found.stored)
    ranking_report(out / "report.html", sample, ranking, found.source)
    write_csv(out / "ranking.csv", ranking)
    best = ranking[ranking["scope"] == "overall"][["feature", "auc", "direction"]][:_SHOWN]
    print(best.round(3).to_string(index=False))
    print(f"Table: {out / 'ranking.csv'}\nReport: {out / 'report.html'}")
    found.raise_failures()
