"""This checkout beside another, such as the last release, taking turns in one run.

Usage: python -m benchmarks.beside FOLDER_OF_EDFS OTHER_CHECKOUT [--bonn FOLDER] [--parts features waits
featurize] Set NUMBA_CPU_NAME=generic and NUMBA_CPU_FEATURES="" for a processor without AVX2.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.command import CHBMIT, write_tiled
from benchmarks.common import processor, real_signals, windows

# Answers each line "FEATURE FILE" with microseconds a window.
WORKER = """
import sys, time, numpy, torch
from seizgpu import functional, nn
torch.set_num_threads(1)
for line in sys.stdin:
    name, file = line.strip().split(" ", 1)
    function, x = getattr(functional, name, None) or nn.FeatureExtractor(), numpy.load(file)
    def seconds(x):
        start = time.perf_counter()
        function(x)
        return time.perf_counter() - start
    function(x[:16, :1280])
    x = x[: int(0.04 * len(few := x[: len(x) // 256 + 1]) / seconds(few)) + 1]
    times = [seconds(x)]
    while sum(times) < 0.04:
        times.append(seconds(x))
    print(min(times) / len(x) * 1e6, flush=True)
"""
TURNS = 10
FEATURES = [
    "default", "permutation_entropy", "weighted_permutation_entropy", "approximate_entropy", "sample_entropy",
    "distribution_entropy", "shannon_entropy", "spectral_entropy", "lempel_ziv_complexity", "fuzzy_entropy",
]  # fmt: skip


def start(checkout: Path, *arguments: str, **variables: str) -> subprocess.Popen:
    return subprocess.Popen(
        [sys.executable, "-P", *arguments],
        env={**os.environ, "PYTHONPATH": str(checkout.resolve()), **variables},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def features(
    checkouts: list[Path], signals: np.ndarray, scratch: Path, lengths: list[int], names: list[str]
) -> None:
    inputs = {str(length): windows(signals, length, 2**20 // length) for length in lengths}
    inputs["1280, white noise"] = np.random.default_rng(0).normal(size=(800, 1280))
    workers = [start(checkout, "-c", WORKER) for checkout in checkouts]

    def ask(worker: subprocess.Popen, name: str) -> float:
        print(name, scratch / "x.npy", file=worker.stdin, flush=True)
        return float(worker.stdout.readline())

    print("\nµs a window here, on one thread, and the speed-up\n")
    print("| Feature | " + " | ".join(inputs) + " |\n|---|" + "--:|" * len(inputs))
    for name in names:
        cells = []
        for x in inputs.values():
            np.save(scratch / "x.npy", x[:, :10_000] if name == "fuzzy_entropy" else x)
            here, other = np.min([[ask(worker, name) for worker in workers] for _ in range(TURNS)], 0)
            cells.append(f"{here:.3g}, {other / here:.2f}x")
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)
    for worker in workers:
        worker.communicate()


def seconds(*processes: Callable[[], subprocess.Popen]) -> float:
    began, running = time.perf_counter(), [process() for process in processes]
    for process in running:
        process.communicate()
        assert process.returncode == 0
    return time.perf_counter() - began


def main() -> None:
    parts = ["features", "waits", "featurize", "jobs"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("other", type=Path)
    parser.add_argument("--bonn", type=Path, help="the Bonn data, for the training jobs")
    parser.add_argument("--parts", nargs="+", default=parts, choices=parts)
    parser.add_argument("--lengths", type=int, nargs="+", default=[64, 256, 1280, 4097, 40_000])
    parser.add_argument("--features", nargs="+", default=FEATURES)
    arguments = parser.parse_args()
    checkouts, signals = [Path(__file__).parents[1], arguments.other], real_signals(arguments.folder)
    print(processor())
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)

        def verb(checkout: Path, *words: str, **variables: str) -> Callable[[], subprocess.Popen]:
            def begin() -> subprocess.Popen:
                out = f"out={tempfile.mkdtemp(dir=scratch)}"
                return start(checkout, "-m", "seizgpu", *words, out, "progress=false", **variables)

            return begin

        def row(name: str, measure: Callable[[Path], float], repeats: int = 1) -> None:
            here, other = np.min([[measure(each) for each in checkouts] for _ in range(repeats)], 0)
            print(f"| {name} | {here:.1f} | {other:.1f} | {other / here:.2f}x |", flush=True)

        if "features" in arguments.parts:
            features(checkouts, signals, scratch, arguments.lengths, arguments.features)
        print("\n| Seconds | Here | Beside | Speed-up |\n|---|--:|--:|--:|")
        tiny = ["featurize", f"data.path={write_tiled(scratch / 'tiny.edf', signals[:2], 20)}"]
        if "waits" in arguments.parts:
            row("import torch", lambda each: seconds(lambda: start(each, "-c", "import torch")), 3)
            row("featurize, a tiny file", lambda each: seconds(verb(each, *tiny)), 4)
            row(
                "The same, compiling",
                lambda each: seconds(verb(each, *tiny, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=scratch))),
            )
        if "featurize" in arguments.parts:
            for hour in range(6):
                rows = np.roll(np.resize(signals, (23, signals.shape[1])), 97 * hour, 1)
                write_tiled(scratch / f"hours/{hour}.edf", rows, 3600, CHBMIT)
            hours = ["featurize", f"data.path={scratch / 'hours'}"]
            row("featurize, 6 hours of 23 channels", lambda each: seconds(verb(each, *hours)), 2)
        if "jobs" in arguments.parts and arguments.bonn:
            train = [
                "train",
                "model=mlp",
                "split.folds=5",
                f"data.path={arguments.bonn}",
                f"cache={scratch / 'cache'}",
            ]
            seconds(*(verb(each, *train, "model.epochs=1") for each in checkouts))
            row("train model=mlp", lambda each: seconds(verb(each, *train)))
            row("Two of those at once", lambda each: seconds(verb(each, *train), verb(each, *train)))


if __name__ == "__main__":
    main()
