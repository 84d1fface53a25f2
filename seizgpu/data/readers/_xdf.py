"""Lab Streaming Layer's XDF recordings, through the pyxdf package."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from seizgpu.data._recording import LeftOut, ReadOptions, Recording
from seizgpu.data.annotations import Annotation, Event
from seizgpu.data.preprocessing import Channel
from seizgpu.data.readers._arrays import from_reader
from seizgpu.data.readers._extras import import_extra
from seizgpu.data.readers._sidecars import Sidecars, with_free_type
from seizgpu.data.readers._stated import recording_time, segments_by_times, unit_symbol

Stream = dict[str, Any]


def _child(node: Any, name: str) -> Any:
    """The first child of an XML element, as pyxdf gives those; or None."""
    children = node.get(name) if isinstance(node, dict) else None
    return children[0] if children else None


def _info(stream: Stream, name: str) -> str:
    return str(_child(stream["info"], name) or "")


def _rate(stream: Stream) -> float:
    return float(_info(stream, "nominal_srate") or 0)


def _is_signal(stream: Stream) -> bool:
    return (
        _rate(stream) > 0 and _info(stream, "channel_format") != "string" and len(stream["time_stamps"]) > 1
    )


def _chosen(streams: list[Stream], key: str | None) -> Stream:
    signals = list(filter(_is_signal, streams))
    if key is not None:
        fitting = [
            stream for stream in signals if key in (_info(stream, "name"), str(stream["info"]["stream_id"]))
        ]
    else:
        fitting = [
            stream
            for stream in signals
            if _info(stream, "type").lower() in ("eeg", "ieeg", "ecog", "seeg", "exg")
        ]
    if len(fitting) != 1:
        listed = ", ".join(
            f"{_info(each, 'name')} ({_info(each, 'type')}, id {each['info']['stream_id']})"
            for each in signals
        )
        raise ValueError(
            "Set data.key to the name or id of the stream of EEG; the streams of samples are: "
            f"{listed or 'none'}."
        )
    return fitting[0]


def _channels(stream: Stream) -> tuple[list[Channel], list[str | None]]:
    n_channels = stream["time_series"].shape[1]
    listing = _child(_child(stream["info"], "desc"), "channels")
    described = listing.get("channel", []) if isinstance(listing, dict) else []
    if len(described) != n_channels:
        described = [{}] * n_channels
    channels = [
        with_free_type(
            _child(each, "label") or _child(each, "name") or f"ch{place + 1}", _child(each, "type") or ""
        )
        for place, each in enumerate(described)
    ]
    return channels, [unit_symbol(_child(each, "unit") or "") for each in described]


@contextmanager
def _noting_faults(notes: list[str]) -> Iterator[None]:
    """pyxdf reads what it can of a damaged file, and only logs that."""

    class Noter(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            note = f"pyxdf reports a fault, so samples may be missing: {record.getMessage()}"
            if note not in notes:
                notes.append(note)

    logger = logging.getLogger("pyxdf")
    handler = Noter(logging.ERROR)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def read_xdf(path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording:
    pyxdf = import_extra("pyxdf", "xdf")
    notes: list[str] = []
    with _noting_faults(notes):
        # Smoothing the time stamps would hide the shorter gaps.
        streams, _ = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
    stream = _chosen(streams, options.key)
    samples = stream["time_series"]
    times = np.maximum.accumulate(stream["time_stamps"])
    sfreq = _rate(stream)
    segments = segments_by_times(times, sfreq)
    channels, units = _channels(stream)

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        return samples[start:stop, picks].T.astype(np.float64, order="C")

    recording = from_reader(read, channels, segments, options, sidecars, sfreq=sfreq, units=units)
    longest = max(segments, key=lambda segment: segment.stop - segment.start)
    seconds = times[longest.stop - 1] - times[longest.start]
    if seconds > 10 and abs((longest.stop - longest.start - 1) / seconds / sfreq - 1) > 0.02:
        notes.append(
            f"It states {sfreq:g} Hz, "
            f"but its time stamps give {(longest.stop - longest.start - 1) / seconds:.4g} Hz."
        )

    events = []
    for other in streams:
        is_markers = _info(other, "channel_format") == "string" or (
            _rate(other) == 0 and "mark" in _info(other, "type").lower()
        )
        if is_markers:
            for stamp, values in zip(other["time_stamps"], other["time_series"], strict=True):
                events.append(
                    Event(recording_time(stamp, times, segments, sfreq), 0.0, str(values[0]).strip())
                )
        elif other is not stream:
            recording.left_out.append(
                LeftOut("channel", f"the stream {_info(other, 'name')}", "another stream is read")
            )
    if events:
        recording.embedded_annotation = Annotation("its own markers", events, embedded=True)
    recording.notes += notes
    return recording
