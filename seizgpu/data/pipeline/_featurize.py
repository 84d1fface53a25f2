"""From a database to a feature store."""

import heapq
import json
import os
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from seizgpu._checks import check_int
from seizgpu._cores import usable_cores
from seizgpu._deferred import Deferred
from seizgpu._devices import devices_for
from seizgpu._files import PathLike, as_json
from seizgpu._messages import announce
from seizgpu.data._errors import describe
from seizgpu.data._recording import ReadOptions, Recording, fixed_options
from seizgpu.data.pipeline._progress import ProgressInHours
from seizgpu.data.pipeline._read_ahead import read_in_order
from seizgpu.data.pipeline._resume import PreviousRuns, facts_of, identical_recordings, stamp_of
from seizgpu.data.pipeline._survey import check_room_for_features, survey
from seizgpu.data.preprocessing import Grid, Windowing, defer_windows, read_windows, window_grid
from seizgpu.data.readers import Database, Source
from seizgpu.data.store import StoreWriter, feature_table, file_name, free_bytes, stored_dtype
from seizgpu.nn import Engine, FeatureExtractor

if TYPE_CHECKING:
    import pandas as pd

# No EEG has fewer bytes in a second of one channel.
_LEAST_BYTES_PER_SECOND = 32
# What each reader may hold ready.
_BYTES_PER_READER = 2**25
_MOST_READERS = 16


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
    """One message from a reading thread: "kept", "open", "windows", "close" or "failed"."""

    kind: str
    source: Source
    detail: Any
    sfreq: float | None = None


_Message = tuple[_Step, np.ndarray | Deferred | None]


def assign_shard(sources: Iterable[Source], index: int, count: int) -> list[Source]:
    """One shard's sources: each, largest first, goes to the shard with the fewest bytes so far."""
    loads, own = [(0, shard) for shard in range(count)], []
    for source in sorted(sources, key=lambda source: (-source.size, source.name)):
        load, shard = loads[0]
        heapq.heapreplace(loads, (load + source.size + 1, shard))
        if shard == index:
            own.append(source)
    return sorted(own, key=lambda source: source.name)


def _window_reader(engine: Engine) -> Callable[[Recording, Grid, slice], np.ndarray | Deferred]:
    return defer_windows if engine.finishes_reading else read_windows


class _Run:
    """The two halves of a run: `steps` reads on any thread, and `write` stores the results in order."""

    def __init__(self, earlier: PreviousRuns, engine: Engine) -> None:
        self._read = _window_reader(engine)
        # Opening is bound by the interpreter in any case, and some libraries' readers share state.
        self._opening = threading.Lock()
        self.earlier, self.store, self.outcome = earlier, earlier.store, Outcome()
        self._former: dict[str, str] = {}

    def _steps_of(self, source: Source) -> Iterator[_Message]:
        earlier, stamp = self.earlier, stamp_of(source)
        if entry := earlier.untouched(source, stamp):
            yield _Step("kept", source, entry), None
            return
        with self._opening:
            recording = source.open()
        grid = window_grid(recording, earlier.windowing)
        earlier.extractor.at_rate(recording.sfreq).check_length(grid.length)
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
        yield _Step("open", source, facts), None
        if values is None:
            for part in grid.chunks(len(recording.channels)):
                step = _Step("windows", source, (grid.start[part], grid.label[part], None), recording.sfreq)
                yield step, self._read(recording, grid, part)
        elif len(values):
            yield _Step("windows", source, (grid.start, grid.label, values)), None
        yield _Step("close", source, {**facts, "stamp": stamp}), None

    def steps(self, source: Source) -> Iterator[_Message]:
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

    def write(self, results: Iterable[tuple[_Step, np.ndarray | None]], bar: ProgressInHours) -> None:
        outcome = self.outcome
        with ExitStack() as open_file:
            for (kind, source, detail, _), values in results:
                if kind == "open":
                    facts = detail
                    writer = open_file.enter_context(self.store.writing(source.name, facts))
                    continue
                if kind == "windows":
                    start, label, known = detail
                    table = feature_table(
                        source.name,
                        facts["subject"],
                        facts["channels"],
                        start,
                        label,
                        known if values is None else values,
                        self.store.feature_names,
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
        "data": fixed_options(options),
        "features": {key: value for key, value in extractor.settings.items() if key != "sfreq"},
        "dtype": dtype,
    }
    # window=5 and window=5.0 must give one store, and one entry in the cache.
    return json.loads(as_json(settings), parse_float=_simplest_number)


def _may_not_fit(folder: Path, sources: list[Source], windowing: Windowing, features: int) -> bool:
    """Whether the disk is small enough to be worth a look at every header."""
    hop = windowing.hop or (windowing.window if isinstance(windowing.window, int | float) else 1)
    rows = sum(source.size for source in sources) / (_LEAST_BYTES_PER_SECOND * hop)
    return rows * 8 * (features + 1) > free_bytes(folder)


def _bytes_of(message: _Message) -> int:
    return 0 if message[1] is None else message[1].nbytes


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
    check_int("shard.count", shard[1], 1, 100_000)
    check_int("shard.index", shard[0], 0, shard[1] - 1)
    extractor, windowing = extractor or FeatureExtractor(), windowing or Windowing()
    folder = Path(os.path.expanduser(out))
    engine = Engine(
        extractor, devices_for(device), stored_dtype(folder) or dtype if dtype == "auto" else dtype
    )
    announce(str(engine))
    database = database if isinstance(database, Database) else Database(database)
    sources = assign_shard(database, *shard)
    settings = store_settings(database.options, extractor, windowing, engine.dtype_name)
    store = StoreWriter(folder, settings, extractor.feature_names)
    run = _Run(PreviousRuns(store, (source.name for source in database), extractor, windowing), engine)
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

    # On the CPU, reading is a small part of the work.
    readers = min(usable_cores() // (8 if engine.device.type == "cpu" else 2) or 1, _MOST_READERS)
    jobs = ((0 if source.content.is_streamed else 4 * source.size, run.steps(source)) for source in sources)
    with (
        closing(ProgressInHours("featurize", sum(source.size for source in sources), progress)) as bar,
        closing(read_in_order(jobs, _bytes_of, readers * _BYTES_PER_READER, readers)) as steps,
    ):
        try:
            run.write(engine.stream(steps, lambda step: step.sfreq), bar)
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
    engine, grid = Engine(extractor, devices_for(device), dtype), window_grid(recording, windowing)
    announce(str(engine))
    read = _window_reader(engine)
    batches = ((part, read(recording, grid, part)) for part in grid.chunks(len(recording.channels)))
    known = (recording.name, recording.subject, recording.channels)
    tables = [
        feature_table(*known, grid.start[part], grid.label[part], np.asarray(values), extractor.feature_names)
        for part, values in engine.stream(batches, lambda part: recording.sfreq)
    ]
    if not tables:
        raise ValueError(f"{recording.name} has no stretch as long as a window. Choose a shorter window.")
    return pa.concat_tables(tables).to_pandas(types_mapper={pa.int8(): pd.Int8Dtype()}.get)
