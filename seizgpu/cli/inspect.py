"""``seizgpu inspect``."""

import shutil

from seizgpu._messages import announce
from seizgpu.cli import _settings
from seizgpu.data.pipeline import inspect_database
from seizgpu.reports import (
    inspection_report,
    inspection_summary,
    recordings_table,
    write_csv,
    write_event_names,
)


def run(settings: _settings.Settings) -> None:
    out = _settings.path_of(settings, "out")
    database = _settings.database(settings)
    found = inspect_database(database, _settings.windowing(settings))
    announce("the CPU to read the files. No feature is computed")
    inspection_report(out / "report.html", database, found)
    write_csv(out / "recordings.csv", recordings_table(found))
    names = write_event_names(out, found.event_names)
    width = max(shutil.get_terminal_size((120, 0)).columns, 80)
    print(inspection_summary(database, found, width))
    if names.name != "event_names.csv":
        print(f"{out / 'event_names.csv'} has been edited, and is left as it is.")
    print(f"Table: {out / 'recordings.csv'}\nEvent names: {names}\nReport: {out / 'report.html'}")
