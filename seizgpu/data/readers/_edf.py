"""EDF and BDF, read piece by piece, with their true units, rates, gaps and length."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from seizgpu._deferred import Deferred, Reader
from seizgpu._messages import counted, some
from seizgpu.data._recording import MICROVOLTS, ReadOptions, Recording, Segment
from seizgpu.data.annotations import Annotation
from seizgpu.data.preprocessing import (
    DOUBLE_BANANA,
    Channel,
    Selection,
    apply_plan,
    calibrate,
    needed_channels,
    select_channels,
    unique_labels,
)
from seizgpu.data.readers._edf_header import ANNOTATION_LABELS, Header, Signal, read_header, read_timeline
from seizgpu.data.readers._scale import ScaleNote, note_on_overruled_unit, typical_spread, user_knows_better
from seizgpu.data.readers._sidecars import Sidecars

_OTHER_UNITS = re.compile(
    r"m?g|%|bpm|1/min|.?deg(rees?)?\W?[cf]?|°[cf]?|mmhg|cmh2o|m?bar|k?pa|m?l(/\w+)?|m/s.*|k?ohms?|[um]?s|hz|"
    r"db|lux|bool(ean)?",
    re.IGNORECASE,
)
# No amplifier's step lies outside these, in microvolts.
_PLAUSIBLE_STEPS = (1e-5, 500.0)
# Records are taken apart while they are in the processor's cache.
_BLOCK_BYTES = 2**19


def _count_records(path: Path, header: Header, options: ReadOptions, notes: list[str]) -> int:
    records = max(path.stat().st_size - header.size, 0) // header.record_bytes
    held = records * header.record_seconds
    stated = header.stated_records * header.record_seconds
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


def _segments(header: Header, onsets: list[float], records: int, samples: int) -> list[Segment]:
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


def _channel(label: str, signal: Signal) -> Channel:
    if signal.label in ANNOTATION_LABELS or not signal.samples:
        return Channel(label, fault="without samples of a signal")
    if _OTHER_UNITS.fullmatch(signal.unit):
        return Channel(label, fault=f"in {signal.unit}, which is no voltage")
    return Channel(label)


def _preferred_channels(path: Path, labels: Sequence[str]) -> Sequence[str]:
    """A few CHB-MIT records are referential. They are read as bipolar, like the rest of that database."""
    is_chbmit = re.fullmatch(r"chb\d\d\w?_\d+\+?", path.stem)
    if is_chbmit and not any(label.upper() in DOUBLE_BANANA for label in labels):
        return DOUBLE_BANANA
    return ()


def _select(
    path: Path, header: Header, options: ReadOptions, sidecars: Sidecars, notes: list[str]
) -> Selection:
    """Select channels of one rate. By default that is the rate which most of the EEG has."""
    labels = unique_labels([signal.label for signal in header.signals])
    preferred = _preferred_channels(path, labels)
    channels = sidecars.applied(list(map(_channel, labels, header.signals)), notes)
    selection = select_channels(channels, options, preferred)
    rate_of = {i: header.signals[i].samples / header.record_seconds for i in needed_channels(selection.plan)}
    n_channels_at = Counter(rate_of.values())
    if len(n_channels_at) == 1:
        return selection
    if options.channels is not None:
        listed = ", ".join(f"{labels[i]} {rate:g} Hz" for i, rate in rate_of.items())
        raise ValueError(f"The channels differ in rate ({listed}). Set channels=[...] to those of one rate.")
    usual = max(n_channels_at, key=lambda rate: (n_channels_at[rate], rate))
    for i, rate in rate_of.items():
        if rate != usual:
            channels[i] = channels[i]._replace(fault=f"their rate is not {usual:g} Hz", doubtful=True)
    return select_channels(channels, options, preferred)


def _notes_on_assumed_units(assumed: list[tuple[Signal, str]], n_signals: int) -> list[str]:
    notes = []
    for written, unit in dict.fromkeys((signal.unit, unit) for signal, unit in assumed):
        names = [signal.label for signal, _ in assumed if signal.unit == written]
        which = counted(len(names), "channel")
        if len(names) < n_signals:
            which += f" ({some(names)})"
        fault = f"the unit {written!r}" if written else "a blank unit"
        meant = "microvolts (uV)" if unit.lower() == "uv" else unit
        notes.append(
            f"It gives {fault} for {which}. The unit is assumed to be {meant}. "
            "Set data.unit if that is wrong."
        )
    return notes


def _units_differ(unit: str, other: str | None) -> bool:
    return other is not None and MICROVOLTS[unit.lower()] != MICROVOLTS[other.lower()]


def _units(
    signals: Sequence[Signal], sidecar_units: Sequence[str | None], options: ReadOptions, notes: list[str]
) -> list[str]:
    """Each signal's unit. The header comes first, then the sidecar, then the user's, and last a guess."""
    unit_of_step = {signal.step: signal.unit for signal in signals if signal.unit.lower() in MICROVOLTS}
    units = []
    assumed = []
    for signal, sidecar_unit in zip(signals, sidecar_units, strict=True):
        unit = signal.unit if signal.unit.lower() in MICROVOLTS else sidecar_unit or options.unit
        if not unit:
            # A misspelt unit is probably that of another signal with the same calibration.
            unit = unit_of_step.get(signal.step, "uV") if signal.unit else "uV"
            assumed.append((signal, unit))
        units.append(unit)

    notes += _notes_on_assumed_units(assumed, len(signals))
    for unit, sidecar_unit in zip(units, sidecar_units, strict=True):
        if _units_differ(unit, sidecar_unit):
            notes.append(
                f"Its header states {unit} where channels.tsv has {sidecar_unit}. The header is used."
            )
            break
    return units


def _weighed_against_user(
    units: list[str], unscaled: "_Samples", options: ReadOptions, notes: list[str]
) -> list[str]:
    """The file's units, unless they give no EEG and `data.unit` does."""
    if options.unit is None or not all(_units_differ(unit, options.unit) for unit in units):
        return units
    spread = typical_spread(unscaled.on_host, unscaled.total)
    if len(set(units)) == 1 and user_knows_better(spread, MICROVOLTS[units[0].lower()], options):
        notes.append(note_on_overruled_unit(units[0]))
        return [options.unit] * len(units)
    notes.append(f"data.unit does not apply: the file states {units[0]}.")
    return units


