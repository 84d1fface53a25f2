"""What the library tells of its work, through the logger ``seizgpu``. The command prints it."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

logger = logging.getLogger("seizgpu")


def announce(hardware: str) -> None:
    """Say which device, backend and precision are in use."""
    logger.info("Using %s.", hardware, extra={"topic": "hardware"})


def counted(count: int, noun: str) -> str:
    """Such as "1 seizure" or "1,200 seizures"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def agreeing(count: int, singular: str, plural: str) -> str:
    """The words that agree with a count, such as "has" for one and "have" for more."""
    return singular if count == 1 else plural


def _kind_of(message: str) -> str:
    """The message without its file names and numbers, and without the plural of what they count."""
    without_files = re.sub(r"\S+\.\w+(?=[:, ])", "#", message)
    without_numbers = re.sub(r"[\d.]+(,\d{3})*", "#", without_files)
    return re.sub(r"(# [a-z]+)s\b", r"\1", without_numbers)


def grouped(messages: Mapping[str, Sequence[str]], most: int = 12) -> list[str]:
    """Sum up the recordings' messages in at most `most` lines.

    Messages that differ only in their file names and numbers are of one kind, and share a line.
    """
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for name, texts in messages.items():
        for text in texts:
            kinds[_kind_of(text)].setdefault(name, text)
    lines = []
    for texts_by_name in kinds.values():
        (first, text), *others = texts_by_name.items()
        if all(other == text for _, other in others):
            lines.append(f"{some(texts_by_name, 3)}: {text}")
        elif len(others) < 3:
            lines += [f"{name}: {own}" for name, own in texts_by_name.items()]
        else:
            lines.append(f"{first}: {text} Likewise {some((name for name, _ in others), 2)}.")
    if len(lines) <= most:
        return lines
    return [*lines[: most - 1], f"There are {len(lines) - most + 1} more kinds of message."]


def some(names: Iterable[object], most: int = 6) -> str:
    """The first few names, for a message."""
    listed = [str(name) for name in dict.fromkeys(names)]
    return ", ".join(listed[:most]) + (f" and {len(listed) - most} more" if len(listed) > most else "")


def shortened(name: object, most: int = 40) -> str:
    """Cut a name to `most` characters. The end is kept, since paths differ there."""
    text = str(name)
    if len(text) <= most:
        return text
    return f"…{text[1 - most :]}"
