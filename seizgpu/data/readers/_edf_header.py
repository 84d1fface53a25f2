"""The header and the annotations of EDF and BDF files."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seizgpu._messages import counted
from seizgpu.data._text import decode
from seizgpu.data.annotations import Event

ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
# Bytes in each per-signal field of the header, in order.
_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "physical minimum": 8, "physical maximum": 8,
    "digital minimum": 8, "digital maximum": 8, "filter": 80, "number of samples": 8,
}  # fmt: skip
_NUMERIC_FIELDS = (
    "physical minimum",
    "physical maximum",
    "digital minimum",
    "digital maximum",
    "number of samples",
)

_ANNOTATION = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\x00]*)")

_JOINED_STAMP = re.compile(rb"(?<=\x14)(?=[+-]\d+\.\d+(?:\x15[\d.]*)?\x14[^\x00])")
_JOINED_TO_RECORDS_STAMP = re.compile(rb"\x14\x14[+-]\d+\.\d+[\x14\x15]")
_SEPARATOR = 0x14

_MICRO_SIGNS = re.compile(rb"\xc2\xb5|\xce\xbc|\xb5|\xe6|\x83\xca")
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]


class Signal(NamedTuple):
    """A sample's value in `unit` is ``digital * step + offset``; `place` is its first within a record."""

    label: str
    unit: str
    step: float
    offset: float
    calibrated: bool
    samples: int
    place: int


@dataclass
class Header:
    signals: tuple[Signal, ...]
    record_seconds: float
    stated_records: int
    sample_bytes: int
    discontinuous: bool
    start: datetime | None

    @property
    def size(self) -> int:
        return 256 * (len(self.signals) + 1)

    @property
    def record_bytes(self) -> int:
        return (self.signals[-1].place + self.signals[-1].samples) * self.sample_bytes


def _number(field: bytes, name: str) -> float:
    with suppress(ValueError):
        if np.isfinite(number := float(field.split(b"\0")[0].replace(b",", b"."))):
            return number
    raise ValueError(
        f"Not an EDF or BDF file, or its header is cut off or damaged: its {name} is "
        f"{field.decode('latin-1').strip()!r}."
    )


def _signal(fields: dict[str, bytes], place: int) -> Signal:
    physical_min, physical_max, digital_min, digital_max, samples = (
        _number(fields[name], name) for name in _NUMERIC_FIELDS
    )
    physical_range = physical_max - physical_min
    digital_range = digital_max - digital_min
    step = (physical_range or 1.0) / (digital_range or 1.0)
    return Signal(
        label=fields["label"].decode("latin-1").strip("\0 "),
        unit=_MICRO_SIGNS.sub(b"u", fields["unit"]).decode("latin-1").strip("\0 "),
        step=step,
        offset=physical_min - digital_min * step,
        calibrated=physical_range != 0 and digital_range != 0,
        samples=int(samples),
        place=place,
    )


@lru_cache(64)
def _signals(block: bytes, count: int) -> tuple[Signal, ...]:
    """Parse the signals' part of a header. This is cached, since a database's files mostly share it."""
    # The block holds one field of every signal, then the next field of every signal, and so on.
    fields: list[dict[str, bytes]] = [{} for _ in range(count)]
    top = 0
    for name, width in _FIELDS.items():
        for own in fields:
            own[name] = block[top : top + width]
            top += width
    signals = []
    place = 0
    for own in fields:
        signals.append(_signal(own, place))
        place += signals[-1].samples
    return tuple(signals)


def _start(fixed: bytes, notes: list[str]) -> datetime | None:
    text = fixed.decode("latin-1")
    try:
        hour, minute, second = map(int, re.split(r"[.:]", text[176:184]))
        began = datetime(1985, 1, 1, hour, minute, second, tzinfo=UTC)
    except ValueError:
        notes.append(
            f"The start time in its header, {text[176:184].strip()!r}, is malformed, and is taken as unknown."
        )
        return None
    # The date in the recording's field has the whole year, so it comes first. Either may have been
    # anonymised into something that is no date.
    with suppress(ValueError):
        if match := re.match(r"Startdate (\d\d)-(\w{3})-(\d{4})", text[88:168]):
            return began.replace(int(match[3]), _MONTHS.index(match[2].upper()) + 1, int(match[1]))
    with suppress(ValueError):
        day, month, year = map(int, re.split(r"[.:/-]", text[168:176]))
        return began.replace(year + (2000 if year < 85 else 1900), month, day)
    return began


