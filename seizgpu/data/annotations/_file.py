"""What an annotation file of any format gives."""

from dataclasses import dataclass

from seizgpu.data.annotations._events import Annotation


@dataclass
class AnnotationFile:
    """Annotations by the name of the file they are about, or under None where it names no file.

    An entry is an error where that file's part could not be read, so that it spoils no other.
    """

    entries: dict[str | None, Annotation | ValueError]
    # The recording's seconds, where it states them.
    duration: float | None = None
    # One of several observers' files, which count only where they agree.
    one_observer: bool = False
    # A list typed by hand, whose file names may have slips.
    typed: bool = False
