"""A store's features, cut down to what was asked for."""

import json
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from seizgpu._files import PathLike, as_json
from seizgpu.data._recording import ReadOptions
from seizgpu.data.preprocessing import UNLABELLED, Windowing, find_channel
from seizgpu.data.readers import find_subject
from seizgpu.data.store import read_manifest, read_rows, same_settings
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
        self.folder, self._options = Path(store).expanduser(), options or ReadOptions()
        manifest = read_manifest(self.folder)
        self.settings, self.feature_names = manifest["settings"], manifest["feature_names"]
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
        self._relabel: Windowing | None = None
        self._stride, self._picks = 1, dict[str, list[int]]()
        self._take_windows(windowing or Windowing())
        self._take_reading()
        if extractor is not None:
            self._take_features(extractor)

    def _refuse(self, what: str) -> NoReturn:
        raise ValueError(
            f"{self.folder} is a feature store, made with {what}. "
            "Leave that key out, or set data.path to the recordings."
        )

    def _take_features(self, extractor: FeatureExtractor) -> None:
        asked, stored = json.loads(as_json(extractor.settings)), self.settings["features"]
        if missing := [name for name in extractor.feature_names if name not in self.feature_names]:
            self._refuse(f"other features: it lacks {', '.join(missing[:3])}")
        for column, options in asked["features"].items():
            if not same_settings(stored["features"].get(column), options):
                self._refuse(f"other options for {column}")
        for key in ("wavelet", "level", "reconstruct") if asked["bands"] else ():
            if asked[key] != stored[key]:
                self._refuse(f"another features.{key}")
        self.settings, self.feature_names = {**self.settings, "features": asked}, extractor.feature_names

    def _take_windows(self, asked: Windowing) -> None:
        strides = set()
        for entry in self.entries.values():
            length, sfreq = entry["window_samples"], entry["sfreq"]
            seconds = entry["duration"] if asked.window == "record" else asked.window
            if asked.window not in (None, self.settings["window"]) and round(seconds * sfreq) != length:
                self._refuse("another window")
            hop = self.settings["hop"] or length / sfreq
            strides.add(round((asked.hop or hop) / hop, 6))
        if len(strides) > 1 or any(stride % 1 or not stride for stride in strides):
            self._refuse("another hop")
        self._stride = int(max(strides, default=1))
        if self._stride > 1:
            self.settings = {**self.settings, "hop": asked.hop}
        if asked.min_overlap:
            self._relabel = asked

    def _take_reading(self) -> None:
        stored, asked = self.settings["data"], json.loads(as_json(self._options._for_the_store()))
        rates = {entry["sfreq"] for entry in self.entries.values()}
        for key, value in {**asked, "annotations": self._options.annotations}.items():
            in_effect = key in ("sfreq", "resample") and rates == {value}
            if value not in (None, stored.get(key)) and key != "channels" and not in_effect:
                self._refuse(f"another {key}")
        for entry in self.entries.values() if self._options.unannotated else ():
            if entry["seizures"] is None and not entry.get("in_doubt", bool(entry["notes"])):
                entry["seizures"] = []
        if asked["channels"] in (None, stored["channels"]):
            return
        self.settings = {**self.settings, "data": {**stored, "channels": asked["channels"]}}
        for name, entry in self.entries.items():
            recipes = [find_channel(channel, entry["channels"]) or {} for channel in asked["channels"]]
            if any(list(recipe.values()) != [1] for recipe in recipes):
                self._refuse(f"other channels: {name} has {', '.join(entry['channels'])}")
            self._picks[name], entry["channels"] = [min(recipe) for recipe in recipes], asked["channels"]

    def rows(self, name: str, columns: list[str] | None = None) -> Rows:
        """A recording's windows, with all the features or with `columns`."""
        entry = self.all_entries[name]
        subject, start, label, values = read_rows(
            self.folder / entry["file"],
            len(entry["channels"]),
            self.feature_names if columns is None else columns,
        )
        if self._options.subject is not None:
            subject = find_subject(name, Path(entry["source"]), self._options.subject)
        if entry["seizures"] is None and self.entries[name]["seizures"] is not None:
            doubts = Windowing()._labels(
                start, entry["window_samples"], entry["sfreq"], entry.get("unlabelled", [])
            )
            label = np.where(doubts, UNLABELLED, 0).astype(np.int8)
        if self._relabel is not None and entry["seizures"]:
            again = self._relabel._labels(start, entry["window_samples"], entry["sfreq"], entry["seizures"])
            label = np.where(label == UNLABELLED, label, again)
        kept: Any = slice(None)
        if self._stride > 1:
            # Each stretch between gaps is counted from its own first window.
            hop, places = self.settings["hop"] / self._stride, np.arange(len(start))
            begins = np.abs(np.diff(start, prepend=-np.inf) - hop) > 1.5 / entry["sfreq"]
            kept = (places - np.maximum.accumulate(places * begins)) % self._stride == 0
        return Rows(subject, start[kept], label[kept], values[kept][:, self._picks.get(name, slice(None))])
