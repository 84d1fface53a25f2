"""Draw the README's picture: a simulated seizure, its sample entropy, and what the shipped detector finds."""

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from seizgpu.data import Database, simulate_database
from seizgpu.detection import Scan, scan
from seizgpu.models import load_checkpoint
from seizgpu.reports import COLOURS

PICTURE = Path(__file__).parents[1] / "docs/images/simulated-seizure.png"
SECONDS_AROUND = 40


def draw(found: Scan, threshold: float) -> Figure:
    recording = found.recording
    samples = recording.get_data()
    time = np.arange(samples.shape[1]) / recording.sfreq
    middles = found.start + found.window / 2
    figure = Figure(figsize=(9, 3.1), layout="constrained")
    eeg, entropy, score = figure.subplots(3, sharex=True, height_ratios=[2, 1, 1])

    rows = np.arange(len(samples))
    eeg.plot(time, (samples / np.abs(samples).max() * 0.7 - rows[:, None]).T, color="black", linewidth=0.3)
    eeg.set_yticks(-rows, recording.channels)
    eeg.set_title("Simulated EEG with one seizure", loc="left", fontsize=10)
    entropy.plot(middles, found.entropy, color=COLOURS[2], linewidth=0.9)
    entropy.set_ylabel("sample\nentropy")
    score.plot(middles, found.smoothed, color=COLOURS[0])
    score.axhline(threshold, color="black", linestyle=":", linewidth=0.8, label="threshold")
    for onset, end in found.events:
        score.axvspan(onset, end, color=COLOURS[1], alpha=0.2, linewidth=0, label="detection")
    ((onset, end),) = recording.seizures
    shown = (max(onset - SECONDS_AROUND, 0), min(end + SECONDS_AROUND, recording.duration))
    score.set(ylabel="detector's\nscore", xlabel="time (s)", ylim=(-0.05, 1.05), xlim=shown)
    score.legend(loc="upper right", frameon=False, ncols=2, fontsize=9, borderpad=0)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def main() -> None:
    predictor = load_checkpoint("scalp-v1")
    with tempfile.TemporaryDirectory() as folder:
        simulate_database(folder, patients=1, recordings=1, duration=240, channels=4)
        found = scan(predictor, Database(folder)[0], with_entropy=True)
        draw(found, predictor.rule["threshold"]).savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    main()
