"""From a database to a feature store."""

import heapq
import json
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from seizgpu._checks import check_int
from seizgpu._files import PathLike, as_json
from seizgpu._messages import announce
from seizgpu.data._errors import describe
from seizgpu.data._recording import ReadOptions, Recording
from seizgpu.data.pipeline._progress import Hours
from seizgpu.data.pipeline._resume import Earlier, facts_of, identical_recordings
from seizgpu.data.pipeline._survey import check_room_for_features, survey
from seizgpu.data.preprocessing import UNLABELLED, Windowing, Windows
from seizgpu.data.readers import Database, Source
from seizgpu.data.store import StoreWriter, file_name, free_bytes, stored_dtype
from seizgpu.nn import Engine, FeatureExtractor, read_ahead

if TYPE_CHECKING:
    import pandas as pd

# No EEG has fewer bytes in a second of one channel.
_LEAST_BYTES_PER_SECOND = 32


@dataclass
class Outcome:
    """What a run did, by recording name.

    Attributes
    ----------
    computed, kept : list of str
        Recordings written now, and those that were up to date.
    failed : dict of str to str
        The cause of each failure.
    notes : dict of str to list of str
        What was assumed or left out.
    rows : int
        Rows in the computed and kept recordings.
    recomputed : dict of str to str
        Why each recording that the store had already was written again.
    """

    computed: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    rows: int = 0
    recomputed: dict[str, str] = field(default_factory=dict)


class _Step(NamedTuple):
    """One message from the reading thread: "kept", "open", "windows", "close" or "failed"."""

    kind: str
    source: Source
    detail: Any


def assign_shard(sources: Iterable[Source], index: int, count: int) -> list[Source]:
    """One shard's sources: each, largest first, goes to the shard with the fewest bytes so far."""
    loads, own = [(0, shard) for shard in range(count)], []
    for source in sorted(sources, key=lambda source: (-source.size, source.name)):
        load, shard = loads[0]
        heapq.heapreplace(loads, (load + source.size + 1, shard))
        if shard == index:
            own.append(source)
    return sorted(own, key=lambda source: source.name)


def _index_columns(recording: Recording, start: np.ndarray, label: np.ndarray) -> dict[str, pa.Array]:
    channels = len(recording.channels)
    rows, labels = len(start) * channels, np.repeat(label, channels)
    return {
        "subject": pa.repeat(pa.scalar(recording.subject, pa.string()), rows),
        "recording": pa.repeat(recording.name, rows),
        "channel": pa.array(recording.channels * len(start), pa.string()),
        "start": pa.array(np.repeat(start, channels)),
        "label": pa.array(labels, mask=labels == UNLABELLED),
    }


def _table(
    recording: Recording, start: np.ndarray, label: np.ndarray, values: np.ndarray, names: list[str]
) -> pa.Table:
    features = np.ascontiguousarray(values.reshape(-1, len(names)).T, dtype=np.float64)
    return pa.table({**_index_columns(recording, start, label), **dict(zip(names, features, strict=True))})


