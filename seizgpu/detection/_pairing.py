"""Matching detection files to reference annotations."""

import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from seizgpu._messages import agreeing, counted, grouped, some
from seizgpu.data import Database, Interval, ReadOptions, Recording, blaming_the_recording
from seizgpu.data.annotations import (
    LabelFinder,
    events_stem,
    labels_of,
    parse_annotation_file,
    sidecar_stem,
    stem,
)
from seizgpu.data.readers import NoRecordingError, find_subject, patient_of
from seizgpu.detection._scans_folder import holds_two_runs
from seizgpu.detection._scoring import Comparison


@dataclass
class _Events:
    seizures: list[Interval]
    duration: float | None
    path: Path
    unlabelled: list[Interval] = field(default_factory=list)
    gaps: list[Interval] = field(default_factory=list)


def _files_under(root: Path, without: Path | None) -> list[Path]:
    """The annotation files in a folder, but for hidden ones, BIDS's derivatives and those under `without`."""
    finder = LabelFinder(root, ReadOptions())
    files = []
    for path in sorted(root.rglob("*")):
        is_hidden = any(
            part.startswith(".") or part == "derivatives" for part in path.relative_to(root).parts
        )
        is_excluded = without is not None and path.resolve().is_relative_to(without)
        if path.is_file() and not is_hidden and not is_excluded and finder.is_annotation(path):
            files.append(path)
    return files


def _recording_name(path: Path, entry_name: str | None, top: Path) -> str:
    """The path within `top` of the recording that an annotation file, or one of its entries, is about."""
    if entry_name is None:
        own = PurePosixPath(events_stem(sidecar_stem(path)))
    else:
        own = PurePosixPath(entry_name)
        own = own.with_name(events_stem(stem(own)))
    return (path.parent.relative_to(top) / own).as_posix()


def _annotation_files(
    root: Path, options: ReadOptions, without: Path | None = None
) -> dict[str, _Events | None]:
    """The events in and under `root`, by their recording's relative name; None if not understood."""
    top = root if root.is_dir() else root.parent
    found: dict[str, _Events | None] = {}
    for path in _files_under(root, without) if root.is_dir() else [root]:
        parsed = parse_annotation_file(path, options)
        for entry_name, entry in parsed.entries.items():
            if isinstance(entry, ValueError):
                raise entry
            labels = labels_of(entry, options)
            for note in labels.notes:
                warnings.warn(note, stacklevel=2)
            events = None
            if labels.seizures is not None or (options.unannotated and not labels.unlabelled):
                events = _Events(labels.seizures or [], parsed.duration, path, labels.unlabelled)
            found[_recording_name(path, entry_name, top)] = events
    return found


def _gaps(recording: Recording) -> list[Interval]:
    """The time that was not recorded, or that `data.skip_bad` leaves out."""
    gaps = list(recording.bad) if recording.skips_bad else []
    end = 0.0
    for start, stop, onset in recording.segments:
        if onset > end:
            gaps.append((end, onset))
        end = onset + (stop - start) / recording.sfreq
    return gaps


def _annotated_recordings(database: Database) -> dict[str, _Events]:
    found = {}
    notes = {}
    for source in database:
        with blaming_the_recording(source.location):
            recording = source.open()
        if recording.seizures is not None:
            events = _Events(
                recording.seizures,
                recording.duration,
                Path(source.location),
                recording.unlabelled,
                _gaps(recording),
            )
            found[events_stem(source.name)] = events
        notes[source.name] = recording.notes
    for line in [*database.notes, *grouped(notes)]:
        warnings.warn(line, stacklevel=2)
    return found


def _understood(found: Mapping[str, _Events | None]) -> dict[str, _Events]:
    return {name: events for name, events in found.items() if events is not None}


def _detections(hypothesis: Path, options: ReadOptions) -> dict[str, _Events]:
    # seizure_labels are the reference's words. A detector may use them too, or SzCORE's.
    words = None
    if options.seizure_labels:
        words = list(dict.fromkeys([*options.seizure_labels, "sz"]))
    return _understood(
        _annotation_files(hypothesis, replace(options, seizure_labels=words, unannotated=None))
    )


