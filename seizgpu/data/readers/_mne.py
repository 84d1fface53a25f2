"""Recordings from MNE's objects, and so from every format that MNE reads."""

from itertools import pairwise
from pathlib import Path

import mne
import numpy as np

from seizgpu.data._recording import ReadOptions, Recording, Segment
from seizgpu.data.annotations import embedded_seizures
from seizgpu.data.preprocessing import Recipe, apply_plan, needed_channels, plan_channels

_BRAIN_SIGNALS = ("eeg", "seeg", "ecog", "dbs")
_MICROVOLTS_PER_VOLT = 1e6


def _plan(info: mne.Info, options: ReadOptions) -> dict[str, Recipe]:
    kinds = zip(info.ch_names, info.get_channel_types(), strict=True)
    usable = [kind in _BRAIN_SIGNALS and name not in info["bads"] for name, kind in kinds]
    return plan_channels(list(info.ch_names), options.channels, usable)


def from_raw(raw: mne.io.BaseRaw, options: ReadOptions) -> Recording:
    plan, sfreq, notes = _plan(raw.info, options), float(raw.info["sfreq"]), list[str]()
    picks = needed_channels(plan)
    marks = raw.annotations
    events = [
        (float(onset - raw.first_time), float(duration), str(text))
        for onset, duration, text in zip(marks.onset, marks.duration, marks.description, strict=True)
    ]
    # MNE and EEGLAB mark where separate stretches were joined.
    joins = {
        round(onset * sfreq) for onset, _, text in events if text.lower() in ("edge boundary", "boundary")
    }
    edges = [0, *sorted(join for join in joins if 0 < join < raw.n_times), int(raw.n_times)]
    return Recording(
        channels=list(plan),
        sfreq=sfreq,
        segments=[Segment(start, stop, start / sfreq) for start, stop in pairwise(edges)],
        read=apply_plan(
            plan, lambda start, stop: raw.get_data(picks, start, stop, verbose="error") * _MICROVOLTS_PER_VOLT
        ),
        seizures=embedded_seizures(events, options.seizure_labels, notes),
        start_time=raw.info["meas_date"],
        notes=notes,
    )


def from_epochs(epochs: mne.BaseEpochs, options: ReadOptions) -> Recording:
    """Lay the epochs end to end, each a segment and by default one window."""
    plan, sfreq = _plan(epochs.info, options), float(epochs.info["sfreq"])
    data = epochs.get_data(picks=needed_channels(plan), verbose="error") * _MICROVOLTS_PER_VOLT
    if not len(data):
        raise ValueError("There are no epochs.")
    time, joined = data.shape[-1], np.concatenate(data, axis=-1)
    names = {code: name for name, code in epochs.event_id.items()}
    events = [(i * time / sfreq, time / sfreq, names[code]) for i, code in enumerate(epochs.events[:, 2])]
    notes: list[str] = []
    return Recording(
        channels=list(plan),
        sfreq=sfreq,
        segments=[Segment(i * time, (i + 1) * time, i * time / sfreq) for i in range(len(data))],
        read=apply_plan(plan, lambda start, stop: joined[:, start:stop].copy()),
        seizures=embedded_seizures(events, options.seizure_labels, notes),
        notes=notes,
        _one_window=True,
    )


def read_with_mne(path: Path, options: ReadOptions) -> Recording:
    if path.name.lower().endswith(("-epo.fif", "_epo.fif", "-epo.fif.gz", "_epo.fif.gz")):
        return from_epochs(mne.read_epochs(path, verbose="error"), options)
    return from_raw(mne.io.read_raw(path, verbose="error"), options)