class _Run:
    """The two halves of a run: `steps` reads on one thread, and `write` stores the results on another."""

    def __init__(self, earlier: Earlier) -> None:
        self.earlier, self.store, self.outcome = earlier, earlier.store, Outcome()
        self._former: dict[str, str] = {}

    def _steps_of(self, source: Source) -> Iterator[tuple[_Step, np.ndarray | None]]:
        earlier, stamp = self.earlier, source._stamp()
        if entry := earlier.untouched(source, stamp):
            yield _Step("kept", source, entry), None
            return
        recording = source.open()
        grid = earlier.windowing._grid(recording)
        earlier.extractor.check_length(grid.length)
        if not len(grid.first):
            recording.notes.append(
                f"No rows: it has no stretch as long as a window, {grid.length / recording.sfreq:g} s."
            )
        facts, values = facts_of(source, recording, grid), None
        if old := earlier.stored(source.name):
            if (change := earlier.change(source, recording, old, facts)) is None:
                versions = {"digest": old["digest"], "seizgpu_version": old.get("seizgpu_version", "0.1.0")}
                yield _Step("kept", source, {**facts, **versions, "stamp": stamp}), None
                return
            self.outcome.recomputed[source.name] = change
        elif former := earlier.former_name(source, facts):
            self._former[source.name], values = former, earlier.values_of(former, facts)
            self.outcome.recomputed[source.name] = "it was renamed, and its rows under the old name are gone"
        yield _Step("open", source, (recording, facts)), None
        if values is None:
            for windows in earlier.windowing.cut(recording):
                yield _Step("windows", source, (windows.start, windows.label, None)), windows.data
        elif len(values):
            yield _Step("windows", source, (grid.start, grid.label, values)), None
        yield _Step("close", source, {**facts, "stamp": stamp}), None

    def steps(self, sources: list[Source]) -> Iterator[tuple[_Step, np.ndarray | None]]:
        for source in sources:
            try:
                yield from self._steps_of(source)
            except Exception as error:  # One file's fault must not cost the others.
                yield _Step("failed", source, describe(error)), None

    def _settle(self, source: Source, entry: dict[str, Any]) -> None:
        # The same file under an earlier name, as from a run on a folder above or below, would count twice.
        formers = {self.earlier.name_at.get(source.location), self._former.get(source.name)} - {
            None,
            source.name,
        }
        for former in map(str, formers if entry["status"] == "done" else ()):
            self.store.remove(former)
            self.store.note(former, None, save=False)
        self.store.note(source.name, {**entry, "source": source.location})

    def write(self, results: Iterable[tuple[_Step, np.ndarray | None]], bar: Hours) -> None:
        outcome = self.outcome
        with ExitStack() as open_file:
            for (kind, source, detail), values in results:
                if kind == "open":
                    recording, facts = detail
                    writer = open_file.enter_context(self.store.writing(source.name, facts))
                    continue
                if kind == "windows":
                    start, label, known = detail
                    table = _table(
                        recording, start, label, known if values is None else values, self.store.feature_names
                    )
                    writer.write_table(table)
                    share = len(table) / facts["rows"]
                    bar.advance(source.size * share, facts["duration"] * share)
                    continue
                if kind == "failed":
                    # Drops the part written. Features of an earlier version of the file would be wrong now.
                    open_file.__exit__(ValueError, ValueError(detail), None)
                    self.store.remove(source.name)
                    outcome.failed[source.name] = detail
                    self._settle(source, {"status": "failed", "error": detail})
                else:
                    open_file.close()
                    (outcome.kept if kind == "kept" else outcome.computed).append(source.name)
                    outcome.rows += detail["rows"]
                    if detail["notes"]:
                        outcome.notes[source.name] = detail["notes"]
                    self._settle(source, {"status": "done", "file": file_name(source.name), **detail})
                if kind != "close":
                    bar.advance(source.size)


def store_settings(
    options: ReadOptions, extractor: FeatureExtractor, windowing: Windowing, dtype: str
) -> dict[str, Any]:
    """Everything that decides the values of all of a store's recordings."""
    settings = {
        **asdict(windowing),
        "data": options._for_the_store(),
        "features": extractor.settings,
        "dtype": dtype,
    }
    # window=5 and window=5.0 must give one store, and one entry in the cache.
    return json.loads(as_json(settings), parse_float=_simplest_number)


def _may_not_fit(folder: Path, sources: list[Source], windowing: Windowing, features: int) -> bool:
    """Whether the disk is small enough to be worth a look at every header."""
    hop = windowing.hop or (windowing.window if isinstance(windowing.window, int | float) else 1)
    rows = sum(source.size for source in sources) / (_LEAST_BYTES_PER_SECOND * hop)
    return rows * 8 * (features + 1) > free_bytes(folder)


def _simplest_number(text: str) -> float:
    number = float(text)
    return int(number) if number.is_integer() else number


