"""What BIDS sidecars state about a recording's channels and rate."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from seizgpu._messages import some
from seizgpu.data import _text
from seizgpu.data._recording import MICROVOLTS
from seizgpu.data.annotations import Inheritance
from seizgpu.data.preprocessing import Channel

BRAIN_SIGNALS = ("eeg", "seeg", "ecog", "dbs")


def as_stated(channel: Channel, kind: str, bad: bool) -> Channel:
    """The channel with the type and status that its own file states; a blank `kind` states none."""
    if bad or (kind and kind.lower() not in BRAIN_SIGNALS):
        return Channel(channel.label, fault="marked bad" if bad else f"of type {kind}")
    return Channel(channel.label, brain=True) if kind else channel


class _Row(NamedTuple):
    name: str
    type: str
    units: str
    status: str


def _key(label: str) -> str:
    return re.sub(r"\s", "", label.casefold())


@dataclass(frozen=True)
class Sidecars:
    rows: tuple[_Row, ...] = ()
    sfreq: float | None = None

    @classmethod
    def of(cls, path: Path, inheritance: Inheritance) -> "Sidecars":
        rows: list[_Row] = []
        for table in inheritance.sidecars(path, "channels.tsv")[:1]:
            text = _text.read_text(table)
            header, *body = [row.cells for row in _text.split_rows(text, _text.find_delimiter(text))] or [[]]
            if "name" not in (names := [cell.lower() for cell in header]):
                raise ValueError(f"{table.name} has no column called name.")
            stated = (
                {
                    name: cell
                    for name, cell in zip(names, cells, strict=False)
                    if name == "name" or cell.lower() not in _text.MISSING
                }
                for cells in body
            )
            rows = [_Row(*(cells.get(name, "") for name in _Row._fields)) for cells in stated]
        metadata = inheritance.metadata(path, "eeg.json") | inheritance.metadata(path, "ieeg.json")
        rate = metadata.get("SamplingFrequency")
        return cls(tuple(rows), float(rate) if isinstance(rate, int | float) else None)

    def _rows_of(self, labels: Sequence[str]) -> list[_Row | None]:
        by_key = {_key(row.name): row for row in self.rows}

        def find(label: str) -> _Row | None:
            # MNE numbers repeated labels from 0, and may have dropped a prefix that gives the type.
            base, _, repeat = label.partition("#")
            spellings = (
                label,
                f"{base}-{int(repeat) - 1 if repeat.isdigit() else 0}",
                base,
                base.partition(" ")[2],
            )
            return next((by_key[_key(each)] for each in spellings if each and _key(each) in by_key), None)

        return [find(label) if by_key else None for label in labels]

    def names(self) -> list[str]:
        return [row.name for row in self.rows]

    def units(self, labels: Sequence[str]) -> list[str | None]:
        """Each channel's unit of voltage, where one is stated."""
        return [
            row.units if row and row.units.lower() in MICROVOLTS else None for row in self._rows_of(labels)
        ]

    def check_rate(self, sfreq: float, notes: list[str]) -> None:
        if self.sfreq and abs(self.sfreq / sfreq - 1) > 1e-3:
            notes.append(f"Its JSON sidecar states {self.sfreq:g} Hz, but it is read at {sfreq:g} Hz.")

    def applied(self, channels: Sequence[Channel], notes: list[str]) -> list[Channel]:
        """The channels, with their stated type and status in place of any guess."""
        if not self.rows:
            return list(channels)
        applied, rows = [], self._rows_of([channel.label for channel in channels])
        for channel, row in zip(channels, rows, strict=True):
            if row and row.status.lower() == "bad":
                channel = Channel(channel.label, fault="marked bad in channels.tsv")
            elif row and row.type.lower() in BRAIN_SIGNALS:
                channel = channel._replace(brain=True)
            elif row and row.type:
                channel = Channel(channel.label, fault=f"of type {row.type} in channels.tsv")
            applied.append(channel)
        if unlisted := [
            channel.label for channel, row in zip(channels, rows, strict=True) if not (row or channel.fault)
        ]:
            notes.append(
                f"channels.tsv does not list {some(unlisted)}, so their names decide whether they are EEG."
            )
        return applied
