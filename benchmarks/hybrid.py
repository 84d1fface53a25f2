"""The hybrid's cross-validated scores with its default settings, and those of each subset of its branches.

The branches share no weight and no loss, so one training run gives every subset.
Usage: python -m benchmarks.hybrid DATA [--classes Z O N F S] [--seeds 0 1 2]
"""

import argparse
import tempfile
import time
from itertools import combinations

import numpy as np
import torch

from seizgpu.data import Database, WindowSet, featurize, load_examples
from seizgpu.evaluation import Split, classification_metrics
from seizgpu.models import Hybrid
from seizgpu.nn import FeatureExtractor


def held_out_scores(windows: WindowSet, y: np.ndarray, folds: list, seed: int) -> dict[str, torch.Tensor]:
    """Each branch's held-out scores for every example."""
    scores: dict[str, torch.Tensor] = {}
    for train, test in folds:
        model = Hybrid(seed=seed).fit(windows[train], y[train], n_classes=y.max() + 1)
        for part in np.array_split(test, -(-len(test) // 16)):
            with torch.no_grad():
                by_branch = model.branch_scores(*map(torch.from_numpy, windows[part].load()))
            for name, values in by_branch.items():
                scores.setdefault(name, torch.zeros(len(y), y.max() + 1))[part] = values
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path")
    parser.add_argument("--classes", nargs="+")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    arguments = parser.parse_args()
    database, results, vote = Database(arguments.path), {}, Hybrid().vote
    with tempfile.TemporaryDirectory() as store:
        featurize(database, store, extractor=FeatureExtractor(bands=True), progress=False)
        examples = load_examples(store, classes=arguments.classes)
        windows, y = WindowSet.from_database(database, store, examples, progress=False), examples.y
        for seed in arguments.seeds:
            start = time.perf_counter()
            scores = held_out_scores(windows, y, Split().make(y, examples.index, seed=seed), seed)
            for names in (names for size in (3, 2, 1) for names in combinations(scores, size)):
                mean = vote({name: scores[name] for name in names})
                results.setdefault(names, []).append(classification_metrics(y, mean.softmax(-1).numpy()))
            print(
                f"seed {seed}, {time.perf_counter() - start:.0f} s: {results[tuple(scores)][-1]}", flush=True
            )
    print("\n| Branches | Accuracy | AUC |\n|---|--:|--:|")
    for names, runs in results.items():
        cells = (
            f"{np.mean(values):.3f} ± {np.std(values, ddof=1):.3f}"
            for values in ([run[key] for run in runs] for key in ("accuracy", "auc"))
        )
        print(f"| {', '.join(names)} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
