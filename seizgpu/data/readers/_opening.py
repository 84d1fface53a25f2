"""Opening one recording from a path, an MNE object or an array."""

import os
import sys
import warnings
from typing import Any

import numpy as np

from seizgpu.data._errors import blaming_the_recording
from seizgpu.data._recording import ReadOptions, Recording
from seizgpu.data.annotations import annotate
from seizgpu.data.preprocessing import preprocess
from seizgpu.data.readers._arrays import from_array, time_last
from seizgpu.data.readers._database import Database
from seizgpu.data.readers._mne import from_epochs, from_raw
from seizgpu.data.readers._scale import check_scale
from seizgpu.data.readers._sidecars import Sidecars
from seizgpu.data.readers._sources import Source


def read_recording(source: Any, options: ReadOptions | None = None) -> Recording:
    """Open one recording, with the annotations that lie beside it.

    Parameters
    ----------
    source : path-like, mne.io.Raw, mne.Epochs or ndarray
        An array is ``(channel, time)`` and needs ``options.sfreq``. Epochs are laid end to end, one
        segment each.
    options : ReadOptions, optional
        Channels, filters and the rest.

    Returns
    -------
    Recording
        In microvolts. Each of its notes is also raised as a warning.
    """
    recording = open_recording(source, options or ReadOptions())
    for note in recording.notes:
        warnings.warn(f"{recording.name}: {note}", stacklevel=2)
    return recording


def is_epochs(source: Any) -> bool:
    # If MNE has not been imported, this cannot be one of its objects.
    mne = sys.modules.get("mne")
    return mne is not None and isinstance(source, mne.BaseEpochs)


def _from_memory(source: Any, options: ReadOptions) -> Recording:
    mne = sys.modules.get("mne")
    if mne and isinstance(source, mne.io.BaseRaw):
        return from_raw(source, options, Sidecars())
    if is_epochs(source):
        return from_epochs(source, options, Sidecars())
    notes: list[str] = []
    array = time_last(np.asarray(source), options.time_axis, notes=notes)
    recording = from_array(lambda: array, options)
    recording.notes += notes
    return recording


def open_recording(source: Any, options: ReadOptions) -> Recording:
    """Do what `read_recording` does, but raise no warnings. `source` may be a `Source` too."""
    if isinstance(source, Source):
        return source.open(options)
    if not isinstance(source, str | os.PathLike):
        recording = _from_memory(source, options)
        check_scale(recording)
        return preprocess(annotate(recording, [], options), options)
    database = Database(source, options)
    if len(database) > 1:
        raise ValueError(f"{source} holds {len(database)} recordings. Use Database to go through them.")
    with blaming_the_recording(str(source)):
        return database[0].open()
