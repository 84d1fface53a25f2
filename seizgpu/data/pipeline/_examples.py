"""From a feature store's rows to one labelled vector for each window or recording."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xxhash

from seizgpu._checks import check_option
from seizgpu._files import PathLike
from seizgpu._messages import agreeing, counted
from seizgpu.data._recording import INTERNAL
from seizgpu.data.pipeline._baseline import Baseline
from seizgpu.data.pipeline._channel_features import ChannelFeatures
from seizgpu.data.pipeline._classes import Classes, find_classes, suggested_classes
from seizgpu.data.pipeline._groups import data_set_numbers, group_numbers
from seizgpu.data.pipeline._input_spec import InputSpec, pool_channels
from seizgpu.data.pipeline._model_input import ModelInput, model_inputs
from seizgpu.data.pipeline._spec_of_store import spec_of_store
from seizgpu.data.pipeline._stored import StoredFeatures
from seizgpu.data.preprocessing import UNLABELLED, Windows
from seizgpu.data.readers import patient_of


@dataclass
class Examples:
    """Labelled feature vectors.

    Attributes
    ----------
    x : ndarray, shape (example, column)
    y : ndarray of int, shape (example,)
        Indices into ``inputs.classes``.
    index : DataFrame
        For each example: ``subject``, ``patient`` (one name for each person), ``recording``, ``start``
        in seconds, ``window``, its number within the recording, ``original``, the first recording
        that is identical to its own, and ``began``, when its recording did.
    inputs : InputSpec
    recordings : dict
        The store's manifest entry for each recording.
    by_channel : optional
        What `seizgpu.models.Attention` is fitted on, if it was asked for. It can be indexed like `x`.
    """

    x: np.ndarray
    y: np.ndarray
    index: pd.DataFrame
    inputs: InputSpec
    recordings: dict[str, Any] = field(default_factory=dict, repr=False)
    # `x` as it was loaded, and what `training_x` gives for it.
    _loaded_and_training_x: tuple[np.ndarray, np.ndarray] | None = field(default=None, repr=False)
    by_channel: ChannelFeatures | None = field(default=None, repr=False)
    # Not public: the store's options for reading, with which a report opens the recordings again.
    read_settings: dict[str, Any] = field(default_factory=dict, repr=False, metadata=INTERNAL)

    def training_x(self) -> np.ndarray:
        """What to fit a model on, ``(example, column)``. As a rule this is `x`.

        With a baseline and recordings of different numbers of channels, every other window is pooled from
        the smallest of those numbers. The number of channels then cannot give the class away.
        """
        if self._loaded_and_training_x is None:
            return self.x
        loaded_x, training_x = self._loaded_and_training_x
        # The user may have put other values in the place of `x`.
        return training_x if self.x is loaded_x else self.x

    def groups(self) -> np.ndarray:
        """Each example's patient, or else its recording, as a number. Identical recordings share one."""
        return group_numbers(self.index, by_patient=True)


class _Part(NamedTuple):
    """The examples of one recording. `window` numbers them among all its windows."""

    name: str
    subject: str | None
    x: np.ndarray
    training_x: np.ndarray
    y: np.ndarray
    start: np.ndarray
    window: np.ndarray
    level: np.ndarray
    n_dead: int
    # A hash of the features that does not depend on the order of the channels.
    fingerprint: str
    by_channel: ChannelFeatures | None


def _labelled_entries(found: dict[str, Any], classes: Classes | None) -> dict[str, Any]:
    """The entries of the recordings that have a class, or else of those that are annotated."""
    if classes is not None:
        return {name: entry for name, entry in found.items() if name in classes.number_of}
    entries = {name: entry for name, entry in found.items() if entry["seizures"] is not None}
    if not entries:
        message = (
            "None of the recordings is annotated. Put the annotations beside them, or set data.annotations."
        )
        if suggested := suggested_classes(found):
            message += (
                " To take classes from the folders or the files' names, "
                f"set data.classes=[{','.join(suggested)}]."
            )
        raise ValueError(message)
    if n_unannotated := len(found) - len(entries):
        warnings.warn(
            f"There is no annotation for {counted(n_unannotated, 'recording')}, "
            f"which {agreeing(n_unannotated, 'is', 'are')} left out. "
            "If no annotation means no seizure, set data.unannotated=background.",
            stacklevel=3,
        )
    return entries


