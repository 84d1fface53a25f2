"""The table, the page and the printed summary of `inspect`."""

import textwrap
from collections import Counter
from pathlib import Path

import pandas as pd

from seizgpu._messages import grouped, shortened, some
from seizgpu.data import Database
from seizgpu.data.pipeline import Inspection
from seizgpu.reports._page import Report
from seizgpu.reports._tables import cell_text

_COLUMNS = (
    "recording", "patient", "duration", "rate", "unit", "n_channels", "channels", "channels_left_out",
    "labels_from", "n_seizures", "seizures", "events_taken", "events_passed_over", "unlabelled", "warnings",
    "error",
)  # fmt: skip
_OVERVIEW = {
    "recording": "recording", "patient": "patient", "duration": "seconds", "rate": "Hz", "unit": "unit",
    "n_channels": "channels", "n_seizures": "seizures", "labels_from": "labels from",
}  # fmt: skip
_ROWS_SHOWN = 6
_WARNINGS_SHOWN = 4


def _section(report: Report, title: str, table: pd.DataFrame) -> None:
    if len(table):
        report.heading(title)
        report.table(table.rename(columns=lambda name: name.replace("_", " ")))


def recordings_table(found: Inspection) -> pd.DataFrame:
    return pd.DataFrame(found.rows, columns=_COLUMNS).astype({"n_channels": "Int64", "n_seizures": "Int64"})


def _overview(table: pd.DataFrame) -> pd.DataFrame:
    overview = table[list(_OVERVIEW)].rename(columns=_OVERVIEW)
    overview["Hz"] = overview["Hz"].map(lambda rate: f"{rate:g}", na_action="ignore")
    return overview


def _distinct(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Each different row of these columns once, with the recordings that have it. Empty rows are left out."""
    texts = table.fillna(dict.fromkeys(columns, ""))
    rows = texts[(texts[columns] != "").any(axis=1)]
    recordings = rows.groupby(columns, sort=False)["recording"].agg(lambda names: some(names, 4))
    return recordings.reset_index()[["recording", *columns]]


def inspection_report(path: Path, database: Database, found: Inspection) -> None:
    table = recordings_table(found)
    report = Report(f"How {database.path.name} is read")
    for line in found.totals + database.notes:
        report.text(line)
    _section(report, "What would stop or weaken training", pd.DataFrame({"problem": found.problems}))
    _section(report, "Cannot be read", _distinct(table, ["error"]))
    _section(report, "Warnings", _distinct(table, ["warnings"]))
    _section(report, "Recordings", _overview(table))
    _section(report, "Channels", _distinct(table, ["channels", "channels_left_out"]))
    _section(
        report, "Events", _distinct(table, ["seizures", "events_taken", "events_passed_over", "unlabelled"])
    )
    _section(report, "Event names", pd.DataFrame(found.event_names, columns=["name", "count", "meaning"]))
    _section(report, "Not used", pd.DataFrame(database.left_out, columns=["kind", "name", "reason"]))
    report.save(path)


def inspection_summary(database: Database, found: Inspection, width: int) -> str:
    """About one screen of text, for a terminal of `width` characters."""
    table = recordings_table(found)
    first_rows = (
        _overview(table)[:_ROWS_SHOWN].astype(object).map(lambda value: shortened(cell_text(value), 26))
    )

    details = []
    if len(table) > _ROWS_SHOWN:
        details.append(f"… and {len(table) - _ROWS_SHOWN} more.")
    left_out = Counter(
        part for cell in table["channels_left_out"].dropna() for part in cell.split("; ") if part
    )
    details += [f"Left out of {count} recording(s): {part}." for part, count in left_out.most_common(2)]
    if database.left_out:
        details.append(f"Not used: {some((each.name for each in database.left_out), 4)}.")
    failures = grouped({name: [cause] for name, cause in found.failed.items()}, _WARNINGS_SHOWN)
    details += [f"failed: {line}" for line in failures]
    details += [f"warning: {line}" for line in database.notes + grouped(found.notes, _WARNINGS_SHOWN)]

    lines = [first_rows.to_string(index=False)]
    lines += [textwrap.shorten(line, 2 * width, placeholder=" …") for line in details]
    lines += found.totals
    if unknown := [repr(name) for name, _, meaning in found.event_names if meaning == "unknown"]:
        lines.append(
            f"Event names that are not understood: {some(unknown, 4)}. "
            "Give their meanings with data.event_names."
        )
    lines += [f"- {problem}" for problem in found.problems or ["Nothing would stop training."]]
    return "\n".join(lines)
