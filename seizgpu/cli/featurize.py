"""``seizgpu featurize``."""

from seizgpu._messages import counted
from seizgpu.cli import _settings
from seizgpu.data import featurize


def run(settings: _settings.Settings) -> None:
    out = _settings.path_of(settings, "out")
    outcome = featurize(
        extractor=_settings.extractor(settings),
        windowing=_settings.windowing(settings),
        database=_settings.database(settings),
        out=out,
        pairs=settings["pairs"],
        device=settings["device"],
        dtype=settings["dtype"],
        shard=(settings["shard"]["index"], settings["shard"]["count"]),
        progress=settings["progress"],
    )
    done = len(outcome.computed) + len(outcome.kept)
    if done and not outcome.rows and not outcome.failed and settings["shard"]["count"] == 1:
        raise ValueError(
            "Every recording is shorter than the window. Set window to fewer seconds, or to record."
        )
    _settings.show_notes(outcome.notes)
    _settings.show_notes(
        {name: [f"Written again: {why}."] for name, why in outcome.recomputed.items()}, kind="note"
    )
    if done:
        counts = f"{len(outcome.computed) - len(outcome.reused)} computed, {len(outcome.kept)} up to date"
        if outcome.reused:
            counts += f", {len(outcome.reused)} written from stored features"
        print(f"{counted(outcome.rows, 'row')} from {counted(done, 'recording')} in {out}: {counts}.")
    _settings.raise_failures(outcome.failed, done + len(outcome.failed))
