"""A file to a `Recording`, one module a format; finding files, and archives."""

from seizgpu.data.readers._bonn import set_letters
from seizgpu.data.readers._database import Database, NoRecordingError, read_recording
from seizgpu.data.readers._sources import (
    RecordingError,
    Source,
    blaming_the_recording,
    describe,
    find_subject,
)

__all__ = [
    "Database",
    "NoRecordingError",
    "RecordingError",
    "Source",
    "blaming_the_recording",
    "describe",
    "find_subject",
    "read_recording",
    "set_letters",
]
