"""A file to a `Recording`, one module a format; finding files, and archives."""

from seizgpu.data.readers._bonn import set_letters
from seizgpu.data.readers._database import Database, NoRecordingError, open_recording, read_recording
from seizgpu.data.readers._sources import READERS_VERSION, Source, find_subject, patient_of, short_hash

__all__ = [
    "READERS_VERSION",
    "Database",
    "NoRecordingError",
    "Source",
    "find_subject",
    "open_recording",
    "patient_of",
    "read_recording",
    "set_letters",
    "short_hash",
]
