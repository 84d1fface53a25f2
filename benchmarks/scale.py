"""Time and peak memory at two sizes, the larger one CHB-MIT's: rank, a table of labels, and inspect.

Usage: python -m benchmarks.scale
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from seizgpu.data import featurize, simulate_database
from seizgpu.data.store import MANIFEST, file_name

HOURS = (245, 980)
FILES = (700, 2800)
CHANNELS, WINDOWS = 23, 720
SEIZURE_SHARE = 0.003


def measured(*arguments: object) -> str:
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "seizgpu", *map(str, arguments)], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return f"{time.perf_counter() - began:.1f} | {usage.ru_maxrss / 2**20:.2f}"


def simulated_store(folder: Path, hours: int) -> Path:
    """Made-up features of one-hour recordings, in which a few features shift during the rare seizures."""
    featurize(
        simulate_database(folder / "eeg", patients=1, recordings=1, duration=30),
        folder / "store",
        progress=False,
    )
    manifest = json.loads((folder / "store" / MANIFEST).read_text())
    ((_, entry),), names = manifest["recordings"].items(), manifest["feature_names"]
    (folder / "store" / entry["file"]).unlink()
    rng, channels, manifest["recordings"] = np.random.default_rng(0), [f"ch{i}" for i in range(CHANNELS)], {}
    shift = np.zeros(len(names))
    shift[[1, 3, 7]] = 1.5
    for hour in range(hours):
        name, label = f"sub-{hour % 23}/{hour}", np.zeros(WINDOWS, np.int8)
        label[100:110] = rng.random() < SEIZURE_SHARE * WINDOWS / 10
        shared = rng.standard_normal((WINDOWS, 1, len(names))) + label[:, None, None] * shift
        values = 10 + (shared + 0.5 * rng.standard_normal((WINDOWS, CHANNELS, len(names)))).reshape(
            -1, len(names)
        )
        index = {
            "subject": pa.repeat(name.split("/")[0], len(values)),
            "start": np.repeat(5.0 * np.arange(WINDOWS), CHANNELS),
            "label": np.repeat(label, CHANNELS),
        }
        pq.write_table(
            pa.table(index | dict(zip(names, values.T, strict=True))), folder / "store" / file_name(name)
        )
        facts = {
            "file": file_name(name),
            "content": name,
            "rows": len(values),
            "channels": channels,
            "duration": 3600,
        }
        manifest["recordings"][name] = entry | facts | {"seizures": [[500, 550]] * bool(label.any())}
    (folder / "store" / MANIFEST).write_text(json.dumps(manifest))
    return folder / "store"


def labelled_files(folder: Path, count: int) -> Path:
    (recording,) = simulate_database(
        folder / "one", patients=1, recordings=1, duration=30, channels=18
    ).rglob("*.edf")
    (folder / "files").mkdir()
    for number in range(count):
        os.link(recording, folder / f"files/r{number}.edf")
    (folder / "files/seizures.csv").write_text(
        "file,onset,end\n" + "".join(f"r{n}.edf,5,9\n" for n in range(count))
    )
    return folder / "files"


def main() -> None:
    print("| Task | Seconds | Peak memory, GB |\n|---|--:|--:|")
    for hours, files in zip(HOURS, FILES, strict=True):
        with tempfile.TemporaryDirectory() as scratch:
            out, store = f"out={scratch}/out", simulated_store(Path(scratch), hours)
            print(
                f"| `rank`, {hours * CHANNELS * WINDOWS / 1e6:.0f} million rows | "
                f"{measured('rank', f'data.path={store}', out)} |"
            )
            folder = labelled_files(Path(scratch), files)
            print(
                f"| `inspect`, {files} EDF files and one table | "
                f"{measured('inspect', f'data.path={folder}', out)} |"
            )


if __name__ == "__main__":
    main()
