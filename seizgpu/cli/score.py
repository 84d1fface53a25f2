"""``seizgpu score``."""

import pandas as pd

from seizgpu._files import write_json
from seizgpu._messages import announce
from seizgpu.cli import _settings
from seizgpu.detection import pair_up, score_events
from seizgpu.reports import cell_text

_SHOWN = ("sensitivity", "precision", "f1", "false_alarms_per_day", "latency")


def run(settings: _settings.Settings) -> None:
    out = _settings.path_of(settings, "out")
    reference = _settings.path_of(settings, "reference")
    hypothesis = _settings.path_of(settings, "hypothesis")
    announce("the CPU, NumPy and float64")
    scores = score_events(pair_up(reference, hypothesis, _settings.read_options(settings)))
    write_json(out / "scores.json", scores)
    rows = {name: patient["event"] for name, patient in scores["patients"].items()}
    rows |= {"mean, by event": scores["event"], "mean, by sample": scores["sample"]}
    print(pd.DataFrame.from_dict(rows, orient="index")[list(_SHOWN)].map(cell_text).to_string())
    print(f"Scores: {out / 'scores.json'}")
