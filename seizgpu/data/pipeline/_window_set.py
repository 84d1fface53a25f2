"""Windows with their features, read one at a time so that a database need not fit in memory."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from tqdm.auto import tqdm

from seizgpu._files import PARTIAL, atomic
from seizgpu.data.pipeline._examples import Examples, InputSpec, read_recording_rows
from seizgpu.data.preprocessing import Windowing
from seizgpu.data.readers import Database
from seizgpu.data.store import read_manifest
from seizgpu.nn import Engine, FeatureExtractor


def _joined(windows: np.ndarray, features: np.ndarray, inputs: InputSpec) -> np.ndarray:
    """Each channel's samples, less their offset, and then its features."""
    with np.errstate(invalid="ignore"):
        return np.concatenate(
            [windows - windows[..., :1], inputs.prepared(features)], axis=-1, dtype=np.float32
        )


def _file_name(entry: dict[str, Any]) -> str:
    """Where a manifest entry's windows are kept. An unfinished entry has no file or digest yet."""
    return f"{Path(entry.get('file', '')).stem}-{entry.get('digest')}.f32"


@dataclass
class _Files:
    """Reads a window from its recording's file. A memory map would count toward the process's memory."""

    paths: list[Path]
    file: np.ndarray
    window: np.ndarray
    width: int

    def __call__(self, example: int, channels: int) -> np.ndarray:
        size = 4 * channels * self.width
        with open(self.paths[self.file[example]], "rb", buffering=0) as file:
            file.seek(size * int(self.window[example]))
            return np.frombuffer(file.read(size), "<f4").reshape(channels, self.width)


@dataclass
class _Array:
    rows: np.ndarray

    def __call__(self, example: int, channels: int) -> np.ndarray:
        return self.rows[example]


@dataclass(frozen=True)
class WindowSet:
    """The input of `seizgpu.models.Hybrid`: windows and their fixed features. Index it to get a subset.

    Make one with `from_array`, or with `from_database` to stream from disk.

    Attributes
    ----------
    inputs : InputSpec
    """

    inputs: InputSpec
    _read: Callable[[int, int], np.ndarray]
    _examples: np.ndarray
    _channels: np.ndarray
    # Changes whenever the content does.
    _identity: str

    def __len__(self) -> int:
        return len(self._examples)

    def __getitem__(self, indices: np.ndarray | slice) -> "WindowSet":
        return replace(self, _examples=self._examples[indices], _channels=self._channels[indices])

    def _row(self, index: int) -> np.ndarray:
        return self._read(int(self._examples[index]), int(self._channels[index]))

    def load(self) -> tuple[np.ndarray, np.ndarray]:
        """Samples ``(window, channel, time)`` and features ``(window, channel, feature)``.

        A channel that is flat, holds NaN or is there only to fill the array has NaN features.
        """
        time = self.inputs.window_samples
        rows = np.full(
            (len(self), self._channels.max(), time + len(self.inputs.feature_names)), np.nan, np.float32
        )
        for index, row in enumerate(rows):
            row[: self._channels[index]] = self._row(index)
        return rows[..., :time], rows[..., time:]

    @classmethod
    def _in_memory(
        cls, windows: np.ndarray, features: np.ndarray, inputs: InputSpec, identity: str = ""
    ) -> "WindowSet":
        return cls(
            inputs,
            _Array(_joined(windows, features, inputs)),
            np.arange(len(windows)),
            np.full(len(windows), windows.shape[1]),
            identity,
        )

    @classmethod
    def from_array(
        cls,
        windows: np.ndarray,
        sfreq: float,
        *,
        extractor: FeatureExtractor | None = None,
        device: str = "auto",
    ) -> "WindowSet":
        """Featurise windows that are in memory.

        Parameters
        ----------
        windows : ndarray, shape (window, channel, time)
            Microvolts.
        sfreq : float
            Hz.
        extractor : FeatureExtractor, optional
            The default set on the signal and its bands, if left out.
        device : str
            Where the features are computed.
        """
        windows, extractor = (
            np.ascontiguousarray(windows, dtype=np.float64),
            extractor or FeatureExtractor(bands=True),
        )
        if windows.ndim != 3 or not windows.size:
            raise ValueError(f"Windows must have the shape (window, channel, time), got {windows.shape}.")
        inputs = InputSpec(
            sfreq=sfreq,
            window_samples=windows.shape[2],
            piece_starts=[0],
            channels=None,
            filters={},
            features=extractor.settings,
            feature_names=extractor.feature_names,
            pool=["mean"],
            classes=[],
            seizure_classes=[],
        )
        identity = hashlib.sha256(windows.data).hexdigest() + repr(extractor.settings)
        return cls._in_memory(windows, Engine(extractor, device)(windows), inputs, identity)

    @classmethod
    def from_database(
        cls, database: Database, store: str | os.PathLike[str], examples: Examples, *, progress: bool = True
    ) -> "WindowSet":
        """Keep the examples' windows on disk, in ``_windows`` within their store, at 4 bytes a sample.

        Parameters
        ----------
        database : Database
        store : path-like
            Made from `database` by `featurize`.
        examples : Examples
            From `load_examples` on that store, one for each window.
        progress : bool
        """
        folder, inputs = Path(store) / "_windows", examples.inputs
        if len(inputs.piece_starts) > 1:
            raise ValueError(
                "The hybrid model takes windows. Use example=window, with window=record for whole records."
            )
        manifest, sources = read_manifest(Path(store)), {source.name: source for source in database}
        windowing = Windowing(window=manifest["settings"]["window"], hop=manifest["settings"]["hop"])
        file, names = examples.index["recording"].factorize()
        entries = [manifest["recordings"][name] for name in names]
        paths = [folder / _file_name(entry) for entry in entries]
        folder.mkdir(exist_ok=True)
        with FileLock(folder / ".lock"):
            current = set(map(_file_name, manifest["recordings"].values()))
            for path in [*folder.glob("*.f32"), *folder.glob(f".*{PARTIAL}")]:
                if path.name not in current:
                    path.unlink()
            missing = [job for job in zip(names, entries, paths, strict=True) if not job[2].exists()]
            for name, entry, path in tqdm(missing, desc="windows", disable=not progress, delay=2):
                if name not in sources or sources[name]._content() != entry["digest"]:
                    raise ValueError(f"{name} is not as it was when the store was made. Run featurize again.")
                features = read_recording_rows(Path(store), entry, inputs.feature_names)[-1]
                with atomic(path) as temporary, temporary.open("wb") as out:
                    for windows in windowing.cut(sources[name].open()):
                        out.write(
                            _joined(windows.data, features[: len(windows.data)], inputs).astype("<f4").data
                        )
                        features = features[len(windows.data) :]
        reader = _Files(
            paths,
            file,
            examples.index["window"].to_numpy(),
            inputs.window_samples + len(inputs.feature_names),
        )
        channels = np.array([len(entry["channels"]) for entry in entries])[file]
        return cls(
            inputs,
            reader,
            np.arange(len(file)),
            channels,
            repr([manifest["settings"], [path.name for path in paths]]),
        )
