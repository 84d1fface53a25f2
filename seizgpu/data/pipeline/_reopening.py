"""Opening the recording behind stored features, to look at its EEG."""

import math
from dataclasses import replace

from seizgpu.data._errors import RecordingError, blaming_the_recording
from seizgpu.data._recording import ReadOptions, Recording
from seizgpu.data.pipeline._examples import Examples
from seizgpu.data.pipeline._facts import content_stamp, has_stored_content
from seizgpu.data.readers import Database, Source


def _source_from_the_store(examples: Examples, name: str) -> Source:
    """The recording, at the place where the store's manifest says it was."""
    options = {key: value for key, value in examples.read_settings.items() if value is not None}
    location = examples.recordings[name]["source"]
    database = Database(location, ReadOptions(**options))
    if len(database) > 1:
        raise ValueError(f"{location} holds several recordings. Set data.path to it in place of the store.")
    # The examples have their labels already.
    return replace(database[0], annotations=[], unread_annotations=[])


def reopen(examples: Examples, database: Database | None, name: str) -> Recording:
    """Open one of the examples' recordings as it was read for their features.

    A `RecordingError` says why not, if it is gone or is no longer the same.
    """
    entry = examples.recordings[name]
    source = next((source for source in database or () if source.name == name), None)
    with blaming_the_recording():
        if source is None:
            source = _source_from_the_store(examples, name)
        if entry.get("content_stamp") != content_stamp(source) and not has_stored_content(source, entry):
            raise RecordingError(f"{source.location} has changed since its features were computed.")
        recording = source.open()
    has_same_length = math.isclose(recording.duration, entry["duration"], abs_tol=1 / recording.sfreq)
    if recording.channels != entry["channels"] or not has_same_length:
        raise RecordingError(
            f"{source.location} now has other channels or another length than when its features were "
            "computed. Set data.path to the recordings, with the keys that made the store."
        )
    return recording
