"""CHB-MIT's summaries and Siena's lists: a block of "key: value" lines for each file."""

import re

from seizgpu.data import _text
from seizgpu.data.annotations._events import Annotation, Event
from seizgpu.data.annotations._file import AnnotationFile
from seizgpu.data.annotations._labelling import DAY

_CLOCK = re.compile(r"(\d ?\d?)\s*[.:]\s*(\d ?\d)\s*[.:]\s*(\d ?\d)")
_FILE_LINE = re.compile(r"^\W*file\s*name\s*:\s*(.*?)[\s,;\"]*$", re.IGNORECASE | re.MULTILINE)


def is_list(text: str) -> bool:
    return bool(_FILE_LINE.search(text) and re.search("seizure", text, re.IGNORECASE))


def _field(block: str, name: str) -> list[str]:
    pattern = name.replace(" ", r"\s*")
    return re.findall(rf"^\W*{pattern}\s*:[ \t]*(.*)$", block, re.IGNORECASE | re.MULTILINE)


def _seconds(value: str) -> float:
    match = re.fullmatch(r"([\d.,]+)\s*(s|secs?|seconds?)?[\s,;\"]*", value, re.IGNORECASE)
    if not match:
        raise ValueError(f"{value!r} is not a number of seconds.")
    return _text.parse_number(match[1], _text.decimal_mark([(0, match[1])], "", None), 0)


def _clock(value: str) -> float:
    """Seconds since midnight of the first time in `value`."""
    if not (match := _CLOCK.search(value)):
        raise ValueError(f"{value!r} is not a time of day.")
    hours, minutes, seconds = (int(part.replace(" ", "")) for part in match.groups())
    return hours * 3600.0 + minutes * 60 + seconds


def _add_block(block: str, annotation: Annotation) -> None:
    starts, ends = (_field(block, rf"(?:seizure \d* )?{edge} time") for edge in ("start", "end"))
    stated = [int(re.sub(r"\D", "", count) or -1) for count in _field(block, "number of seizures in file")]
    if len(starts) != len(ends) or stated not in ([len(starts)], []) or not (starts or stated):
        raise ValueError(
            f"It states {stated[0] if stated else 'no count of'} seizures, "
            f"with {len(starts)} starts and {len(ends)} ends."
        )
    if began := _field(block, "registration start time"):
        annotation.origin = _clock(began[0])
    for start, end in zip(starts, ends, strict=True):
        if _CLOCK.search(start):
            annotation.times = "clock"
            event = Event(_clock(start), (_clock(end) - _clock(start)) % DAY, "seizure")
            if len(_CLOCK.findall(start)) > 1 or len(_CLOCK.findall(end)) > 1:
                annotation.notes.append("Where a line gives two times, the first is used.")
        else:
            event = Event(_seconds(start), _seconds(end) - _seconds(start), "seizure")
        if not 0 < event.duration < DAY / 2:
            raise ValueError(f"The seizure at {start.strip()} ends before it starts.")
        annotation.events.append(event)


def read_list(text: str, source: str) -> AnnotationFile:
    found, parts = AnnotationFile({}, typed=True), _FILE_LINE.split(text)
    for name, block in zip(parts[1::2], parts[2::2], strict=True):
        entry = found.entries.setdefault(name, Annotation(source, [], only_seizures=True))
        try:
            if isinstance(entry, Annotation):
                _add_block(block, entry)
        except ValueError as error:
            found.entries[name] = ValueError(f"{source}: Under {name}: {error}")
    return found
