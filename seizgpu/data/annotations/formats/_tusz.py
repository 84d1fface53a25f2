"""The annotations of the TUH Seizure Corpus, in its first format (``.tse``) and its second (``.csv``)."""

import re
from collections.abc import Mapping
from typing import ClassVar

from seizgpu.data._recording import ReadOptions
from seizgpu.data._text import Row
from seizgpu.data.annotations._format import AnnotationFile, Candidate, Scope
from seizgpu.data.annotations.formats._text_table import TextTable

_VERSION_LINE = re.compile(r"\A\s*version\s*=\s*tse.*", re.IGNORECASE)
_DURATION_COMMENT = re.compile(r"(?im)^#\s*duration\s*=\s*([\d.]+)")


class Tusz(TextTable):
    endings: ClassVar[Mapping[str, int]] = {".csv_bi": 20, ".tse_bi": 40, ".tse": 60}

    def scope_by_name(self, name: str) -> Scope | None:
        return Scope.ONE_RECORDING if name.endswith(tuple(self.endings)) else None

    def recognises(self, file: Candidate) -> bool:
        return bool(_VERSION_LINE.match(file.text) or _DURATION_COMMENT.search(file.text))

    def table(self, file: Candidate) -> tuple[list[Row], str]:
        # The first format has its version where the header would be.
        return file.table(_VERSION_LINE.sub("start stop label confidence", file.text))

    def read(self, file: Candidate, options: ReadOptions, levels: Mapping[str, str]) -> AnnotationFile:
        found = super().read(file, options, levels)
        stated = _DURATION_COMMENT.search(file.text)
        if found.duration is None and stated:
            found.duration = float(stated[1])
        return found
