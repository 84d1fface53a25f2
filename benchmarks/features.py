"""Each feature beside its fastest peer, on real float64 windows and one thread each.

Usage: python -m benchmarks.features FOLDER_OF_EDFS [--lengths 64 256 1280 4097 40000]
"""

import argparse
import resource
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from benchmarks.common import best_seconds, processor, real_signals, windows
from benchmarks.peers import PEERS, Case
from seizgpu import functional
from seizgpu.nn import FeatureExtractor

# EntropyHub holds every pair in memory: 6.4 GB at 40,000 samples.
LONGEST_FOR_ENTROPYHUB = 10_000
TURNS = 6


def batches(function: Callable[[Any], Any], x: Any, budget: float) -> list[Any]:
    """A batch that fits the cache and two larger ones, each cut to a third of the budget."""
    function(x[:1, :256])
    one = best_seconds(lambda: function(x[:1]), 0.02)
    if one > budget / 3:
        return [x[:1]]
    small = x[: int(np.clip(budget / 3 / one, 1, 128))]
    fitting = max(1, int(budget / 3 / best_seconds(lambda: function(small), 0.02) * len(small)))
    return [x[:count] for count in {min(most, fitting) for most in (128, len(x) // 4, len(x))}]


def microseconds(functions: list[Callable[[Any], Any]], x: Any, budget: float) -> np.ndarray:
    """Each function's least time for a window. They take turns, since a machine's speed drifts."""
    inputs = [batches(function, x, budget / TURNS) for function in functions]

    def turn(function: Callable[[Any], Any], own: list[Any]) -> float:
        return min(
            best_seconds(partial(function, each), budget / TURNS / len(own)) / len(each) for each in own
        )

    return np.min([list(map(turn, functions, inputs)) for _ in range(TURNS)], 0) * 1e6


def compare(x: np.ndarray, names: list[str], budget: float) -> None:
    print(
        "| Feature | Fastest peer | Peer, µs | seizgpu, µs | Speed-up | Slower peers | Largest difference |"
    )
    print("|---|---|--:|--:|--:|---|--:|")
    cases_of: dict[str, list[Case]] = {}
    for case in PEERS:
        # Its loop is quadratic, and takes minutes for a million samples.
        is_too_slow = (case.name, case.label) == ("lempel_ziv_complexity", "antropy") and x.shape[1] > 10_000
        if (not names or case.name in names) and not is_too_slow:
            cases_of.setdefault(f"`{case.name}`" + ", Euclidean" * ("metric" in case.options), []).append(
                case
            )
    for title, cases in cases_of.items():
        function = partial(getattr(functional, cases[0].name), **cases[0].options)
        if cases[0].label == "EntropyHub" and x.shape[1] > LONGEST_FOR_ENTROPYHUB:
            print(f"| {title} | EntropyHub | not run | {microseconds([function], x, budget)[0]:.1f} | | | |")
            continue
        ours, *theirs = microseconds([function, *(case.peer for case in cases)], x, budget)
        (least, fastest), *slower = sorted(zip(theirs, (case.label for case in cases), strict=True))
        others = ", ".join(f"{label} {time / ours:.1f}x" for time, label in slower)
        difference = max(np.nanmax(np.abs(function(x[:2]).numpy() - case.peer(x[:2]))) for case in cases)
        cells = [
            title,
            fastest,
            f"{least:,.1f}",
            f"{ours:,.2f}",
            f"{least / ours:.1f}x",
            others,
            f"{difference:.0e}",
        ]
        print("| " + " | ".join(cells) + " |", flush=True)


def default_set(x: np.ndarray, budget: float) -> None:
    extractor = FeatureExtractor()
    batch = x[: max(2, int(3e9 / x.shape[1] ** 2))]
    extractor(batch[:2])
    times = []
    for threads in (1, 2):
        torch.set_num_threads(threads)
        with threadpool_limits(threads):
            times.append(best_seconds(lambda: extractor(batch), 3 * budget) / len(batch) * 1e6)
    torch.set_num_threads(1)
    with threadpool_limits(1):
        narrow = batch.astype(np.float32)
        distribution = functional.distribution_entropy
        in_64, in_32 = microseconds(
            [distribution, lambda rows: distribution(narrow[: len(rows)])], batch, budget
        )
    print(f"\nDistribution entropy: {in_64:.0f} µs in float64, {in_32:.0f} µs in float32.")
    print(
        f"Default set: {times[0]:.0f} µs on one thread, "
        f"{times[1]:.0f} µs on two ({times[0] / times[1]:.2f}x)."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--lengths", type=int, nargs="+", default=[1280])
    parser.add_argument("--features", nargs="*", help="all, if left out")
    parser.add_argument("--budget", type=float, default=1.0, help="seconds for each measurement")
    arguments = parser.parse_args()
    signals = real_signals(arguments.folder)
    print(f"{processor()}, torch {torch.__version__}")
    torch.set_num_threads(1)
    for length in arguments.lengths:
        x = windows(signals, length, max(8, 2048 * 1280 // length))
        print(f"\n### {length} samples\n")
        with threadpool_limits(1):
            compare(x, arguments.features, arguments.budget)
        if not arguments.features:
            default_set(x, arguments.budget)
        print(
            "Peak memory so far, peers included: "
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB."
        )


if __name__ == "__main__":
    main()
