"""Applying any classifier to every window of a database."""

import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from seizgpu._files import PathLike
from seizgpu._messages import announce
from seizgpu.data import Database, InputSpec, ReadOptions, RecordingError, Windowing
from seizgpu.data.pipeline import (
    BaselineStage,
    ProgressInHours,
    StoredFeatures,
    first_difference,
    model_inputs,
    open_for,
    reading_for,
    spec_of_store,
)
from seizgpu.data.preprocessing import Windows
from seizgpu.data.store import MANIFEST
from seizgpu.detection._classifying import classified_windows, notes_on_inputs
from seizgpu.models import InputKind, Predictor, probabilities_of
from seizgpu.nn import FeatureExtractor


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
    """

    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    failed: dict[str, str] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)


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


def _from_recordings(
    database: Database,
    predictor: Predictor,
    hop: float | None,
    channels: Sequence[str] | str | None,
    progress: bool,
) -> Predictions:
    inputs = predictor.inputs
    reading_for(inputs, channels, database.options)  # A wrong option is no recording's fault.
    for note in database.notes:
        warnings.warn(note, stacklevel=3)
    announce(str(predictor.engine))
    found = Predictions()
    tables = []
    with closing(ProgressInHours("predict", sum(source.size for source in database), progress)) as bar:
        for source in database:
            try:
                recording = open_for(inputs, source.open, channels, database.options)
                parts = [
                    (batch.windows.start, own) for batch, own in classified_windows(predictor, recording, hop)
                ]
            except RecordingError as error:  # One file's fault must not cost the others.
                found.failed[source.name] = str(error)
                bar.advance(source.size, 0.0)
                continue
            start, probabilities = map(np.concatenate, zip(*parts, strict=True))
            tables.append(_table(inputs.classes, recording.subject, source.name, start, probabilities))
            found.notes[source.name] = recording.notes
            bar.advance(source.size, recording.duration)
    if tables:
        found.table = pd.concat(tables, ignore_index=True)
    return found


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
    return _from_recordings(database, predictor, hop or predictor.inputs.hop, channels, progress)
