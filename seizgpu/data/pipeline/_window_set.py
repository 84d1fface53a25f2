"""Windows with their features, read one at a time so that a database need not fit in memory."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from seizgpu._devices import resolve_device
from seizgpu.data.pipeline._channel_features import ChannelFeatures
from seizgpu.data.pipeline._examples import Examples
from seizgpu.data.pipeline._groups import data_set_numbers
from seizgpu.data.pipeline._input_spec import InputSpec, spec_of_windows
from seizgpu.data.pipeline._model_input import ModelInput, model_inputs
from seizgpu.data.pipeline._spec_of_store import channel_orders, same_channels
from seizgpu.data.pipeline._stored import StoredFeatures
from seizgpu.data.pipeline._window_files import WindowFiles, samples_and_values, write_window_files
from seizgpu.data.preprocessing import Windows
from seizgpu.data.readers import Database
from seizgpu.nn import Engine, FeatureExtractor


@dataclass
class _WindowsInMemory:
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
    example_numbers, channel_counts : ndarray of int, shape (window,)
        Each window's place in the whole set, and its number of channels.
    identity : str
        Changes whenever the content of the whole set does.
    """

    inputs: InputSpec
    _read: Callable[[int, int], np.ndarray]
    example_numbers: np.ndarray
    channel_counts: np.ndarray
    identity: str
    # What is known of the whole set, if it comes from a database: each window's data set, each recording's
    # entry in the store, and the features, where those are in memory anyway.
    _sources: np.ndarray | None = field(default=None, repr=False)
    _entries: list[dict[str, Any]] = field(default_factory=list, repr=False)
    _by_channel: ChannelFeatures | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.example_numbers)

    def __getitem__(self, indices: np.ndarray | slice) -> "WindowSet":
        return replace(
            self, example_numbers=self.example_numbers[indices], channel_counts=self.channel_counts[indices]
        )

    def window(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """One window's samples ``(channel, time)`` and features ``(channel, feature)``."""
        rows = self._read(int(self.example_numbers[index]), int(self.channel_counts[index]))
        time = self.inputs.window_samples
        return rows[:, :time], rows[:, time:]

    def load(self) -> tuple[np.ndarray, np.ndarray]:
        """Samples ``(window, channel, time)`` and features ``(window, channel, feature)``.

        A channel that is flat, holds NaN or is there only to fill the array has NaN features.
        """
        shape = (len(self), self.channel_counts.max())
        samples = np.full((*shape, self.inputs.window_samples), np.nan, np.float32)
        features = np.full((*shape, len(self.inputs.value_names)), np.nan, np.float32)
        for index, n_channels in enumerate(self.channel_counts):
            samples[index, :n_channels], features[index, :n_channels] = self.window(index)
        return samples, features

    @property
    def sources(self) -> np.ndarray:
        """The number of the data set that each window comes from."""
        return np.zeros(len(self), int) if self._sources is None else self._sources[self.example_numbers]

    def same_channels(self) -> list[str] | None:
        """The channels' names, if they have any. Raises ValueError if the recordings differ in them."""
        return same_channels(self._entries) if self._entries else None

    def channel_features(self) -> ChannelFeatures:
        """The features alone, as `seizgpu.models.Attention` takes them."""
        if self._by_channel is not None:
            return self._by_channel[self.example_numbers]
        parts = [ChannelFeatures.from_array(self.window(index)[1][None]) for index in range(len(self))]
        return ChannelFeatures.joined(parts, self.sources.tolist())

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
        windows = np.ascontiguousarray(windows, dtype=np.float64)
        extractor = extractor or FeatureExtractor(bands=True)
        if windows.ndim != 3 or not windows.size:
            raise ValueError(f"Windows must have the shape (window, channel, time), got {windows.shape}.")
        inputs = spec_of_windows(extractor, sfreq, windows.shape[2])
        identity = hashlib.sha256(windows.data).hexdigest() + repr(extractor.settings)
        features = Engine(extractor.at_rate(sfreq), device)(windows)
        (batch,) = model_inputs(inputs, [Windows.unlabelled(windows, inputs.hop_seconds)], features)
        return window_set_of(batch, inputs, identity)

    @classmethod
    def from_database(
        cls,
        database: Database,
        store: str | os.PathLike[str] | StoredFeatures,
        examples: Examples,
        *,
        device: str = "auto",
        progress: bool = True,
    ) -> "WindowSet":
        """Keep the examples' windows on disk, in ``_windows`` within their store, at 4 bytes a sample.

        Recordings that have the same channels give them in the same order, which is that of the first.

        Parameters
        ----------
        database : Database
        store : path-like
            Made from `database` by `featurize`.
        examples : Examples
            From `load_examples` on that store, one for each window.
        device : str
            Where the samples are filtered.
        progress : bool
        """
        inputs = examples.inputs
        if len(inputs.piece_starts) > 1:
            raise ValueError(
                "The hybrid model takes windows. Use example=window, with window=record for whole records."
            )
        file_of_example, names = examples.index["recording"].factorize()
        if isinstance(store, StoredFeatures):
            stored = store
        else:
            stored = StoredFeatures(store, names, extractor=FeatureExtractor(**inputs.features))
        paths = write_window_files(database, stored, names, inputs, resolve_device(device), progress)
        entries = [stored.entries[name] for name in names]
        reader = WindowFiles(
            [paths[name] for name in names],
            file_of_example,
            examples.index["window"].to_numpy(),
            width=inputs.window_samples + len(inputs.value_names),
            orders=channel_orders(entries),
        )

        channels_by_file = np.array([len(entry["channels"]) for entry in entries])
        sources_by_file = data_set_numbers((name, stored.entries[name]["subject"]) for name in names)
        return cls(
            inputs,
            reader,
            example_numbers=np.arange(len(file_of_example)),
            channel_counts=channels_by_file[file_of_example],
            identity=repr([stored.settings, [path.name for path in reader.paths]]),
            _sources=sources_by_file[file_of_example],
            _entries=entries,
            _by_channel=examples.by_channel,
        )


def window_set_of(batch: ModelInput, inputs: InputSpec, identity: str = "") -> WindowSet:
    """A batch's windows, kept in memory."""
    n_windows, n_channels, _ = batch.values.shape
    reader = _WindowsInMemory(samples_and_values(batch))
    return WindowSet(inputs, reader, np.arange(n_windows), np.full(n_windows, n_channels), identity)
