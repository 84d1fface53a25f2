"""The faults of one recording, as against those of a run."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager


class RecordingError(ValueError):
    """A fault of one recording, which need not stop the work on others.

    Attributes
    ----------
    where : str
        The file, where the message should name it.
    """

    where = ""

    def _cause(self) -> str:
        return super().__str__()

    def __str__(self) -> str:
        return f"{self.where}: {self._cause()}" if self.where else self._cause()


class MissingChannelError(RecordingError):
    """Channels that a recording neither has nor can derive.

    Attributes
    ----------
    missing, present : list of str
    cure : str
        The advice that ends the message.
    """

    cure = "Set channels=[...] to some of them."

    def __init__(self, missing: Sequence[str], present: Sequence[str]) -> None:
        super().__init__(missing, present)
        self.missing, self.present = list(missing), list(present)

    def _cause(self) -> str:
        return (
            f"Missing channel {', '.join(self.missing)}; the recording has {', '.join(self.present)}. "
            f"{self.cure}"
        )


def describe(error: BaseException) -> str:
    """An error's cause on one line."""
    if isinstance(error, OSError) and error.strerror:
        if error.filename:
            return f"{error.strerror}: {error.filename}"
        return error.strerror
    text = " ".join(str(error).split())
    if isinstance(error, ValueError | OSError) and text:
        return text
    return f"Cannot be read ({type(error).__name__}: {text})."


@contextmanager
def blaming_the_recording(where: str = "") -> Iterator[None]:
    """Raise any fault in the block as a RecordingError, which names `where` if that is given."""
    try:
        try:
            yield
        except (RecordingError, MemoryError):
            raise
        except Exception as error:  # Other projects' readers raise anything on a damaged file.
            raise RecordingError(describe(error)) from error
    except RecordingError as error:
        error.where = where or error.where
        raise
