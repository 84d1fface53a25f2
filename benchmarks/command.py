"""`seizgpu featurize` from start to exit, beside a loop over MNE and the peers on as many cores.

The long recordings are the real ones tiled end to end.
Usage: python -m benchmarks.command FOLDER_OF_EDFS [--hours 1 10] [--files 70 700]
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import edfio
import mne
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import processor, real_signals
from seizgpu.data.preprocessing import DOUBLE_BANANA
from seizgpu.functional._registry import DEFAULT_FEATURES

SFREQ, WINDOW = 256, 1280
CHBMIT = [*DOUBLE_BANANA, "P7-T7", "T7-FT9", "FT9-FT10", "FT10-T8", "T8-P8"]
# Reports the command's own peak memory; a direct child's would start from this process's.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def write_tiled(path: Path, signals: np.ndarray, seconds: int, labels: Sequence[str] = ()) -> Path:
    limit = float(np.ceil(np.abs(signals).max()))
    channels = [
        edfio.EdfSignal(
            np.resize(row, seconds * SFREQ),
            SFREQ,
            label=labels[i] if i < len(labels) else f"E{i}",
            physical_dimension="uV",
            physical_range=(-limit, limit),
        )
        for i, row in enumerate(signals)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(channels).write(path)
    return path


def run_command(path: Path, device: str) -> tuple[float, float]:
    """Seconds and peak MB."""
    with tempfile.TemporaryDirectory() as out:
        command = [
            sys.executable,
            "-m",
            "seizgpu",
            "featurize",
            f"data.path={path}",
            f"out={out}",
            f"device={device}",
            "progress=false",
        ]
        start = time.perf_counter()
        peak = subprocess.check_output([sys.executable, "-c", MEASURE, *command])
        return time.perf_counter() - start, int(peak) / 1024


# The loop that the command is compared with is the one that researchers write today.
COMPILED_PEERS = ("kymora", "lzcomplexity", "polars_ds")


def peer_windows(task: tuple[Path, int]) -> None:
    from benchmarks.peers import PEERS

    path, index = task
    x = (
        mne.io.read_raw_edf(path, verbose="error").get_data(start=index * WINDOW, stop=(index + 1) * WINDOW)
        * 1e6
    )
    with threadpool_limits(1):
        for case in PEERS:
            if case.name in DEFAULT_FEATURES and not case.options and case.label not in COMPILED_PEERS:
                case.peer(x)


def peer_seconds_per_hour(path: Path, cores: int) -> tuple[float, int]:
    """Timed on a part, after the workers have imported and compiled; also that part's seconds of EEG."""
    steps = 6 * cores
    with multiprocessing.get_context("spawn").Pool(cores) as pool:
        pool.map(peer_windows, [(path, 0)] * 2 * cores, chunksize=1)
        start = time.perf_counter()
        pool.map(peer_windows, [(path, index) for index in range(steps)], chunksize=1)
        part = steps * WINDOW // SFREQ
        return (time.perf_counter() - start) * 3600 / part, part


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--hours", type=int, nargs="+", default=[1, 10])
    parser.add_argument(
        "--files", type=int, nargs="*", default=[70, 350, 700], help="databases of one-minute files"
    )
    parser.add_argument("--device", default="cpu")
    arguments = parser.parse_args()
    signals, cores = real_signals(arguments.folder), os.cpu_count() or 1
    with tempfile.TemporaryDirectory() as scratch:
        minute = write_tiled(Path(scratch, "minute.edf"), signals, 60)
        run_command(minute, arguments.device)  # Fills the kernel cache.
        peers, part = peer_seconds_per_hour(write_tiled(Path(scratch, "hour.edf"), signals, 3600), cores)
        print(f"{processor()}, {cores} cores, {len(signals)} channels at {SFREQ} Hz.")
        print(f"The peers' loop takes {peers:.0f} s an hour, timed on its first {part} s.\n")
        print("| Input | Seconds | Peak memory, MB | Speed-up |\n|---|--:|--:|--:|")
        for hours in arguments.hours:
            seconds, peak = run_command(
                write_tiled(Path(scratch, "long.edf"), signals, 3600 * hours), arguments.device
            )
            print(
                f"| one file of {hours} h | {seconds:.1f} | {peak:.0f} | {peers * hours / seconds:.0f}x |",
                flush=True,
            )
        for files in arguments.files:
            for index in range(files):
                write_tiled(
                    Path(scratch, f"{files}/p{index % 24}/{index}.edf"), np.roll(signals, 97 * index, 1), 60
                )
            seconds, peak = run_command(Path(scratch, str(files)), arguments.device)
            print(
                f"| {files} files of 1 min | {seconds:.1f} | {peak:.0f} | "
                f"{peers * files / 60 / seconds:.0f}x |",
                flush=True,
            )


if __name__ == "__main__":
    main()
