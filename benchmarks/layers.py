"""A training step through `LearnableEntropy`, here and in another checkout, taking turns on one thread.

Usage: python -m benchmarks.layers FOLDER_OF_EDFS OTHER_CHECKOUT
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.beside import start
from benchmarks.common import processor, real_signals, windows

# Answers each line, which is a layer's Python expression, with the seconds of one step.
WORKER = """
import sys, time, numpy, torch
from seizgpu.nn import LearnableEntropy
torch.set_num_threads(1)
x = torch.from_numpy(numpy.load(sys.argv[1])).float()
for line in sys.stdin:
    layer = eval(line)
    optimiser = torch.optim.SGD(layer.parameters(), 1e-3)
    began = time.perf_counter()
    layer(x).square().mean().backward()
    optimiser.step()
    print(time.perf_counter() - began, flush=True)
"""
LAYERS = {
    "LearnableEntropy()": 12,
    'LearnableEntropy(["soft_permutation_entropy", "fuzzy_entropy"], n_filters=4)': 3,
}
SHAPE = (8, 19, 1280)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("other", type=Path)
    arguments = parser.parse_args()
    print(f"{processor()}\n\n| Milliseconds on {SHAPE} | Here | Beside | Speed-up |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        file = f"{scratch}/x.npy"
        np.save(file, windows(real_signals(arguments.folder), SHAPE[2], SHAPE[0] * SHAPE[1]).reshape(SHAPE))
        workers = [
            start(checkout, "-c", WORKER, file) for checkout in (Path(__file__).parents[1], arguments.other)
        ]
        for layer, turns in LAYERS.items():
            seconds = np.empty((turns, len(workers)))
            for turn, place in np.ndindex(seconds.shape):
                print(layer, file=workers[place].stdin, flush=True)
                seconds[turn, place] = float(workers[place].stdout.readline())
            here, other = 1e3 * seconds.min(0)
            print(f"| `{layer}` | {here:.0f} | {other:.0f} | {other / here:.1f}x |", flush=True)
        for worker in workers:
            worker.communicate()


if __name__ == "__main__":
    main()
