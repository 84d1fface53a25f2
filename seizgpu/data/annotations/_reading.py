"""Telling an annotation file's format from its content, and reading it."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from seizgpu._files import PathLike
from seizgpu.data._recording import Interval, ReadOptions
from seizgpu.data.annotations._format import AnnotationFile, Candidate, Format, Scope
from seizgpu.data.annotations._labelling import labels_of
from seizgpu.data.annotations.formats import FORMATS


def _format_of(file: Candidate) -> Format:
    return next(each for each in FORMATS if each.recognises(file))


def scope_by_name(path: Path) -> Scope | None:
    """The scope of an annotation file, if its name alone settles that."""
    for each in FORMATS:
        if scope := each.scope_by_name(path.name.lower()):
            return scope
    return None


def scope_by_content(path: Path) -> Scope | None:
    """The scope of an annotation file, or None if the file holds something else."""
    file = Candidate(path, head_only=True)
    return _format_of(file).scope(file)


def parse_annotation_file(
    path: Path, options: ReadOptions, levels: Mapping[str, str] | None = None
) -> AnnotationFile:
    """Read a file of any format. `levels` say what coded events mean, as a BIDS sidecar does."""
    file = Candidate(path)
    try:
        return _format_of(file).read(file, options, levels or {})
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None


def read_annotations(
    path: PathLike,
    *,
    seizure_labels: Sequence[str] | None = None,
    decimal: str | None = None,
    event_names: PathLike | None = None,
) -> dict[str | None, list[Interval] | None]:
    """Read the seizures in an annotation file.

    Parameters
    ----------
    path : path-like
        Any format of annotation that `Database` finds beside recordings.
    seizure_labels, decimal, event_names
        As in `ReadOptions`.

    Returns
    -------
    dict
        Sorted ``(onset, end)`` pairs in seconds, by the name of the signal file; under the key None
        when the file names none. The value is None when no event is understood. What is in doubt is
        raised as a warning.
    """
    names = None if event_names is None else str(event_names)
    options = ReadOptions(seizure_labels=seizure_labels, decimal=decimal, event_names=names)
    result = {}
    for name, entry in parse_annotation_file(Path(path), options).entries.items():
        if isinstance(entry, ValueError):
            raise entry
        labels = labels_of(entry, options)
        result[name] = labels.seizures
        for note in labels.notes:
            warnings.warn(note, stacklevel=2)
    return result
