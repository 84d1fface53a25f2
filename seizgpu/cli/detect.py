"""``seizgpu detect``."""

from dataclasses import fields
from pathlib import Path

from seizgpu._messages import counted, logger
from seizgpu.cli import _settings
from seizgpu.cli._checkpoints import predictor_of
from seizgpu.detection import RESEARCH_ONLY, EventRule, is_events_file, scan_folder, scan_to_file


def _model_name(checkpoint: str) -> str:
    """A released model's name, or the last two parts of a checkpoint's path."""
    return Path(*Path(checkpoint).parts[-2:]).as_posix()


def run(settings: _settings.Settings) -> None:
    out = _settings.path_of(settings, "out")
    predictor = predictor_of(settings)
    rule = EventRule.of(predictor, **{field.name: settings[field.name] for field in fields(EventRule)})
    database = _settings.database(settings)
    logger.info(RESEARCH_ONLY)
    if is_events_file(out):
        events = scan_to_file(database, predictor, out, rule, settings["channels"])
        print(f"{counted(len(events), 'detection')}: {out}")
        for (onset, end), features in events:
            if features:
                print(f"  From {onset:.0f} to {end:.0f} s, driven by {', '.join(features)}.")
        return
    found = scan_folder(
        database,
        predictor,
        out,
        rule=rule,
        channels=settings["channels"],
        plotted_recordings=settings["report"]["recordings"],
        plotted_detections=settings["report"]["detections"],
        title=settings.get("label"),
        model_name=_model_name(settings["checkpoint"]),
        progress=settings["progress"],
    )
    _settings.show_notes(found.notes)
    if found.events:
        count = sum(map(len, found.events.values()))
        print(f"{counted(count, 'detection')} in {counted(len(found.events), 'recording')}.")
        _settings.show_kept(len(found.kept))
        print(f"Report: {out / 'report.html'}")
    _settings.raise_failures(found.failed, len(database))
