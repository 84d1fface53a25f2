"""PhysioNet's WFDB records, through the wfdb package."""

import re
from collections import Counter
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from seizgpu.data import _text
from seizgpu.data._recording import ReadOptions, Recording, Segment
from seizgpu.data.annotations import Annotation, Event
from seizgpu.data.preprocessing import Channel
from seizgpu.data.readers._arrays import from_reader
from seizgpu.data.readers._extras import import_extra
from seizgpu.data.readers._sidecars import Sidecars
from seizgpu.data.readers._stated import unit_symbol

_ANNOTATORS = ("seizures", "seizure", "sz", "atr", "ann")
# In a file of seizures, such as CHB-MIT's, these symbols are their edges.
_EDGES = {"[": "seizure onset", "]": "seizure end", "(": "seizure onset", ")": "seizure end"}


def record_files(header: Path) -> list[Path]:
    """The header, and the files of signals, segments and annotations that belong to it."""
    files = [header]
    lines = []
    with suppress(OSError):
        lines = [
            line.split()
            for line in _text.read_text(header).splitlines()
            if line.strip() and line.strip()[0] != "#"
        ]
    has_segments = bool(lines) and "/" in lines[0][0]
    for name, *_ in lines[1:]:
        if not re.fullmatch(r"\w[\w.+-]*", name):
            continue
        if not has_segments:
            files.append(header.with_name(name))
        elif name != header.stem:
            segment = header.with_name(f"{name}.hea")
            files += [
                segment,
                *(
                    segment.with_suffix(suffix)
                    for suffix in (".dat", ".mat")
                    if segment.with_suffix(suffix).exists()
                ),
            ]
    annotations = [header.with_suffix(f".{annotator}") for annotator in _ANNOTATORS]
    return list(dict.fromkeys(files + [path for path in annotations if path.exists()]))


def _channels(record: Any) -> tuple[list[Channel], int]:
    """The channels, and the samples in a frame of those that are read."""
    names = [name or f"ch{place + 1}" for place, name in enumerate(record.sig_name)]
    is_voltage = [unit_symbol(unit or "mV") is not None for unit in record.units]
    counts = Counter(
        count for count, voltage in zip(record.samps_per_frame, is_voltage, strict=True) if voltage
    )
    usual = max(counts, key=lambda count: (counts[count], count), default=1)
    channels = []
    for name, unit, voltage, count in zip(
        names, record.units, is_voltage, record.samps_per_frame, strict=True
    ):
        if not voltage:
            channels.append(Channel(name, fault=f"in {unit}, which is no voltage"))
        elif count != usual:
            channels.append(Channel(name, fault=f"their rate is not {record.fs * usual:g} Hz", doubtful=True))
        else:
            channels.append(Channel(name))
    return channels, usual


def _events(wfdb: Any, base: Path, frames_per_second: float) -> list[Event]:
    """The annotations that have a text, or that mark seizures. The others are heart beats and the like."""
    events = []
    for annotator in _ANNOTATORS:
        if not Path(f"{base}.{annotator}").exists():
            continue
        marks = wfdb.rdann(str(base), annotator)
        edges = _EDGES if annotator.startswith("s") else {}
        for sample, symbol, note in zip(marks.sample, marks.symbol, marks.aux_note, strict=True):
            if text := (note or "").strip("\0 ") or edges.get(symbol):
                events.append(Event(float(sample / (marks.fs or frames_per_second)), 0.0, text))
    return events


def read_wfdb(path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording:
    wfdb = import_extra("wfdb", "wfdb")
    # An absolute path is never taken for the address of a server.
    base = path.absolute().with_suffix("")
    header = wfdb.rdheader(str(base))
    if not header.n_sig:
        raise ValueError("Its header lists no signal.")
    # Reading one frame gives the signals' descriptions, also for a record of several segments.
    first = wfdb.rdrecord(str(base), sampto=1 if header.sig_len else None, smooth_frames=False)
    channels, per_frame = _channels(first)

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        if any(first.samps_per_frame[place] != per_frame for place in picks):
            raise ValueError(
                "The channels differ in rate. Set channels=[...] to those of the most usual rate."
            )
        first_frame = start // per_frame
        stop_frame = -(-stop // per_frame)
        if header.sig_len:
            part = wfdb.rdrecord(str(base), first_frame, stop_frame, channels=picks, smooth_frames=False)
            return np.array(part.e_p_signal)[
                :, start - first_frame * per_frame : stop - first_frame * per_frame
            ]
        # Without a length in the header, wfdb reads only the whole record.
        return np.array([first.e_p_signal[place][start:stop] for place in picks])

    n_times = (header.sig_len or first.sig_len) * per_frame
    units = [unit_symbol(unit or "mV") for unit in first.units]
    sfreq = float(header.fs * per_frame)
    recording = from_reader(
        read, channels, [Segment(0, n_times, 0.0)], options, sidecars, sfreq=sfreq, units=units
    )
    if header.base_time is not None:
        recording.start_time = datetime.combine(header.base_date or date(1985, 1, 1), header.base_time, UTC)
    if events := _events(wfdb, base, header.fs):
        recording.embedded_annotation = Annotation("its own annotations", events, embedded=True)
    return recording