def _pooled_from_fewer(
    inputs: InputSpec, batch: ModelInput, n_channels: int, rng: np.random.Generator
) -> np.ndarray:
    """The pooled windows, with every other one pooled from `n_channels` random channels alone."""
    values = batch.values[1::2]
    chosen = rng.random(values.shape[:2]).argsort(1)[:, :n_channels, None]
    from_fewer = pool_channels(np.take_along_axis(values, chosen, 1), inputs.pool)
    has_live_channel = np.isfinite(from_fewer).all(1, keepdims=True)
    pooled = batch.pooled.copy()
    pooled[1::2] = np.where(has_live_channel, from_fewer, pooled[1::2])
    return pooled


def _parts(
    stored: StoredFeatures,
    entries: dict[str, Any],
    inputs: InputSpec,
    classes: Classes | None,
    example: str,
    by_channel: bool,
) -> Iterator[_Part]:
    rng = np.random.default_rng(0)
    fewest_channels = _fewest_channels(entries, inputs)
    for name in entries:
        subject, start, label, values = stored.rows(name)
        if example == "recording":
            start = start[:1]
            label = np.array([1 if (label == 1).any() else label.min()])
        (batch,) = model_inputs(inputs, [Windows(np.empty(0), start, label)], values)
        if classes is not None:
            label = np.full(len(start), classes.number_of[name])
        kept = np.flatnonzero(batch.usable & (label != UNLABELLED))
        x = training_x = batch.pooled[kept]
        if fewest_channels is not None:
            training_x = _pooled_from_fewer(inputs, batch, fewest_channels, rng)[kept]
        yield _Part(
            name=name,
            subject=subject,
            x=x,
            training_x=training_x,
            y=label[kept],
            start=start[kept],
            window=kept,
            level=batch.level[kept],
            n_dead=int((~batch.usable).sum()),
            fingerprint=xxhash.xxh3_128_hexdigest(np.sort(values.astype(np.float32), 1).tobytes()),
            by_channel=ChannelFeatures.from_array(batch.values[kept]) if by_channel else None,
        )


def _fewest_channels(entries: dict[str, Any], inputs: InputSpec) -> int | None:
    """The number of channels that `Examples.training_x` pools from, or None if it is just `x`."""
    counts = {len(entry["channels"]) for entry in entries.values()}
    return min(counts) if inputs.baseline is not None and len(counts) > 1 else None


def _originals(parts: Sequence[_Part], entries: dict[str, Any]) -> dict[str, str]:
    """For each recording the first that is identical to it, which may be itself. Copies get a warning."""
    original_of = {}
    first_with_mark: dict[str, str] = {}
    for part in parts:
        # Copies are known by their files, or by their features if a header or the channels' order differs.
        marks = [entries[part.name].get("content", part.name), part.fingerprint]
        original = next((first_with_mark[mark] for mark in marks if mark in first_with_mark), part.name)
        first_with_mark |= dict.fromkeys(marks, original)
        original_of[part.name] = original

    copies = [
        f"{part.name} = {original_of[part.name]}"
        for part in parts
        if original_of[part.name] != part.name and len(part.y)
    ]
    if copies:
        listed = ", ".join(copies[:3]) + (", …" if len(copies) > 3 else "")
        warnings.warn(
            f"{counted(len(copies), 'recording')} {agreeing(len(copies), 'is', 'are')} identical to another "
            f"one: {listed}. A copy is kept on the same side of every split as its original. "
            "Remove the copies, or they count twice.",
            stacklevel=3,
        )
    return original_of


def _index(parts: Sequence[_Part], entries: dict[str, Any], original_of: dict[str, str]) -> pd.DataFrame:
    by_recording = pd.DataFrame(
        [(part.subject, patient_of(part.subject), part.name, original_of[part.name]) for part in parts],
        columns=["subject", "patient", "recording", "original"],
    )
    n_examples = [len(part.y) for part in parts]
    index = by_recording.loc[by_recording.index.repeat(n_examples)].reset_index(drop=True)
    index.insert(3, "start", np.concatenate([part.start for part in parts]))
    index.insert(4, "window", np.concatenate([part.window for part in parts]))
    start_times = {name: entry.get("start_time") for name, entry in entries.items()}
    index["began"] = pd.to_datetime(index["recording"].map(start_times), utc=True, format="ISO8601")
    return index


def _joined_by_channel(parts: Sequence[_Part]) -> ChannelFeatures | None:
    features = [part.by_channel for part in parts if part.by_channel is not None]
    if not features:
        return None
    sources = data_set_numbers((part.name, part.subject) for part in parts)
    return ChannelFeatures.joined(features, sources.tolist())


