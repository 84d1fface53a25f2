"""From a feature store's rows to one labelled vector for each window or recording."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xxhash
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from seizgpu._checks import check_option
from seizgpu._files import PathLike
from seizgpu.data.pipeline._baseline import Baseline
from seizgpu.data.pipeline._classes import Classes, find_classes, folders_of
from seizgpu.data.pipeline._input_spec import STATISTICS, InputSpec, flat_values
from seizgpu.data.pipeline._path import ModelInput, model_inputs
from seizgpu.data.pipeline._stored import StoredFeatures
from seizgpu.data.preprocessing import UNLABELLED, Windows, channel_key
from seizgpu.data.readers import patient_of

DEFAULT_POOL = ("mean", "min", "max")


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
        in seconds, ``window``, its number within the recording, ``original``, the first recording
        that is identical to its own, and ``began``, when its recording did.
    inputs : InputSpec
    """

    x: np.ndarray
    y: np.ndarray
    index: pd.DataFrame
    inputs: InputSpec
    # The manifest's entry for each recording.
    _recordings: dict[str, Any] = field(default_factory=dict, repr=False)
    # The `x` that was loaded, and its twin in which the number of channels cannot give the class away.
    _levelled: tuple[np.ndarray, np.ndarray] | None = field(default=None, repr=False)

    def _to_fit(self) -> np.ndarray:
        return self._levelled[1] if self._levelled and self._levelled[0] is self.x else self.x

    def groups(self) -> np.ndarray:
        """Each example's patient, or else its recording, as a number. Identical recordings share one."""
        return group_numbers(self.index, by_patient=True)


def group_numbers(index: pd.DataFrame, by_patient: bool) -> np.ndarray:
    """Each example's group: its patient or else its recording, joined with any that holds a copy of it."""
    recording, names = index["recording"].factorize(sort=True)
    firsts = index.iloc[np.unique(recording, return_index=True)[1]]
    keys = [
        f"p{patient}" if by_patient and isinstance(patient, str) else f"r{name}"
        for patient, name in zip(firsts["patient"], names, strict=True)
    ]
    group = np.unique(keys, return_inverse=True)[1]
    if "original" in index:
        content = group.max() + 1 + firsts["original"].factorize()[0]
        links = coo_array((np.ones(len(group)), (group, content)), shape=(content.max() + 1,) * 2)
        group = connected_components(links, directed=False)[1][group]
    return group[recording]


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


def common_shape(entries: Sequence[dict[str, Any]]) -> tuple[float, int]:
    """The rate and the window's length that one model needs all recordings to share."""
    return _only_value(
        (entry["sfreq"] for entry in entries),
        "The recordings differ in rate ({} Hz). Set data.resample to one rate.",
    ), _only_value(
        (entry["window_samples"] for entry in entries),
        "The windows differ in length ({} samples). Set window, in seconds.",
    )


def _input_spec(
    stored: StoredFeatures,
    entries: list[dict[str, Any]],
    groups: Classes | None,
    pool: Any,
    sequence: bool,
) -> InputSpec:
    settings, (sfreq, length) = stored.settings, common_shape(entries)
    starts = [0]
    if sequence:
        message = (
            "With example=recording all need equally many windows, but they have {}. Use example=window."
        )
        count = _only_value((len(stored.rows(entry["name"], []).start) for entry in entries), message)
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
        check_option("pool", statistic, [*STATISTICS, *["concat"] * (len(pool) == 1)])
    if pool == ["concat"] and len({tuple(map(channel_key, entry["channels"])) for entry in entries}) > 1:
        raise ValueError(
            "pool=concat needs the same channels in every recording. Set channels=[...], or pool=[mean,max]."
        )
    by_montage = (
        settings["data"].get("montage") and settings["data"]["channels"] is None and pool != ["concat"]
    )
    own_channels = (
        settings["data"]["channels"] is None
        and pool != ["concat"]
        and not (entries[0]["bonn_set"] or by_montage)
    )
    return InputSpec(
        sfreq=sfreq,
        window_samples=starts[-1] + length,
        piece_starts=starts,
        channels=None
        if by_montage or (entries[0]["bonn_set"] and pool != ["concat"])
        else _shared_channels(entries),
        filters={key: settings["data"][key] for key in ("bandpass", "notch")},
        features=settings["features"],
        feature_names=stored.feature_names,
        pool=pool,
        classes=groups.names if groups else ["background", "seizure"],
        seizure_classes=groups.seizures if groups else [1],
        channel_sets=list({tuple(sorted(entry["channels"])): entry["channels"] for entry in entries}.values())
        if own_channels
        else None,
        montage=settings["data"].get("montage"),
        hop=None if sequence else settings["hop"],
        flat_values=flat_values(settings["features"], length, sfreq),
    )


def _labelled(found: dict[str, Any], classes: Sequence[str] | None) -> tuple[Classes | None, dict[str, Any]]:
    """The classes of whole recordings, if they were asked for, and the entries that have labels."""
    if not found:
        raise ValueError("None of the recordings is as long as a window. Set a shorter window.")
    groups = None if classes is None else find_classes(classes, found)
    entries = {
        name: {**entry, "name": name}
        for name, entry in found.items()
        if (name in groups.of if groups else entry["seizures"] is not None)
    }
    if not entries:
        folders = folders_of(found)
        by_folder = f" To take classes from the folders, set data.classes=[{','.join(folders)}]." * (
            2 <= len(folders) <= 6
        )
        raise ValueError(
            "None of the recordings is annotated. "
            f"Put the annotations beside them, or set data.annotations.{by_folder}"
        )
    if len(entries) < len(found) and groups is None:
        warnings.warn(
            f"{len(found) - len(entries)} recording(s) have no annotation and are left out. "
            "If they are free of seizures, set data.unannotated=background.",
            stacklevel=3,
        )
    return groups, entries


