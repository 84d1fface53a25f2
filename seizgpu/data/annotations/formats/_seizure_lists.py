"""CHB-MIT's summaries and Siena's lists: a block of "key: value" lines for each file."""

import re
from collections.abc import Mapping

from seizgpu.data import _text
from seizgpu.data._recording import ReadOptions
from seizgpu.data.annotations._events import Annotation, Event
from seizgpu.data.annotations._format import AnnotationFile, Candidate, Format, Scope
from seizgpu.data.annotations._labelling import DAY

_CLOCK = re.compile(r"(\d ?\d?)\s*[.:]\s*(\d ?\d)\s*[.:]\s*(\d ?\d)")
_FILE_LINE = re.compile(r"^\W*file\s*name\s*:\s*(.*?)[\s,;\"]*$", re.IGNORECASE | re.MULTILINE)


_LIST_NAME = re.compile(r"chb\d+-summary\.txt|seizures-list.*\.txt")


def _field(block: str, name: str) -> list[str]:
    """The values of all the block's lines with this key."""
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


def _starts_and_ends(block: str) -> list[tuple[str, str]]:
    """The seizures' times as they are written, checked against the count that the block states."""
    starts = _field(block, r"(?:seizure \d* )?start time")
    ends = _field(block, r"(?:seizure \d* )?end time")
    counts = [int(re.sub(r"\D", "", count) or -1) for count in _field(block, "number of seizures in file")]
    count_agrees = counts == [len(starts)] if counts else bool(starts)
    if len(starts) != len(ends) or not count_agrees:
        raise ValueError(
            f"It states {counts[0] if counts else 'no count of'} seizures, "
            f"with {len(starts)} starts and {len(ends)} ends."
        )
    return list(zip(starts, ends, strict=True))


def _add_block(block: str, annotation: Annotation) -> None:
    times = _starts_and_ends(block)
    if began := _field(block, "registration start time"):
        annotation.origin = _clock(began[0])
    for start, end in times:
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


class SeizureList(Format):
    def scope_by_name(self, name: str) -> Scope | None:
        return Scope.LISTED_RECORDINGS if _LIST_NAME.fullmatch(name) else None

    def recognises(self, file: Candidate) -> bool:
        return bool(_FILE_LINE.search(file.text) and re.search("seizure", file.text, re.IGNORECASE))

    def scope(self, file: Candidate) -> Scope | None:
        return Scope.LISTED_RECORDINGS

    def read(self, file: Candidate, options: ReadOptions, levels: Mapping[str, str]) -> AnnotationFile:
        source = file.path.name
        found = AnnotationFile({}, typed_by_hand=True)
        # The parts are the text above the first block, and then each file's name and its block in turn.
        parts = _FILE_LINE.split(file.text)
        for name, block in zip(parts[1::2], parts[2::2], strict=True):
            entry = found.entries.setdefault(name, Annotation(source, [], only_seizures=True))
            if isinstance(entry, ValueError):
                continue
            try:
                _add_block(block, entry)
            except ValueError as error:
                found.entries[name] = ValueError(f"{source}: Under {name}: {error}")
        return found