def _check_logs(stored: StoredFeatures, entries: dict[str, Any], inputs: InputSpec) -> None:
    """A negative value has no log, and its channel would pass for a dead one."""
    columns = inputs.columns_named(inputs.log_features or [], "log_features")
    if not columns:
        return
    values = stored.rows(next(iter(entries))).values
    for column in columns:
        if (values[..., column] < 0).any():
            raise ValueError(
                f"{inputs.feature_names[column]} has negative values, which have no logarithm. Take it "
                "out of log_features."
            )


def load_examples(
    store: PathLike | StoredFeatures,
    *,
    classes: Sequence[str] | None = None,
    pool: str | Sequence[str] | None = None,
    example: str = "window",
    recordings: Iterable[str] | None = None,
    baseline: Baseline | None = None,
    log_features: Sequence[str] = (),
    by_channel: bool = False,
) -> Examples:
    """Turn a feature store into examples for a classifier.

    Line lengths are replaced by their logs. Channels that are flat or hold NaN in a window are passed
    over, and examples with no label or no live channel are left out with a warning.

    Parameters
    ----------
    store : path-like
        A folder written by `featurize`.
    classes : sequence of str, optional
        Folders, or words in the files' names, such as ``["interictal+preictal", "ictal"]``; or for Bonn
        groups of sets such as ``["ZO", "NF", "S"]``. The default is seizure or not.
    pool : str or sequence of str, optional
        Statistics over channels, from "mean", "sd", "min", "max" and "median", which make a model
        independent of the montage; or "concat" for a column per channel. The default is mean, min and max.
    example : {"window", "recording"}
        With "recording", the values of its windows in turn are a recording's vector.
    recordings : iterable of str, optional
        Use these alone.
    baseline : Baseline, optional
        Add each feature less its channel's running baseline.
    log_features : sequence of str
        Further features that are replaced by their logs, such as absolute band powers.
    by_channel : bool
        Also keep each channel's values, which `seizgpu.models.Attention` needs.

    Returns
    -------
    Examples
    """
    check_option("example", example, ["window", "recording"])
    stored = store if isinstance(store, StoredFeatures) else StoredFeatures(store, recordings)
    if not stored.entries:
        raise ValueError("None of the recordings is as long as a window. Set a shorter window.")
    found_classes = None if classes is None else find_classes(classes, stored.entries)
    entries = _labelled_entries(stored.entries, found_classes)
    inputs = spec_of_store(stored, entries, found_classes, pool, whole_recordings=example == "recording")
    if baseline is not None:
        has_one_window_each = all(entry["rows"] == len(entry["channels"]) for entry in entries.values())
        if example == "recording" or has_one_window_each:
            raise ValueError(
                "A baseline needs recordings of many windows, and each window must be an example of its "
                "own. Set a shorter window, and example=window."
            )
        inputs.baseline = asdict(baseline)

    inputs.log_features = [log_features] if isinstance(log_features, str) else list(log_features)
    _check_logs(stored, entries, inputs)
    if by_channel and example == "recording":
        raise ValueError(
            "This model takes windows. Use example=window, with window=record for whole records."
        )

    parts = list(_parts(stored, entries, inputs, found_classes, example, by_channel))
    original_of = _originals(parts, entries)
    if n_dead := sum(part.n_dead for part in parts):
        fate = agreeing(n_dead, "is flat or holds NaN, and is", "are flat or hold NaN, and are")
        warnings.warn(f"{counted(n_dead, 'example')} {fate} left out.", stacklevel=2)
    y = np.concatenate([part.y for part in parts]).astype(np.int64)
    for number, name in enumerate(inputs.classes):
        if not (y == number).any():
            raise ValueError(
                f"There is no example of the class {name!r}. Check the annotations, "
                "or add recordings that have it."
            )

    levels = np.concatenate([part.level for part in parts])
    inputs.usual = np.quantile(levels, [0.002, 0.998], axis=0).T.tolist()
    x = np.concatenate([part.x for part in parts])
    loaded_and_training_x = None
    if _fewest_channels(entries, inputs) is not None:
        loaded_and_training_x = x, np.concatenate([part.training_x for part in parts])
    index = _index(parts, entries, original_of)
    of_channels = _joined_by_channel(parts)
    return Examples(x, y, index, inputs, entries, loaded_and_training_x, of_channels, stored.settings["data"])
