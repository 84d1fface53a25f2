"""The header and the annotations of EDF and BDF files."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seizgpu.data._text import decode
from seizgpu.data.annotations import Event

ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
# Bytes in each per-signal field of the header, in order.
_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "physical minimum": 8, "physical maximum": 8,
    "digital minimum": 8, "digital maximum": 8, "filter": 80, "number of samples": 8,
}  # fmt: skip
_ANNOTATION = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\x00]*)")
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


@lru_cache(64)
def _signals(block: bytes, count: int) -> tuple[Signal, ...]:
    """Cached, since a database's files mostly share these fields."""
    fields, top = {}, 0
    for name, width in _FIELDS.items():
        fields[name], top = (
            [block[top + i * width : top + (i + 1) * width] for i in range(count)],
            top + count * width,
        )
    signals, place = [], 0
    for i in range(count):
        low, high, bottom, top_, samples = (
            _number(fields[name][i], name) for name in _FIELDS if "mum" in name or "samples" in name
        )
        step = ((high - low) or 1.0) / ((top_ - bottom) or 1.0)
        label, unit = (
            fields["label"][i].decode("latin-1"),
            _MICRO_SIGNS.sub(b"u", fields["unit"][i]).decode("latin-1"),
        )
        calibrated = high != low and top_ != bottom
        signals.append(
            Signal(
                label.strip("\0 "),
                unit.strip("\0 "),
                step,
                low - bottom * step,
                calibrated,
                int(samples),
                place,
            )
        )
        place += int(samples)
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
    # The recording's field has the whole year, and an anonymised date may be anything.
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
    if (header.sample_bytes == 3) != (path.suffix.lower() == ".bdf"):
        raise ValueError(
            f"Its content is {'BDF' if header.sample_bytes == 3 else 'EDF'}. Give it that extension."
        )
    if (stated := fixed[184:192].strip(b"\0 ").decode("latin-1")).lstrip("0") != str(header.size):
        message = (
            f"Its header states a header length of {stated} bytes, where {count} signal(s) make "
            f"{header.size}."
        )
        if (path.stat().st_size - header.size) % header.record_bytes:
            raise ValueError(
                f"{message} The file's size does not bear that out, so the samples cannot be placed."
            )
        notes.append(f"{message} The latter is used.")
    return header


def read_timeline(path: Path, header: Header, records: int) -> tuple[list[float], list[Event]]:
    """The records' onsets (of a continuous file the first alone), and the annotations, both from 0."""
    onsets, events = [], []
    marked = [signal for signal in header.signals if signal.label in ANNOTATION_LABELS]
    table = (
        np.memmap(path, np.uint8, "r", header.size, (records, header.record_bytes)) if marked else np.empty(0)
    )
    for signal in marked:
        texts = np.array(
            table[:, signal.place * header.sample_bytes :][:, : signal.samples * header.sample_bytes]
        )
        keeps_time = signal is marked[0]
        # Most records hold their time stamp alone, which ends in two of this byte.
        telling = ((texts == 0x14).sum(1) > 2 * keeps_time) | (keeps_time and header.discontinuous)
        telling[0] = True
        for record in np.flatnonzero(telling):
            entries = _ANNOTATION.findall(texts[record].tobytes())
            if keeps_time and entries and (header.discontinuous or record == 0):
                onsets.append(float(entries[0][0]))
            for onset, duration, words in entries:
                events += [
                    Event(float(onset), float(duration or 0), decode(text + b" ").strip())
                    for text in words.split(b"\x14")
                    if text
                ]
    first = onsets[0] if onsets else 0.0
    return [onset - first for onset in onsets], [
        event._replace(onset=event.onset - first) for event in events
    ]
