"""What the readers make of a database, from headers and annotations."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from seizgpu._messages import agreeing, counted, some
from seizgpu.data._errors import RecordingError, blaming_the_recording
from seizgpu.data._recording import Interval, Recording
from seizgpu.data.annotations import merge_intervals
from seizgpu.data.preprocessing import DEFAULT_SECONDS, Windowing, channel_key
from seizgpu.data.readers import Database, Source, patient_of, short_hash

_PROBE = 64


@dataclass
class Kind:
    """Recordings that share their file type, rate, unit and channels. `first` is the first of them."""

    file_type: str
    first: Source
    rows: list[dict[str, Any]] = field(default_factory=list)


@dataclass
class Inspection:
    """A row for each recording, those that fail too, and what would stop or weaken training."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    notes: dict[str, list[str]] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    totals: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    # Each event name with its count and meaning, the unknown ones first.
    event_names: list[tuple[str, int, str]] = field(default_factory=list)
    # The most common kind is first.
    kinds: list[Kind] = field(default_factory=list)


def _by_reason(recording: Recording, kinds: tuple[str, ...]) -> str:
    names = defaultdict(list)
    for kind, name, reason in recording.left_out:
        if kind in kinds:
            names[reason].append(name)
    return "; ".join(f"{', '.join(each)}: {reason}" for reason, each in names.items())


def _spans_text(spans: list[Interval]) -> str:
    return ", ".join(f"{onset:g} to {end:g} s" for onset, end in spans)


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
        "seizures": _spans_text(seizures or []),
        "events_taken": ", ".join(recording.seizure_names),
        "events_passed_over": _by_reason(recording, ("event", "file")),
        "unlabelled": _spans_text(merge_intervals(recording.unlabelled)),
        "warnings": " ".join(recording.notes),
        "error": "",
    }


def _fingerprint(recording: Recording) -> str | None:
    """Equal for recordings of one length whose samples agree at five places; None if it is flat there."""
    time = recording.n_times
    starts = np.linspace(0, max(time - _PROBE, 0), 5).astype(int).tolist()
    probe = np.hstack([recording.read(start, min(start + _PROBE, time)) for start in starts])
    return short_hash(time, np.sort(probe, 0).tobytes()) if np.ptp(probe, axis=1).any() else None


def _label_problems(recordings: list[Recording]) -> list[str]:
    labelled = [each for each in recordings if each.seizures is not None]
    if not labelled:
        return [
            "No recording has labels. Set data.annotations, "
            "or data.classes to take classes from folders or names."
        ]
    problems = []
    with_seizures = {patient_of(each.subject) or each.name for each in labelled if each.seizures}
    if not with_seizures:
        problems.append("No recording has a seizure.")
    if len(with_seizures) == 1:
        problems.append(
            "All seizures are of one patient or recording, so no split can both train and test on some."
        )
    if n_unlabelled := len(recordings) - len(labelled):
        problems.append(
            f"{counted(n_unlabelled, 'recording')} {agreeing(n_unlabelled, 'has', 'have')} no labels, "
            "and will be left out of training. "
            "If no annotation means no seizure, set data.unannotated=background."
        )
    return problems


def _mixing_problems(recordings: list[Recording]) -> list[str]:
    """What keeps the recordings that training would use from going into one model."""
    used = [each for each in recordings if each.seizures is not None] or recordings
    problems = []
    rates = Counter(f"{each.sfreq:g} Hz" for each in used)
    if len(rates) > 1:
        listed = some(f"{count} at {rate}" for rate, count in rates.items())
        problems.append(f"Mixed rates ({listed}) would stop training. Set data.resample to one rate for all.")
    channel_sets = {frozenset(map(channel_key, each.channels)) for each in used}
    if len(channel_sets) > 1:
        if shared := frozenset.intersection(*channel_sets):
            problems.append(
                f"There are {len(channel_sets)} different sets of channels, with {len(shared)} in common."
            )
        else:
            problems.append("The recordings have no common channels. Set channels=[...], or montage=bipolar.")
    if n_unknown := sum(each.subject is None for each in used):
        problems.append(
            f"{counted(n_unknown, 'recording')} {agreeing(n_unknown, 'has', 'have')} an unknown patient, "
            "so one person can be on both sides of a split. Set data.subject."
        )
    return problems


def _is_too_short(recording: Recording, windowing: Windowing) -> bool:
    if windowing.window == "record" or recording.segment_is_window:
        return False
    longest = max(segment.stop - segment.start for segment in recording.segments)
    return longest < round(float(windowing.window or DEFAULT_SECONDS) * recording.sfreq)


def _problems(
    recordings: list[Recording], windowing: Windowing, n_failed: int, copies: list[list[str]]
) -> list[str]:
    problems = [f"{counted(n_failed, 'recording')} cannot be read."] if n_failed else []
    problems += _label_problems(recordings)
    problems += _mixing_problems(recordings)
    if copies:
        listed = some((" = ".join(names[:3]) for names in copies), 3)
        problems.append(f"Duplicate recordings count twice: {listed}.")
    if short := [each.name for each in recordings if _is_too_short(each, windowing)]:
        problems.append(f"Shorter than a window: {some(short, 3)}.")
    return problems


def _totals(recordings: list[Recording]) -> list[str]:
    labelled = [each for each in recordings if each.seizures is not None]
    seizures = [span for each in labelled for span in each.seizures or []]
    patients = {patient_of(each.subject) for each in recordings} - {None}
    hours = sum(each.duration for each in recordings) / 3600
    labelled_seconds = sum(each.duration for each in labelled)
    share = sum(end - onset for onset, end in seizures) / (labelled_seconds or 1)
    size = (
        f"Found {counted(len(recordings), 'readable recording')} of "
        f"{counted(len(patients), 'known patient')}, "
        f"with {hours:,.2f} hours of EEG."
    )
    if not labelled:
        return [size, "No recording has labels."]
    return [
        size,
        f"The labels of {counted(len(labelled), 'recording')} mark {counted(len(seizures), 'seizure')}, "
        f"in {share:.2%} of the labelled time.",
    ]


def _event_names(recordings: list[Recording]) -> list[tuple[str, int, str]]:
    counts: Counter[str] = Counter()
    meanings = defaultdict(set)
    for recording in recordings:
        for name, (count, meaning) in recording.event_names.items():
            counts[name] += count
            meanings[name].add(meaning)
    rows = []
    for name, count in counts.items():
        # A name such as 1 can be a yes in one table and a code in another.
        meaning = meanings[name].pop() if len(meanings[name]) == 1 else "unknown"
        rows.append((name, count, meaning))
    return sorted(rows, key=lambda row: (row[2] != "unknown", -row[1], row[0]))


def inspect_database(database: Database, windowing: Windowing) -> Inspection:
    found = Inspection()
    recordings = []
    names_by_content = defaultdict(list)
    kinds: dict[tuple[Any, ...], Kind] = {}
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
        file_type = PurePath(source.location).suffix.lower()
        traits = (file_type, recording.sfreq, recording.unit, frozenset(recording.channels))
        kinds.setdefault(traits, Kind(file_type, source)).rows.append(found.rows[-1])
        found.notes[source.name] = recording.notes
        # The reader may hold all the samples in memory, so it is replaced by a stand-in that is never called.
        recordings.append(replace(recording, read=np.arange))
    copies = [names for names in names_by_content.values() if len(names) > 1]
    found.event_names = _event_names(recordings)
    found.kinds = sorted(kinds.values(), key=lambda kind: -len(kind.rows))
    found.totals = _totals(recordings)
    found.problems = _problems(recordings, windowing, len(found.failed), copies)
    return found