def read_header(path: Path, notes: list[str]) -> Header:
    with path.open("rb", buffering=0) as file:
        fixed = file.read(256)
        count = max(int(_number(fixed[252:256], "number of signals")), 0)
        signals = _signals(file.read(256 * count), count)
    if all(signal.label in ANNOTATION_LABELS for signal in signals):
        raise ValueError("It holds annotations but no signal.")
    header = Header(
        signals,
        record_seconds=_number(fixed[244:252], "record duration"),
        stated_records=int(_number(fixed[236:244], "number of records")),
        sample_bytes=3 if fixed[0] == 0xFF else 2,
        discontinuous=fixed[193:197] == b"DF+D",
        start=_start(fixed, notes),
    )
    if (
        not header.record_seconds > 0
        or min(signal.samples for signal in signals) < 0
        or header.record_bytes == 0
    ):
        raise ValueError("Its header gives no sampling rate.")
    is_bdf = header.sample_bytes == 3
    if is_bdf != (path.suffix.lower() == ".bdf"):
        raise ValueError(f"Its content is {'BDF' if is_bdf else 'EDF'}. Give it that extension.")
    stated = fixed[184:192].strip(b"\0 ").decode("latin-1")
    if stated.lstrip("0") != str(header.size):
        message = (
            f"Its header states a header length of {stated} bytes, "
            f"but a header for {counted(count, 'signal')} takes {header.size}."
        )
        if (path.stat().st_size - header.size) % header.record_bytes:
            raise ValueError(
                f"{message} The file's size does not agree with that, so it is unknown where the samples "
                "begin."
            )
        notes.append(f"{message} The latter is used.")
    return header


def _with_zero_before_stamps(text: bytes) -> bytes:
    """Mend Nihon Kohden's exports, in which no zero byte parts a time stamp from the one before."""
    if not _JOINED_TO_RECORDS_STAMP.search(text):
        return text
    return _JOINED_STAMP.sub(b"\x00", text)


def read_timeline(path: Path, header: Header, records: int) -> tuple[list[float], list[Event]]:
    """Read the records' onsets and the annotations, both in seconds from the first record.

    Of a continuous file, only the first record's onset is given.
    """
    annotation_signals = [signal for signal in header.signals if signal.label in ANNOTATION_LABELS]
    if not annotation_signals:
        return [], []
    table = np.memmap(path, np.uint8, "r", header.size, (records, header.record_bytes))
    onsets = []
    events = []
    for signal in annotation_signals:
        first_byte = signal.place * header.sample_bytes
        texts = np.array(table[:, first_byte : first_byte + signal.samples * header.sample_bytes])
        # The first annotation signal begins each record with a time stamp, which ends in two separators.
        # Most records hold nothing else, and need not be parsed.
        keeps_time = signal is annotation_signals[0]
        needs_parsing = (texts == _SEPARATOR).sum(1) > (2 if keeps_time else 0)
        needs_parsing[0] = True
        if keeps_time and header.discontinuous:
            needs_parsing[:] = True
        for record in np.flatnonzero(needs_parsing):
            entries = _ANNOTATION.findall(_with_zero_before_stamps(texts[record].tobytes()))
            if keeps_time and entries and (header.discontinuous or record == 0):
                onsets.append(float(entries[0][0]))
            for onset, duration, words in entries:
                for text in filter(None, words.split(bytes([_SEPARATOR]))):
                    events.append(Event(float(onset), float(duration or 0), decode(text + b" ").strip()))
    first = onsets[0] if onsets else 0.0
    events = [event._replace(onset=event.onset - first) for event in events]
    return [onset - first for onset in onsets], events
