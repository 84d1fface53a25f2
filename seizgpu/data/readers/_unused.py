"""Naming what a search did not use, with a warning where that may be EEG or a recording's labels."""

import re
from pathlib import Path

from seizgpu._messages import agreeing, counted, some
from seizgpu.data._recording import LeftOut
from seizgpu.data.annotations import stem
from seizgpu.data.readers import _file_kinds
from seizgpu.data.readers._search import Search
from seizgpu.data.readers._sources import Source


class Unused:
    """The account of a search. A file that may be one recording's labels is noted on that `Source`.

    Attributes
    ----------
    left_out : list of LeftOut
    notes : list of str
    row_notes : list of str
        Those of the notes that are about rows of a table, and so may concern any recording.
    """

    def __init__(self, search: Search) -> None:
        self.left_out = list(search.left_out)
        self.notes: list[str] = []
        self.row_notes: list[str] = []
        self._stray_rows: list[str] = []
        self._search = search
        self._may_be_eeg: list[str] = []
        self._may_be_labels: list[str] = []
        unannotated = [
            (source, file.path)
            for source, file in search.signal_files
            if not source.annotations and source.fault is None
        ]
        self._unannotated_by_stem = {
            (path.parent, stem(path).lower()): source for source, path in unannotated
        }

        self._add_annotation_files()
        self._add_unknown_files()
        self._add_list_entries()
        if self._may_be_eeg:
            self.notes.append(
                f"These files are not read, though they may be EEG: {some(self._may_be_eeg, 3)}."
            )
        if self._stray_rows:
            self.row_notes.append(
                f"These rows name no recording here, and are not used: {some(self._stray_rows, 4)}. "
                "Correct them, unless they are about other recordings."
            )
            self.notes += self.row_notes
        if self._may_be_labels and unannotated:
            self.notes.append(
                f"{counted(len(unannotated), 'recording')} {agreeing(len(unannotated), 'has', 'have')} "
                "no annotation file, and these files are not used: "
                f"{some(self._may_be_labels, 3)}."
            )

    def _add_annotation_files(self) -> None:
        for file in self._search.annotation_files:
            if file.place.labels.was_used(file.path):
                continue
            self.left_out.append(LeftOut("file", file.name, "an annotation of no recording here"))
            if self._search.options.annotations is None:
                self._may_be_labels.append(file.name)

    def _named_after(self, path: Path) -> Source | None:
        """The recording without annotations whose name this file's begins with.

        The longest such name wins.
        """
        separators = [match.start() for match in re.finditer(r"[._ -]", path.name)]
        for end in reversed(separators):
            if source := self._unannotated_by_stem.get((path.parent, path.name[:end].lower())):
                return source
        return None

    def _add_unknown_files(self) -> None:
        for file in self._search.unknown_files:
            if file.place.labels.was_used(file.path):
                continue
            is_text = _file_kinds.is_text(file.path)
            may_hold_labels = _file_kinds.may_hold_labels(file.path)
            reason = "not a table of samples or events" if is_text else "not a format that seizgpu reads"
            self.left_out.append(LeftOut("file", file.name, reason))
            owner = self._named_after(file.path)
            if owner and (is_text or may_hold_labels):
                owner.unread_annotations.append(file.path.name)
            elif _file_kinds.may_hold_eeg(file.path, self._search.options):
                self._may_be_eeg.append(file.name)
            elif may_hold_labels:
                self._may_be_labels.append(file.name)

    def _add_list_entries(self) -> None:
        for labels in dict.fromkeys(file.place.labels for _, file in self._search.signal_files):
            self.left_out += [
                LeftOut("event", part, "it has no column of onsets") for part in labels.unread_parts()
            ]
            for path, entry, lines in labels.unmatched():
                name = f"{entry} in {path.name}"
                self.left_out.append(LeftOut("event", name, "it names no recording here"))
                # A database's own list names all its files, of which a user often has only some.
                if not lines:
                    self._may_be_labels.append(name)
                elif not labels.is_beside(path, entry):
                    self._stray_rows.append(f"{name} (line {some(lines, 3)})")
            if shared := labels.shared():
                self.notes.append(
                    "These entries fit recordings in several folders, so they are used for all of those "
                    f"recordings: {some(shared, 3)}. Put the folder before the file's name."
                )
