"""The host's side of `featurize` on a GPU, from EDF to Parquet, with the device's work left out.

All is done up to the copy into the buffer that would be sent, and from the buffer that would come back.
Usage: python -m benchmarks.host FOLDER_OF_EDFS [--beside CHECKOUT_OF_0.1.0]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import torch

from seizgpu.data import Database, ReadOptions, featurize
from seizgpu.nn import FeatureExtractor, _engine

BATCH_SAMPLES = 2**24
FILTERS = {"bandpass": [0.5, 40], "notch": 50, "resample": 200}
# Name, files, seconds in each, options. Resampled windows last 6.4 s, and so have 1280 samples too.
CASES = [
    ("One-hour files", 12, 3600, {}),
    ("One-minute files", 300, 60, {}),
    ("One-hour files with band-pass, notch and resampling", 12, 3600, FILTERS),
    ("One-minute files with the same", 300, 60, FILTERS),
]


def leave_out_the_device() -> None:
    """Make the engine act as it does for a GPU, with random numbers for results."""
    results, start = torch.rand(2**17, 11), _engine.Engine.__init__

    def as_for_a_gpu(engine: _engine.Engine, extractor: FeatureExtractor, *_: object) -> None:
        start(engine, extractor, "cpu", "float32")
        engine.batch_samples, engine.finishes_reading = BATCH_SAMPLES, True

    def finished(_: object, parts: list, sent: object) -> torch.Tensor:
        return results[: sum(int(np.prod(part.shape[:-1])) for part in parts)]

    # torch keeps pinned buffers for reuse, so theirs are not fresh pages.
    empty, pool = torch.empty, torch.zeros(2**28, dtype=torch.uint8)

    def pooled(shape: object, dtype: torch.dtype | None = None) -> torch.Tensor:
        size = int(np.prod(shape)) * (dtype or torch.float32).itemsize
        return pool[:size].view(dtype).view(shape) if size > 2**23 else empty(shape, dtype=dtype)

    torch.empty = pooled
    _engine.Engine.__init__, _engine.Engine._finished = as_for_a_gpu, finished
    FeatureExtractor.forward = lambda _, x: results[: len(x)]


def measure(folder: Path, options: dict) -> float:
    """Windows for each second of CPU time, over all threads: the best of three runs."""
    from seizgpu.data import Windowing

    leave_out_the_device()
    torch.set_num_threads(1)
    best, windowing = 0.0, Windowing(window=1280 / options.get("resample", 256))
    for _ in range(3):
        with tempfile.TemporaryDirectory() as out:
            began = time.process_time()
            outcome = featurize(
                Database(folder, ReadOptions(**options)), out, windowing=windowing, progress=False
            )
            best = max(best, outcome.rows / (time.process_time() - began))
            assert not outcome.failed, outcome.failed
    return best


def main() -> None:
    if sys.argv[1:2] == ["--one"]:
        print(measure(Path(sys.argv[2]), json.loads(sys.argv[3])))
        return
    from benchmarks.command import CHBMIT, write_tiled
    from benchmarks.common import processor, real_signals

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--beside", type=Path, help="another checkout, to measure in the same run")
    arguments = parser.parse_args()
    signals = np.resize(signals := real_signals(arguments.folder), (23, signals.shape[1]))
    checkouts = [Path(__file__).parents[1], *filter(None, [arguments.beside])]
    print(f"{processor()}, 23 channels at 256 Hz, windows of 1280 samples for each CPU second\n")
    print("| Input | Here |" + " Beside |" * bool(arguments.beside) + "\n|---|" + "--:|" * len(checkouts))
    with tempfile.TemporaryDirectory() as scratch:
        for name, files, seconds, options in CASES:
            if not (folder := Path(scratch, str(seconds))).exists():
                content = write_tiled(folder / "0.edf", signals, seconds, CHBMIT).read_bytes()
                for index in range(1, files):
                    (folder / f"{index}.edf").write_bytes(content[:-2] + index.to_bytes(2, "little"))
            command = [sys.executable, "-P", __file__, "--one", str(folder), json.dumps(options)]
            rates = [
                float(subprocess.check_output(command, env={**os.environ, "PYTHONPATH": str(checkout)}))
                for checkout in checkouts
            ]
            print(f"| {name} |" + "".join(f" {rate:,.0f} |" for rate in rates), flush=True)


if __name__ == "__main__":
    main()
