"""The hybrid with its default settings beside each of its branches, in several tasks.

The branches share no weight and no loss, so one training gives them all. DATA has a folder for each data set
of the shipped detector's model card, and the folder bonn. Each fit takes minutes on a CPU, so with --keep the
finished ones are kept, and several processes can share the work.

Usage: python -m benchmarks.hybrid DATA [--tasks bonn detection ...] [--seeds 0 1 2] [--keep FOLDER]
"""

import argparse
import json
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from benchmarks.detection import RECIPE, RULE, examples_of, set_of
from seizgpu.data import (
    Database,
    ReadOptions,
    Windowing,
    WindowSet,
    add_artifact,
    add_noise,
    featurize,
    load_examples,
)
from seizgpu.evaluation import HeldOut, Split, classification_metrics
from seizgpu.evaluation._alarms import figures, threshold_within, traces_of
from seizgpu.models import Hybrid
from seizgpu.models._batches import whole_windows
from seizgpu.nn import FeatureExtractor

COLUMNS = ("hybrid", "encoder", "learned_entropies", "fixed_features")
SIGNAL = ReadOptions(montage="bipolar", bandpass=(1, 25), resample=128)
BONN_RATE = 173.61


@dataclass
class Task:
    """`folds` maps a seed to folds, and `score` maps held-out predictions to a figure."""

    windows: WindowSet
    y: np.ndarray
    groups: np.ndarray
    folds: Callable[[int], list]
    score: Callable[[HeldOut], float]


def accuracy(held: HeldOut) -> float:
    return classification_metrics(held.y, held.probabilities)["accuracy"]


def bonn(data: Path, split: Split, spoil: Callable[[np.ndarray], np.ndarray] = np.asarray) -> Task:
    sources = list(Database(data / "bonn"))
    recordings = [source.open() for source in sources]
    signals = np.array([recording.read(0, 4097) for recording in recordings])
    y = np.array(["ZONFS".index(Path(source.name).name[0].upper()) for source in sources])
    windows = WindowSet.from_array(spoil(signals), BONN_RATE)
    return Task(windows, y, np.arange(len(y)), lambda seed: split.make(y, seed=seed), accuracy)


def with_artifacts(signals: np.ndarray) -> np.ndarray:
    """A third of the records get blinks, and a third get muscle, each as strong as the EEG."""
    kinds = np.random.default_rng(0).integers(3, size=len(signals))
    spoilt = signals.copy()
    for number, kind in enumerate(("blink", "muscle")):
        spoilt[kinds == number] = add_artifact(signals[kinds == number], kind, BONN_RATE, snr_db=0)
    return spoilt


def linked(data: Path, scratch: Path, wanted: Callable[[str], bool]) -> Path:
    """A folder of just some of the data sets."""
    scratch.mkdir(exist_ok=True)
    for folder in data.iterdir():
        if wanted(folder.name) and not (scratch / folder.name).exists():
            (scratch / folder.name).symlink_to(folder.resolve())
    return scratch


def unseen_device(data: Path, scratch: Path) -> Task:
    database = Database(linked(data, scratch / "two", ("chbmit-joined", "siena-joined").__contains__), SIGNAL)
    store = scratch / "two-store"
    featurize(
        database, store, extractor=FeatureExtractor(bands=True), windowing=Windowing(window=5), progress=False
    )
    examples = load_examples(store)
    is_siena = (examples.index["recording"].map(set_of) == "siena-joined").to_numpy()
    return Task(
        WindowSet.from_database(database, store, examples, progress=False),
        examples.y,
        examples.groups(),
        lambda seed: [(np.flatnonzero(~is_siena), np.flatnonzero(is_siena))],
        lambda held: held.metrics()["auc"],
    )


