"""Recordings from MNE's Raw and Epochs."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from seizgpu.data._recording import Pause, ReadOptions, Recording, Segment, with_pauses
from seizgpu.data.annotations import Annotation, Event
from seizgpu.data.preprocessing import Channel, apply_plan, needed_channels, select_channels
from seizgpu.data.readers._arrays import end_to_end
from seizgpu.data.readers._scale import ScaleNote, is_plausible, typical_spread, user_knows_better
from seizgpu.data.readers._sidecars import Sidecars, as_stated

_MICROVOLTS_PER_VOLT = 1e6
# How MNE, EEGLAB and BrainVision mark where separate stretches were joined.
_JOINS = ("edge boundary", "boundary", "new segment")
# MNE fills the time in which nothing was acquired with zeros, under this name.
_SKIP = "bad_acq_skip"


def _channels(info: Any) -> list[Channel]:
    channels = []
    for name, kind in zip(info.ch_names, info.get_channel_types(), strict=True):
        # "eeg" is also what MNE calls a channel whose type the file does not state.
        channels.append(as_stated(Channel(name), "" if kind == "eeg" else kind, name in info["bads"]))
    return channels


def _gain(spread: float | None, options: ReadOptions, notes: list[str]) -> float:
    """Microvolts in one of MNE's volts. An array wrapped without scaling holds other units."""
    if spread is None or is_plausible(spread * _MICROVOLTS_PER_VOLT):
        if options.unit is not None and options.microvolts != _MICROVOLTS_PER_VOLT:
            notes.append("data.unit does not apply: the file states its own unit.")
        return _MICROVOLTS_PER_VOLT
    odd = (
        "The file states volts. In that unit, "
        f"its signals spread over {spread * _MICROVOLTS_PER_VOLT:.1g} uV, "
        "which is implausible for EEG."
    )
    if user_knows_better(spread, _MICROVOLTS_PER_VOLT, options):
        notes.append(f"{odd} It is read as data.unit says.")
        return options.microvolts
    notes.append(ScaleNote(f"{odd} Set data.unit to the unit of its numbers."))
    return _MICROVOLTS_PER_VOLT


def _recording(
    info: Any,
    read: Callable[[list[str], int, int], np.ndarray],
    segments: list[Segment],
    events: list[Event],
    options: ReadOptions,
    sidecars: Sidecars,
) -> Recording:
    """``read(names, start, stop)`` gives those channels in volts."""
    sfreq = float(info["sfreq"])
    notes: list[str] = []
    plan, left_out, channel_notes = select_channels(sidecars.applied(_channels(info), notes), options)
    sidecars.check_rate(sfreq, notes)
    names = [info.ch_names[place] for place in needed_channels(plan)]
    spread = typical_spread(lambda start, stop: read(names, start, stop), segments[-1].stop)
    gain = _gain(spread, options, notes)
    return Recording(
        channels=list(plan),
        sfreq=sfreq,
        segments=segments,
        read=apply_plan(plan, lambda start, stop: read(names, start, stop) * gain),
        notes=notes + channel_notes,
        left_out=left_out,
        unit="V" if gain == _MICROVOLTS_PER_VOLT else str(options.unit),
        embedded_annotation=Annotation("its own annotations", events, embedded=True, skips_pauses=True)
        if events
        else None,
    )


class _Stretch(NamedTuple):
    """Samples `start` to `stop` of a Raw were acquired without a break."""

    start: int
    stop: int


def _stretches(raw: Any, events: Sequence[Event], pauses: Sequence[Pause]) -> list[_Stretch]:
    def sample(seconds: float) -> int:
        return int(np.clip(round(seconds * raw.info["sfreq"]), 0, raw.n_times))

    edges = {0, int(raw.n_times), *(sample(pause.at) for pause in pauses)}
    edges |= {sample(event.onset) for event in events if event.text.lower().partition("/")[0] in _JOINS}
    skipped = [
        (sample(onset), sample(onset + length)) for onset, length, text in events if text.lower() == _SKIP
    ]
    edges = edges.union(*skipped)
    stretches = [_Stretch(*pair) for pair in pairwise(sorted(edges))]
    acquired = [each for each in stretches if not any(start <= each.start < stop for start, stop in skipped)]
    if not acquired:
        raise ValueError("It holds no samples: all of it is marked as not acquired.")
    return acquired


