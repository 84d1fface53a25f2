"""From a database to a feature store, and from one recording to a table."""

import warnings
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from seizgpu._checks import check_int
from seizgpu._devices import devices_for
from seizgpu._files import PathLike
from seizgpu._messages import announce
from seizgpu.data._recording import ReadOptions, Recording
from seizgpu.data.pipeline._columns import Columns, extractor_for
from seizgpu.data.pipeline._outcome import Outcome
from seizgpu.data.pipeline._pairs import NamedPairs, checked_pairs
from seizgpu.data.pipeline._run import feature_settings, store_settings, update_store
from seizgpu.data.preprocessing import Windowing, defer_windows, read_windows, window_grid
from seizgpu.data.readers import Database, is_epochs, read_recording
from seizgpu.data.store import (
    RowNames,
    StoreWriter,
    conflict,
    feature_table,
    merged_features,
    stored_settings,
)
from seizgpu.nn import Engine, FeatureExtractor

if TYPE_CHECKING:
    import pandas as pd


def _with_stored_features(extractor: FeatureExtractor, stored: dict[str, Any] | None) -> FeatureExtractor:
    """An extractor of the features that a store has, and of those asked for."""
    asked = feature_settings(extractor)
    # Settings that are in conflict are left as they are, for the store to refuse.
    if stored is None or conflict(stored, {**stored, "features": asked}):
        return extractor
    merged = merged_features(stored["features"], asked)
    if merged == asked and list(merged["features"]) == list(asked["features"]):
        return extractor
    return FeatureExtractor(**merged, sfreq=extractor.sfreq, backend=extractor.backend)


def featurize(
    database: Database | PathLike,
    out: PathLike,
    *,
    extractor: FeatureExtractor | None = None,
    windowing: Windowing | None = None,
    pairs: NamedPairs | None = None,
    device: str = "auto",
    dtype: str = "auto",
    shard: tuple[int, int] = (0, 1),
    progress: bool = True,
) -> Outcome:
    """Write the features of every window of every recording to a store.

    Recordings stream in chunks and are read while others compute. Running it again resumes. Only new
    and changed recordings, and new features, are computed; new labels and patients need no computing.
    A recording that fails does not stop the rest, and loses none of its finished features.

    Parameters
    ----------
    database : Database or path-like
        The recordings.
    out : path-like
        The store's folder. If it exists, settings that would change its values are refused.
    extractor : FeatureExtractor, optional
        The default set if left out. A store that exists keeps its own features too.
    windowing : Windowing, optional
        5 s windows without overlap if left out.
    pairs : "all" or sequence of (str, str), optional
        Write a row for each of these pairs of channels, such as ``[["F7", "T7"]]``, and not for each channel.
        All the features must then be between channels.
    device : str
        "auto" (every GPU, or the CPU if there is none), "cpu", "cuda", "cuda:1" or "mps".
    dtype : {"auto", "float32", "float64"}
        The working precision; "auto" is the store's. A new one gets float64 on the CPU, float32 on a GPU.
    shard : (index, count)
        Do one of `count` parts of equal size. All parts can run at once.
    progress : bool
        Show a progress bar with the time left.

    Returns
    -------
    Outcome
        Check its ``failed``.
    """
    index, count = shard
    check_int("shard.count", count, 1, 100_000)
    check_int("shard.index", index, 0, count - 1)
    asked = extractor or FeatureExtractor()
    pairs = checked_pairs(pairs)
    if pairs is not None:
        asked.check_suits_pairs()
    windowing = windowing or Windowing()
    folder = Path(out).expanduser()
    stored = stored_settings(folder)
    extractor = _with_stored_features(asked, stored if stored and stored.get("pairs") == pairs else None)
    stored_dtype = stored["dtype"] if dtype == "auto" and stored is not None else None
    engine = Engine(extractor, devices_for(device), stored_dtype or dtype)
    announce(str(engine))
    if stored_dtype == "float64" and engine.device.type != "cpu":
        warnings.warn(
            f"The store {folder} holds float64, so the GPU goes on in float64. Most consumer GPUs are many "
            "times slower in it than in float32. For full speed, set out to a new folder. "
            "Set dtype=float64 to go on without this warning.",
            stacklevel=2,
        )
    if not isinstance(database, Database):
        database = Database(database)

    names = extractor.feature_names
    settings = store_settings(database.options, extractor, windowing, engine.dtype_name)
    store = StoreWriter(folder, settings if pairs is None else {**settings, "pairs": pairs}, names)
    columns = Columns(
        extractor, {name: name for name in names}, needed=asked.feature_names, keeps_others=False, pairs=pairs
    )
    return update_store(store, database, columns, windowing, engine, shard=shard, progress=progress)


