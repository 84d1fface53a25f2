"""From a feature store's rows to one labelled vector for each window or recording."""

import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from seizgpu._checks import check_option
from seizgpu._files import PathLike
from seizgpu.data.preprocessing import channel_key
from seizgpu.data.readers import set_letters
from seizgpu.data.store import read_manifest
from seizgpu.functional import FLAT_LOG_VARIANCE

_STATISTICS: dict[str, Any] = {
    "mean": np.nanmean,
    "sd": np.nanstd,
    "min": np.nanmin,
    "max": np.nanmax,
    "median": np.nanmedian,
}
DEFAULT_POOL = ("mean", "min", "max")
# CHB-MIT recorded this person twice, under two names.
_SAME_PATIENT = {"chb21": "chb01", "sub-chb21": "sub-chb01"}


@dataclass(kw_only=True)
class InputSpec:
    """What a model's input is made of.

    Attributes
    ----------
    sfreq : float
        Hz.
    window_samples : int
        Samples of EEG behind one example.
    piece_starts : list of int
        Where each featurised window starts within those; ``[0]`` unless an example is a sequence.
    channels : list of str, or None
        The channels that all training recordings had; None if they share none or have no names.
    filters : dict
        ``bandpass`` and ``notch``, as in `ReadOptions`.
    features : dict
        `FeatureExtractor` settings.
    feature_names : list of str
        Its outputs.
    pool : list of str
        Statistics over channels, or ``["concat"]``.
    classes : list of str
    seizure_classes : list of int
        The classes that mean a seizure.
    """

    sfreq: float
    window_samples: int
    piece_starts: list[int]
    channels: list[str] | None
    filters: dict[str, Any]
    features: dict[str, Any]
    feature_names: list[str]
    pool: list[str]
    classes: list[str]
    seizure_classes: list[int]

    def columns_of(self, feature: str) -> list[int]:
        """The outputs that come from one function, in any band."""
        names = [name for name, options in self.features["features"].items() if options["feature"] == feature]
        pattern = re.compile(r"([ad]\d+_|scale\d+_)?(" + "|".join(map(re.escape, names)) + ")")
        return [index for index, name in enumerate(self.feature_names) if names and pattern.fullmatch(name)]

    def prepared(self, values: np.ndarray) -> np.ndarray:
        """Take the log of line lengths, which span decades, and make a flat channel's values NaN."""
        values = values.astype(np.float64)
        lengths = self.columns_of("line_length")
        with np.errstate(divide="ignore"):
            values[..., lengths] = np.log(values[..., lengths])
        flat = np.isclose(values[..., self.columns_of("log_variance")], FLAT_LOG_VARIANCE, rtol=1e-6).any(-1)
        values[flat | ~np.isfinite(values).all(-1)] = np.nan
        return values

    def pooled(self, values: np.ndarray) -> np.ndarray:
        """Map ``(window, channel, feature)`` to ``(window, column)``, passing over dead channels."""
        values = self.prepared(values)
        if self.pool == ["concat"]:
            return values.reshape(len(values), -1)
        if values.shape[1] == 1 and self.pool == ["mean"]:
            return values[:, 0]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # A window with no live channel is NaN.
            return np.concatenate([_STATISTICS[name](values, axis=1) for name in self.pool], axis=1)

    def column_names(self) -> list[str]:
        parts = self.channels or [] if self.pool == ["concat"] else self.pool
        names = [
            name if len(parts) == 1 else f"{name} ({part})" for part in parts for name in self.feature_names
        ]
        return (
            names
            if len(self.piece_starts) == 1
            else [f"{name} [{i}]" for i in range(len(self.piece_starts)) for name in names]
        )


@dataclass
class Examples:
    """Labelled feature vectors.

    Attributes
    ----------
    x : ndarray, shape (example, column)
    y : ndarray of int, shape (example,)
        Indices into ``inputs.classes``.
    index : DataFrame
        For each example: ``subject``, ``patient`` (one name for each person), ``recording``, ``start``
        in seconds, and ``window``, its number within the recording.
    inputs : InputSpec
    """

    x: np.ndarray
    y: np.ndarray
    index: pd.DataFrame
    inputs: InputSpec


