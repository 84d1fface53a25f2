"""``seizgpu demo``."""

from seizgpu.cli import _settings
from seizgpu.data import featurize, simulate_database


def run(settings: _settings.Settings) -> None:
    out = _settings.path_of(settings, "out")
    database = simulate_database(out / "simulated", seed=settings["seed"])
    outcome = featurize(database, out / "features", device=settings["device"])
    print(f"{outcome.rows:,} rows of features from simulated EEG are in {out / 'features'}.")
