"""MNE's annotation files, as FIF. Its text and CSV are ordinary tables, but for their origin."""

import re
from dataclasses import replace
from pathlib import Path

from seizgpu.data import _text
from seizgpu.data.annotations._events import Annotation, Event
from seizgpu.data.annotations._file import AnnotationFile

FIF_SUFFIXES = ("-annot.fif", "_annot.fif")


def stated_origin(text: str) -> float | None:
    """The date of the measurement, which a text file gives in a comment."""
    origin = re.search(r"^#\s*orig_time\s*:\s*(.*)", text[:1024], re.MULTILINE)
    return _text.parse_date(origin[1].strip(), 2) if origin else None


def counted_from(origin: float | None, annotation: Annotation) -> Annotation:
    """MNE counts from the date of the measurement, if there is one, and a file may begin later."""
    if not origin:
        return annotation
    return replace(
        annotation,
        times="date",
        events=[event._replace(onset=event.onset + origin) for event in annotation.events],
    )


def read_mne_fif(path: Path) -> AnnotationFile:
    import mne

    marks = mne.read_annotations(path)
    events = [
        Event(float(mark["onset"]), float(mark["duration"]), str(mark["description"])) for mark in marks
    ]
    return AnnotationFile(
        {None: counted_from(marks.orig_time and marks.orig_time.timestamp(), Annotation(path.name, events))}
    )
