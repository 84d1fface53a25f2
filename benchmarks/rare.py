"""Classifiers and selectors where seizures are 0.3% of the windows, on made-up features of CHB-MIT's size.

Usage: python -m benchmarks.rare [--hours 980] [--folds 10]
"""

import argparse
import tempfile
import time
from pathlib import Path

from benchmarks.scale import simulated_store
from seizgpu.data import load_examples
from seizgpu.evaluation import Split, cross_validate
from seizgpu.models import KNN, LDA, MLP, PNN, SVM, FeaturePipeline

CASES = [(LDA, None), (LDA, "variance"), (LDA, "mrmr"), (KNN, None), (PNN, None), (SVM, None), (MLP, None)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=980)
    parser.add_argument("--folds", type=int, default=10)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        examples = load_examples(simulated_store(Path(scratch), arguments.hours))
    x, y = examples.x, examples.y
    folds = Split(folds=arguments.folds).make(y, examples.index)
    print(
        f"{len(y):,} windows of {x.shape[1]} columns, {y.mean():.2%} seizures, {len(folds)} folds by "
        "patient\n"
    )
    print("| Model | Sensitivity | Specificity | AUC | Seconds |\n|---|--:|--:|--:|--:|")
    for kind, selection in CASES:

        def make(kind: type = kind, selection: str | None = selection) -> FeaturePipeline:
            return FeaturePipeline(kind(class_weight="balanced"), selection=selection, keep=selection and 6)

        began = time.perf_counter()
        scores = cross_validate(make, x, y, folds, groups=examples.groups()).metrics()
        cells = " | ".join(f"{scores[name]:.3f}" for name in ("sensitivity", "specificity", "auc"))
        name = kind.__name__ + f", 6 columns by {selection}" * bool(selection)
        print(f"| {name} | {cells} | {time.perf_counter() - began:.0f} |", flush=True)


if __name__ == "__main__":
    main()
