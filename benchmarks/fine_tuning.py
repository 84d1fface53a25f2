"""What fine-tuning on a patient's earlier seizures does for the later ones.

PATIENT is a folder in DATA/chbmit-joined. The shipped detector has seen all of those, so its recipe is also
trained without that patient, and then fine-tuned alike.

Usage: python -m benchmarks.fine_tuning DATA PATIENT [--keep FOLDER]
"""

import argparse
import json
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.detection import examples_of, run
from benchmarks.hybrid import linked
from seizgpu.models import Attention, Predictor, load_checkpoint


def train_without(patient: str, data: Path, scratch: Path) -> Path:
    """The shipped detector's recipe and threshold."""
    examples = examples_of(
        linked(data, scratch / "all", "bonn".__ne__), scratch / "all-store", with_entropies=False
    )
    others = (examples.index["patient"] != patient).to_numpy()
    assert not others.all(), f"No recording is known to be {patient}'s."
    model = Attention().fit(examples.by_channel[others], examples.y[others], groups=examples.groups()[others])
    shipped = load_checkpoint("scalp-v1")
    Predictor(model, shipped.inputs, rule=shipped.rule).save(scratch / "unseen.ckpt")
    return scratch / "unseen.ckpt"


def row(scores: dict) -> dict:
    events = scores["events"]
    by_window = {name: round(scores[name], 3) for name in ("auc", "sensitivity", "specificity")}
    return {
        "found": f"{events['found']} of {events['seizures']}",
        "false alarms": events["false_alarms"],
        **by_window,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("patient")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the features")
    arguments = parser.parse_args()
    data = arguments.data
    patient = arguments.patient
    folder = data / "chbmit-joined" / patient
    rows = {}
    with tempfile.TemporaryDirectory() as temporary:
        scratch = arguments.keep or Path(temporary)
        for name, init in (("scalp-v1", "scalp-v1"), ("unseen", train_without(patient, data, scratch))):
            out = scratch / name
            run(
                "train",
                f"init={init}",
                f"data.path={folder}",
                "split.method=personal",
                "split.folds=4",
                f"out={out}",
                f"cache={scratch}",
            )
            metrics = json.loads((out / "metrics.json").read_text())
            rows[f"{name}, before"] = row(metrics["before"])
            rows[f"{name}, after"] = row(metrics)
    print(f"{patient}\n{pd.DataFrame(rows).T.to_string()}")


if __name__ == "__main__":
    main()