def detection(data: Path, scratch: Path) -> Task:
    folder = linked(data, scratch / "all", "bonn".__ne__)
    examples = examples_of(folder, scratch / "all-store", with_entropies=False)
    split = Split(method="kfold", folds=5)

    def seizures_found(held: HeldOut) -> float:
        traces = traces_of(held, examples, RULE)
        thresholds = [
            threshold_within(
                RECIPE["false_alarms_per_day"], [trace for trace in traces if trace.fold != fold]
            )
            for fold in range(5)
        ]
        found = figures([(trace, thresholds[trace.fold]) for trace in traces])
        print(
            f"  {found['found']} of {found['seizures']} at {found['false_alarms_per_day']:.1f} false alarms "
            "a day"
        )
        return found["sensitivity"]

    return Task(
        WindowSet.from_database(Database(folder, SIGNAL), scratch / "all-store", examples, progress=False),
        examples.y,
        split.groups(examples.index),
        lambda seed: split.make(examples.y, examples.index, seed=seed),
        seizures_found,
    )


PAPERS_SPLIT = Split(method="holdout", test_size=0.6)
TASKS = {
    "bonn": lambda data, scratch: bonn(data, Split(method="kfold", folds=10)),
    "tenth": lambda data, scratch: bonn(data, Split(method="holdout", test_size=0.91)),
    "noise": lambda data, scratch: bonn(data, PAPERS_SPLIT, lambda signals: add_noise(signals, snr_db=2)),
    "artifacts": lambda data, scratch: bonn(data, PAPERS_SPLIT, with_artifacts),
    "device": unseen_device,
    "detection": detection,
}


@torch.no_grad()
def held_out_scores(model: Hybrid, windows: WindowSet) -> dict[str, np.ndarray]:
    parts = [model.branch_scores(signals, features) for _, signals, features in whole_windows(windows)]
    scores = {name: torch.cat([part[name] for part in parts]) for name in parts[0]}
    return {name: values.numpy() for name, values in (scores | {"hybrid": model.vote(scores)}).items()}


def fit_folds(task: Task, seed: int, files: list[Path]) -> None:
    for file, (train, test) in zip(files, task.folds(seed), strict=True):
        claim = file.with_suffix(".claimed")
        if not file.exists() and not claim.exists():
            claim.touch()
            try:
                model = Hybrid(seed=seed).fit(task.windows[train], task.y[train], groups=task.groups[train])
                np.savez(
                    file, votes=json.dumps(model.vote_shares), **held_out_scores(model, task.windows[test])
                )
                print(file.stem, model.vote_shares, flush=True)
            finally:
                claim.unlink()


def scores_of_seed(task: Task, seed: int, files: list[Path]) -> list[float]:
    tests = [test for _, test in task.folds(seed)]
    example = np.concatenate(tests)
    fold = np.repeat(np.arange(len(tests)), list(map(len, tests)))
    figures_by_column = []
    for column in COLUMNS:
        scores = torch.from_numpy(np.concatenate([np.load(file)[column] for file in files]))
        figures_by_column.append(
            task.score(HeldOut(example, fold, task.y[example], scores.double().softmax(-1).numpy()))
        )
    return figures_by_column


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tasks", nargs="+", default=list(TASKS), choices=list(TASKS))
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--keep", type=Path)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    rows = []
    with tempfile.TemporaryDirectory() as temporary:
        scratch = arguments.keep or Path(temporary)
        scratch.mkdir(parents=True, exist_ok=True)
        for name in arguments.tasks:
            task = TASKS[name](arguments.data, scratch)
            by_seed = []
            for seed in arguments.seeds:
                files = [scratch / f"{name}-{seed}-{fold}.npz" for fold in range(len(task.folds(seed)))]
                fit_folds(task, seed, files)
                if all(file.exists() for file in files):
                    by_seed.append(scores_of_seed(task, seed, files))
                    print(f"{name}, seed {seed}: {np.round(by_seed[-1], 3)}", flush=True)
            if len(by_seed) > 1:
                cells = [f"{np.mean(own):.3f} ± {np.std(own, ddof=1):.3f}" for own in np.transpose(by_seed)]
                rows.append(f"| {name}, {len(by_seed)} seeds | {' | '.join(cells)} |")
    print(f"\n| Task | {' | '.join(COLUMNS)} |\n|---|{'--:|' * len(COLUMNS)}", *rows, sep="\n")


if __name__ == "__main__":
    main()
