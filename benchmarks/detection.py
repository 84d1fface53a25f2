"""A detector's recipe across people and devices, and its speed.

FOLDER has a folder for each data set, at any depth. All figures are from five folds by person.

Usage: python -m benchmarks.detection FOLDER [--entropies] [--without SET ...] [--clips FOLDER_OF_EDFS]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from omegaconf import OmegaConf

from benchmarks.command import CHBMIT, SFREQ, write_tiled
from benchmarks.common import real_signals
from seizgpu.data import Baseline, Examples, load_examples
from seizgpu.data.pipeline._groups import data_set_of
from seizgpu.detection import EventRule, LiveDetector
from seizgpu.evaluation import HeldOut, Split
from seizgpu.evaluation._alarms import figures, threshold_within, traces_of
from seizgpu.models import Attention

CONF = Path(__file__).parents[1] / "conf"
RECIPE = OmegaConf.to_container(OmegaConf.load(CONF / "recipe/monitoring.yaml"))
RULE = EventRule(hop=2.5, smoothing=RECIPE["smoothing"])


def run(*arguments: object) -> float:
    began = time.perf_counter()
    command = [sys.executable, "-m", "seizgpu", *map(str, arguments), "progress=false"]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began


def examples_of(folder: Path, store: Path, with_entropies: bool) -> Examples:
    keys = []
    if with_entropies:
        groups = [OmegaConf.load(CONF / f"features/{name}.yaml").names for name in ("monitoring", "detector")]
        keys = [f"features.names=[{','.join(dict.fromkeys([*groups[0], *groups[1]]))}]"]
    run("featurize", "recipe=monitoring", f"data.path={folder}", f"out={store}", *keys)
    baseline = Baseline(
        seconds=RECIPE["baseline"],
        absolute=RECIPE["baseline_absolute"],
        also_absolute=RECIPE["baseline_also_absolute"],
        ceiling=RECIPE["baseline_ceiling"],
    )
    return load_examples(store, baseline=baseline, log_features=RECIPE["log_features"], by_channel=True)


def set_of(recording: str) -> str:
    return data_set_of(recording, None).rpartition("/")[2]


def with_one_channel(examples: Examples):
    """Each recording cut down to one of its channels, chosen at random."""
    x = examples.by_channel
    recordings, names = examples.index["recording"].factorize()
    share = np.random.default_rng(0).random(len(names))[recordings]
    first_rows = x.first_rows + (share * x.channel_counts).astype(int)
    return replace(x, first_rows=first_rows, channel_counts=np.ones(len(x), int))


def cross_validated(examples: Examples, seed: int, without: str | None = None) -> list[list]:
    """Each recording's trace and threshold, with all its channels and with one.

    The data set `without` has no part in training or in the thresholds.
    """
    split = Split(method="kfold", folds=5)
    groups = split.groups(examples.index)
    is_used = (examples.index["recording"].map(set_of) != without).to_numpy()
    inputs = [examples.by_channel, with_one_channel(examples)]
    parts = [[], []]
    for fold, (train, test) in enumerate(split.make(examples.y, examples.index, seed=seed)):
        train = train[is_used[train]]
        model = Attention(seed=seed).fit(inputs[0][train], examples.y[train], groups=groups[train])
        for x, own in zip(inputs, parts, strict=True):
            own.append(
                (test, np.full(len(test), fold), examples.y[test], model.predict_proba(x[test]).numpy())
            )
    traces = [
        traces_of(HeldOut(*map(np.concatenate, zip(*own, strict=True))), examples, RULE) for own in parts
    ]
    used = [trace for trace in traces[0] if set_of(trace.recording) != without]
    thresholds = [
        threshold_within(RECIPE["false_alarms_per_day"], [trace for trace in used if trace.fold != fold])
        for fold in range(5)
    ]
    return [[(trace, thresholds[trace.fold]) for trace in own] for own in traces]


def row(scored: list) -> dict:
    found = figures(scored)
    return {
        "found": f"{found['found']} of {found['seizures']}",
        "95%": np.round(found["sensitivity_interval"], 2).tolist(),
        "hours": round(found["hours"], 1),
        "false alarms": found["false_alarms"],
        "a day": round(found["false_alarms_per_day"], 1),
        "its 95%": np.round(found["false_alarms_per_day_interval"], 1).tolist(),
    }


def show(title: str, scored: list) -> None:
    rows = {"all": row(scored)}
    for name in sorted({set_of(trace.recording) for trace, _ in scored}):
        rows[name] = row([pair for pair in scored if set_of(pair[0].recording) == name])
    print(f"\n{title}\n{pd.DataFrame(rows).T.to_string()}", flush=True)


def time_detection(clips: Path, scratch: Path) -> None:
    signals = real_signals(clips)
    hour = write_tiled(scratch / "hour/a.edf", signals, 3600, CHBMIT)
    quickly = ["split.method=none", "false_alarms_per_day=null", f"cache={scratch}/cache"]
    run("train", "recipe=detector", f"data.path={clips}", f"out={scratch}/detector", *quickly)
    for repeat in range(2):
        for name, checkpoint in (("recipe=detector", scratch / "detector"), ("scalp-v1", "scalp-v1")):
            out = scratch / f"{name[-2:]}-{repeat}.tsv"
            seconds = run("detect", f"checkpoint={checkpoint}", f"data.path={hour}", f"out={out}")
            print(f"detect, one hour of 23 channels, {name}: {seconds:.1f} s", flush=True)

    live = LiveDetector(channels=CHBMIT[:19], sfreq=SFREQ, device="cpu")
    samples = np.array([np.resize(signal, 600 * SFREQ) for signal in signals[:19]])
    began = time.process_time()
    for chunk in np.split(samples, 600 * 8, axis=1):
        live.push(chunk)
    print(f"live, 19 channels in chunks of 1/8 s: {(time.process_time() - began) / 600:.2%} of one core")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--entropies", action="store_true", help="add those of features=detector")
    parser.add_argument("--without", nargs="+", default=[None], help="leave each of these out of training")
    parser.add_argument("--clips", type=Path, help="only time detection, on an hour tiled from these")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.clips:
            time_detection(arguments.clips, Path(scratch))
            return
        examples = examples_of(arguments.folder, Path(scratch, "store"), arguments.entropies)
        for without in arguments.without:
            whole, one_channel = cross_validated(examples, arguments.seed, without)
            show(f"Without {without} in training" if without else "All channels", whole)
            if without is None:
                show("One channel of each recording", one_channel)


if __name__ == "__main__":
    main()
