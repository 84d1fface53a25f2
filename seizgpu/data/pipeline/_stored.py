"""A store's features, cut down to what was asked for."""

import json
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from seizgpu._files import PathLike, as_json
from seizgpu._messages import agreeing, counted, some
from seizgpu.data._recording import ReadOptions, fixed_options
from seizgpu.data.preprocessing import UNLABELLED, Windowing, covered_windows, find_channel
from seizgpu.data.readers import find_subject
from seizgpu.data.store import read_manifest, read_rows, same_settings, stored_file
from seizgpu.nn import FeatureExtractor


class Rows(NamedTuple):
    """One recording's windows; `values` is ``(window, channel, feature)``."""

    subject: str | None
    start: np.ndarray
    label: np.ndarray
    values: np.ndarray


class StoredFeatures:
    """The finished recordings of a store, or those named. What a store cannot give is refused.

    It can give some of its features and channels, a multiple of its hop, another `min_overlap` and other
    patients. An option that is left out means the store's.
    """

    def __init__(
        self,
        store: PathLike,
        recordings: Iterable[str] | None = None,
        *,
        extractor: FeatureExtractor | None = None,
        windowing: Windowing | None = None,
        options: ReadOptions | None = None,
    ) -> None:
        self.folder = Path(store).expanduser()
        self._options = options or ReadOptions()
        manifest = read_manifest(self.folder)
        self.settings = manifest["settings"]
        if "pairs" in self.settings:
            raise ValueError(
                f"{self.folder} has a row for each pair of channels, and this needs one for each channel. "
                "Make a store without pairs, in which each channel has the mean over its pairs."
            )
        self.feature_names = manifest["feature_names"]
        self.all_entries: dict[str, Any] = manifest["recordings"]
        names = list(self.all_entries if recordings is None else recordings)
        done = [name for name in names if self.all_entries[name]["status"] == "done"]
        if recordings is None and len(done) < len(names):
            warnings.warn(
                f"{len(names) - len(done)} of the store's {len(names)} recordings failed or are unfinished, "
                "and are left out.",
                stacklevel=3,
            )
        self.entries = {name: dict(self.all_entries[name]) for name in done if self.all_entries[name]["rows"]}
        windowing = windowing or Windowing()
        self._min_overlap = windowing.min_overlap
        # Every so many of the stored windows are used.
        self._stride = 1
        # For each recording, the places of the channels that were asked for among the stored ones.
        self._channel_places: dict[str, list[int]] = {}
        self._take_windows(windowing)
        self._check_reading()
        if self._options.unannotated:
            self._take_unannotated_as_background()
        if self._options.channels not in (None, self.settings["data"]["channels"]):
            self._take_channels(list(self._options.channels or []))
        if extractor is not None:
            self._take_features(extractor)
        self._check_partners(extractor)
        self._leave_out_incomplete(n_stored=len(manifest["feature_names"]))

    def _refuse(self, what: str) -> NoReturn:
        raise ValueError(
            f"{self.folder} is a feature store, made with {what}. "
            "Leave that key out, or set data.path to the recordings."
        )

    def _take_features(self, extractor: FeatureExtractor) -> None:
        asked = json.loads(as_json(extractor.settings))
        stored = self.settings["features"]
        missing = [name for name in extractor.feature_names if name not in self.feature_names]
        if missing:
            self._refuse(f"other features: it lacks {', '.join(missing[:3])}")
        for column, options in asked["features"].items():
            if not same_settings(stored["features"].get(column), options):
                self._refuse(f"other options for {column}")
        for key in ("wavelet", "level", "reconstruct"):
            if asked["bands"] and asked[key] != stored[key]:
                self._refuse(f"another features.{key}")
        self.settings = {**self.settings, "features": asked}
        self.feature_names = extractor.feature_names

    def _leave_out_incomplete(self, n_stored: int) -> None:
        """Leave out the recordings that lack a chosen feature, which the store got after them."""
        lacking = []
        for name, entry in self.entries.items():
            if entry["n_features"] < n_stored:
                file = stored_file(self.folder / entry["file"])
                if file is None or not set(file.features).issuperset(self.feature_names):
                    lacking.append(name)
        for name in lacking:
            del self.entries[name]
        if lacking:
            warnings.warn(
                f"{counted(len(lacking), 'recording')} {agreeing(len(lacking), 'lacks', 'lack')} features "
                f"that were added to the store, and {agreeing(len(lacking), 'is', 'are')} left out: "
                f"{some(lacking, 3)}. Run featurize with those features, or choose others.",
                stacklevel=4,
            )

    def _take_windows(self, asked: Windowing) -> None:
        strides = set()
        for entry in self.entries.values():
            length = entry["window_samples"]
            sfreq = entry["sfreq"]
            seconds = entry["duration"] if asked.window == "record" else asked.window
            if asked.window not in (None, self.settings["window"]) and round(seconds * sfreq) != length:
                self._refuse("another window")
            stored_hop = self.settings["hop"] or length / sfreq
            strides.add(round((asked.hop or stored_hop) / stored_hop, 6))
        if len(strides) > 1 or any(stride % 1 != 0 or stride == 0 for stride in strides):
            self._refuse("another hop")
        self._stride = int(max(strides, default=1))
        if self._stride > 1:
            self.settings = {**self.settings, "hop": asked.hop}

    def _check_reading(self) -> None:
        asked = json.loads(as_json(fixed_options(self._options)))
        asked["annotations"] = self._options.annotations
        asked["event_names"] = self._options.event_names
        asked["seizure_labels"] = self._options.seizure_labels
        del asked["channels"]
        rates = {entry["sfreq"] for entry in self.entries.values()}
        for key, value in asked.items():
            is_the_stored_rate = key in ("sfreq", "resample") and rates == {value}
            if value not in (None, self.settings["data"].get(key)) and not is_the_stored_rate:
                self._refuse(f"another {key}")

    def _take_unannotated_as_background(self) -> None:
        for entry in self.entries.values():
            # The first release did not record whether labels were in doubt, so any warning counts as that.
            in_doubt = entry.get("in_doubt", bool(entry["notes"]))
            if entry["seizures"] is None and not in_doubt:
                entry["seizures"] = []

    def _take_channels(self, channels: list[str]) -> None:
        self.settings = {**self.settings, "data": {**self.settings["data"], "channels": channels}}
        for name, entry in self.entries.items():
            recipes = [find_channel(channel, entry["channels"]) or {} for channel in channels]
            # Features cannot be subtracted, so each channel must be one of those stored.
            if any(list(recipe.values()) != [1] for recipe in recipes):
                self._refuse(f"other channels: {name} has {', '.join(entry['channels'])}")
            self._channel_places[name] = [next(iter(recipe)) for recipe in recipes]
            entry["channels"] = channels

    def _check_partners(self, extractor: FeatureExtractor | None) -> None:
        """A stored mean over a channel's pairs cannot be taken again over fewer channels."""
        leaves_channels_out = any(
            sorted(places) != list(range(len(self.all_entries[name]["channels"])))
            for name, places in self._channel_places.items()
        )
        if leaves_channels_out:
            between = (extractor or FeatureExtractor(**self.settings["features"])).between_channels
            if between:
                self._refuse(f"more channels, which all count in {between[0]}")

    def _relabelled(self, name: str, start: np.ndarray, label: np.ndarray) -> np.ndarray:
        """The stored labels, changed as `unannotated` and `min_overlap` ask."""
        entry = self.all_entries[name]
        shape = (entry["window_samples"], entry["sfreq"])
        if entry["seizures"] is None and self.entries[name]["seizures"] is not None:
            in_doubt = covered_windows(start, *shape, entry.get("unlabelled", []))
            return np.where(in_doubt, UNLABELLED, 0).astype(np.int8)
        if self._min_overlap and entry["seizures"]:
            is_seizure = covered_windows(start, *shape, entry["seizures"], self._min_overlap)
            return np.where(label == UNLABELLED, label, is_seizure)
        return label

    def _on_stride(self, start: np.ndarray, sfreq: float) -> np.ndarray | slice:
        """The windows that lie on the hop asked for. Each stretch between gaps counts from its first."""
        if self._stride == 1:
            return slice(None)
        stored_hop = self.settings["hop"] / self._stride
        begins_stretch = np.abs(np.diff(start, prepend=-np.inf) - stored_hop) > 1.5 / sfreq
        places = np.arange(len(start))
        first_of_stretch = np.maximum.accumulate(np.where(begins_stretch, places, 0))
        return (places - first_of_stretch) % self._stride == 0

    def rows(self, name: str, columns: list[str] | None = None) -> Rows:
        """A recording's windows, with all the features or with `columns`."""
        entry = self.all_entries[name]
        if columns is None:
            columns = self.feature_names
        subject, start, label, values = read_rows(self.folder / entry["file"], entry, columns)
        if self._options.subject is not None:
            subject = find_subject(name, Path(entry["source"]), self._options.subject)
        label = self._relabelled(name, start, label)
        windows = self._on_stride(start, entry["sfreq"])
        channels = self._channel_places.get(name, slice(None))
        return Rows(subject, start[windows], label[windows], values[windows][:, channels])
