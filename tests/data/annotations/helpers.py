"""Short recordings, and their labels in a form that a test can spell."""

from datetime import time

import edfio

from seizgpu.data import Database, ReadOptions, Windowing
from tests.helpers import eeg_like


def edf(path, *, start=time(10), seconds=60, annotations=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    signal = edfio.EdfSignal(eeg_like(16 * seconds), 16, label="C3", physical_dimension="uV")
    marks = annotations and [edfio.EdfAnnotation(*mark) for mark in annotations]
    edfio.Edf([signal], starttime=start, annotations=marks).write(path)
    return path


def labelled(folder, name=None, **options):
    """A recording's windows of 5 s as a string of 1, 0 and ?, and all warnings about it."""
    database = Database(folder, ReadOptions(**options))
    recording = next(source for source in database if name in (None, source.name)).open()
    labels = [label for windows in Windowing().cut(recording) for label in windows.label]
    return "".join("01?"[label] for label in labels), " ".join(recording.notes + database.notes)


def check(found, labels, warning):
    assert found[0] == labels
    assert warning in found[1] if warning else not found[1]
