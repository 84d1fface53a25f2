"""EDF and BDF. MNE reads the samples; this checks what MNE passes over: units, rates, gaps, length."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import mne
import numpy as np

from seizgpu.data._recording import MICROVOLTS, ReadOptions, Recording, Segment
from seizgpu.data._text import decode
from seizgpu.data.annotations import embedded_seizures
from seizgpu.data.preprocessing import (
    DOUBLE_BANANA,
    Recipe,
    apply_plan,
    find_channel,
    needed_channels,
    plan_channels,
    unique_labels,
)

_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
# Bytes in each per-signal field of the header, in order.
_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8,
    "digital_min": 8, "digital_max": 8, "filter": 80, "samples": 8,
}  # fmt: skip
_ANNOTATION = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\x00]*)")
_MICRO_SIGNS = re.compile(rb"\xc2\xb5|\xce\xbc|\xb5|\xe6|\x83\xca")


@dataclass
class _Header:
    labels: list[str]
    units: list[str]
    steps: list[float]
    samples: list[int]
    record_seconds: float
    stated_records: int
    sample_bytes: int
    discontinuous: bool

    @property
    def size(self) -> int:
        return 256 * (len(self.labels) + 1)

    @property
    def record_bytes(self) -> int:
        return sum(self.samples) * self.sample_bytes


def _number(field: bytes) -> float:
    return float(field.split(b"\0")[0].replace(b",", b"."))


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        fixed = file.read(256)
        try:
            count = int(_number(fixed[252:256]))
            fields = {name: [file.read(width) for _ in range(count)] for name, width in _FIELDS.items()}
            ranges = [
                map(_number, fields[f"{kind}_{edge}"])
                for kind in ("physical", "digital")
                for edge in ("min", "max")
            ]
            header = _Header(
                labels=[label.strip().decode("latin-1") for label in fields["label"]],
                units=[
                    _MICRO_SIGNS.sub(b"u", unit).decode("latin-1").strip("\0 ") for unit in fields["unit"]
                ],
                steps=[
                    abs((high - low) / (top - bottom)) if top != bottom else 0.0
                    for low, high, bottom, top in zip(*ranges, strict=True)
                ],
                samples=[int(_number(field)) for field in fields["samples"]],
                record_seconds=_number(fixed[244:252]),
                stated_records=int(_number(fixed[236:244])),
                sample_bytes=3 if fixed[0] == 0xFF else 2,
                discontinuous=fixed[193:197] == b"DF+D",
            )
        except (ValueError, OverflowError):
            raise ValueError("Not an EDF or BDF file, or its header is cut off or damaged.") from None
    if all(label in _ANNOTATION_LABELS for label in header.labels):
        raise ValueError("It holds annotations but no signal.")
    if not header.record_seconds > 0 or min(header.samples) < 0 or header.record_bytes == 0:
        raise ValueError("Its header gives no sampling rate.")
    if (header.sample_bytes == 3) != (path.suffix.lower() == ".bdf"):
        raise ValueError(
            f"Its content is {'BDF' if header.sample_bytes == 3 else 'EDF'}. Give it that extension."
        )
    return header


def _count_records(path: Path, header: _Header, options: ReadOptions, notes: list[str]) -> int:
    records = max(path.stat().st_size - header.size, 0) // header.record_bytes
    held, stated = records * header.record_seconds, header.stated_records * header.record_seconds
    if records < header.stated_records:
        message = f"The file is truncated: it holds {held:g} s of the {stated:g} s that its header states."
        if not options.allow_truncated or records == 0:
            raise ValueError(f"{message} Fetch it again, or set data.allow_truncated=true.")
        notes.append(message)
    elif records == 0:
        raise ValueError("It holds no samples.")
    elif 0 < header.stated_records < records:
        notes.append(f"The file is longer than its header states; the first {stated:g} s are read.")
        return header.stated_records
    return records


def _read_timeline(
    path: Path, header: _Header, records: int
) -> tuple[list[float], list[tuple[float, float, str]]]:
    """Each record's onset, and the annotations. MNE drops those that gaps push past the last sample."""
    offsets = np.cumsum([0, *header.samples]) * header.sample_bytes
    signals = [i for i, label in enumerate(header.labels) if label in _ANNOTATION_LABELS]
    onsets, events = [], []
    with path.open("rb", buffering=0) as file:
        for record in range(records if signals else 0):
            for signal in signals:
                file.seek(header.size + record * header.record_bytes + offsets[signal])
                entries = _ANNOTATION.findall(file.read(offsets[signal + 1] - offsets[signal]))
                if signal == signals[0] and entries:
                    onsets.append(float(entries[0][0]))
                for onset, duration, texts in entries:
                    events += [
                        (float(onset), float(duration or 0), decode(text + b" ").strip())
                        for text in texts.split(b"\x14")
                        if text
                    ]
    first = onsets[0] if onsets else 0.0
    return [onset - first for onset in onsets], [
        (onset - first, duration, text) for onset, duration, text in events
    ]


