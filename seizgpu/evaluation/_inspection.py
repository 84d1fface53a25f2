"""What the readers make of a database, from headers and annotations."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from seizgpu._messages import some
from seizgpu.data import Database, Recording, RecordingError, Windowing, blaming_the_recording
from seizgpu.data.annotations import merge_intervals
from seizgpu.data.preprocessing import channel_key
from seizgpu.data.readers import patient_of, short_hash

_PROBE = 64


@dataclass
class Inspection:
    """A row for each recording, those that fail too, and what would stop or weaken training."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    notes: dict[str, list[str]] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    totals: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def _by_reason(recording: Recording, kinds: tuple[str, ...]) -> str:
    names = defaultdict(list)
    for kind, name, reason in recording.left_out:
        if kind in kinds:
            names[reason].append(name)
    return "; ".join(f"{', '.join(each)}: {reason}" for reason, each in names.items())


def _row(recording: Recording) -> dict[str, Any]:
    seizures = recording.seizures
    return {
        "recording": recording.name,
        "patient": patient_of(recording.subject),
        "duration": recording.duration,
        "rate": recording.sfreq,
        "unit": recording.unit,
        "n_channels": len(recording.channels),
        "channels": ", ".join(recording.channels),
        "channels_left_out": _by_reason(recording, ("channel", "column")),
        "labels_from": recording.labels_from,
        "n_seizures": None if seizures is None else len(seizures),
        "seizures": ", ".join(f"{onset:g} to {end:g} s" for onset, end in seizures or []),
        "events_taken": ", ".join(recording.seizure_names),
        "events_passed_over": _by_reason(recording, ("event", "file")),
        "unlabelled": ", ".join(
            f"{onset:g} to {end:g} s" for onset, end in merge_intervals(recording.unlabelled)
        ),
        "warnings": " ".join(recording.notes),
        "error": "",
    }


def _fingerprint(recording: Recording) -> str | None:
    """Equal for recordings of one length whose samples agree at five places; None if it is flat there."""
    time = recording.n_times
    starts = np.linspace(0, max(time - _PROBE, 0), 5).astype(int).tolist()
    probe = np.hstack([recording.read(start, min(start + _PROBE, time)) for start in starts])
    return short_hash(time, np.sort(probe, 0).tobytes()) if np.ptp(probe, axis=1).any() else None


def _problems(
    recordings: list[Recording], window: float | None, failed: int, copies: list[list[str]]
) -> list[str]:
    labelled = [each for each in recordings if each.seizures is not None]
    used = labelled or recordings
    rates = Counter(f"{each.sfreq:g} Hz" for each in used)
    sets = {frozenset(map(channel_key, each.channels)) for each in used}
    shared = frozenset.intersection(*sets) if sets else frozenset()
    nameless = [each.name for each in used if each.subject is None]
    short = [
        each.name
        for each in recordings
        if window
        and max(b - a for a, b, _ in each.segments) < round(window * each.sfreq)
        and not each._one_window
    ]
    with_seizures = {patient_of(each.subject) or each.name for each in labelled if each.seizures}
    found = [
        (failed, f"{failed} recording(s) cannot be read."),
        (
            not labelled,
            "No recording has labels. Set data.annotations, or data.classes to take classes from folders.",
        ),
        (labelled and not with_seizures, "No recording has a seizure."),
        (
            len(with_seizures) == 1,
            "All seizures are of one patient or recording, so no split can both train and test on some.",
        ),
        (
            0 < len(labelled) < len(recordings),
            f"{len(recordings) - len(labelled)} recording(s) have no labels, and training leaves them out. "
            "If they are free of seizures, set data.unannotated=background.",
        ),
        (
            len(rates) > 1,
            f"Mixed rates ({some(f'{count} at {rate}' for rate, count in rates.items())}) stop training. "
            "Set data.resample.",
        ),
        (
            len(sets) > 1 and not shared,
            "The recordings have no common channels. Set channels=[...], or montage=bipolar.",
        ),
        (
            len(sets) > 1 and shared,
            f"There are {len(sets)} different sets of channels, with {len(shared)} in common.",
        ),
        (
            nameless,
            f"{len(nameless)} recording(s) have an unknown patient, so one person can be on both sides of a "
            "split. Set data.subject.",
        ),
        (
            copies,
            f"Duplicate recordings count twice: {some((' = '.join(names[:3]) for names in copies), 3)}.",
        ),
        (short, f"Shorter than a window: {some(short, 3)}."),
    ]
    return [text for applies, text in found if applies]


def _totals(recordings: list[Recording]) -> list[str]:
    labelled = [each for each in recordings if each.seizures is not None]
    spans = [span for each in labelled for span in each.seizures or []]
    patients = {patient_of(each.subject) for each in recordings} - {None}
    share = sum(end - onset for onset, end in spans) / (sum(each.duration for each in labelled) or 1)
    return [
        f"{len(recordings)} recording(s) of {len(patients)} known patient(s), "
        f"{sum(each.duration for each in recordings) / 3600:.3g} hours.",
        f"{len(labelled)} have labels, with {len(spans)} seizure(s) in {share:.2%} of their time.",
    ]


def inspect_database(database: Database, windowing: Windowing) -> Inspection:
    found, recordings = Inspection(), []
    names_by_content = defaultdict(list)
    for source in database:
        try:
            with blaming_the_recording():
                recording = source.open()
                names_by_content[_fingerprint(recording) or source.name].append(source.name)
        except RecordingError as error:
            found.failed[source.name] = str(error)
            found.rows.append(
                {"recording": source.name, "patient": patient_of(source.subject), "error": str(error)}
            )
            continue
        found.rows.append(_row(recording))
        found.notes[source.name] = recording.notes
        # Without its reader, which may hold all the samples.
        recordings.append(replace(recording, read=np.arange))
    window = None if windowing.window == "record" else float(windowing.window or 5)
    copies = [names for names in names_by_content.values() if len(names) > 1]
    found.totals, found.problems = (
        _totals(recordings),
        _problems(recordings, window, len(found.failed), copies),
    )
    return found
