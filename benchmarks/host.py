"""The host's side of `featurize` on a GPU, from EDF to Parquet, with the device's work left out.

All is done up to the copy into the buffer that would be sent, and from the buffer that would come back.
Usage: python -m benchmarks.host FOLDER_OF_EDFS
"""

import argparse
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import torch

from benchmarks.command import CHBMIT, write_tiled
from benchmarks.common import processor, real_signals
from seizgpu.data import Database, ReadOptions, Windowing, featurize
from seizgpu.data.pipeline import _run
from seizgpu.nn import FeatureExtractor, _engine, _staging, _transfers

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
        engine.batch_samples = BATCH_SAMPLES
        engine.finishes_reading = engine.runs_beside_host = True

    def finished_rows(parts: list, *_: object) -> torch.Tensor:
        return torch.empty(1).expand(_staging.count_rows(parts), parts[0].shape[-1])

    # torch keeps pinned buffers for reuse, so theirs are not fresh pages.
    pool = torch.zeros(2**28, dtype=torch.uint8)

    def pooled(_: object, shape: tuple[int, ...], dtype: torch.dtype) -> torch.Tensor:
        return pool[: shape[0]] if dtype == torch.uint8 else torch.empty(shape, dtype=dtype)

    _transfers.Transfers.buffer = pooled
    _engine.Engine.__init__, _engine.finished_rows = as_for_a_gpu, finished_rows
    FeatureExtractor.forward = lambda _, x: results[: len(x)]


def measure(folder: Path, options: dict) -> np.ndarray:
    """Windows for each second of CPU time, of all threads and of the one that launches; the best of three."""
    compute, launching_seconds = _run._compute, []

    def timed(*arguments: object) -> None:
        """Before and after this, the thread opens and closes the store, and no kernel is launched."""
        began = time.thread_time()
        compute(*arguments)
        launching_seconds.append(time.thread_time() - began)

    rates = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as out, mock.patch.object(_run, "_compute", timed):
            windowing = Windowing(window=1280 / options.get("resample", 256))
            began = time.process_time()
            outcome = featurize(
                Database(folder, ReadOptions(**options)), out, windowing=windowing, progress=False
            )
            rates.append([outcome.rows / (time.process_time() - began), outcome.rows / launching_seconds[-1]])
            assert not outcome.failed, outcome.failed
    return np.max(rates, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    signals = real_signals(parser.parse_args().folder)
    signals = np.resize(signals, (23, signals.shape[1]))
    leave_out_the_device()
    torch.set_num_threads(1)
    print(f"{processor()}, 23 channels at 256 Hz, windows of 1280 samples for each CPU second\n")
    print("| Input | All threads | The thread that launches |\n|---|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        for name, files, seconds, options in CASES:
            if not (folder := Path(scratch, str(seconds))).exists():
                content = write_tiled(folder / "0.edf", signals, seconds, CHBMIT).read_bytes()
                for index in range(1, files):
                    (folder / f"{index}.edf").write_bytes(content[:-2] + index.to_bytes(2, "little"))
            print(f"| {name} |" + "".join(f" {rate:,.0f} |" for rate in measure(folder, options)), flush=True)


if __name__ == "__main__":
    main()
