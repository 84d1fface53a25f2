"""Event scores of `detect` on left-out CHB-MIT files and on long simulated recordings, and its speed.

Usage: python -m benchmarks.detection FOLDER_OF_ONE_CHBMIT_PATIENT [--models svm hybrid]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.command import write_tiled
from benchmarks.common import real_signals
from seizgpu.data import simulate_database

SCORES = ("sensitivity", "precision", "f1", "false_alarms_per_day", "latency")


def run(verb: str, **keys: object) -> None:
    overrides = [f"{key.replace('__', '.')}={value}" for key, value in keys.items()]
    command = [sys.executable, "-m", "seizgpu", verb, *overrides, "progress=false"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def train_and_detect(model: str, known: Path, unseen: Path, scratch: Path, out: Path) -> None:
    run("train", data__path=known, model=model, split__method="none", cache=scratch, out=scratch / "model")
    run("detect", checkpoint=scratch / "model", data__path=unseen, out=out)


def print_scores(name: str, reference: Path, hypothesis: Path, scratch: Path) -> None:
    run("score", reference=reference, hypothesis=hypothesis, out=scratch / "score")
    scores = json.loads((scratch / "score/scores.json").read_text())
    cells = [*(scores["event"][key] for key in SCORES), scores["sample"]["f1"]]
    print(f"| {name} | {' | '.join('–' if cell is None else f'{cell:.2f}' for cell in cells)} |", flush=True)


def leave_each_file_out(model: str, patient: Path, scratch: Path) -> None:
    for held in sorted(patient.glob("*.edf")):
        rest = scratch / f"without-{held.stem}"
        rest.mkdir()
        for path in set(patient.iterdir()) - {held}:
            (rest / path.name).symlink_to(path.resolve())
        train_and_detect(model, rest, held, scratch, scratch / "left-out")
    print_scores(f"{patient.name}, each file left out | {model}", patient, scratch / "left-out", scratch)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patient", type=Path)
    parser.add_argument("--models", nargs="+", default=["svm", "hybrid"])
    arguments = parser.parse_args()
    print("| Data | Model | Sensitivity | Precision | F1 | False alarms a day | Latency, s | Sample F1 |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    seconds = {}
    for model in arguments.models:
        with tempfile.TemporaryDirectory() as folder:
            scratch = Path(folder)
            leave_each_file_out(model, arguments.patient, scratch)
            known = simulate_database(scratch / "known", patients=12)
            unseen = simulate_database(
                scratch / "unseen", patients=6, recordings=1, duration=4 * 3600, first_patient=13
            )
            train_and_detect(model, known, unseen, scratch, scratch / "found")
            print_scores(f"simulated, 24 h | {model}", unseen, scratch / "found", scratch)
            hour = write_tiled(scratch / "hour.edf", real_signals(arguments.patient), 3600)
            start = time.perf_counter()
            run("detect", checkpoint=scratch / "model", data__path=hour, channels="all", out=scratch / "hour")
            seconds[model] = round(time.perf_counter() - start, 1)
    print(f"\nSeconds from start to exit for one hour of all the patient's channels: {seconds}")


if __name__ == "__main__":
    main()
