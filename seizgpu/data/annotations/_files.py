"""Telling an annotation file's format from its content, and reading it."""

import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from seizgpu._files import PathLike
from seizgpu.data import _text
from seizgpu.data._recording import Interval, ReadOptions
from seizgpu.data.annotations._events import Annotation
from seizgpu.data.annotations._file import AnnotationFile
from seizgpu.data.annotations._headers import header_at, names_files
from seizgpu.data.annotations._helsinki import is_helsinki, read_helsinki
from seizgpu.data.annotations._labelling import labels_of
from seizgpu.data.annotations._lists import is_list, read_list
from seizgpu.data.annotations._mne import FIF_SUFFIXES, counted_from, read_mne_fif, stated_origin
from seizgpu.data.annotations._sheets import read_sheets
from seizgpu.data.annotations._tables import read_table

SNIFFED_BYTES = 2**16
_TSE_VERSION = re.compile(r"\A\s*version\s*=\s*tse.*", re.IGNORECASE)


def _rows(text: str) -> tuple[list[_text.Row], str]:
    # TUSZ's first format has a version in place of a header.
    text = _TSE_VERSION.sub("start stop label confidence", text)
    # MNE's text has its header in a comment, and may have no row below it.
    text = re.sub(r"(?m)^# ?(?=onset\W+duration\b)", "", text)
    delimiter = _text.find_delimiter(text)
    return _text.with_commented_header(text, _text.split_rows(text, delimiter), delimiter), delimiter


def scope_of(path: Path) -> str | None:
    """ "list" for an annotation file that names recordings, "own" for one that names none, else None."""
    if path.name.lower().endswith(FIF_SUFFIXES):
        return "own"
    if path.suffix.lower() == ".xlsx":
        tables = list(read_sheets(path).values())
    else:
        text = _text.read_text(path, SNIFFED_BYTES)
        if is_list(text):
            return "list"
        tables = [_rows(text[: text.rfind("\n", 0, 8192) + 1] if len(text) > 8192 else text)[0]]
        if is_helsinki(tables[0]):
            return "list"
    headers = [rows[top].cells for rows in tables if (top := header_at(rows)) is not None]
    return None if not headers else "list" if any(map(names_files, headers)) else "own"


def _read_workbook(path: Path, options: ReadOptions) -> AnnotationFile:
    sheets, found = read_sheets(path), AnnotationFile({})
    tables = {title: rows for title, rows in sheets.items() if header_at(rows) is not None} or sheets
    for title, rows in tables.items():
        for name, entry in read_table(
            rows, "\t", path.name, options.seizure_labels, options.decimal, {}
        ).entries.items():
            # Of several sheets that name no file, each is about the recording of its title.
            key = title if name is None and len(tables) > 1 else name
            if key in found.entries:
                raise ValueError(f"Several sheets are about {key}. Put its events on one.")
            found.entries[key] = entry
    return found


def _read(path: Path, options: ReadOptions, levels: Mapping[str, str]) -> AnnotationFile:
    if path.name.lower().endswith(FIF_SUFFIXES):
        return read_mne_fif(path)
    if path.suffix.lower() == ".xlsx":
        return _read_workbook(path, options)
    text = _text.read_text(path)
    if is_list(text):
        return read_list(text, path.name)
    rows, delimiter = _rows(text)
    if is_helsinki(rows):
        return read_helsinki(rows, path.name)
    found = read_table(rows, delimiter, path.name, options.seizure_labels, options.decimal, levels)
    if isinstance(own := found.entries.get(None), Annotation):
        found.entries[None] = counted_from(stated_origin(text), own)
    if found.duration is None and (stated := re.search(r"(?im)^#\s*duration\s*=\s*([\d.]+)", text)):
        found.duration = float(stated[1])
    return found


def parse_annotation_file(
    path: Path, options: ReadOptions, levels: Mapping[str, str] | None = None
) -> AnnotationFile:
    try:
        return _read(path, options, levels or {})
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None


def read_annotations(
    path: PathLike, *, seizure_labels: Sequence[str] | None = None, decimal: str | None = None
) -> dict[str | None, list[Interval] | None]:
    """Read the seizures in an annotation file.

    Parameters
    ----------
    path : path-like
        Any format of annotation that `Database` finds beside recordings.
    seizure_labels, decimal
        As in `ReadOptions`.

    Returns
    -------
    dict
        Sorted ``(onset, end)`` pairs in seconds, by the name of the signal file; under the key None
        when the file names none. The value is None when no event is understood. What is in doubt is
        raised as a warning.
    """
    options, result = ReadOptions(seizure_labels=seizure_labels, decimal=decimal), {}
    for name, entry in parse_annotation_file(Path(path), options).entries.items():
        if isinstance(entry, ValueError):
            raise entry
        labels = labels_of(entry, options)
        result[name] = labels.seizures
        for note in labels.notes:
            warnings.warn(note, stacklevel=2)
    return result