def patient_of(subject: str | None) -> str | None:
    return _SAME_PATIENT.get(subject.lower(), subject) if isinstance(subject, str) else None


def finished_entries(manifest: dict[str, Any], recordings: Iterable[str] | None) -> dict[str, Any]:
    """The manifest's entries that have rows, of all recordings or of those named."""
    names = list(manifest["recordings"] if recordings is None else recordings)
    done = {
        name: manifest["recordings"][name]
        for name in names
        if manifest["recordings"][name]["status"] == "done"
    }
    if recordings is None and len(done) < len(names):
        warnings.warn(
            f"{len(names) - len(done)} of the store's {len(names)} recordings failed or are unfinished, "
            "and are left out.",
            stacklevel=3,
        )
    return {name: entry for name, entry in done.items() if entry["rows"]}


def read_recording_rows(
    folder: Path, entry: dict[str, Any], feature_names: list[str]
) -> tuple[str | None, np.ndarray, np.ndarray, np.ndarray]:
    """One recording's subject, and its windows' starts, labels and ``(window, channel, feature)`` values."""
    table = pq.ParquetFile(folder / entry["file"]).read(
        ["subject", "start", "label", *feature_names], use_threads=False
    )
    channels = len(entry["channels"])
    values = np.stack([column.to_numpy() for column in table.columns[3:]], axis=1).reshape(
        -1, channels, len(feature_names)
    )
    return (
        table["subject"][0].as_py(),
        table["start"].to_numpy()[::channels],
        table["label"].to_numpy()[::channels],
        values,
    )


def _bonn_classes(classes: Sequence[str], entries: dict[str, Any]) -> list[str]:
    present = {entry["bonn_set"] for entry in entries.values()}
    if None in present:
        raise ValueError("data.classes picks among the Bonn sets, but this is other data. Leave it out.")
    groups = [set_letters(str(group)) for group in classes] if isinstance(classes, list | tuple) else []
    letters = "".join(groups)
    if len(groups) < 2 or len(set(letters)) < len(letters):
        raise ValueError(
            f"data.classes must be at least 2 groups that share no set, such as [ZO,NF,S], got {classes!r}."
        )
    if missing := sorted(set(letters) - present):
        raise ValueError(f"data.classes names set {', '.join(missing)}, which data.path does not hold.")
    return groups


def _only_value(values: Iterable[Any], message: str) -> Any:
    distinct = sorted(set(values))
    if len(distinct) > 1:
        raise ValueError(message.format(", ".join(f"{value:g}" for value in distinct[:6])))
    return distinct[0]


def _shared_channels(entries: Sequence[dict[str, Any]]) -> list[str] | None:
    shared = set.intersection(*({channel_key(name) for name in entry["channels"]} for entry in entries))
    channels = [name for name in entries[0]["channels"] if channel_key(name) in shared]
    if any(len(entry["channels"]) < len(channels) for entry in entries):
        channels = [name for name in channels if "#" not in name]
    return channels or None


