"""The classifiers' memory on a million rows, and the time of `train` on cached Bonn features.

Usage: python -m benchmarks.models BONN_FOLDER [--rows 1000000]
"""

import argparse
import contextlib
import io
import multiprocessing
import resource
import tempfile
import time

import numpy as np

from seizgpu.cli import main as command
from seizgpu.models import MODELS, FeaturePipeline

COLUMNS, PREDICTED = 33, 2000


def fit_and_predict(name: str, rows: int) -> tuple[float, float]:
    """Seconds and peak MB of this process."""
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=rows)
    x = rng.standard_normal((rows, COLUMNS)) + 0.3 * y[:, None]
    start = time.perf_counter()
    FeaturePipeline(MODELS[name]()).fit(x, y).predict(x[:PREDICTED])
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def train_seconds(name: str, bonn: str, scratch: str) -> float:
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        keys = [f"data.path={bonn}", f"model={name}", f"out={scratch}/out", f"cache={scratch}"]
        if command(["train", *keys, "progress=false"]):
            raise SystemExit(1)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bonn")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--models", nargs="+", default=["lda", "pnn", "knn", "svm"])
    arguments = parser.parse_args()
    print(f"| Model | Bonn, 10-fold, s | {arguments.rows:,} rows, s | Peak memory, MB |\n|---|--:|--:|--:|")
    with (
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
        tempfile.TemporaryDirectory() as scratch,
    ):
        train_seconds("lda", arguments.bonn, scratch)  # Fills the cache and finishes the imports.
        for name in arguments.models:
            seconds, peak = pool.apply(fit_and_predict, (name, arguments.rows))
            bonn = train_seconds(name, arguments.bonn, scratch)
            print(f"| {name} | {bonn:.1f} | {seconds:.1f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
