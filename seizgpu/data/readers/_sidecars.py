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

_TELLING_TYPES = (
    r"seeg|ecog|dbs|[hv]?eog|e[ck]g|emg|meg\w*|misc|stim|trig(ger)?|markers?|status|resp\w*|gsr|eda|ppg|acc\w*|"
    r"gyro\w*|temp\w*|audio|aux"
)


def as_stated(channel: Channel, kind: str, bad: bool) -> Channel:
    """The channel with the type and status that its own file states; a blank `kind` states none."""
    if bad:
        return Channel(channel.label, fault="marked bad")
    if not kind:
        return channel
    if kind.lower() in BRAIN_SIGNALS:
        return Channel(channel.label, brain=True, intracranial=kind.lower() != "eeg")
    return Channel(channel.label, fault=f"of type {kind}")


def with_free_type(label: str, kind: str) -> Channel:
    """A channel whose type is free text. Only a known type counts, and EEG is often just the default."""
    is_telling = re.fullmatch(_TELLING_TYPES, kind.strip().lower())
    return as_stated(Channel(label), kind.strip() if is_telling else "", bad=False)


class _Row(NamedTuple):
    name: str
    type: str
    units: str
    status: str


def _key(label: str) -> str:
    return re.sub(r"\s", "", label.casefold())


def _read_channels_table(path: Path) -> tuple[_Row, ...]:
    text = _text.read_text(path)
    lines = _text.split_rows(text, _text.find_delimiter(text))
    names = [cell.lower() for cell in lines[0].cells] if lines else []
    if "name" not in names:
        raise ValueError(f"{path.name} has no column called name.")
    rows = []
    for line in lines[1:]:
        stated = dict.fromkeys(_Row._fields, "")
        for name, cell in zip(names, line.cells, strict=False):
            # A channel may really be called NA.
            if name in stated and (name == "name" or cell.lower() not in _text.MISSING):
                stated[name] = cell
        rows.append(_Row(**stated))
    return tuple(rows)


@dataclass(frozen=True)
class Sidecars:
    rows: tuple[_Row, ...] = ()
    sfreq: float | None = None

    @classmethod
    def of(cls, path: Path, inheritance: Inheritance) -> "Sidecars":
        tables = inheritance.sidecars(path, "channels.tsv")
        rows = _read_channels_table(tables[0]) if tables else ()
        metadata = inheritance.metadata(path, "eeg.json") | inheritance.metadata(path, "ieeg.json")
        rate = metadata.get("SamplingFrequency")
        return cls(rows, float(rate) if isinstance(rate, int | float) else None)

    def _rows_of(self, labels: Sequence[str]) -> list[_Row | None]:
        """Each label's row in channels.tsv, or None if it has none."""
        if not self.rows:
            return [None] * len(labels)
        by_key = {_key(row.name): row for row in self.rows}

        def find(label: str) -> _Row | None:
            # MNE numbers repeated labels from 0, and may have dropped a prefix that gives the type.
            base, _, repeat = label.partition("#")
            number = int(repeat) - 1 if repeat.isdigit() else 0
            without_prefix = base.partition(" ")[2]
            for spelling in (label, f"{base}-{number}", base, without_prefix):
                if spelling and _key(spelling) in by_key:
                    return by_key[_key(spelling)]
            return None

        return [find(label) for label in labels]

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
        rows = self._rows_of([channel.label for channel in channels])
        applied = []
        unlisted = []
        for channel, row in zip(channels, rows, strict=True):
            if row and row.status.lower() == "bad":
                channel = Channel(channel.label, fault="marked bad in channels.tsv")
            elif row and row.type.lower() in BRAIN_SIGNALS:
                channel = channel._replace(brain=True, intracranial=row.type.lower() != "eeg")
            elif row and row.type:
                channel = Channel(channel.label, fault=f"of type {row.type} in channels.tsv")
            elif not row and not channel.fault:
                unlisted.append(channel.label)
            applied.append(channel)
        if unlisted:
            notes.append(
                f"channels.tsv does not list {some(unlisted)}, so their names decide whether they are EEG."
            )
        return applied
