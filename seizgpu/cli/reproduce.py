"""``seizgpu reproduce``."""

import math
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd
from tqdm.auto import tqdm

from seizgpu._checks import check_option
from seizgpu._devices import device_name, resolve_device, widest_float
from seizgpu._messages import announce
from seizgpu._papers import BONN_PAPERS, SCALP_PAPERS, Bonn, Study
from seizgpu.cli import _settings
from seizgpu.cli._features import with_bonn_by_default
from seizgpu.data import Database, Recording
from seizgpu.kernels import backend_for
from seizgpu.reports import Report, cell_text, write_csv


def _with_seizures(database: Database, channels: list[str], failed: dict[str, str]) -> Iterator[Recording]:
    for source in database:
        try:
            # Labels first: a record that is not used need not have the paper's channels.
            if source.open().seizures:
                yield source.open(replace(database.options, channels=channels))
        except ValueError as error:
            failed[source.name] = str(error)


def _with_sd(value: float, sd: float) -> str:
    """The SD gets as many decimals as the value has."""
    text = cell_text(value)
    if math.isnan(sd):
        return text
    return f"{text} ± {sd:.1f}" if abs(value) >= 10 else f"{text} ± {cell_text(sd)}"


def _shown(results: pd.DataFrame) -> pd.DataFrame:
    published = list(map(_with_sd, results["published"], results["published_sd"]))
    measured = list(map(_with_sd, results["measured"], results["sd"]))
    return pd.DataFrame(
        {"item": results["item"], "published": published, "measured": measured, "SD over": results["sd_over"]}
    )


def _add_results(report: Report, results: pd.DataFrame) -> None:
    """Show the results that the paper has too, and fold the others away."""
    shown = _shown(results)
    is_published = results["published"].notna()
    report.table(shown[is_published])
    if not is_published.all():
        with report.folded(f"Further results ({(~is_published).sum()})"):
            report.table(shown[~is_published].drop(columns="published"))


def _named_papers(chosen: str | list[str]) -> list[str]:
    names = [*BONN_PAPERS, *SCALP_PAPERS]
    if not isinstance(chosen, list):
        check_option("paper", chosen, [*names, "all"])
        return [chosen]
    for paper in chosen:
        check_option("paper", paper, names)
    return chosen


def run(settings: _settings.Settings) -> None:
    out = _settings.path_of(settings, "out")
    papers = _named_papers(settings["paper"])
    if settings["data"]["path"] is None and set(papers) & set(SCALP_PAPERS):
        raise ValueError(
            "ali2021 needs CHB-MIT, from https://physionet.org/content/chbmit/. Set data.path to its folder."
        )
    device = resolve_device(settings["device"])
    database = _settings.database(with_bonn_by_default(settings))
    if papers == ["all"]:
        papers = list(BONN_PAPERS if any(source.bonn_set for source in database) else SCALP_PAPERS)
    bonn = Bonn.read(database) if set(papers) & set(BONN_PAPERS) else None

    if bonn:
        precision = str(widest_float(device)).removeprefix("torch.")
        announce(
            f"{device_name(device)}, the {backend_for(settings['backend'], device)} backend and {precision}"
        )
    tables = []
    failed: dict[str, str] = {}
    report = Report("Published methods, reproduced")
    report.text(
        "Each method is run as its paper states it, and where the paper is silent our choice is given. "
        "No seed or split was chosen for its score. Accuracies are percentages."
    )
    for paper in papers:
        study = Study(
            paper, settings["experiment"][paper], report, settings["seed"], device, settings["backend"]
        )
        report.heading(f"{paper}: {study.settings['title']}")
        report.text(study.settings["remarks"])
        if bonn is not None and paper in BONN_PAPERS:
            BONN_PAPERS[paper](study, bonn)
        else:
            recordings = list(_with_seizures(database, study.settings["channels"], failed))
            if not recordings:
                _settings.raise_failures(failed, len(failed))
            _settings.show_notes({recording.name: recording.notes for recording in recordings})
            SCALP_PAPERS[paper](
                study, tqdm(recordings, desc=paper, disable=not settings["progress"], delay=2)
            )
        tables.append(study.results())
        _add_results(report, tables[-1])
        print(f"\n{paper}\n{_shown(tables[-1]).to_string(index=False)}", flush=True)
        write_csv(out / "results.csv", pd.concat(tables))
        report.save(out / "report.html")
    print(f"Table: {out / 'results.csv'}\nReport: {out / 'report.html'}")
    _settings.raise_failures(failed, len(database))
