"""Matching detection files to reference annotations."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from seizgpu._messages import grouped
from seizgpu.data import Database, Interval, ReadOptions, blaming_the_recording
from seizgpu.data.annotations import (
    LabelFinder,
    events_stem,
    labels_of,
    parse_annotation_file,
    sidecar_stem,
    stem,
)
from seizgpu.data.readers import NoRecordingError, find_subject, patient_of
from seizgpu.evaluation._scoring import Comparison


@dataclass
class _Events:
    seizures: list[Interval]
    duration: float | None
    path: Path
    unlabelled: list[Interval] = field(default_factory=list)


def _annotation_files(
    root: Path, options: ReadOptions, without: Path | None = None
) -> dict[str, _Events | None]:
    """The events in and under `root`, by their recording's relative name; None if not understood."""
    top, found = root if root.is_dir() else root.parent, dict[str, _Events | None]()
    finder = LabelFinder(top, ReadOptions())
    for path in sorted(root.rglob("*")) if root.is_dir() else [root]:
        hidden = any(part.startswith(".") or part == "derivatives" for part in path.relative_to(top).parts)
        if hidden or not path.is_file() or (without and path.resolve().is_relative_to(without)):
            continue
        if path == root or finder.is_annotation(path):
            parsed = parse_annotation_file(path, options)
            for name, entry in parsed.entries.items():
                if isinstance(entry, ValueError):
                    raise entry
                own = PurePosixPath(sidecar_stem(path) if name is None else name)
                own = own.with_name(events_stem(own.name if name is None else stem(own)))
                labels = labels_of(entry, options)
                for note in labels.notes:
                    warnings.warn(note, stacklevel=2)
                if labels.seizures is not None or (options.unannotated and not labels.unlabelled):
                    events = _Events(labels.seizures or [], parsed.duration, path, labels.unlabelled)
                    found[(path.parent.relative_to(top) / own).as_posix()] = events
                else:
                    found[(path.parent.relative_to(top) / own).as_posix()] = None
    return found


def _references(root: Path, options: ReadOptions, hypothesis: Path) -> tuple[dict[str, _Events | None], bool]:
    """The annotated recordings under `root`; where there are no signals, the annotations alone, and True."""
    inside = (
        hypothesis.resolve()
        if hypothesis.resolve() != root.resolve() and hypothesis.resolve().is_relative_to(root.resolve())
        else None
    )
    try:
        database = Database(root, options)
    except NoRecordingError:
        return _annotation_files(root, options, inside), True
    found: dict[str, _Events | None] = {}
    notes = {}
    for source in database:
        with blaming_the_recording(source.location):
            recording = source.open()
        if recording.seizures is not None:
            events = _Events(
                recording.seizures, recording.duration, Path(source.location), recording.unlabelled
            )
            found[events_stem(source.name)] = events
        notes[source.name] = recording.notes
    for line in [*database.notes, *grouped(notes)]:
        warnings.warn(line, stacklevel=2)
    return found, False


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


def _touches(span: Interval, others: list[Interval]) -> bool:
    return any(onset < span[1] and span[0] < end for onset, end in others)


def pair_up(reference: Path, hypothesis: Path, options: ReadOptions) -> list[Comparison]:
    """One comparison for each reference. As in SzCORE, a missing hypothesis has detected nothing."""
    for key, path in (("reference", reference), ("hypothesis", hypothesis)):
        if not path.exists():
            raise FileNotFoundError(f"{path} does not exist. Set {key} to a file or folder of events.")
    listed, without_signals = _references(reference, options, hypothesis)
    # seizure_labels are the reference's words. A detector may use them too, or SzCORE's.
    words = options.seizure_labels and [*dict.fromkeys([*options.seizure_labels, "sz"])]
    found = _annotation_files(hypothesis, replace(options, seizure_labels=words, unannotated=None))
    references, detections = (
        {name: events for name, events in each.items() if events} for each in (listed, found)
    )
    if options.unannotated and without_signals and reference.is_dir():
        references |= {
            name: replace(events, seizures=[])
            for name, events in detections.items()
            if not _counterpart(name, listed)
        }
    for path, events in ((reference, references), (hypothesis, detections)):
        if not events:
            raise ValueError(f"{path} holds no annotations of seizures, such as _events.tsv files.")
    if reference.is_file() and hypothesis.is_file() and len(references) == len(detections) == 1:
        matched = dict(zip(references, detections.values(), strict=True))
    else:
        partners = {name: _counterpart(name, references) for name in detections}
        matched = {partner: detections[name] for name, partner in partners.items() if partner}
        if len(matched) < sum(map(bool, partners.values())):
            raise ValueError(
                f"{hypothesis} holds several sets of detections for one recording. "
                "Set hypothesis to one of them."
            )
    if not matched:
        raise ValueError(
            f"No file in {hypothesis} matches a reference, such as {next(iter(references))}. "
            "They must have the same relative path."
        )
    if missing := sorted(set(references) - set(matched)):
        warnings.warn(
            f"{len(missing)} reference recording(s), such as {missing[0]}, "
            "have no hypothesis and count as no detections.",
            stacklevel=2,
        )
    if len(matched) < len(detections):
        warnings.warn(
            f"{len(detections) - len(matched)} hypothesis file(s) have no reference and are not scored. "
            "If those recordings are free of seizures, set data.unannotated=background.",
            stacklevel=2,
        )

    comparisons = []
    for name, truth in references.items():
        guess = matched.get(name, _Events([], None, hypothesis))
        duration = truth.duration or guess.duration
        if duration is None:
            raise ValueError(
                f"The length of {name} is unknown. "
                "Put its signal beside its annotation, or add a recordingDuration column."
            )
        if abs((guess.duration or duration) - duration) > 1:
            raise ValueError(
                f"{guess.path} is for {guess.duration:g} s, but its reference lasts {duration:g} s. "
                "Check that they are one recording."
            )
        subject = find_subject(name, truth.path, options.subject)
        # Where the reference is in doubt, a detection is neither a hit nor a false alarm.
        judged = [
            span
            for span in guess.seizures
            if _touches(span, truth.seizures) or not _touches(span, truth.unlabelled)
        ]
        comparisons.append(Comparison(patient_of(subject) or name, truth.seizures, judged, duration))
    return comparisons
