"""Which events are seizures, and their spans."""

import math
import re
from collections.abc import Iterable, Sequence

from seizgpu.data._recording import Interval

_SEIZURE = re.compile(
    r"\b(sz|seiz|seizures?|ictal|crise|crisi|crisis|anfall|(fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz)\b",
    re.IGNORECASE,
)
_NOT_SEIZURE = re.compile(
    r"\b(no|non|not|pre|post|inter|without|kein|pas de)\W*(a )?(sz|seiz\w*|ictal|crise|anfall)\b|"
    r"seizure\W*free|\b(bckg|background|baseline|normal)\b",
    re.IGNORECASE,
)
_ENDS = re.compile(r"\b(ends?|ended|stop|offset|off|fin|ende)\b", re.IGNORECASE)


def _words(description: str) -> str:
    return re.sub(r"[_\d]+|(?<=[a-z])(?=[A-Z][a-z])", " ", description)


def is_background(description: str) -> bool:
    """Whether the event says outright that there is no seizure."""
    return description.strip().lower() in ("0", "0.0", "false", "no") or bool(
        _NOT_SEIZURE.search(_words(description))
    )


def is_seizure(description: str, labels: Sequence[str] | None = None) -> bool:
    if labels is not None:
        return description.strip().casefold() in {label.casefold() for label in labels}
    return bool(_SEIZURE.search(_words(description))) and not is_background(description)


def merge_intervals(intervals: Iterable[Interval], gap: float = 0.0) -> list[Interval]:
    """Sort the intervals and join those that overlap, touch, or lie less than `gap` apart."""
    merged: list[Interval] = []
    for onset, end in sorted(intervals):
        if merged and (onset <= merged[-1][1] or onset - merged[-1][1] < gap):
            merged[-1] = (merged[-1][0], max(merged[-1][1], end))
        else:
            merged.append((onset, end))
    return merged


def seizure_spans(events: Iterable[tuple[float, float, str]]) -> list[Interval]:
    """Spans of seizure events ``(onset, duration, description)``; instant marks pair up as start and end."""
    spans: list[Interval] = []
    opened = None
    for onset, duration, description in sorted(events):
        if not math.isfinite(onset) or duration < 0 or math.isinf(duration):
            raise ValueError(f"The seizure at {onset:g} s has no valid onset, or ends before it starts.")
        if _ENDS.search(_words(description)):
            if opened is None and not (spans and onset <= spans[-1][1] + 1):
                raise ValueError(f"The seizure that ends at {onset:g} s has no start. Give its onset.")
            if opened is not None:
                spans.append((opened, onset))
            opened = None
        elif duration > 0:
            spans.append((onset, onset + duration))
        elif opened is None and not (spans and onset < spans[-1][1]):
            opened = onset
    if opened is not None:
        raise ValueError(f"The seizure at {opened:g} s has no duration and no end mark. Give one.")
    return merge_intervals(spans)


def embedded_seizures(
    events: Iterable[tuple[float, float, str]], labels: Sequence[str] | None, notes: list[str]
) -> list[Interval] | None:
    """Seizures among a signal file's own annotations. Remarks on other things leave it unlabelled."""
    listed = list(events)
    seizures = [event for event in listed if is_seizure(event[2], labels)]
    if not seizures:
        says_none = any(
            re.search(r"bckg|seiz|sz", text.lower()) and is_background(text) for _, _, text in listed
        )
        return [] if says_none else None
    try:
        return seizure_spans(seizures)
    except ValueError as error:
        notes.append(f"{error} The file's own annotations are not used.")
        return None
