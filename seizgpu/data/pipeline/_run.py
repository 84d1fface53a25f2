"""One run on a store, which `featurize` and the cache share."""

import heapq
import json
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

from seizgpu._cores import usable_cores
from seizgpu._files import as_json
from seizgpu._messages import agreeing, counted, some
from seizgpu._threads import use_behind
from seizgpu.data._recording import ReadOptions, fixed_options
from seizgpu.data.pipeline._aligning import align
from seizgpu.data.pipeline._columns import Columns
from seizgpu.data.pipeline._cost import announce_cost
from seizgpu.data.pipeline._facts import done_entry, identical_recordings
from seizgpu.data.pipeline._outcome import Outcome
from seizgpu.data.pipeline._progress import ProgressInHours
from seizgpu.data.pipeline._read_ahead import read_in_order
from seizgpu.data.pipeline._resume import PreviousRuns
from seizgpu.data.pipeline._step_writer import StepWriter
from seizgpu.data.pipeline._steps import StepMaker, bytes_of
from seizgpu.data.pipeline._survey import check_room_for_features, survey
from seizgpu.data.preprocessing import Windowing
from seizgpu.data.readers import Database, Source
from seizgpu.data.store import StoreWriter, free_bytes
from seizgpu.nn import Engine, FeatureExtractor

# No EEG has fewer bytes in a second of one channel.
_LEAST_BYTES_PER_SECOND = 32
# What each reader may hold ready.
_BYTES_PER_READER = 2**25
_MOST_READERS = 16


def _simplest_number(text: str) -> float:
    number = float(text)
    return int(number) if number.is_integer() else number


def in_plain_json(value: Any) -> Any:
    """A value as a manifest holds it. 5 and 5.0 come out the same, so that they give one store."""
    return json.loads(as_json(value), parse_float=_simplest_number)


def feature_settings(extractor: FeatureExtractor) -> dict[str, Any]:
    """An extractor's settings as a store keeps them. Each recording brings its own rate."""
    return in_plain_json({key: value for key, value in extractor.settings.items() if key != "sfreq"})


def store_settings(
    options: ReadOptions, extractor: FeatureExtractor, windowing: Windowing, dtype: str
) -> dict[str, Any]:
    """What all of a store's recordings share."""
    reading = {**fixed_options(options), "seizure_labels": options.seizure_labels}
    return in_plain_json(
        {**asdict(windowing), "data": reading, "features": feature_settings(extractor), "dtype": dtype}
    )


def assign_shard(sources: Iterable[Source], index: int, count: int) -> list[Source]:
    """One shard's sources: each, largest first, goes to the shard with the fewest bytes so far."""
    loads = [(0, shard) for shard in range(count)]
    own = []
    for source in sorted(sources, key=lambda source: (-source.size, source.name)):
        load, shard = loads[0]
        heapq.heapreplace(loads, (load + source.size + 1, shard))
        if shard == index:
            own.append(source)
    return sorted(own, key=lambda source: source.name)


def _check_room(store: StoreWriter, sources: list[Source], windowing: Windowing, columns: Columns) -> None:
    # Reading every header is slow, so that is done only if a generous estimate does not fit. A file's size
    # does not tell how many pairs it has.
    hop = windowing.hop or (windowing.window if isinstance(windowing.window, int | float) else 1)
    most_rows = sum(source.size for source in sources) / (_LEAST_BYTES_PER_SECOND * hop)
    n_features = len(columns.name_in_file)
    if columns.pairs is not None or most_rows * 8 * (n_features + 1) > free_bytes(store.folder):
        check_room_for_features(
            store.folder, survey(sources, windowing, store.entries, columns.pairs), n_features
        )


def _reconcile_absent(store: StoreWriter, database: Database) -> None:
    """Make the entries of the recordings that are not in the database agree with their files.

    A run that was killed may have changed a file without recording that. This run will not come to these
    recordings, but may find them under other names.
    """
    changes: dict[str, dict[str, Any] | None] = {}
    for name in store.entries.keys() - {source.name for source in database}:
        entry = store.entries[name]
        file = store.usable_file(store.path_of(name))
        if file is not None and file.facts["digest"] != entry.get("digest"):
            facts = {
                "min_overlap": file.settings["min_overlap"],
                **file.facts,
                "n_features": len(file.features),
            }
            changes[name] = done_entry(name, facts, entry["source"])
        # Outside the database, another run may be about to write the file.
        elif not store.path_of(name).exists() and Path(entry["source"]).is_relative_to(database.path):
            changes[name] = None
    store.record(changes)


