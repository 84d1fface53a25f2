"""Applying any classifier to every window of a database."""

import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seizgpu._files import PathLike
from seizgpu._messages import announce
from seizgpu.data import (
    Database,
    InputSpec,
    ReadOptions,
    RecordingError,
    Source,
    Windowing,
    blaming_the_recording,
)
from seizgpu.data.pipeline import (
    BaselineStage,
    ProgressInHours,
    StoredFeatures,
    first_difference,
    model_inputs,
    open_for,
    reading_for,
    spec_of_store,
    stamp_of,
)
from seizgpu.data.preprocessing import Windows
from seizgpu.data.store import MANIFEST
from seizgpu.detection._classifying import classified_windows, notes_on_inputs
from seizgpu.detection._finished_recordings import FinishedRecordings
from seizgpu.models import InputKind, Predictor, probabilities_of
from seizgpu.nn import FeatureExtractor

# The folder within `out` that keeps each finished recording.
_FINISHED = "_predictions"


@dataclass
class Predictions:
    """What `predict` found.

    Attributes
    ----------
    table : DataFrame
        A row for each window: ``subject``, ``recording``, ``start`` in seconds, ``prediction``, which is the
        most probable class's number, ``predicted_class``, which is its name, and ``probability_NAME`` for
        each class. A window without a live channel has no prediction.
    failed : dict of str to str
        The cause of each recording's failure.
    notes : dict of str to list of str
        What was assumed, left out or found odd in each recording.
    kept : list of str
        The recordings that an earlier run with the same model and settings had finished.
    """

    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    failed: dict[str, str] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    kept: list[str] = field(default_factory=list)


def _table(
    classes: list[str], subject: str | None, name: str, start: np.ndarray, probabilities: np.ndarray
) -> pd.DataFrame:
    is_known = ~np.isnan(probabilities[:, 0])
    numbers = pd.Series(probabilities.argmax(1), dtype="Int64").where(is_known)
    table = pd.DataFrame(
        {
            "subject": subject,
            "recording": name,
            "start": start,
            "prediction": numbers,
            "predicted_class": numbers.map(dict(enumerate(classes))),
            **{f"probability_{each}": column for each, column in zip(classes, probabilities.T, strict=True)},
        }
    )
    return table.astype({"subject": "string", "predicted_class": "string"})