def _check_calibration(signals: Sequence[Signal], steps: np.ndarray, notes: list[str]) -> None:
    uncalibrated = [signal.label for signal in signals if not signal.calibrated]
    if uncalibrated:
        note = ScaleNote(
            f"It gives no calibration range for {some(uncalibrated)}. "
            "So the features that depend on the unit are in arbitrary units there."
        )
        notes.append(note)
    least, most = _PLAUSIBLE_STEPS
    odd = np.flatnonzero((abs(steps) < least) | (abs(steps) > most)).tolist()
    if odd:
        note = ScaleNote(
            f"One step of {some(signals[i].label for i in odd)} is {abs(steps[odd[0]]):.2g} uV, which "
            "is implausible for EEG. Check the unit."
        )
        notes.append(note)


@dataclass
class _Samples:
    """Reads some of a file's signals, which all have one rate and `total` samples."""

    path: Path
    header: Header
    signals: list[Signal]
    steps: np.ndarray
    offsets: np.ndarray
    total: int

    def _blocks(self, first: int, stop: int) -> Iterator[np.ndarray]:
        """Digital values, ``(record, sample)``, each block valid until the next."""
        size = self.header.record_bytes
        records_per_block = min(max(_BLOCK_BYTES // size, 1), stop - first)
        buffer = np.empty((records_per_block, size), np.uint8)
        with self.path.open("rb") as file:
            file.seek(self.header.size + first * size)
            for top in range(first, stop, len(buffer)):
                raw = buffer[: stop - top]
                if file.readinto(raw.data) < raw.size:
                    raise ValueError("The file was cut short while it was being read.")
                if self.header.sample_bytes == 2:
                    yield raw.view("<i2")
                else:
                    # BDF has 24-bit samples. Shifting down from the top of 32 bits keeps their sign.
                    wide = np.zeros((raw.size // 3, 4), np.uint8)
                    wide[:, 1:] = raw.reshape(-1, 3)
                    yield (wide.view("<i4") >> 8).reshape(len(raw), -1)

    def _digital(self, start: int, stop: int) -> np.ndarray:
        """The digital values of samples `start` to `stop`, as ``(signal, time)``."""
        start = min(start, self.total - 1)
        stop = min(stop, self.total)
        width = self.signals[0].samples
        first = start // width
        records = max(math.ceil(stop / width) - first, 1)
        places = [signal.place for signal in self.signals]
        out = np.empty((len(places), records, width), np.int16 if self.header.sample_bytes == 2 else np.int32)
        # Signals that lie side by side in a record are copied as one.
        edges = [0, *(np.flatnonzero(np.diff(places) != width) + 1).tolist(), len(places)]
        top = 0
        for block in self._blocks(first, first + records):
            for low, high in pairwise(edges):
                run = block[:, places[low] : places[high - 1] + width].reshape(len(block), -1, width)
                out[low:high, top : top + len(block)] = run.swapaxes(0, 1)
            top += len(block)
        return out.reshape(len(out), -1)[:, start - first * width : stop - first * width]

    def on_host(self, start: int, stop: int) -> np.ndarray:
        out = self._digital(start, stop) * self.steps[:, None]
        out += self.offsets[:, None]
        return out

    def for_device(self, start: int, stop: int) -> Deferred:
        digital = self._digital(start, stop)
        return Deferred(digital, digital.shape).then(digital.shape, calibrate, self.steps, self.offsets)


def read_edf(path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording:
    notes: list[str] = []
    header = read_header(path, notes)
    records = _count_records(path, header, options, notes)
    plan, left_out, channel_notes = _select(path, header, options, sidecars, notes)
    needed = needed_channels(plan)
    labels = unique_labels([signal.label for signal in header.signals])
    signals = [header.signals[i] for i in needed]
    units = _units(signals, sidecars.units([labels[i] for i in needed]), options, notes)

    sfreq = signals[0].samples / header.record_seconds
    onsets, events = read_timeline(path, header, records)
    sidecars.check_rate(sfreq, notes)
    segments = _segments(header, onsets, records, signals[0].samples)
    own_steps = np.array([signal.step for signal in signals])
    own_offsets = np.array([signal.offset for signal in signals])
    unscaled = _Samples(path, header, signals, own_steps, own_offsets, segments[-1].stop)
    units = _weighed_against_user(units, unscaled, options, notes)
    factors = np.array([MICROVOLTS[unit.lower()] for unit in units])
    steps = factors * own_steps
    samples = replace(unscaled, steps=steps, offsets=factors * own_offsets)
    _check_calibration(signals, steps, notes)
    return Recording(
        channels=list(plan),
        sfreq=sfreq,
        segments=segments,
        read=apply_plan(
            plan,
            Reader(samples.on_host, samples.for_device),
            dict(zip(needed, abs(steps), strict=True)),
        ),
        start_time=header.start,
        notes=notes + channel_notes,
        left_out=[each for each in left_out if not each.name.startswith(ANNOTATION_LABELS)],
        unit=some(units),
        embedded_annotation=Annotation("its own annotations", events, embedded=True) if events else None,
    )
