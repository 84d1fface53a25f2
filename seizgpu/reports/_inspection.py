"""The table, the page and the printed summary of `inspect`."""

import textwrap
from collections import Counter
from pathlib import Path

import pandas as pd

from seizgpu._messages import counted, grouped, shortened, some
from seizgpu.data import Database, RecordingError, blaming_the_recording
from seizgpu.data.pipeline import Inspection, Kind
from seizgpu.reports._eeg import excerpt_figure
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
_WARNINGS_IN_THE_REPORT = 8
_KINDS_UNFOLDED = 3
_KINDS_DRAWN = 24
_SECONDS_DRAWN = 8


def _folded_table(report: Report, title: str, table: pd.DataFrame) -> None:
    if len(table):
        with report.folded(title):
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


def _unknown_names(found: Inspection) -> list[str]:
    unknown = [repr(name) for name, _, meaning in found.event_names if meaning == "unknown"]
    if not unknown:
        return []
    return [
        f"Event names that are not understood: {some(unknown, 4)}. Give their meanings with data.event_names."
    ]


def _answer(found: Inspection, n_problems: int, n_warnings: int) -> str:
    n_read = len(found.rows) - len(found.failed)
    answer = f"{n_read:,} of {counted(len(found.rows), 'recording')} can be read"
    if n_problems:
        return f"{answer}, and {counted(n_problems, 'thing')} would stop or weaken training."
    if n_warnings:
        return f"{answer}. Nothing would stop training, but look at the warnings below."
    return f"{answer}, and nothing needs your attention."


def _add_signal(report: Report, kind: Kind) -> None:
    """Draw the middle of the longest stretch, since amplifiers and filters settle at the beginning."""
    try:
        with blaming_the_recording():
            recording = kind.first.open()
            start, stop, onset = max(recording.segments, key=lambda segment: segment.stop - segment.start)
            length = (stop - start) / recording.sfreq
            shown = min(length, _SECONDS_DRAWN)
            begin = onset + (length - shown) // 2
            excerpt_figure(report, recording, (begin, begin + shown))
    except RecordingError as error:
        report.attention([f"The samples of {kind.first.name} cannot be read: {error}"])


def _kind_title(kind: Kind) -> str:
    row = kind.rows[0]
    file_type = f" in {kind.file_type} files" if kind.file_type else ""
    return (
        f"{counted(len(kind.rows), 'recording')}{file_type}: "
        f"{counted(row['n_channels'], 'channel')} at {row['rate']:g} Hz, stored in {row['unit']}"
    )


def _kinds_section(report: Report, kinds: list[Kind]) -> None:
    if not kinds:
        return
    report.heading("The signal")
    report.text(
        "Recordings that have the same file type, rate, unit and channels are of one kind. "
        "Check that each kind looks like EEG, and that its amplitude is plausible."
    )
    for kind in kinds[:_KINDS_UNFOLDED]:
        report.heading(_kind_title(kind), level=3)
        _add_signal(report, kind)
    for kind in kinds[_KINDS_UNFOLDED:_KINDS_DRAWN]:
        with report.folded(_kind_title(kind)):
            _add_signal(report, kind)
    if len(kinds) > _KINDS_DRAWN:
        report.text(
            f"The {len(kinds) - _KINDS_DRAWN} rarest kinds are not drawn. To see one, inspect its file alone."
        )


def inspection_report(path: Path, database: Database, found: Inspection) -> None:
    table = recordings_table(found)
    problems = found.problems + _unknown_names(found)
    failures = grouped({name: [cause] for name, cause in found.failed.items()}, _WARNINGS_IN_THE_REPORT)
    warnings = database.notes + grouped(found.notes, _WARNINGS_IN_THE_REPORT)
    report = Report(f"How {database.path.name} is read")
    report.answer(_answer(found, len(problems), len(warnings)))
    report.text(" ".join(found.totals))
    for title, items in (
        ("What would stop or weaken training", problems),
        ("Cannot be read", failures),
        ("Warnings", warnings),
    ):
        if items:
            report.heading(title)
            report.attention(items)
    _kinds_section(report, found.kinds)

    report.heading("Details")
    events = ["seizures", "events_taken", "events_passed_over", "unlabelled"]
    _folded_table(report, f"Each recording ({len(table):,})", _overview(table))
    _folded_table(report, "All errors", _distinct(table, ["error"]))
    _folded_table(report, "All warnings", _distinct(table, ["warnings"]))
    _folded_table(
        report, "Channels that are read and left out", _distinct(table, ["channels", "channels_left_out"])
    )
    _folded_table(report, "Seizures and other events", _distinct(table, events))
    _folded_table(
        report, "Event names", pd.DataFrame(found.event_names, columns=["name", "count", "meaning"])
    )
    _folded_table(
        report, "Files that are not used", pd.DataFrame(database.left_out, columns=["kind", "name", "reason"])
    )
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
    details += [
        f"Left out of {counted(count, 'recording')}: {part}." for part, count in left_out.most_common(2)
    ]
    if database.left_out:
        details.append(f"Not used: {some((each.name for each in database.left_out), 4)}.")
    failures = grouped({name: [cause] for name, cause in found.failed.items()}, _WARNINGS_SHOWN)
    details += [f"failed: {line}" for line in failures]
    details += [f"warning: {line}" for line in database.notes + grouped(found.notes, _WARNINGS_SHOWN)]

    lines = [first_rows.to_string(index=False)]
    lines += [textwrap.shorten(line, 2 * width, placeholder=" …") for line in details]
    lines += found.totals
    lines += _unknown_names(found)
    lines += [f"- {problem}" for problem in found.problems or ["Nothing would stop training."]]
    return "\n".join(lines)
