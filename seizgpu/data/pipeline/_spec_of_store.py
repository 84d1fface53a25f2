"""Working out the `InputSpec` of a model that is trained on a store."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from seizgpu._checks import check_option
from seizgpu._files import as_json
from seizgpu._messages import some
from seizgpu.data.pipeline._baseline import Baseline
from seizgpu.data.pipeline._classes import Classes
from seizgpu.data.pipeline._input_spec import STATISTICS, InputSpec, flat_values
from seizgpu.data.pipeline._stored import StoredFeatures
from seizgpu.data.preprocessing import channel_key
from seizgpu.data.store import same_settings
from seizgpu.nn import FeatureExtractor

DEFAULT_POOL = ("mean", "min", "max")
Entry = dict[str, Any]


def _only_value(values: Iterable[Any], message: str) -> Any:
    """The one value that all share. If they differ, they are listed in the place of {} in the error."""
    distinct = sorted(set(values))
    if len(distinct) > 1:
        raise ValueError(message.format(", ".join(f"{value:g}" for value in distinct[:6])))
    return distinct[0]


def common_shape(entries: Sequence[Entry]) -> tuple[float, int]:
    """The rate and the window's length that one model needs all recordings to share."""
    sfreq = _only_value(
        (entry["sfreq"] for entry in entries),
        "The recordings differ in rate ({} Hz). Set data.resample to one rate.",
    )
    length = _only_value(
        (entry["window_samples"] for entry in entries),
        "The windows differ in length ({} samples). Set window, in seconds.",
    )
    return sfreq, length


def _shared_channels(entries: Sequence[Entry]) -> list[str] | None:
    shared = set.intersection(*({channel_key(name) for name in entry["channels"]} for entry in entries))
    channels = [name for name in entries[0]["channels"] if channel_key(name) in shared]
    # A repeated channel, such as T8-P8#2, has the key of the first, though not every recording repeats it.
    if any(len(entry["channels"]) < len(channels) for entry in entries):
        channels = [name for name in channels if "#" not in name]
    return channels or None


def _distinct_channel_sets(entries: Sequence[Entry]) -> list[list[str]]:
    by_members = {tuple(sorted(entry["channels"])): entry["channels"] for entry in entries}
    return list(by_members.values())


def _members(entry: Entry) -> tuple[str, ...]:
    return tuple(sorted(map(channel_key, entry["channels"])))


def same_channels(entries: Sequence[Entry]) -> list[str] | None:
    """The channels that all recordings have, as a user's network needs them, in the first one's order.

    Bonn's one channel has no name, which gives None.
    """
    if len(set(map(_members, entries))) > 1:
        shared = _shared_channels(entries) or []
        odd = dict.fromkeys(name for entry in entries for name in entry["channels"] if name not in shared)
        cure = (
            f"Set channels=[{','.join(shared)}] to use the channels that all recordings have."
            if shared
            else "Set channels=[...]."
        )
        raise ValueError(
            "A network of your own needs the same channels in every recording, "
            f"but only some have {some(list(odd), 8)}. {cure}"
        )
    return None if entries[0].get("bonn_set") else list(entries[0]["channels"])


def channel_orders(entries: Sequence[Entry]) -> list[np.ndarray]:
    """For each recording, the places of its channels in the order of the first that has the same ones."""
    ranks_of_first: dict[tuple[str, ...], np.ndarray] = {}
    orders = []
    for entry in entries:
        alphabetical = np.argsort([channel_key(name) for name in entry["channels"]], kind="stable")
        orders.append(alphabetical[ranks_of_first.setdefault(_members(entry), np.argsort(alphabetical))])
    return orders