def _segments(header: _Header, onsets: list[float], records: int, samples: int) -> list[Segment]:
    if not header.discontinuous:
        return [Segment(0, records * samples, 0.0)]
    if len(onsets) != records:
        raise ValueError("It is marked discontinuous (EDF+D), but not every record has a time stamp.")
    gaps = np.diff(onsets) - header.record_seconds
    half_sample = header.record_seconds / samples / 2
    if (gaps < -half_sample).any():
        raise ValueError("Its records (EDF+D) overlap or run backwards in time.")
    edges = [0, *(np.flatnonzero(gaps > half_sample) + 1).tolist(), records]
    return [Segment(a * samples, b * samples, onsets[a]) for a, b in pairwise(edges)]


def _plan(path: Path, header: _Header, options: ReadOptions, notes: list[str]) -> dict[str, Recipe]:
    labels = unique_labels(header.labels)
    wanted = options.channels
    # A few CHB-MIT records are referential, where the rest of the database is bipolar.
    if (
        wanted is None
        and re.fullmatch(r"chb\d\d\w?_\d+\+?", path.stem)
        and not set(DOUBLE_BANANA) & {x.upper() for x in labels}
    ):
        wanted = [name for name in DOUBLE_BANANA if find_channel(name, labels)] or None
    voltage = [not unit or unit.lower() in MICROVOLTS for unit in header.units]
    # With no known unit anywhere, the units are misspelt rather than those of other kinds of signal.
    known = any(voltage[i] for i, label in enumerate(header.labels) if label not in _ANNOTATION_LABELS)
    plan = plan_channels(
        labels, wanted, [n > 0 and (ok or not known) for ok, n in zip(voltage, header.samples, strict=True)]
    )
    rates = Counter(header.samples[index] for index in needed_channels(plan))
    if len(rates) > 1:
        if wanted is not None:
            listed = ", ".join(
                f"{labels[i]} {header.samples[i] / header.record_seconds:g} Hz" for i in needed_channels(plan)
            )
            raise ValueError(
                f"The channels differ in rate ({listed}). Set channels=[...] to those of one rate."
            )
        usual = max(rates, key=lambda samples: (rates[samples], samples))
        others = [name for name, recipe in plan.items() if header.samples[min(recipe)] != usual]
        notes.append(
            f"Left out, since their rate is not {usual / header.record_seconds:g} Hz: {', '.join(others)}."
        )
        plan = {name: recipe for name, recipe in plan.items() if name not in others}
    return plan


def read_edf(path: Path, options: ReadOptions) -> Recording:
    notes: list[str] = []
    header = _read_header(path)
    records = _count_records(path, header, options, notes)
    plan = _plan(path, header, options, notes)
    needed = needed_channels(plan)
    samples = header.samples[needed[0]]

    factors = [MICROVOLTS.get(unit.lower(), options.microvolts) for unit in header.units]
    unknown = [i for i in needed if header.units[i].lower() not in MICROVOLTS]
    if unknown and options.unit is None:
        stated = f"the unit {header.units[unknown[0]]!r}" if header.units[unknown[0]] else "a blank unit"
        notes.append(
            f"{len(unknown)} channel(s) have {stated}; assumed microvolts (uV). "
            "Set data.unit if that is wrong."
        )
    if uncalibrated := [header.labels[i] for i in needed if header.steps[i] == 0]:
        notes.append(
            f"No calibration range for {', '.join(uncalibrated)}: "
            "amplitude features there are in arbitrary units."
        )

    # Choosing channels when opening keeps MNE from resampling to the rate of a faster one.
    included = sorted({header.labels[i] for i in needed})
    opened = [i for i, label in enumerate(header.labels) if label in included]
    if any(header.samples[i] > samples for i in opened):
        raise ValueError("Channels that share a label differ in rate. Set channels=[...] to others.")
    reader = mne.io.read_raw_bdf if header.sample_bytes == 3 else mne.io.read_raw_edf
    raw = reader(path, include=included, stim_channel=None, encoding="latin1", verbose="error")
    picks = [opened.index(i) for i in needed]
    # Undo whatever MNE made of each unit; it takes the spellings that it does not know for volts.
    gains = np.array([factors[i] for i in needed]) / raw._raw_extras[0]["units"][picks]

    def read(start: int, stop: int) -> np.ndarray:
        return raw.get_data(picks, start, stop, verbose="error") * gains[:, None]

    onsets, events = _read_timeline(path, header, records)
    steps = [step * factor for step, factor in zip(header.steps, factors, strict=True)]
    return Recording(
        channels=list(plan),
        sfreq=samples / header.record_seconds,
        segments=_segments(header, onsets, records, samples),
        read=apply_plan(plan, read, steps),
        seizures=embedded_seizures(events, options.seizure_labels, notes),
        start_time=raw.info["meas_date"],
        notes=notes,
        _steps=[steps[min(recipe)] for recipe in plan.values()],
    )
