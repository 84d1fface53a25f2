"""Recordings from MNE's objects, and so from every format that MNE reads."""

from collections.abc import Callable
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from seizgpu.data._recording import ReadOptions, Recording, Segment
from seizgpu.data.annotations import Annotation, Event
from seizgpu.data.preprocessing import Channel, apply_plan, needed_channels, select_channels
from seizgpu.data.readers._sidecars import Sidecars, as_stated

_MICROVOLTS_PER_VOLT = 1e6
# The typical spread of EEG lies between these, in microvolts.
_PLAUSIBLE = (1e-2, 1e5)


def _channel(name: str, kind: str, bad: bool) -> Channel:
    # "eeg" is also what MNE calls a channel whose type the file does not state.
    return as_stated(Channel(name), "" if kind == "eeg" else kind, bad)


def _gain(probe: np.ndarray, options: ReadOptions, notes: list[str]) -> float:
    """Microvolts in one of MNE's volts. An array wrapped without scaling holds other units."""
    spreads = np.nan_to_num(probe).std(1)
    spread = float(np.median(spreads[spreads > 0])) if spreads.any() else 1e-5
    least, most = _PLAUSIBLE
    if least < spread * _MICROVOLTS_PER_VOLT < most:
        if options.unit is not None and options.microvolts != _MICROVOLTS_PER_VOLT:
            notes.append("data.unit does not apply: the file states its own unit.")
        return _MICROVOLTS_PER_VOLT
    odd = f"As the volts that it states, its signals spread over {spread * 1e6:.1g} uV, which is no EEG."
    if options.unit is not None and least < spread * options.microvolts < most:
        notes.append(f"{odd} It is read as data.unit says.")
        return options.microvolts
    notes.append(f"{odd} Set data.unit to the unit of its numbers.")
    return _MICROVOLTS_PER_VOLT


def _recording(
    info: Any,
    read: Callable[[list[int], int, int], np.ndarray],
    edges: list[int],
    events: list[Event],
    options: ReadOptions,
    sidecars: Sidecars,
) -> Recording:
    """``read(picks, start, stop)`` gives volts; `edges` part the stretches that were joined."""
    sfreq = float(info["sfreq"])
    notes: list[str] = []
    channels = [
        _channel(name, kind, name in info["bads"])
        for name, kind in zip(info.ch_names, info.get_channel_types(), strict=True)
    ]
    plan, left_out, channel_notes = select_channels(sidecars.applied(channels, notes), options)
    sidecars.check_rate(sfreq, notes)
    picks = needed_channels(plan)
    gain = _gain(read(picks, 0, min(edges[-1], 4096)), options, notes)
    return Recording(
        channels=list(plan),
        sfreq=sfreq,
        segments=[Segment(start, stop, start / sfreq) for start, stop in pairwise(edges)],
        read=apply_plan(plan, lambda start, stop: read(picks, start, stop) * gain),
        notes=notes + channel_notes,
        left_out=left_out,
        unit="V" if gain == _MICROVOLTS_PER_VOLT else str(options.unit),
        embedded_annotation=Annotation("its own annotations", events, embedded=True) if events else None,
    )


def from_raw(raw: Any, options: ReadOptions, sidecars: Sidecars) -> Recording:
    marks = raw.annotations
    sfreq = raw.info["sfreq"]
    events = [
        Event(float(onset - raw.first_time), float(duration), str(text))
        for onset, duration, text in zip(marks.onset, marks.duration, marks.description, strict=True)
    ]
    # MNE and EEGLAB mark where separate stretches were joined.
    joins = {
        round(onset * sfreq) for onset, _, text in events if text.lower() in ("edge boundary", "boundary")
    }
    edges = [0, *sorted(join for join in joins if 0 < join < raw.n_times), int(raw.n_times)]
    recording = _recording(
        raw.info, lambda *part: raw.get_data(*part, verbose="error"), edges, events, options, sidecars
    )
    if raw.info["meas_date"] is not None:
        recording.start_time = raw.info["meas_date"] + timedelta(seconds=raw.first_time)
    return recording


def from_epochs(epochs: Any, options: ReadOptions, sidecars: Sidecars) -> Recording:
    """Lay the epochs end to end, each a segment and by default one window."""
    data = epochs.get_data(picks="all", verbose="error")
    sfreq = epochs.info["sfreq"]
    if not len(data):
        raise ValueError("There are no epochs.")
    time = data.shape[-1]
    joined = np.concatenate(data, axis=-1)
    names = {code: name for name, code in epochs.event_id.items()}
    events = [
        Event(i * time / sfreq, time / sfreq, names[code]) for i, code in enumerate(epochs.events[:, 2])
    ]
    edges = list(range(0, joined.shape[1] + 1, time))
    recording = _recording(
        epochs.info, lambda picks, start, stop: joined[picks, start:stop], edges, events, options, sidecars
    )
    recording.segment_is_window = True
    return recording


def read_with_mne(path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording:
    import mne

    if path.name.lower().endswith(("-epo.fif", "_epo.fif", "-epo.fif.gz", "_epo.fif.gz")):
        return from_epochs(mne.read_epochs(path, verbose="error"), options, sidecars)
    return from_raw(mne.io.read_raw(path, verbose="error"), options, sidecars)
