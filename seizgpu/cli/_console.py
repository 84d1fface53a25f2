"""What a command prints besides its results."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from seizgpu._messages import logger


class _Printer(logging.Handler):
    """Prints the first message on each topic."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        topic = getattr(record, "topic", record.getMessage())
        if topic not in self._said:
            self._said.add(topic)
            print(record.getMessage(), flush=True)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


@contextmanager
def console() -> Iterator[None]:
    """Print the library's messages and warnings as plain lines. It can be nested."""
    handlers = logger.handlers
    level = logger.level
    propagate = logger.propagate
    if not any(isinstance(handler, _Printer) for handler in handlers):
        logger.handlers = [*handlers, _Printer()]
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            yield
    finally:
        logger.handlers = handlers
        logger.propagate = propagate
        logger.setLevel(level)
