"""The writing half of a run: carrying out the steps in order, once their features are computed."""

from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from seizgpu.data.pipeline._facts import Facts, done_entry
from seizgpu.data.pipeline._outcome import Outcome
from seizgpu.data.pipeline._progress import ProgressInHours
from seizgpu.data.pipeline._resume import PreviousRuns
from seizgpu.data.pipeline._steps import Begin, Fail, Finish, Keep, Rows, Step
from seizgpu.data.readers import Source
from seizgpu.data.store import StoredFile, feature_table


class StepWriter:
    """Changes the store as the steps say, and keeps the `outcome`."""

    def __init__(self, previous: PreviousRuns) -> None:
        self.outcome = Outcome()
        self._previous = previous
        self._store = previous.store
        # Files whose features the store has anew. They are set aside until the run ends, since a recording
        # that comes later may turn out to be one of them under another name.
        self._superseded: list[Path] = []

    def write(self, results: Iterable[tuple[Step, np.ndarray | None]], bar: ProgressInHours) -> None:
        with ExitStack() as open_file:
            for step, values in results:
                if isinstance(step, Begin):
                    writer = open_file.enter_context(self._writing(step))
                elif isinstance(step, Rows):
                    table = self._table(step, values)
                    writer.write_table(table)
                    facts = step.begin.facts
                    share = len(table) / facts["rows"]
                    bar.advance(step.begin.source.size * share, facts["duration"] * share)
                elif isinstance(step, Finish):
                    open_file.close()
                    self._finish(step.begin)
                elif isinstance(step, Keep):
                    self._store.adopt_settings()
                    self._retire(step.former_names)
                    self._succeed(step.source, step.facts, self.outcome.kept)
                    bar.advance(step.source.size)
                else:
                    # Leaving by an error drops the part that was written.
                    with suppress(ValueError), open_file.pop_all():
                        raise ValueError(step.cause)
                    self._fail(step)
                    bar.advance(step.source.size)

    def _writing(self, begin: Begin) -> Any:
        def make_way() -> None:
            self._retire(begin.former_names)
            if begin.displaced is not None:
                self._displace(begin.source, begin.displaced)

        return self._store.writing(
            begin.source.name, begin.facts, begin.plan.names, begin.plan.empty, make_way
        )

    def _table(self, rows: Rows, values: np.ndarray | None) -> Any:
        plan = rows.begin.plan
        facts = rows.begin.facts
        features: dict[str, Any] = dict.fromkeys(plan.names)
        if values is not None:
            features.update(zip(plan.computed, np.moveaxis(values, -1, 0), strict=True))
        if rows.copied is not None:
            features.update((name, rows.copied[name]) for name in plan.copied)
        return feature_table(
            rows.begin.source.name, facts["subject"], rows.names, rows.start, rows.label, features
        )

    def _retire(self, former_names: list[str]) -> None:
        for name in former_names:
            self._superseded.append(self._store.set_aside(name, self._previous.entries[name]["digest"]))
            self._store.record({name: None})

    def _displace(self, source: Source, old: StoredFile) -> None:
        path = self._store.set_aside(source.name, old.facts["digest"])
        former_location = old.facts.get("source", source.location)
        if former_location == source.location:
            self._superseded.append(path)
            return
        # This may be another recording of the same name, whose disk is just not mounted.
        self.outcome.notes[source.name] = [
            f"The store had other features under this name, from {former_location}. "
            f"They are set aside in {path.parent}."
        ]

    def _succeed(self, source: Source, facts: Facts, names: list[str]) -> None:
        names.append(source.name)
        self.outcome.rows += facts["rows"]
        if facts["notes"]:
            self.outcome.notes.setdefault(source.name, []).extend(facts["notes"])
        self._store.record({source.name: done_entry(source.name, facts, source.location)})

    def _finish(self, begin: Begin) -> None:
        name = begin.source.name
        self._succeed(begin.source, begin.facts | begin.stamps, self.outcome.computed)
        if begin.reason is not None:
            self.outcome.recomputed[name] = begin.reason
        if not begin.plan.computed:
            self.outcome.reused.append(name)
        origin = begin.copied_from
        was_restored = origin is not None and origin.path == self._store.path_aside(
            name, origin.facts["digest"]
        )
        if origin is not None and was_restored:
            self._superseded.append(origin.path)

    def _fail(self, step: Fail) -> None:
        source = step.source
        cause = step.cause
        entry = {"status": "failed", "error": cause, "source": source.location}
        if step.own is not None and step.is_outdated:
            path = self._store.set_aside(source.name, step.own.facts["digest"])
            cause += f" Its content has changed, so its earlier features are set aside in {path.parent}."
        elif step.own is not None:
            cause += " Its finished features are kept."
            # The manifest lacks the file if a run was killed just after writing it.
            facts = {**step.own.facts, "n_features": len(step.own.features)}
            entry = done_entry(source.name, facts, facts.get("source", source.location))
        self.outcome.failed[source.name] = cause
        self._store.record({source.name: entry})

    def delete_superseded(self) -> None:
        for path in self._superseded:
            path.unlink(missing_ok=True)
            with suppress(OSError):
                path.parent.rmdir()
