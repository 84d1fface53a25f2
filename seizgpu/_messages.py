"""What the library tells of its work, through the logger ``seizgpu``. The command prints it."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

logger = logging.getLogger("seizgpu")


def announce(hardware: str) -> None:
    """Say which device, backend and precision are in use."""
    logger.info("Using %s.", hardware, extra={"topic": "hardware"})


def grouped(messages: Mapping[str, Sequence[str]], most: int = 12) -> list[str]:
    """Recordings' messages as a few lines. Those that differ in names and numbers alone share one."""
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for name, texts in messages.items():
        for text in texts:
            kinds[re.sub(r"\S+\.\w+(?=[:, ])|[\d.]+", "#", text)].setdefault(name, text)
    lines = []
    for texts_by_name in kinds.values():
        (first, text), *others = texts_by_name.items()
        if all(other == text for _, other in others):
            lines.append(f"{some(texts_by_name, 3)}: {text}")
        elif len(others) < 3:
            lines += [f"{name}: {own}" for name, own in texts_by_name.items()]
        else:
            lines.append(f"{first}: {text} Likewise {some((name for name, _ in others), 2)}.")
    return (
        lines
        if len(lines) <= most
        else [*lines[: most - 1], f"There are {len(lines) - most + 1} more kinds."]
    )


def some(names: Iterable[object], most: int = 6) -> str:
    """The first few names, for a message."""
    listed = [str(name) for name in dict.fromkeys(names)]
    return ", ".join(listed[:most]) + (f" and {len(listed) - most} more" if len(listed) > most else "")
