"""Draw the figures of docs/choosing.md from the Bonn data, and print its tables.

Usage: python scripts/draw_guide.py BONN_FOLDER
"""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.signal import resample_poly
from sklearn.metrics import roc_auc_score

from seizgpu import functional
from seizgpu.data import Database
from seizgpu.reports import COLOURS

IMAGES = Path(__file__).parents[1] / "docs/images"
SFREQ = 173.61
WINDOW = 868  # 5 s
LENGTHS = [43, 87, 174, 347, 868, 1736, 4096]
# Bonn's sets, with their names in the figures.
SETS = {"Z": "healthy, scalp", "F": "between seizures", "S": "seizure"}
COLOUR_OF = {"Z": "grey", "F": COLOURS[0], "S": COLOURS[1]}
MEASURES = [
    "permutation_entropy",
    "sample_entropy",
    "fuzzy_entropy",
    "spectral_entropy",
    "lempel_ziv_complexity",
    "line_length",
]

Records = dict[str, np.ndarray]
Values = dict[str, np.ndarray]


def read_sets(folder: Path) -> Records:
    """For each set, ``(record, time)``."""
    database = Database(folder)
    return {
        letter: np.vstack([source.open().get_data() for source in database if source.bonn_set == letter])
        for letter in SETS
    }


def values_of(name: str, records: Records, length: int = WINDOW, **options: float) -> Values:
    """A measure of the first window of each record."""
    function = getattr(functional, name)
    return {letter: function(x[:, :length], **options).numpy() for letter, x in records.items()}


def values_at_rate(name: str, records: Records, factor: float) -> Values:
    """A measure of the same 5 s, after the rate has been multiplied by `factor`."""
    resampled = {letter: resample_poly(x, round(4 * factor), 4, axis=1) for letter, x in records.items()}
    return values_of(name, resampled, round(WINDOW * factor))


def seizure_auc(values: Values) -> float:
    """It is above 0.5 if the measure is higher in seizures than between them."""
    both = np.nan_to_num(np.concatenate([values["F"], values["S"]]))
    return roc_auc_score([0] * len(values["F"]) + [1] * len(values["S"]), both.clip(max=1e9))


def title_of(name: str) -> str:
    return name.replace("_", " ")


def draw_bands(axes: Axes, settings: Sequence[float], values_at: Callable[[float], Values]) -> None:
    """Each set's median and its middle half, against a setting."""
    results = [values_at(setting) for setting in settings]
    for letter, label in SETS.items():
        quartiles = [np.percentile(each[letter], [25, 50, 75], method="nearest") for each in results]
        low, median, high = np.transpose(quartiles)
        axes.plot(settings, median, ".-", color=COLOUR_OF[letter], label=label)
        axes.fill_between(settings, low, high, color=COLOUR_OF[letter], alpha=0.15, linewidth=0)


def save(figure: Figure, name: str) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside upper center", ncols=len(handles), frameon=False)
    figure.savefig(IMAGES / f"{name}.png", dpi=100)


def new_figure(n_rows: int) -> tuple[Figure, Sequence[Axes]]:
    figure = Figure(figsize=(9, 0.3 + 2.4 * n_rows), layout="constrained")
    return figure, figure.subplots(n_rows, 3).ravel()


def typical_values(records: Records) -> None:
    print("| Measure | White noise | Healthy | Between seizures | Seizure | AUC |\n|---|--:|--:|--:|--:|--:|")
    noise = {"noise": 50 * np.random.default_rng(0).standard_normal((100, WINDOW))}
    for name in MEASURES:
        values = values_of(name, noise | records)
        medians = [f"{np.median(own):,.{0 if name == 'line_length' else 2}f}" for own in values.values()]
        print(f"| `{name}` | {' | '.join(medians)} | {seizure_auc(values):.2f} |")


def window_lengths(records: Records) -> None:
    figure, panels = new_figure(2)
    seconds = [length / SFREQ for length in LENGTHS]
    names = [*MEASURES[:5], "approximate_entropy"]
    print(f"\n| Samples | {' | '.join(map(str, LENGTHS))} |\n|---|{'--:|' * len(LENGTHS)}")
    for axes, name in zip(panels, names, strict=True):
        by_seconds = {time: values_of(name, records, round(time * SFREQ)) for time in seconds}
        draw_bands(axes, seconds, by_seconds.get)
        axes.set(title=title_of(name), xscale="log", xlabel="window (s)")
        axes.xaxis.set_major_formatter("{x:g}")
        print(f"| AUC of `{name}` | {' | '.join(f'{seizure_auc(own):.2f}' for own in by_seconds.values())} |")

    save(figure, "window-length")


def options(records: Records) -> None:
    def with_option(name: str, option: str, setting: float) -> Values:
        return values_of(name, records, **{option: setting})

    cases = [
        ("permutation_entropy", "order", [3, 4, 5, 6, 7]),
        ("permutation_entropy", "delay", [1, 2, 3, 5, 8, 12]),
        ("fuzzy_entropy", "r", [0.05, 0.1, 0.2, 0.3, 0.5]),
        ("sample_entropy", "order", [1, 2, 3, 4]),
        ("sample_entropy", "delay", [1, 2, 3, 5, 8, 12]),
        ("sample_entropy", "r", [0.05, 0.1, 0.2, 0.3, 0.5]),
    ]
    figure, panels = new_figure(2)
    for axes, (name, option, settings) in zip(panels, cases, strict=True):
        draw_bands(axes, settings, partial(with_option, name, option))
        # The two smallest values of r are too close for a tick each.
        axes.set(title=title_of(name), xlabel=option, xticks=settings[1:] if option == "r" else settings)
    save(figure, "options")


def sampling_rates(records: Records) -> None:
    def at_rate(name: str, rate: float) -> Values:
        return values_at_rate(name, records, rate / SFREQ)

    figure, panels = new_figure(1)
    rates = [SFREQ * factor for factor in (0.5, 0.75, 1, 1.5, 2, 3)]
    for axes, name in zip(panels, ["permutation_entropy", "sample_entropy", "spectral_entropy"], strict=True):
        draw_bands(axes, rates, partial(at_rate, name))
        axes.set(title=title_of(name), xlabel="sampling rate (Hz)")
    save(figure, "sampling-rate")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bonn", type=Path)
    records = read_sets(parser.parse_args().bonn)
    mpl.rcParams.update({"axes.spines.top": False, "axes.spines.right": False, "axes.titlesize": 11})
    typical_values(records)
    window_lengths(records)
    options(records)
    sampling_rates(records)


if __name__ == "__main__":
    main()