def _checked_pool(pool: str | Sequence[str] | None, entries: Sequence[Entry]) -> list[str]:
    if pool is None:
        has_one_channel = all(len(entry["channels"]) == 1 for entry in entries)
        return ["mean"] if has_one_channel else list(DEFAULT_POOL)
    statistics = [pool] if isinstance(pool, str) else list(pool)
    if not statistics:
        check_option("pool", statistics, STATISTICS)
    valid = [*STATISTICS, "concat"] if len(statistics) == 1 else list(STATISTICS)
    for statistic in statistics:
        check_option("pool", statistic, valid)
    if (
        statistics == ["concat"]
        and len({tuple(map(channel_key, entry["channels"])) for entry in entries}) > 1
    ):
        raise ValueError(
            "pool=concat needs the same channels in every recording. Set channels=[...], or pool=[mean,max]."
        )
    return statistics


def _piece_starts(stored: StoredFeatures, names: Iterable[str], sfreq: float, length: int) -> list[int]:
    """The first sample of each window, where a whole recording is one example."""
    n_windows = _only_value(
        (len(stored.rows(name, []).start) for name in names),
        "With example=recording, all recordings need equally many windows, but they have {}. Use "
        "example=window.",
    )
    hop = stored.settings["hop"] * sfreq if stored.settings["hop"] else length
    return np.rint(np.arange(n_windows) * hop).astype(int).tolist()


def spec_of_store(
    stored: StoredFeatures,
    entries_by_name: dict[str, Entry],
    classes: Classes | None,
    pool: str | Sequence[str] | None,
    *,
    whole_recordings: bool,
) -> InputSpec:
    """The input of a model that is trained on these of the store's recordings."""
    settings = stored.settings
    reading = settings["data"]
    entries = list(entries_by_name.values())
    sfreq, length = common_shape(entries)
    piece_starts = _piece_starts(stored, entries_by_name, sfreq, length) if whole_recordings else [0]
    statistics = _checked_pool(pool, entries)

    channels = _shared_channels(entries)
    channel_sets = None
    if statistics != ["concat"]:
        follows_montage = reading.get("montage") and reading["channels"] is None
        # The montage finds a new recording's channels, and Bonn's one channel has no name.
        if follows_montage or entries[0]["bonn_set"]:
            channels = None
        elif reading["channels"] is None:
            channel_sets = _distinct_channel_sets(entries)

    return InputSpec(
        sfreq=sfreq,
        window_samples=piece_starts[-1] + length,
        piece_starts=piece_starts,
        channels=channels,
        filters={key: reading[key] for key in ("bandpass", "notch")},
        features=settings["features"],
        feature_names=stored.feature_names,
        pool=statistics,
        classes=classes.names if classes else ["background", "seizure"],
        seizure_classes=classes.seizures if classes else [1],
        channel_sets=channel_sets,
        montage=reading.get("montage"),
        hop=None if whole_recordings else settings["hop"],
        flat_values=flat_values(settings["features"], length, sfreq),
    )


def _as_compared(inputs: InputSpec) -> dict[str, Any]:
    """All that decides a model's input, by the name that a user knows it by, in one spelling."""
    compared = {
        "the rate": round(inputs.sfreq, 4),
        "the window, in samples,": inputs.window_samples,
        "the windows of a recording": inputs.piece_starts,
        "the filters": {key: value for key, value in inputs.filters.items() if value},
        "montage": inputs.montage,
        "features": list(FeatureExtractor(**inputs.features).definitions().values()),
        "log_features": inputs.logged_columns,
        "baseline": inputs.baseline and asdict(Baseline(**inputs.baseline)),
        "pool": inputs.pool,
        "data.classes": inputs.classes,
    }
    if inputs.baseline:
        compared["hop"] = round(inputs.hop_seconds, 6)
    return json.loads(as_json(compared))


def first_difference(expected: InputSpec, found: InputSpec) -> str | None:
    """The first setting in which `found` would give a model other inputs than it was trained on."""
    there = _as_compared(expected)
    here = _as_compared(found)
    if expected.needs_its_own_channels:
        there["channels"] = [channel_key(name) for name in expected.channels or []]
        here["channels"] = [channel_key(name) for name in found.channels or []]
    if not same_settings(dict(enumerate(there.pop("features"))), dict(enumerate(here["features"]))):
        return "the features or their options differ"
    for key, value in there.items():
        if value != here.get(key):
            return f"{key} is {value} for the model, and {here.get(key)} here"
    return None
