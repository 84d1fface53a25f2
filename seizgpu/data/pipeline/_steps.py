"""The reading half of a run: what must be done for each recording, as steps for the writing half."""

import threading
from collections.abc import Iterator
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from seizgpu._deferred import Deferred
from seizgpu.data._errors import describe
from seizgpu.data._recording import Recording
from seizgpu.data.pipeline._columns import Columns, Plan
from seizgpu.data.pipeline._facts import Facts, changes_of_labels, content_stamp, facts_of, sealed, stamp_of
from seizgpu.data.pipeline._resume import PreviousRuns
from seizgpu.data.preprocessing import Grid, Windowing, defer_windows, read_windows, window_grid
from seizgpu.data.readers import Source
from seizgpu.data.store import ColumnReader, RowNames, StoredFile


@dataclass
class Keep:
    """The recording's file is up to date. `facts` hold its stamps too."""

    source: Source
    facts: Facts
    former_names: list[str]


@dataclass
class Begin:
    """The recording's file is to be written. `Rows` follow, and then `Finish` or `Fail`.

    Attributes
    ----------
    reason : str, optional
        Why the store's version of it is not kept as it is.
    displaced : StoredFile, optional
        The file under its name, if that is of other content.
    copied_from : StoredFile, optional
        The file that the plan's copied columns come from, if that is not its own.
    """

    source: Source
    facts: Facts
    stamps: Facts
    plan: Plan
    reason: str | None = None
    former_names: list[str] = field(default_factory=list)
    displaced: StoredFile | None = None
    copied_from: StoredFile | None = None


@dataclass
class Rows:
    """Some consecutive windows, with the columns of theirs that are copied."""

    begin: Begin
    names: RowNames
    start: np.ndarray
    label: np.ndarray
    copied: pa.Table | None


@dataclass
class Finish:
    begin: Begin


@dataclass
class Fail:
    """The recording cannot be read.

    `own` is its finished file, which `is_outdated` if its content has changed.
    """

    source: Source
    cause: str
    own: StoredFile | None
    is_outdated: bool


Step = Keep | Begin | Rows | Finish | Fail
# A step, with the samples whose features it needs.
Message = tuple[Step, np.ndarray | Deferred | None]


def bytes_of(message: Message) -> int:
    step, samples = message
    size = 0 if samples is None else samples.nbytes
    if isinstance(step, Rows) and step.copied is not None:
        size += step.copied.nbytes
    return size