def _input_spec(
    manifest: dict[str, Any],
    entries: list[dict[str, Any]],
    groups: list[str] | None,
    pool: Any,
    sequence: bool,
) -> InputSpec:
    settings = manifest["settings"]
    sfreq = _only_value(
        (entry["sfreq"] for entry in entries),
        "The recordings differ in rate ({} Hz). Set data.resample to one rate.",
    )
    length = _only_value(
        (entry["window_samples"] for entry in entries),
        "The windows differ in length ({} samples). Set window, in seconds.",
    )
    starts = [0]
    if sequence:
        message = (
            "With example=recording all need equally many windows, but they have {}. Use example=window."
        )
        count = _only_value((entry["rows"] // len(entry["channels"]) for entry in entries), message)
        starts = (
            np.rint(np.arange(count) * (settings["hop"] * sfreq if settings["hop"] else length))
            .astype(int)
            .tolist()
        )
    single = all(len(entry["channels"]) == 1 for entry in entries)
    pool = (
        (["mean"] if single else list(DEFAULT_POOL))
        if pool is None
        else [pool]
        if isinstance(pool, str)
        else list(pool)
    )
    for statistic in pool or [pool]:
        check_option("pool", statistic, [*_STATISTICS, *["concat"] * (len(pool) == 1)])
    if pool == ["concat"] and len({tuple(map(channel_key, entry["channels"])) for entry in entries}) > 1:
        raise ValueError(
            "pool=concat needs the same channels in every recording. Set channels=[...], or pool=[mean,max]."
        )
    return InputSpec(
        sfreq=sfreq,
        window_samples=starts[-1] + length,
        piece_starts=starts,
        channels=None if entries[0]["bonn_set"] and pool != ["concat"] else _shared_channels(entries),
        filters={key: settings["data"][key] for key in ("bandpass", "notch")},
        features=settings["features"],
        feature_names=manifest["feature_names"],
        pool=pool,
        classes=groups or ["background", "seizure"],
        seizure_classes=[i for i, group in enumerate(groups) if "S" in group] if groups else [1],
    )


def load_examples(
    store: PathLike,
    *,
    classes: Sequence[str] | None = None,
    pool: str | Sequence[str] | None = None,
    example: str = "window",
    recordings: Iterable[str] | None = None,
) -> Examples:
    """Turn a feature store into examples for a classifier.

    Line lengths are replaced by their logs. Channels that are flat or hold NaN in a window are passed
    over, and examples with no label or no live channel are left out with a warning.

    Parameters
    ----------
    store : path-like
        A folder written by `featurize`.
    classes : sequence of str, optional
        For Bonn, groups of sets such as ``["ZO", "NF", "S"]``. The default is seizure or not.
    pool : str or sequence of str, optional
        Statistics over channels, from "mean", "sd", "min", "max" and "median", which make a model
        independent of the montage; or "concat" for a column per channel. The default is mean, min and max.
    example : {"window", "recording"}
        With "recording", the values of its windows in turn are a recording's vector.
    recordings : iterable of str, optional
        Use these alone.

    Returns
    -------
    Examples
    """
    check_option("example", example, ["window", "recording"])
    folder = Path(store).expanduser()
    manifest = read_manifest(folder)
    found = finished_entries(manifest, recordings)
    entries = {name: entry for name, entry in found.items() if entry["seizures"] is not None}
    if not entries:
        cure = (
            "is annotated. Put the annotations beside them, or set data.annotations"
            if found
            else "is as long as a window. Set a shorter window"
        )
        raise ValueError(f"None of the recordings {cure}.")
    if len(entries) < len(found):
        warnings.warn(
            f"{len(found) - len(entries)} recording(s) have no annotation and are left out.", stacklevel=2
        )
    groups = None if classes is None else _bonn_classes(classes, entries)
    class_of = {letter: number for number, group in enumerate(groups or []) for letter in group}
    entries = {
        name: entry for name, entry in entries.items() if groups is None or entry["bonn_set"] in class_of
    }
    inputs = _input_spec(manifest, list(entries.values()), groups, pool, example == "recording")

    vectors, labels, index, dead = [], [], [], 0
    for name, entry in entries.items():
        subject, start, label, values = read_recording_rows(folder, entry, inputs.feature_names)
        pooled = inputs.pooled(values)
        if example == "recording":
            pooled, label = pooled.reshape(1, -1), label.max(keepdims=True)
        live = np.flatnonzero(np.isfinite(pooled).all(1))
        dead += len(pooled) - len(live)
        vectors.append(pooled[live])
        labels.append(np.full(len(live), class_of[entry["bonn_set"]]) if groups else label[live])
        index += [
            (subject, patient_of(subject), name, begin, window)
            for begin, window in zip(start[live].tolist(), live.tolist(), strict=True)
        ]
    if dead:
        warnings.warn(f"{dead} example(s) are flat or hold NaN, and are left out.", stacklevel=2)
    y = np.concatenate(labels).astype(np.int64)
    if missing := [name for number, name in enumerate(inputs.classes) if not (y == number).any()]:
        raise ValueError(
            f"There is no example of the class {missing[0]!r}. "
            "Check the annotations, or add recordings that have it."
        )
    return Examples(
        np.concatenate(vectors),
        y,
        pd.DataFrame(index, columns=["subject", "patient", "recording", "start", "window"]),
        inputs,
    )