def _compute(
    maker: StepMaker, writer: StepWriter, sources: list[Source], engine: Engine, progress: bool
) -> None:
    # On the CPU, reading is a small part of the work.
    cores_per_reader = 8 if engine.device.type == "cpu" else 2
    n_readers = min(max(usable_cores() // cores_per_reader, 1), _MOST_READERS)
    # A recording that is read whole takes a few times its size on disk.
    jobs = ((0 if source.content.is_streamed else 4 * source.size, maker.steps(source)) for source in sources)
    with (
        closing(ProgressInHours("featurize", sum(source.size for source in sources), progress)) as bar,
        closing(read_in_order(jobs, bytes_of, n_readers * _BYTES_PER_READER, n_readers)) as messages,
    ):
        # Only `Rows` come with samples, and the engine asks about no other step.
        steps: Any = messages
        batches = engine.launches(
            steps, lambda rows: rows.begin.facts["sfreq"], lambda rows: rows.begin.plan.extractor
        )

        def write(results: Iterator[Any]) -> None:
            writer.write(chain.from_iterable(results), bar)

        with closing(batches):
            if engine.runs_beside_host:
                # This thread then does nothing but launch kernels.
                use_behind(batches, write, most_waiting=engine.batches_in_flight - 1)
            else:
                write(batches)


def _align_others(
    store: StoreWriter, database: Database, sources: list[Source], is_first_shard: bool
) -> None:
    """Align this shard's recordings. The first shard also takes those that are not in the database."""
    names = [source.name for source in sources]
    if is_first_shard:
        names += sorted(store.entries.keys() - {source.name for source in database})
    for name in names:
        align(store, name)
    n_features = len(store.feature_names)
    lacking = [
        name for name in names if store.entries.get(name, {}).get("n_features", n_features) < n_features
    ]
    if lacking:
        warnings.warn(
            f"{counted(len(lacking), 'recording')} {agreeing(len(lacking), 'lacks', 'lack')} some of the "
            f"store's features: {some(lacking, 3)}. Those values are null. "
            "To fill them in, run featurize with those features on all recordings.",
            stacklevel=4,
        )


def update_store(
    store: StoreWriter,
    database: Database,
    columns: Columns,
    windowing: Windowing,
    engine: Engine,
    *,
    shard: tuple[int, int] = (0, 1),
    progress: bool,
) -> Outcome:
    """Bring one shard of the database up to date in the store."""
    sources = assign_shard(database, *shard)
    _reconcile_absent(store, database)
    previous = PreviousRuns(store, (source.name for source in database), columns)
    previous.check_names(sources)
    _check_room(store, sources, windowing, columns)
    if columns.extractor.between_channels:
        announce_cost(sources, previous, columns, windowing, engine)
    for note in database.notes:
        warnings.warn(note, stacklevel=3)
    store.clear_partial(source.name for source in sources)

    new = [source for source in sources if source.name not in store.entries]
    store.record({source.name: {"status": "pending", "source": source.location} for source in new})

    writer = StepWriter(previous)
    outcome = writer.outcome
    try:
        maker = StepMaker(previous, columns, windowing, defers_reading=engine.finishes_reading)
        _compute(maker, writer, sources, engine, progress)
    except BaseException:
        # The journal has the progress in any case, so a full disk must not hide the first error.
        with suppress(OSError):
            store.save(left_out=None)
        raise
    has_succeeded = bool(outcome.computed or outcome.kept)
    if has_succeeded and not columns.keeps_others:
        _align_others(store, database, sources, is_first_shard=shard[0] == 0)
    store.save(database.left_out if has_succeeded or not previous.entries else None)
    writer.delete_superseded()

    for first, *copies in identical_recordings(store.entries):
        for name in copies:
            outcome.notes[name] = [*outcome.notes.get(name, []), f"Identical to {first}."]
    return outcome
