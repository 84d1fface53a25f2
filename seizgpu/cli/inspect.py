"""``seizgpu inspect``."""

import shutil
import textwrap
from collections import Counter

import pandas as pd

from seizgpu._messages import announce, grouped, some
from seizgpu.cli import _settings
from seizgpu.evaluation import inspect_database
from seizgpu.evaluation.reports import Report, cell_text, write_csv

_COLUMNS = (
    "recording", "patient", "duration", "rate", "unit", "n_channels", "channels", "channels_left_out",
    "labels_from", "n_seizures", "seizures", "events_taken", "events_passed_over", "unlabelled", "warnings",
    "error",
)  # fmt: skip
_OVERVIEW = {
    "recording": "recording", "patient": "patient", "duration": "seconds", "rate": "Hz", "unit": "unit",
    "n_channels": "channels", "n_seizures": "seizures", "labels_from": "labels from",
}  # fmt: skip
_ROWS_SHOWN, _WARNINGS_SHOWN = 6, 4


def _section(report: Report, title: str, table: pd.DataFrame) -> None:
    if len(table):
        report.heading(title)
        report.table(table.rename(columns=lambda name: name.replace("_", " ")))


def _distinct(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Each different row of these columns once, with the recordings that have it."""
    rows = table[(table[columns] != "").any(axis=1)]
    return (
        rows.groupby(columns, sort=False)["recording"]
        .agg(lambda names: some(names, 4))
        .reset_index()[["recording", *columns]]
    )


def _clipped(text: str, most: int) -> str:
    return text if len(text) <= most else f"…{text[1 - most :]}"


def run(settings: _settings.Settings) -> None:
    out, database = _settings.path_of(settings, "out"), _settings.database(settings)
    found = inspect_database(database, _settings.windowing(settings))
    announce("the CPU, and no backend: no feature is computed")
    table = pd.DataFrame(found.rows, columns=_COLUMNS).astype({"n_channels": "Int64", "n_seizures": "Int64"})
    texts = table.fillna(dict.fromkeys(set(_COLUMNS) - set(_OVERVIEW), ""))
    overview = table[list(_OVERVIEW)].rename(columns=_OVERVIEW)
    overview["Hz"] = overview["Hz"].map(lambda rate: f"{rate:g}", na_action="ignore")
    unused = pd.DataFrame(database.left_out, columns=["kind", "name", "reason"])

    report = Report(f"How {database.path.name} is read")
    for line in found.totals + database.notes:
        report.text(line)
    _section(report, "What would stop or weaken training", pd.DataFrame({"problem": found.problems}))
    _section(report, "Cannot be read", _distinct(texts, ["error"]))
    _section(report, "Warnings", _distinct(texts, ["warnings"]))
    _section(report, "Recordings", overview)
    _section(report, "Channels", _distinct(texts, ["channels", "channels_left_out"]))
    _section(
        report, "Events", _distinct(texts, ["seizures", "events_taken", "events_passed_over", "unlabelled"])
    )
    _section(report, "Not used", unused)
    report.save(out / "report.html")
    write_csv(out / "recordings.csv", table)

    print(
        overview[:_ROWS_SHOWN]
        .astype(object)
        .map(lambda value: _clipped(cell_text(value), 26))
        .to_string(index=False)
    )
    left_out = Counter(part for cell in texts["channels_left_out"] for part in cell.split("; ") if part)
    lines = [f"… and {len(table) - _ROWS_SHOWN} more."] * (len(table) > _ROWS_SHOWN)
    lines += [f"Left out of {count} recording(s): {part}." for part, count in left_out.most_common(2)]
    lines += [f"Not used: {some(unused['name'], 4)}."] * bool(len(unused))
    lines += [
        f"failed: {line}"
        for line in grouped({name: [why] for name, why in found.failed.items()}, _WARNINGS_SHOWN)
    ]
    lines += [f"warning: {line}" for line in database.notes + grouped(found.notes, _WARNINGS_SHOWN)]
    width = max(shutil.get_terminal_size((120, 0)).columns, 80)
    print(*(textwrap.shorten(line, 2 * width, placeholder=" …") for line in lines), sep="\n")
    print(
        *found.totals,
        *(f"- {problem}" for problem in found.problems or ["Nothing would stop training."]),
        sep="\n",
    )
    print(f"Table: {out / 'recordings.csv'}\nReport: {out / 'report.html'}")
