"""The detector recipe across people and devices, and its speed.

FOLDER has a folder for each source of EEG. Each that holds no seizure is also left out of training in turn.

Usage: python -m benchmarks.detection FOLDER [--seeds 0 1 2] [--keys model=hybrid ...] [--clips
FOLDER_OF_EDFS]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.command import CHBMIT, write_tiled
from benchmarks.common import real_signals
from seizgpu.data import Database
from seizgpu.detection._event_rule import joined_spans


def run(*arguments: object) -> float:
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "seizgpu", *map(str, arguments), "progress=false"],
        check=True,
        capture_output=True,
    )
    return time.perf_counter() - began


def trained(data: Path, out: Path, keys: list[str]) -> dict:
    seconds = run(
        "train", "recipe=detector", f"data.path={data}", f"out={out}", f"cache={out.parent / 'cache'}", *keys
    )
    metrics = json.loads((out / "metrics.json").read_text())
    return {**metrics["events"], "auc": metrics["auc"], "seconds": seconds}


def on_the_curve(events: dict, budget: float) -> float:
    """Sensitivity at the lowest threshold, one for all folds, that keeps within the budget."""
    curve = pd.DataFrame(events["curve"])[::-1]
    within = curve[curve["false_alarms_per_day"].cummax() <= budget]
    return within["sensitivity"].iloc[-1]


def alarms_per_day(found: Path) -> float:
    tables = [pd.read_csv(path, sep="\t") for path in found.rglob("*_events.tsv")]
    spans = [table[table["eventType"] == "sz"] for table in tables]
    alarms = sum(
        len(joined_spans(each["onset"].to_numpy(), (each["onset"] + each["duration"]).to_numpy(), 90)[0])
        for each in spans
    )
    return alarms * 86400 / sum(table["recordingDuration"][0] for table in tables)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--keys", nargs="+", default=[], help="more keys for train")
    parser.add_argument("--devices", action="store_true", help="leave out each source without seizures")
    parser.add_argument("--clips", type=Path, help="time detection on an hour tiled from these")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        out, rows = Path(scratch, "model"), []
        for seed in arguments.seeds:
            events = trained(arguments.folder, out, [f"seed={seed}", *arguments.keys])
            names = (
                "sensitivity",
                "false_alarms_per_day",
                "background_flagged",
                "latency",
                "f1",
                "auc",
                "threshold",
                "seconds",
            )
            rows.append(
                {name: events[name] for name in names}
                | {f"curve at {budget}": on_the_curve(events, budget) for budget in (12, 24)}
            )
        table = pd.DataFrame(rows, arguments.seeds)
        print(pd.concat([table, table.mean().to_frame("mean").T]).round(4).to_string(), flush=True)
        if arguments.clips:
            hour = write_tiled(Path(scratch, "hour/a.edf"), real_signals(arguments.clips), 3600, CHBMIT)
            print(
                "detect, one hour: "
                f"{run('detect', f'checkpoint={out}', f'data.path={hour}', f'out={scratch}/found'):.1f} s"
            )
        sources = sorted(path for path in arguments.folder.iterdir() if path.is_dir())
        for source in sources if arguments.devices else ():
            if any(each.open().seizures for each in Database(source)):
                continue
            rest = Path(scratch, f"without-{source.name}")
            rest.mkdir()
            for other in set(sources) - {source}:
                (rest / other.name).symlink_to(other.resolve())
            results = []
            for seed in arguments.seeds:
                events, found = (
                    trained(rest, out, [f"seed={seed}", *arguments.keys]),
                    Path(scratch, f"{source.name}-{seed}"),
                )
                run(
                    "detect",
                    f"checkpoint={out}",
                    f"data.path={source}",
                    f"out={found}",
                    "report.recordings=0",
                )
                results.append((alarms_per_day(found), events["sensitivity"]))
            print(
                f"without {source.name}: alarms a day on it, and sensitivity: "
                f"{np.round(results, 2).tolist()}, mean {np.mean(results, 0).round(2)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