def _levelled(inputs: InputSpec, own: ModelInput, fewest: int, rng: np.random.Generator) -> np.ndarray:
    """The pooled windows, every other one from `fewest` random channels alone."""
    values, pooled = own.values[1::2], own.pooled.copy()
    chosen = rng.random(values.shape[:2]).argsort(1)[:, :fewest, None]
    thinned = inputs._pool(np.take_along_axis(values, chosen, 1))
    pooled[1::2] = np.where(np.isfinite(thinned).all(1, keepdims=True), thinned, pooled[1::2])
    return pooled


def load_examples(
    store: PathLike | StoredFeatures,
    *,
    classes: Sequence[str] | None = None,
    pool: str | Sequence[str] | None = None,
    example: str = "window",
    recordings: Iterable[str] | None = None,
    baseline: Baseline | None = None,
) -> Examples:
    """Turn a feature store into examples for a classifier.

    Line lengths are replaced by their logs. Channels that are flat or hold NaN in a window are passed
    over, and examples with no label or no live channel are left out with a warning.

    Parameters
    ----------
    store : path-like
        A folder written by `featurize`.
    classes : sequence of str, optional
        Folders such as ``["interictal+preictal", "ictal"]``, or for Bonn groups of sets such as
        ``["ZO", "NF", "S"]``. The default is seizure or not.
    pool : str or sequence of str, optional
        Statistics over channels, from "mean", "sd", "min", "max" and "median", which make a model
        independent of the montage; or "concat" for a column per channel. The default is mean, min and max.
    example : {"window", "recording"}
        With "recording", the values of its windows in turn are a recording's vector.
    recordings : iterable of str, optional
        Use these alone.
    baseline : Baseline, optional
        Add each feature less its channel's running baseline.

    Returns
    -------
    Examples
    """
    check_option("example", example, ["window", "recording"])
    stored = store if isinstance(store, StoredFeatures) else StoredFeatures(store, recordings)
    groups, entries = _labelled(stored.entries, classes)
    inputs = _input_spec(stored, list(entries.values()), groups, pool, example == "recording")

    if baseline is not None:
        if example == "recording" or all(
            entry["rows"] == len(entry["channels"]) for entry in entries.values()
        ):
            raise ValueError(
                "A baseline needs recordings of many windows, each an example. "
                "Set a shorter window, and example=window."
            )
        inputs.baseline = asdict(baseline)

    counts, rng = {len(entry["channels"]) for entry in entries.values()}, np.random.default_rng(0)
    levels, levelled = [], []
    vectors, labels, index, dead, originals = [], [], list[Any](), 0, dict[str, str]()
    for name, entry in entries.items():
        subject, start, label, values = stored.rows(name)
        # Copies are known by their files, or by their features if a header or the channels' order differs.
        marks = [
            entry.get("content", name),
            xxhash.xxh3_128_hexdigest(np.sort(values.astype(np.float32), 1).tobytes()),
        ]
        original = next((originals[mark] for mark in marks if mark in originals), name)
        originals |= dict.fromkeys(marks, original)
        if example == "recording":
            start, label = start[:1], np.array([1 if (label == 1).any() else label.min()])
        (own,) = model_inputs(inputs, [Windows(np.empty(0), start, label)], values)
        live = np.flatnonzero(own.usable & (groups is not None or label != UNLABELLED))
        dead += int((~own.usable).sum())
        vectors.append(own.pooled[live])
        levels.append(own.level[live])
        if baseline is not None and len(counts) > 1:
            levelled.append(_levelled(inputs, own, min(counts), rng)[live])
        labels.append(np.full(len(live), groups.of[name]) if groups else label[live])
        index.append((subject, patient_of(subject), name, original, start[live], live))
    if copies := [
        f"{name} = {original}" for _, _, name, original, _, live in index if original != name and len(live)
    ]:
        warnings.warn(
            f"{len(copies)} recording(s) are identical to another, and stay on its side of every split: "
            f"{', '.join(copies[:3])}{', …' * (len(copies) > 3)}. Remove the copies, or they count twice.",
            stacklevel=2,
        )
    if dead:
        warnings.warn(f"{dead} example(s) are flat or hold NaN, and are left out.", stacklevel=2)
    y = np.concatenate(labels).astype(np.int64)
    if missing := [name for number, name in enumerate(inputs.classes) if not (y == number).any()]:
        raise ValueError(
            f"There is no example of the class {missing[0]!r}. "
            "Check the annotations, or add recordings that have it."
        )
    starts, windows = ([part[place] for part in index] for place in (4, 5))
    table = pd.DataFrame(
        [part[:4] for part in index], columns=["subject", "patient", "recording", "original"]
    )
    table = table.loc[table.index.repeat(list(map(len, starts)))].reset_index(drop=True)
    table.insert(3, "start", np.concatenate(starts))
    table.insert(4, "window", np.concatenate(windows))
    table["began"] = pd.to_datetime(
        table["recording"].map({name: entry.get("start_time") for name, entry in entries.items()}),
        utc=True,
        format="ISO8601",
    )
    inputs.usual = np.quantile(np.concatenate(levels), [0.002, 0.998], axis=0).T.tolist()
    x = np.concatenate(vectors)
    return Examples(x, y, table, inputs, entries, (x, np.concatenate(levelled)) if levelled else None)
