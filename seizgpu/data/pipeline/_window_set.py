"""Windows with their features, read one at a time so that a database need not fit in memory."""

import hashlib
import os
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from seizgpu._files import PARTIAL, atomic
from seizgpu.data.pipeline._examples import Examples
from seizgpu.data.pipeline._input_spec import InputSpec, flat_values
from seizgpu.data.pipeline._path import ModelInput, model_inputs
from seizgpu.data.pipeline._progress import Hours
from seizgpu.data.pipeline._stored import StoredFeatures
from seizgpu.data.preprocessing import Windowing, Windows
from seizgpu.data.readers import Database, short_hash
from seizgpu.data.store import check_room
from seizgpu.nn import Engine, FeatureExtractor


def _joined(batch: ModelInput) -> np.ndarray:
    """Each channel's samples, less their offset, and then its values."""
    samples = batch.windows.data
    with np.errstate(invalid="ignore"):
        return np.concatenate([samples - samples[..., :1], batch.values], axis=-1, dtype=np.float32)


def _file_stem(entry: dict[str, Any]) -> str:
    """How the files of a manifest entry's windows begin. An unfinished entry has no file or digest yet."""
    return f"{Path(entry.get('file', '')).stem}-{entry.get('digest')}"


def check_room_for_windows(
    store: Path, entries: Iterable[dict[str, Any]], values: int, besides: int = 0
) -> None:
    """Refuse if the entries' windows, and `besides` bytes, will not fit on the store's disk."""
    held = {path.name.partition(".")[0] for path in store.glob("_windows/*.f32")}
    needed = sum(
        4 * entry["rows"] * (entry["window_samples"] + values)
        for entry in entries
        if _file_stem(entry) not in held
    )
    cure = (
        "Set cache to a folder on a larger disk, or lessen data.resample, the channels or the windows' "
        "overlap."
    )
    check_room(store, needed + besides, "The hybrid's windows", cure)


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
            (len(self), self._channels.max(), time + len(self.inputs.value_names)), np.nan, np.float32
        )
        for index, row in enumerate(rows):
            row[: self._channels[index]] = self._row(index)
        return rows[..., :time], rows[..., time:]

    @classmethod
    def _in_memory(cls, batch: ModelInput, inputs: InputSpec, identity: str = "") -> "WindowSet":
        count, channels, _ = batch.values.shape
        return cls(inputs, _Array(_joined(batch)), np.arange(count), np.full(count, channels), identity)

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
            flat_values=flat_values(extractor.settings, windows.shape[2], sfreq),
        )
        identity = hashlib.sha256(windows.data).hexdigest() + repr(extractor.settings)
        (batch,) = model_inputs(
            inputs,
            [Windows.unlabelled(windows, windows.shape[2] / sfreq)],
            Engine(extractor._at(sfreq), device)(windows),
        )
        return cls._in_memory(batch, inputs, identity)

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
        file, names = examples.index["recording"].factorize()
        stored, sources = StoredFeatures(store, names), {source.name: source for source in database}
        windowing = Windowing(window=stored.settings["window"], hop=stored.settings["hop"])
        entries = [stored.entries[name] for name in names]
        paths = [
            folder / f"{_file_stem(entry)}.{short_hash(inputs.baseline, inputs.flat_values)}.f32"
            for entry in entries
        ]
        folder.mkdir(exist_ok=True)
        with FileLock(folder / ".lock"):
            current = set(map(_file_stem, stored.all_entries.values()))
            for path in [*folder.glob("*.f32"), *folder.glob(f".*{PARTIAL}")]:
                if path.name.rsplit(".", 2)[0] not in current:
                    path.unlink()
            check_room_for_windows(Path(store), entries, len(inputs.value_names))
            missing = [job for job in zip(names, entries, paths, strict=True) if not job[2].exists()]
            with closing(Hours("windows", sum(job[1]["rows"] for job in missing), progress)) as bar:
                for name, entry, path in missing:
                    if name not in sources or not sources[name]._made(entry):
                        raise ValueError(
                            f"{name} is not as it was when the store was made. Run featurize again."
                        )
                    with atomic(path) as temporary, temporary.open("wb") as out:
                        batches = windowing.cut(sources[name].open())
                        for batch in model_inputs(inputs, batches, stored.rows(name).values):
                            out.write(_joined(batch).astype("<f4").data)
                    bar.advance(entry["rows"], entry["duration"])
        reader = _Files(
            paths,
            file,
            examples.index["window"].to_numpy(),
            inputs.window_samples + len(inputs.value_names),
        )
        channels = np.array([len(entry["channels"]) for entry in entries])[file]
        return cls(
            inputs,
            reader,
            np.arange(len(file)),
            channels,
            repr([stored.settings, [path.name for path in paths]]),
        )
