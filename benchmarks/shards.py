"""Whether finishing a recording costs more in a larger store: tiny recordings, written by shards at once.

Usage: python -m benchmarks.shards [--sizes 7000 70000] [--shards 8] [--beside CHECKOUT]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import edfio
import numpy as np

from benchmarks.common import processor

FILES_PER_FOLDER = 100


def write_database(folder: Path, size: int) -> None:
    """Recordings of one channel and 10 s, which differ in their last two samples."""
    samples = np.random.default_rng(0).normal(0, 30, 640)
    signal = edfio.EdfSignal(samples, 64, label="C3", physical_dimension="uV", physical_range=(-500, 500))
    content = edfio.Edf([signal]).to_bytes()
    for number in range(size):
        path = folder / f"sub-{number // FILES_PER_FOLDER}" / f"{number}.edf"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content[:-4] + number.to_bytes(4, "little"))


def run_shards(checkout: Path, folder: Path, out: Path, count: int) -> tuple[float, float]:
    """The seconds until all shards have ended, and their CPU seconds together."""
    command = [sys.executable, "-P", "-m", "seizgpu", "featurize", f"data.path={folder}", f"out={out}"]
    command += ["features=[line_length]", "progress=false", f"shard.count={count}"]
    environment = {**os.environ, "PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    began = time.perf_counter()
    shards = [
        subprocess.Popen([*command, f"shard.index={index}"], env=environment, stdout=subprocess.DEVNULL)
        for index in range(count)
    ]
    cpu_seconds = 0.0
    for shard in shards:
        _, status, usage = os.wait4(shard.pid, 0)
        assert status == 0
        cpu_seconds += usage.ru_utime + usage.ru_stime
    return time.perf_counter() - began, cpu_seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[7_000, 70_000])
    parser.add_argument("--shards", type=int, default=8)
    parser.add_argument("--beside", type=Path, help="another checkout, to measure in the same run")
    arguments = parser.parse_args()
    checkouts = {"here": Path(__file__).parents[1]}
    if arguments.beside:
        checkouts["beside"] = arguments.beside
    print(f"{processor()}, {arguments.shards} shards at once\n")
    print("| Checkout | Recordings | Seconds | CPU ms for each, less the start-up |\n|---|--:|--:|--:|")
    for name, checkout in checkouts.items():
        with tempfile.TemporaryDirectory() as scratch:
            # One recording for each shard shows the start-up. The first of these runs may compile.
            write_database(Path(scratch, "few"), arguments.shards)
            run_shards(checkout, Path(scratch, "few"), Path(scratch, "first"), 1)
            _, start_up = run_shards(
                checkout, Path(scratch, "few"), Path(scratch, "second"), arguments.shards
            )
        for size in arguments.sizes:
            with tempfile.TemporaryDirectory() as scratch:
                write_database(Path(scratch, "eeg"), size)
                store = Path(scratch, "store")
                seconds, cpu_seconds = run_shards(checkout, Path(scratch, "eeg"), store, arguments.shards)
                entries = json.loads((store / "_manifest.json").read_text())["recordings"].values()
                assert sum(entry["status"] == "done" for entry in entries) == size
            print(
                f"| {name} | {size:,} | {seconds:.0f} | {1000 * (cpu_seconds - start_up) / size:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
