"""A file to a `Recording`, one module a format; finding files, and archives."""

from seizgpu.data.readers._bonn import set_letters
from seizgpu.data.readers._database import Database
from seizgpu.data.readers._opening import is_epochs, open_recording, read_recording
from seizgpu.data.readers._patients import find_subject, patient_of
from seizgpu.data.readers._scale import check_scale
from seizgpu.data.readers._search import NoRecordingError
from seizgpu.data.readers._sources import READERS_VERSION, Source, short_hash
from seizgpu.data.readers._stream import Stream

__all__ = [
    "READERS_VERSION",
    "Database",
    "NoRecordingError",
    "Source",
    "Stream",
    "check_scale",
    "find_subject",
    "is_epochs",
    "open_recording",
    "patient_of",
    "read_recording",
    "set_letters",
    "short_hash",
]
