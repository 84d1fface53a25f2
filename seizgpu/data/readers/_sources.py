"""One recording of a database before it is opened: its name, its files and how to read it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import xxhash

from seizgpu._messages import some
from seizgpu.data._errors import blaming_the_recording
from seizgpu.data._recording import INTERNAL, ReadOptions, Recording
from seizgpu.data.annotations import Annotation, annotate
from seizgpu.data.preprocessing import preprocess
from seizgpu.data.readers._content import Content
from seizgpu.data.readers._scale import check_scale
from seizgpu.data.readers._sidecars import Sidecars

# Raise this when a reader is corrected, so that stores look at their recordings again.
READERS_VERSION = 3
# The formats whose samples that version has corrected. Those of the others were last corrected in version 2.
_LAST_CORRECTED = (".fif", ".gz", ".mat")


@dataclass(kw_only=True)
class Source:
    """A recording that has been found but not opened.

    Attributes
    ----------
    name : str
        The name that the recording will have.
    location : str
        Where it is, for messages; inside an archive, the archive's path and the member's.
    size : int
        Bytes on disk.
    subject : str or None
        The patient, where known.
    """

    name: str
    location: str
    size: int = 0
    subject: str | None = None

    # The other fields are for seizgpu's own packages, and are not public.
    reader: Callable[[ReadOptions], Recording] = field(repr=False, metadata=INTERNAL)
    options: ReadOptions = field(repr=False, metadata=INTERNAL)
    content: Content = field(default_factory=Content, repr=False, metadata=INTERNAL)
    sidecars: Sidecars = field(default_factory=Sidecars, repr=False, metadata=INTERNAL)
    annotations: list[Annotation] = field(default_factory=list, repr=False, metadata=INTERNAL)
    # Files that are named after the recording and may be its annotations, but were not understood.
    unread_annotations: list[str] = field(default_factory=list, repr=False, metadata=INTERNAL)
    notes: list[str] = field(default_factory=list, repr=False, metadata=INTERNAL)
    # Why it cannot be opened, if the search has shown that already.
    fault: str | None = field(default=None, repr=False, metadata=INTERNAL)
    bonn_set: str | None = field(default=None, repr=False, metadata=INTERNAL)

    @property
    def last_correction(self) -> int:
        # The version of the readers from which on this recording's samples are as they are now. data.unit can
        # overrule a file's implausible unit since version 3.
        has_corrected_format = any(path.suffix.lower() in _LAST_CORRECTED for path in self.content.files)
        return READERS_VERSION if has_corrected_format or self.options.unit is not None else 2

    def open(self, options: ReadOptions | None = None) -> Recording:
        """Open the recording with its database's options, or with others. Any fault is a ValueError."""
        options = options or self.options
        with blaming_the_recording():
            if self.fault is not None:
                raise ValueError(self.fault)
            recording = self.reader(options)
            check_scale(recording)
            recording.name = self.name
            recording.subject = self.subject
            recording.notes += self.notes
            unread = self.unread_annotations
            recording = annotate(recording, self.annotations, options, may_have_more=bool(unread))
            if unread and recording.seizures is None:
                recording.notes.append(
                    f"It has no labels: {some(unread)} may hold them, but is not understood."
                )
            return preprocess(recording, options)


def short_hash(*values: Any) -> str:
    return xxhash.xxh3_64_hexdigest(repr(values).encode(errors="backslashreplace"))