def from_raw(raw: Any, options: ReadOptions, sidecars: Sidecars, pauses: Sequence[Pause] = ()) -> Recording:
    """`pauses` are those that the file states and MNE does not keep."""
    marks = raw.annotations
    sfreq = raw.info["sfreq"]
    events = [
        Event(float(onset - raw.first_time), float(duration), str(text))
        for onset, duration, text in zip(marks.onset, marks.duration, marks.description, strict=True)
    ]
    stretches = _stretches(raw, events, pauses)
    laid_out = end_to_end([stop - start for start, stop in stretches], sfreq)
    segments = [
        segment._replace(onset=with_pauses(stretch.start / sfreq, pauses))
        for segment, stretch in zip(laid_out, stretches, strict=True)
    ]
    extent = (raw.first_samp, raw.n_times, sfreq)

    def read(names: list[str], start: int, stop: int) -> np.ndarray:
        # The Raw is read lazily, and its owner may have changed it since.
        if (raw.first_samp, raw.n_times, raw.info["sfreq"]) != extent or not set(names) <= set(raw.ch_names):
            raise ValueError(
                "The Raw has been cropped, resampled or has lost channels since it was read. Read it again."
            )
        picks = [raw.ch_names.index(name) for name in names]
        parts = [np.empty((len(names), 0))]
        for segment, stretch in zip(segments, stretches, strict=True):
            shift = stretch.start - segment.start
            first = max(start, segment.start)
            last = min(stop, segment.stop)
            if first < last:
                parts.append(raw.get_data(picks, first + shift, last + shift, verbose="error"))
        return np.hstack(parts)

    # What was not acquired is a gap now, and no longer a bad span.
    events = [event for event in events if event.text.lower() != _SKIP]
    recording = _recording(raw.info, read, segments, events, options, sidecars)
    recording.pauses = [pause for pause in pauses if pause.seconds > 0]
    recording.first_time = float(raw.first_time)
    if raw.info["meas_date"] is not None:
        recording.start_time = raw.info["meas_date"] + timedelta(seconds=raw.first_time)
    return recording


def _epoch_events(epochs: Any, segments: list[Segment]) -> list[Event]:
    """Each epoch's condition, and the annotations that the epochs have kept of their Raw."""
    seconds = len(epochs.times) / epochs.info["sfreq"]
    name_of_code = {code: name for name, code in epochs.event_id.items()}
    events = []
    # Epochs of a fixed length all have the condition "1", which says nothing.
    if list(epochs.event_id) != ["1"]:
        conditions = [name_of_code[code] for code in epochs.events[:, 2]]
        events = [
            Event(segment.onset, seconds, name) for segment, name in zip(segments, conditions, strict=True)
        ]
    for segment, marks in zip(segments, epochs.get_annotations_per_epoch(), strict=True):
        for onset, duration, text, *_ in marks:
            # A mark from which the conditions were made is the epoch's condition already.
            if str(text) in epochs.event_id:
                continue
            first = max(onset - epochs.tmin, 0.0)
            last = min(onset - epochs.tmin + duration, seconds)
            if last > first or (duration == 0 and first < seconds):
                events.append(Event(segment.onset + float(first), max(float(last - first), 0.0), str(text)))
    return events


def from_epochs(epochs: Any, options: ReadOptions, sidecars: Sidecars) -> Recording:
    """Lay the epochs end to end, each a segment and by default one window."""
    # Channels are picked by their places, since picks="all" would leave out the bad ones.
    data = epochs.get_data(picks=np.arange(len(epochs.ch_names)), verbose="error")
    if not len(data):
        raise ValueError("There are no epochs.")
    row_of = {name: row for row, name in enumerate(epochs.ch_names)}
    joined = np.concatenate(data, axis=-1)
    segments = end_to_end([data.shape[-1]] * len(data), epochs.info["sfreq"])

    def read(names: list[str], start: int, stop: int) -> np.ndarray:
        return joined[[row_of[name] for name in names], start:stop]

    recording = _recording(epochs.info, read, segments, _epoch_events(epochs, segments), options, sidecars)
    recording.segment_is_window = True
    return recording