class _Run:
    """One run of `predict` on recordings, whose arguments these are."""

    def __init__(
        self,
        predictor: Predictor,
        hop: float | None,
        channels: Sequence[str] | str | None,
        options: ReadOptions,
        resume: Path | None,
    ) -> None:
        self._predictor = predictor
        self._hop = hop
        self._channels = channels
        self._options = options
        self._finished = None
        if resume is not None:
            self._finished = FinishedRecordings(resume / _FINISHED, predictor, hop, channels, options)
        self._found = Predictions()
        self._tables: list[pd.DataFrame] = []

    def _take(self, name: str, facts: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        self._tables.append(_table(self._predictor.inputs.classes, facts["subject"], name, **arrays))
        self._found.notes[name] = facts["notes"]

    def _classify(self, source: Source) -> float:
        with blaming_the_recording():
            stamp = stamp_of(source)
        recording = open_for(self._predictor.inputs, source.open, self._channels, self._options)
        starts = []
        probabilities = []
        for batch, of_batch in classified_windows(self._predictor, recording, self._hop):
            starts.append(batch.windows.start)
            probabilities.append(of_batch)
        facts = {"subject": recording.subject, "notes": recording.notes}
        arrays = {"start": np.concatenate(starts), "probabilities": np.concatenate(probabilities)}
        if self._finished is not None:
            self._finished.keep(source.name, stamp, facts, arrays)
        self._take(source.name, facts, arrays)
        return recording.duration

    def add(self, source: Source) -> float:
        """Classify a recording, unless that has been done.

        Returns the seconds of EEG that were classified.
        """
        if self._finished is not None and (facts := self._finished.facts(source)) is not None:
            self._take(source.name, facts, self._finished.arrays(source.name))
            self._found.kept.append(source.name)
            return 0.0
        try:
            return self._classify(source)
        except RecordingError as error:  # One file's fault must not cost the others.
            self._found.failed[source.name] = str(error)
            return 0.0

    def finish(self) -> Predictions:
        if self._tables:
            self._found.table = pd.concat(self._tables, ignore_index=True)
        # A run that failed may have had a mistyped key, and the corrected one needs the earlier results.
        if self._finished is not None and not self._found.failed:
            self._finished.delete_other_runs()
        return self._found


def _from_recordings(
    database: Database,
    predictor: Predictor,
    hop: float | None,
    channels: Sequence[str] | str | None,
    resume: Path | None,
    progress: bool,
) -> Predictions:
    reading_for(predictor.inputs, channels, database.options)  # A wrong option is no recording's fault.
    for note in database.notes:
        warnings.warn(note, stacklevel=3)
    announce(str(predictor.engine))
    run = _Run(predictor, hop, channels, database.options, resume)
    with closing(ProgressInHours("predict", sum(source.size for source in database), progress)) as bar:
        for source in database:
            seconds = run.add(source)
            bar.advance(source.size, seconds)
    return run.finish()


def _store_for(
    store: Path, inputs: InputSpec, hop: float | None, channels: Sequence[str] | str | None
) -> StoredFeatures:
    """A store's features as the model takes them. One that was made in another way is refused."""
    stored = StoredFeatures(
        store,
        extractor=FeatureExtractor(**inputs.features),
        windowing=Windowing(hop=hop),
        options=ReadOptions(channels=reading_for(inputs, channels, ReadOptions()).channels),
    )
    if not stored.entries:
        raise ValueError(f"The feature store {store} has no finished recording.")
    of_store = spec_of_store(
        stored, stored.entries, None, inputs.pool, whole_recordings=len(inputs.piece_starts) > 1
    )
    # The steps after the features are the model's own, and are taken here.
    later_steps = {key: getattr(inputs, key) for key in ("baseline", "log_features", "classes", "hop")}
    if difference := first_difference(inputs, replace(of_store, **later_steps)):
        raise ValueError(
            f"{store} is a feature store that does not suit the model: {difference}. "
            "Set data.path to the recordings."
        )
    return stored


def _from_store(
    store: Path, predictor: Predictor, hop: float | None, channels: Sequence[str] | str | None
) -> Predictions:
    inputs = predictor.inputs
    if predictor.model.input_kind is InputKind.WINDOWS:
        raise ValueError(
            "The hybrid needs the signals, which a feature store lacks. Set data.path to the recordings."
        )
    stored = _store_for(store, inputs, hop, channels)
    found = Predictions()
    tables = []
    for name in stored.entries:
        subject, start, label, values = stored.rows(name)
        n_pieces = len(inputs.piece_starts)
        windows = Windows(np.empty(0), start[::n_pieces], label[::n_pieces])
        baseline = BaselineStage(inputs, stored.settings["hop"] or inputs.window_samples / inputs.sfreq)
        (batch,) = model_inputs(inputs, [windows], values, baseline)
        tables.append(
            _table(inputs.classes, subject, name, windows.start, probabilities_of(predictor, batch))
        )
        found.notes[name] = notes_on_inputs(inputs, batch.level[batch.usable], int((~batch.usable).sum()))
    found.table = pd.concat(tables, ignore_index=True)
    return found


def predict(
    database: Database | PathLike,
    predictor: Predictor,
    *,
    hop: float | None = None,
    channels: Sequence[str] | str | None = None,
    resume: PathLike | None = None,
    progress: bool = True,
) -> Predictions:
    """Give each class's probability for every window of every recording, as ``seizgpu predict`` does.

    The recordings need no labels, and the model needs no seizure class. One that fails does not stop the
    rest.

    Parameters
    ----------
    database : Database or path-like
        Recordings, which are read as the model's training data was. A feature store works too, if it was made
        in that way.
    predictor : Predictor
    hop : float, optional
        Seconds between windows. The default is that of training, or that of the store.
    channels : sequence of str or "all", optional
        As in `detect`.
    resume : path-like, optional
        A folder that keeps each recording's probabilities as soon as it is finished. The same call then
        classifies only the recordings that are missing or have changed.
    progress : bool

    Returns
    -------
    Predictions
        Check its ``failed``.
    """
    Windowing(hop=hop)  # This raises if the hop is not valid.
    if not isinstance(database, Database):
        path = Path(database).expanduser()
        if (path / MANIFEST).is_file():
            return _from_store(path, predictor, hop, channels)
        database = Database(path)
    folder = None if resume is None else Path(resume).expanduser()
    return _from_recordings(database, predictor, hop or predictor.inputs.hop, channels, folder, progress)