class StepMaker:
    """Works out each recording's steps. It changes nothing, and can run on several threads."""

    def __init__(
        self, previous: PreviousRuns, columns: Columns, windowing: Windowing, *, defers_reading: bool
    ) -> None:
        self._previous = previous
        self._columns = columns
        self._windowing = windowing
        self._min_overlap = previous.store.settings["min_overlap"]
        self._read = defer_windows if defers_reading else read_windows
        # Opening is bound by the interpreter in any case, and some libraries' readers share state.
        self._opening = threading.Lock()

    def steps(self, source: Source) -> Iterator[Message]:
        own = None
        try:
            own = self._previous.own_file(source.name)
            yield from self._steps(source, own)
        except Exception as error:  # One file's fault must not cost the others.
            is_outdated = own is not None and self._previous.content_has_changed(source, own)
            yield Fail(source, describe(error), own, is_outdated), None

    def _steps(self, source: Source, own: StoredFile | None) -> Iterator[Message]:
        stamps = {"stamp": stamp_of(source, self._min_overlap), "content_stamp": content_stamp(source)}
        if own is not None and own.facts.get("stamp") == stamps["stamp"] and self._is_complete(own):
            yield Keep(source, own.facts, self._previous.former_names(source, own.facts, is_new=False)), None
            return

        self._previous.recall_content(source)
        with self._opening:
            recording = source.open()
        grid = window_grid(recording, self._windowing)
        self._columns.extractor_for(recording).check_shape((len(recording.channels), grid.length))
        if not len(grid.first):
            recording.notes.append(
                "It gives no rows, since it has no stretch as long as a window, "
                f"{grid.length / recording.sfreq:g} s."
            )
        facts = facts_of(source, recording, grid, self._min_overlap, self._columns.pairs)

        outdated_by = (
            None if own is None else self._previous.why_outdated(own, source, recording, grid, facts)
        )
        if own is not None and outdated_by is None:
            yield from self._update(source, recording, grid, facts, stamps, own)
        else:
            yield from self._replace(source, recording, grid, facts, stamps, own, outdated_by)

    def _is_complete(self, file: StoredFile) -> bool:
        return not self._columns.plan(file.features).computed

    def _update(
        self, source: Source, recording: Recording, grid: Grid, facts: Facts, stamps: Facts, own: StoredFile
    ) -> Iterator[Message]:
        """The steps for a recording whose stored features still stand."""
        former_names = self._previous.former_names(source, facts, is_new=False)
        changes = changes_of_labels(own.facts, facts)
        if not changes and self._is_complete(own):
            # The file stays as it is, so the entry keeps what identifies the file.
            of_file = {
                "digest": own.facts["digest"],
                "seizgpu_version": own.facts.get("seizgpu_version", "0.1.0"),
            }
            yield Keep(source, sealed(facts, own.features) | of_file | stamps, former_names), None
            return
        plan = self._columns.plan_for(recording.channels, own.features)
        reason = f"its {' and '.join(changes)} changed" if changes else "features were added"
        begin = Begin(source, sealed(facts, plan.filled), stamps, plan, reason, former_names)
        with closing(ColumnReader(own, plan.copied)) as reader:
            yield from self._rows(begin, recording, grid, reader)
        yield Finish(begin), None

    def _replace(
        self,
        source: Source,
        recording: Recording,
        grid: Grid,
        facts: Facts,
        stamps: Facts,
        own: StoredFile | None,
        reason: str | None,
    ) -> Iterator[Message]:
        """The steps for a recording that has no valid file under its name."""
        displaced = own if own is not None and self._previous.content_has_changed(source, own) else None
        former_names = self._previous.former_names(source, facts, is_new=own is None or displaced is not None)
        if former_names and reason is None:
            reason = "it was renamed, and its rows under the old name are gone"
        origin, reader = self._open_other_file(source, recording, grid, facts)
        plan = self._columns.plan_for(recording.channels, [] if origin is None else origin.features)
        begin = Begin(
            source, sealed(facts, plan.filled), stamps, plan, reason, former_names, displaced, origin
        )
        with nullcontext() if reader is None else closing(reader):
            yield from self._rows(begin, recording, grid, reader)
        yield Finish(begin), None

    def _open_other_file(
        self, source: Source, recording: Recording, grid: Grid, facts: Facts
    ) -> tuple[StoredFile | None, ColumnReader | None]:
        """Open a file that holds this recording's features under another name, or set aside."""
        for file in self._previous.other_files(facts):
            # The writing half may move the file at any moment. It then comes up again in its new place.
            with suppress(OSError):
                if self._previous.why_outdated(file, source, recording, grid, facts) is None:
                    return file, ColumnReader(file, self._columns.plan(file.features).copied)
        return None, None

    def _rows(
        self, begin: Begin, recording: Recording, grid: Grid, reader: ColumnReader | None
    ) -> Iterator[Message]:
        yield begin, None
        names = RowNames.of_facts(begin.facts)
        for part in grid.chunks(len(recording.channels), n_values=names.per_window * len(begin.plan.names)):
            start = grid.start[part]
            copied = (
                reader.take(len(start) * names.per_window)
                if reader is not None and begin.plan.copied
                else None
            )
            samples = self._read(recording, grid, part) if begin.plan.computed else None
            yield Rows(begin, names, start, grid.label[part], copied), samples
