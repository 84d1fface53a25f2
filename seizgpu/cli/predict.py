"""``seizgpu predict``."""

from seizgpu._messages import counted
from seizgpu.cli import _settings
from seizgpu.cli._checkpoints import predictor_of
from seizgpu.data.store import MANIFEST
from seizgpu.detection import predict
from seizgpu.reports import write_parquet


def run(settings: _settings.Settings) -> None:
    out = _settings.path_of(settings, "out")
    file = out / "predictions.parquet"
    predictor = predictor_of(settings)
    path = _settings.path_of(settings["data"], "path") if settings["data"]["path"] else None
    found = predict(
        path if path and (path / MANIFEST).is_file() else _settings.database(settings),
        predictor,
        hop=settings["hop"],
        channels=settings["channels"],
        resume=out,
        progress=settings["progress"],
    )
    _settings.show_notes(found.notes)
    if len(found.table):
        write_parquet(file, found.table)
        counts = found.table["predicted_class"].value_counts()
        by_class = ", ".join(f"{counts.get(name, 0):,} {name}" for name in predictor.inputs.classes)
        print(
            f"{counted(len(found.table), 'window')} of {counted(len(found.notes), 'recording')}: {by_class}."
        )
        _settings.show_kept(len(found.kept))
        print(f"Predictions: {file}")
    _settings.raise_failures(found.failed, len(found.failed) + len(found.notes))