def _references(
    root: Path, hypothesis: Path, detections: dict[str, _Events], options: ReadOptions
) -> dict[str, _Events]:
    """The annotated recordings under `root`, or its annotations alone if it holds no signals."""
    with suppress(NoRecordingError):
        return _annotated_recordings(Database(root, options))

    # Detections that were written into the reference's folder are no references.
    is_inside = root.resolve() in hypothesis.resolve().parents
    listed = _annotation_files(root, options, without=hypothesis.resolve() if is_inside else None)
    references = _understood(listed)
    if options.unannotated and root.is_dir():
        # Without signals, only the detections show which recordings have no annotation.
        for name, events in detections.items():
            if not _counterpart(name, listed):
                references[name] = replace(events, seizures=[])
    return references


def _counterpart(name: str, references: Collection[str]) -> str | None:
    """The reference of this name, or the only one whose path ends as this one does."""
    if name in references:
        return name
    alike = [
        other for other in references if f"/{other}".endswith(f"/{name}") or f"/{name}".endswith(f"/{other}")
    ]
    if len(alike) > 1:
        raise ValueError(
            f"The detections for {name} could belong to {' or '.join(alike[:3])}. "
            "Keep the reference's folders in hypothesis."
        )
    return alike[0] if alike else None


def _matched_by_name(
    references: dict[str, _Events], detections: dict[str, _Events], hypothesis: Path
) -> dict[str, _Events]:
    """The detections by the name of their reference."""
    matched = {}
    for name, events in detections.items():
        partner = _counterpart(name, references)
        if partner in matched:
            raise ValueError(
                f"{hypothesis} holds several sets of detections for one recording. "
                "Set hypothesis to one of them."
            )
        if partner is not None:
            matched[partner] = events
    if not matched:
        raise ValueError(
            f"No file in {hypothesis} matches a reference, such as {next(iter(references))}. "
            "They must have the same relative path."
        )
    if missing := sorted(set(references) - set(matched)):
        warnings.warn(
            f"There is no hypothesis for {counted(len(missing), 'reference recording')}: {some(missing, 3)}. "
            "Such a recording is scored as having no detections.",
            stacklevel=3,
        )
    if n_unmatched := len(detections) - len(matched):
        warnings.warn(
            f"There is no reference for {counted(n_unmatched, 'hypothesis file')}, "
            f"which {agreeing(n_unmatched, 'is', 'are')} not scored. "
            "If no annotation means no seizure, set data.unannotated=background.",
            stacklevel=3,
        )
    return matched


def _comparison(name: str, truth: _Events, guess: _Events, options: ReadOptions) -> Comparison:
    duration = truth.duration or guess.duration
    if duration is None:
        raise ValueError(
            f"The length of {name} is unknown. Put its signal beside its annotation, "
            "or add a recordingDuration column."
        )
    if guess.duration and abs(guess.duration - duration) > 1:
        raise ValueError(
            f"{guess.path} is for {guess.duration:g} s, but its reference lasts {duration:g} s. "
            "Check that they are one recording."
        )
    subject = find_subject(name, truth.path, options.subject)
    patient = patient_of(subject) or name
    return Comparison(patient, truth.seizures, guess.seizures, duration, truth.unlabelled, truth.gaps)


def pair_up(reference: Path, hypothesis: Path, options: ReadOptions) -> list[Comparison]:
    """One comparison for each reference. As in SzCORE, a missing hypothesis has detected nothing."""
    for key, path in (("reference", reference), ("hypothesis", hypothesis)):
        if not path.exists():
            raise FileNotFoundError(f"{path} does not exist. Set {key} to a file or folder of events.")
    if hypothesis.is_dir() and holds_two_runs(hypothesis):
        raise ValueError(
            f"{hypothesis} holds the detections of an interrupted run beside those of an earlier one. "
            "Run detect again to finish it."
        )
    detections = _detections(hypothesis, options)
    references = _references(reference, hypothesis, detections, options)
    for path, events in ((reference, references), (hypothesis, detections)):
        if not events:
            raise ValueError(f"{path} holds no annotations of seizures, such as _events.tsv files.")

    # Two single files are compared whatever their names.
    if reference.is_file() and hypothesis.is_file() and len(references) == len(detections) == 1:
        matched = dict(zip(references, detections.values(), strict=True))
    else:
        matched = _matched_by_name(references, detections, hypothesis)
    nothing_detected = _Events([], None, hypothesis)
    return [
        _comparison(name, truth, matched.get(name, nothing_detected), options)
        for name, truth in references.items()
    ]
