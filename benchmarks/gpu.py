"""One table for a report: the device, the versions, and windows a second for each feature and the command.

Usage: python -m benchmarks.gpu [--folder FOLDER_OF_EDFS] [--device cuda]
"""

import argparse
import platform
import tempfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

import numpy as np
import torch

from benchmarks.command import CHBMIT, run_command, write_tiled
from benchmarks.common import best_seconds, processor, real_signals, windows
from seizgpu._cores import usable_cores
from seizgpu._devices import device_name, resolve_device
from seizgpu.data import simulate_database
from seizgpu.functional import FEATURES
from seizgpu.kernels import backend_for, triton_fault
from seizgpu.nn import Engine, FeatureExtractor


def per_second(extractor: FeatureExtractor, x: torch.Tensor, budget: float) -> str:
    """Fetching one value waits for the whole batch."""
    extractor(x)
    return f"{len(x) / best_seconds(lambda: extractor(x).sum().item(), budget):,.0f}"


def replayed_per_second(extractor: FeatureExtractor, x: torch.Tensor, budget: float) -> str:
    expected, graph = extractor(x), torch.cuda.CUDAGraph()
    try:
        with torch.cuda.graph(graph):
            values = extractor(x)
        seconds = best_seconds(lambda: (graph.replay(), values.sum().item()), budget)
    except RuntimeError as error:
        return f"failed: {str(error).splitlines()[0]}"
    return f"{len(x) / seconds:,.0f}" if torch.allclose(values, expected, equal_nan=True) else "wrong values"


def versions() -> str:
    installed = {each.name: each.version for each in metadata.distributions()}
    names = [f"{name} {installed[name]}" for name in ("seizgpu", "torch", "triton") if name in installed]
    return ", ".join([*names, f"CUDA {torch.version.cuda}", f"Python {platform.python_version()}"])


def rows(arguments: argparse.Namespace, scratch: Path) -> Iterator[tuple[str, str]]:
    device, budget = resolve_device(arguments.device), arguments.budget
    signals = real_signals(arguments.folder or simulate_database(scratch / "simulated", patients=1))
    host = windows(signals, 1280, arguments.windows)
    x = torch.tensor(host, dtype=torch.float32, device=device)
    yield "Device", device_name(device)
    yield "Host", f"{processor()}, {usable_cores()} cores"
    yield "Versions", versions()
    if arguments.tests_status is not None:
        yield "Tests", "FAILED" if arguments.tests_status else "passed"
    yield "Input", f"{'real' if arguments.folder else 'simulated'} EEG, float32, windows of 1280 samples"
    for name in FEATURES:
        yield name, per_second(FeatureExtractor([name], sfreq=256), x, budget)
    default = FeatureExtractor()
    yield "The default set", per_second(default, x, budget)
    yield "The same, torch backend", per_second(FeatureExtractor(backend="torch"), x[: len(x) // 8], budget)
    engine = Engine(default, device, "float32")
    seconds = best_seconds(lambda: list(engine.stream((None, host) for _ in range(8))), budget)
    yield "The same, from and to host memory", f"{8 * len(host) / seconds:,.0f}"
    tiled = np.resize(signals, (len(CHBMIT), signals.shape[1]))
    run_command(write_tiled(scratch / "first.edf", tiled, 60, CHBMIT), str(device))  # Compiles.
    for hour in range(arguments.hours):
        write_tiled(scratch / f"hours/{hour}.edf", np.roll(tiled, 97 * hour, 1), 3600, CHBMIT)
    seconds, _ = run_command(scratch / "hours", str(device))
    rate = arguments.hours * 720 * len(CHBMIT) / seconds
    yield f"`featurize` on {arguments.hours} h of {len(CHBMIT)} channels, start to exit", f"{rate:,.0f}"
    yield "Kernels", triton_fault(x.device) or backend_for("auto", device)
    if device.type == "cuda":
        yield "The default set as a CUDA graph", replayed_per_second(default, x, budget)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="simulated EEG if left out")
    parser.add_argument("--device", default="cuda")
    parser.add_argument("--windows", type=int, default=16384)
    parser.add_argument("--hours", type=int, default=48)
    parser.add_argument("--budget", type=float, default=0.5, help="seconds for each measurement")
    parser.add_argument("--tests-status", type=int, help="pytest's exit status, to show in the table")
    with tempfile.TemporaryDirectory() as scratch:
        table = [f"| {name} | {value} |" for name, value in rows(parser.parse_args(), Path(scratch))]
    print("", "| | Windows a second |", "|---|--:|", *table, sep="\n")


if __name__ == "__main__":
    main()