def _epoch_columns(epochs: Any, taken: Collection[str]) -> "pd.DataFrame":
    """A row for each epoch, with its number, its condition and its metadata."""
    import pandas as pd

    name_of_code = {code: name for name, code in epochs.event_id.items()}
    columns = pd.DataFrame(
        {"epoch": epochs.selection, "condition": [name_of_code[code] for code in epochs.events[:, 2]]}
    )
    if epochs.metadata is None:
        return columns
    clashing = {name: f"{name}_metadata" for name in epochs.metadata if name in taken or name in columns}
    return columns.join(epochs.metadata.reset_index(drop=True).rename(columns=clashing))


def compute_features(
    recording: Any,
    *,
    extractor: FeatureExtractor | None = None,
    windowing: Windowing | None = None,
    pairs: NamedPairs | None = None,
    device: str = "auto",
    dtype: str = "auto",
    options: ReadOptions | None = None,
) -> "pd.DataFrame":
    """The features of one recording, in memory.

    Parameters
    ----------
    recording : mne.io.Raw, mne.Epochs, path-like or Recording
        Each epoch is one window, unless `windowing` gives a length.
    extractor, windowing, pairs, device, dtype
        As in `featurize`.
    options : ReadOptions, optional
        Channels, filters and the rest, for anything but a `Recording`, which is open already.

    Returns
    -------
    DataFrame
        With the columns of `read_store`. For Epochs, ``epoch`` (the number in their ``selection``),
        ``condition`` and the columns of their metadata follow. One whose name is taken ends in ``_metadata``.
    """
    import pandas as pd

    given = recording
    if not isinstance(given, Recording):
        recording = read_recording(given, options)
    elif options is not None:
        raise ValueError("A Recording is open already. Give the options to read_recording.")
    pairs = checked_pairs(pairs)
    extractor = extractor_for(recording, extractor or FeatureExtractor(), pairs)
    names = RowNames.of(recording.channels, pairs)
    engine = Engine(extractor, devices_for(device), dtype)
    announce(str(engine))
    grid = window_grid(recording, windowing or Windowing())
    if not len(grid.first):
        raise ValueError(f"{recording.name} has no stretch as long as a window. Choose a shorter window.")

    read = defer_windows if engine.finishes_reading else read_windows
    parts = grid.chunks(len(recording.channels), n_values=names.per_window * len(extractor.feature_names))
    batches = ((part, read(recording, grid, part)) for part in parts)
    tables = []
    for part, values in engine.stream(batches):
        features = dict(zip(extractor.feature_names, np.moveaxis(np.asarray(values), -1, 0), strict=True))
        tables.append(
            feature_table(
                recording.name,
                recording.subject,
                names,
                grid.start[part],
                grid.label[part],
                features,
            )
        )
    table = pa.concat_tables(tables).to_pandas(types_mapper={pa.int8(): pd.Int8Dtype()}.get)
    if not is_epochs(given):
        return table
    epoch_of_window = np.searchsorted([segment.stop for segment in recording.segments], grid.first, "right")
    by_row = _epoch_columns(given, table.columns).iloc[epoch_of_window.repeat(names.per_window)]
    return table.join(by_row.reset_index(drop=True))
