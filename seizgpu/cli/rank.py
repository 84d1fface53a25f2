"""``seizgpu rank``."""

from seizgpu._messages import announce
from seizgpu.cli import _settings
from seizgpu.cli._features import find_features
from seizgpu.evaluation import over_patients, rank_store, with_signed_auc
from seizgpu.reports import ranking_report, write_csv

_SHOWN = 10


def run(settings: _settings.Settings) -> None:
    out = _settings.path_of(settings, "out")
    found = find_features(settings)
    announce("the CPU, NumPy and float64, on stored features")
    ranking, sample, classes = rank_store(found.stored, settings["data"]["classes"])
    ranking_report(
        out / "report.html",
        found.source,
        ranking=with_signed_auc(ranking),
        over_patients=over_patients(ranking),
        sample=sample,
        classes=classes,
    )
    write_csv(out / "ranking.csv", ranking)
    best = ranking[ranking["scope"] == "overall"][["feature", "auc", "direction"]][:_SHOWN]
    print(f"The direction is that of {classes[1]} windows, against {classes[0]} windows.")
    print(best.round(3).to_string(index=False))
    print(f"Table: {out / 'ranking.csv'}\nReport: {out / 'report.html'}")
    found.raise_failures()