def featurize(
    database: Database | PathLike,
    out: PathLike,
    *,
    extractor: FeatureExtractor | None = None,
    windowing: Windowing | None = None,
    device: str = "auto",
    dtype: str = "auto",
    shard: tuple[int, int] = (0, 1),
    progress: bool = True,
) -> Outcome:
    """Write the features of every window of every recording to a store.

    Recordings stream in chunks and are read while others compute. Running it again resumes: only
    unfinished and changed recordings are computed. A recording that fails does not stop the rest.

    Parameters
    ----------
    database : Database or path-like
        The recordings.
    out : path-like
        The store's folder. If it exists, it must have been made with the same settings.
    extractor : FeatureExtractor, optional
        The default set if left out.
    windowing : Windowing, optional
        5 s windows without overlap if left out.
    device : str
        "auto" (CUDA if present, else the CPU), "cpu", "cuda", "cuda:1" or "mps".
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
    check_int("shard.count", shard[1], 1, 100_000)
    check_int("shard.index", shard[0], 0, shard[1] - 1)
    extractor, windowing = extractor or FeatureExtractor(), windowing or Windowing()
    folder = Path(os.path.expanduser(out))
    engine = Engine(extractor, device, stored_dtype(folder) or dtype if dtype == "auto" else dtype)
    announce(str(engine))
    database = database if isinstance(database, Database) else Database(database)
    sources = assign_shard(database, *shard)
    settings = store_settings(database.options, extractor, windowing, engine.dtype_name)
    store = StoreWriter(folder, settings, extractor.feature_names)
    run = _Run(Earlier(store, (source.name for source in database), extractor, windowing))
    run.earlier.check_names(sources)
    if _may_not_fit(folder, sources, windowing, len(store.feature_names)):
        check_room_for_features(folder, survey(sources, windowing, store.entries), len(store.feature_names))
    store.left_out = database.left_out
    for note in database.notes:
        warnings.warn(note, stacklevel=2)
    store.clear_partial(source.name for source in sources)
    for source in sources:
        if source.name not in store.entries:
            store.note(source.name, {"status": "pending", "source": source.location}, save=False)
    store.save()

    with (
        closing(Hours("featurize", sum(source.size for source in sources), progress)) as bar,
        closing(read_ahead(run.steps(sources))) as steps,
    ):
        try:
            run.write(engine.stream(steps), bar)
        except KeyboardInterrupt:
            store.save()
            raise
    store.save()
    for first, *copies in identical_recordings(store.entries):
        for name in copies:
            run.outcome.notes[name] = [*run.outcome.notes.get(name, []), f"Identical to {first}."]
    return run.outcome


def compute_features(
    recording: Recording,
    *,
    extractor: FeatureExtractor | None = None,
    windowing: Windowing | None = None,
    device: str = "auto",
    dtype: str = "auto",
) -> "pd.DataFrame":
    """The features of one recording, in memory.

    Parameters
    ----------
    recording : Recording
        From `read_recording`, which takes files and MNE's Raw and Epochs.
    extractor, windowing, device, dtype
        As in `featurize`.

    Returns
    -------
    DataFrame
        With the columns of `read_store`.
    """
    import pandas as pd

    extractor, windowing = extractor or FeatureExtractor(), windowing or Windowing()
    batches: Iterator[tuple[Windows, np.ndarray | None]] = (
        (windows, windows.data) for windows in windowing.cut(recording)
    )
    engine = Engine(extractor, device, dtype)
    announce(str(engine))
    tables = [
        _table(recording, windows.start, windows.label, np.asarray(values), extractor.feature_names)
        for windows, values in engine.stream(batches)
    ]
    if not tables:
        raise ValueError(f"{recording.name} has no stretch as long as a window. Choose a shorter window.")
    return pa.concat_tables(tables).to_pandas(types_mapper={pa.int8(): pd.Int8Dtype()}.get)
