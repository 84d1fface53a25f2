"""EDF and BDF, read piece by piece, with their true units, rates, gaps and length."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from seizgpu._deferred import Deferred, Reader
from seizgpu._messages import some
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


def _select(
    path: Path, header: Header, options: ReadOptions, sidecars: Sidecars, notes: list[str]
) -> Selection:
    labels, seconds = unique_labels([signal.label for signal in header.signals]), header.record_seconds
    # A few CHB-MIT records are referential, where the rest of the database is bipolar.
    referential = re.fullmatch(r"chb\d\d\w?_\d+\+?", path.stem) and not set(DOUBLE_BANANA) & {
        x.upper() for x in labels
    }
    preferred = DOUBLE_BANANA if referential else ()
    channels = sidecars.applied(list(map(_channel, labels, header.signals)), notes)
    selection = select_channels(channels, options, preferred)
    needed = needed_channels(selection.plan)
    if len(rates := Counter(header.signals[i].samples for i in needed)) > 1:
        if options.channels is not None:
            listed = ", ".join(f"{labels[i]} {header.signals[i].samples / seconds:g} Hz" for i in needed)
            raise ValueError(
                f"The channels differ in rate ({listed}). Set channels=[...] to those of one rate."
            )
        usual = max(rates, key=lambda samples: (rates[samples], samples))
        for i in needed:
            if header.signals[i].samples != usual:
                channels[i] = channels[i]._replace(
                    fault=f"their rate is not {usual / seconds:g} Hz", doubtful=True
                )
        selection = select_channels(channels, options, preferred)
    return selection


def _units(
    signals: Sequence[Signal], stated: Sequence[str | None], options: ReadOptions, notes: list[str]
) -> list[str]:
    """Each signal's unit: its own, else its sidecar's, the user's, that of its like, or microvolts."""
    known = {signal.step: signal.unit for signal in signals if signal.unit.lower() in MICROVOLTS}
    units, assumed = [], []
    for signal, beside in zip(signals, stated, strict=True):
        own = signal.unit if signal.unit.lower() in MICROVOLTS else None
        units.append(own or beside or options.unit or (signal.unit and known.get(signal.step)) or "uV")
        assumed += [(signal, units[-1])] * (not (own or beside or options.unit))
    for given, unit in dict.fromkeys((signal.unit, unit) for signal, unit in assumed):
        names = [signal.label for signal, _ in assumed if signal.unit == given]
        which = f"{len(names)} channel(s)" + f" ({some(names)})" * (len(names) < len(signals))
        meant = "microvolts (uV)" if unit.lower() == "uv" else unit
        notes.append(
            f"{which} have {f'the unit {given!r}' if given else 'a blank unit'}; assumed {meant}. "
            "Set data.unit if that is wrong."
        )

    def differ(unit: str, other: str | None) -> bool:
        return other is not None and MICROVOLTS[unit.lower()] != MICROVOLTS[other.lower()]

    if clashes := [pair for pair in zip(units, stated, strict=True) if differ(*pair)]:
        notes.append(
            f"Its header states {clashes[0][0]} where channels.tsv has {clashes[0][1]}. The header is used."
        )
    if all(differ(unit, options.unit) for unit in units):
        notes.append(f"data.unit does not apply: the file states {units[0]}.")
    return units


def _check_calibration(signals: Sequence[Signal], steps: np.ndarray, notes: list[str]) -> None:
    if uncalibrated := [signal.label for signal in signals if not signal.calibrated]:
        notes.append(
            f"No calibration range for {some(uncalibrated)}: amplitude features there are in arbitrary units."
        )
    if odd := np.flatnonzero(
        (abs(steps) < _PLAUSIBLE_STEPS[0]) | (abs(steps) > _PLAUSIBLE_STEPS[1])
    ).tolist():
        notes.append(
            f"One step of {some(signals[i].label for i in odd)} is {abs(steps[odd[0]]):.2g} uV, which is no "
            "EEG. Check the unit."
        )


@dataclass
class _Samples:
    """Some signals of one rate."""

    path: Path
    header: Header
    signals: list[Signal]
    steps: np.ndarray
    offsets: np.ndarray
    total: int

    def _blocks(self, first: int, stop: int) -> Iterator[np.ndarray]:
        """Digital values, ``(record, sample)``, each block valid until the next."""
        size = self.header.record_bytes
        buffer = np.empty((min(max(_BLOCK_BYTES // size, 1), stop - first), size), np.uint8)
        with self.path.open("rb") as file:
            file.seek(self.header.size + first * size)
            for top in range(first, stop, len(buffer)):
                raw = buffer[: stop - top]
                if file.readinto(raw.data) < raw.size:
                    raise ValueError("The file was cut short while it was being read.")
                if self.header.sample_bytes == 2:
                    yield raw.view("<i2")
                else:
                    wide = np.zeros((raw.size // 3, 4), np.uint8)
                    wide[:, 1:] = raw.reshape(-1, 3)
                    yield (wide.view("<i4") >> 8).reshape(len(raw), -1)

    def _digital(self, start: int, stop: int) -> np.ndarray:
        start, stop, width = min(start, self.total - 1), min(stop, self.total), self.signals[0].samples
        first, places = start // width, [signal.place for signal in self.signals]
        records = max(-(-stop // width) - first, 1)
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
    plan, left_out, of_channels = _select(path, header, options, sidecars, notes)
    needed, labels = needed_channels(plan), unique_labels([signal.label for signal in header.signals])
    signals = [header.signals[i] for i in needed]
    units = _units(signals, sidecars.units([labels[i] for i in needed]), options, notes)
    factors = np.array([MICROVOLTS[unit.lower()] for unit in units])
    steps, offsets = np.array([(signal.step, signal.offset) for signal in signals]).T * factors
    _check_calibration(signals, steps, notes)
    sfreq, (onsets, events) = signals[0].samples / header.record_seconds, read_timeline(path, header, records)
    sidecars.check_rate(sfreq, notes)
    segments = _segments(header, onsets, records, signals[0].samples)
    samples = _Samples(path, header, signals, steps, offsets, segments[-1].stop)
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
        notes=notes + of_channels,
        left_out=[each for each in left_out if not each.name.startswith(ANNOTATION_LABELS)],
        unit=some(units),
        _embedded=Annotation("its own annotations", events, embedded=True) if events else None,
    )
