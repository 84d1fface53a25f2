"""The Bonn data set (Andrzejak et al. 2001) in the layouts that people hold it in."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from seizgpu.data import _text
from seizgpu.data._recording import ReadOptions, Recording
from seizgpu.data.preprocessing import Channel
from seizgpu.data.readers._arrays import from_array
from seizgpu.data.readers._cells import read_cells

SFREQ = 173.61
SETS = "ZONFS"
_SET_OF_LETTER = dict(zip("ABCDE" + SETS, SETS + SETS, strict=True))
_SET_OF_UCI_CLASS = {"1": "S", "2": "F", "3": "N", "4": "O", "5": "Z"}
_UCI_ID = re.compile(r"X(\d+)\.(\w[\w.]*)", re.IGNORECASE)
_UCI_PIECES = 23
_UCI_SAMPLES = 178


def set_letters(letters: str) -> str:
    """Spell sets, given as Z, O, N, F, S or A to E, as the former."""
    if not letters or set(letters.upper()) - set(_SET_OF_LETTER):
        raise ValueError(f"{letters!r} is not a group of Bonn sets. Use the letters Z, O, N, F, S or A to E.")
    return "".join(_SET_OF_LETTER[letter] for letter in letters.upper())


def record_name(path: Path, options: ReadOptions) -> str | None:
    """``Z001`` and so on if the file is named as a Bonn record and no other rate is stated."""
    match = re.fullmatch(r"([A-EZONFS])(\d{3})\.txt", path.name, re.IGNORECASE)
    if match and (options.sfreq is None or abs(options.sfreq - SFREQ) < 0.5):
        return set_letters(match[1]) + match[2]
    return None


def as_recording(samples: np.ndarray, name: str, options: ReadOptions) -> Recording:
    recording = from_array(
        lambda: samples[None, None], replace(options, sfreq=None), sfreq=SFREQ, channels=[Channel("EEG")]
    )
    return replace(
        recording,
        seizures=[(0.0, recording.duration)] if name[0] == "S" else [],
        labels_from=f"its Bonn set, {name[0]}",
        segment_is_window=True,
    )


def read_record(path: Path, name: str, options: ReadOptions) -> Recording:
    cells = read_cells(path, options.decimal)
    samples = np.column_stack([cells.numbers(column) for column in range(len(cells.columns))])
    if min(samples.shape) != 1 or samples.size not in (4096, 4097):
        raise ValueError(
            f"It is named as a Bonn record but has {samples.size} values, not 4097. "
            "If it is truncated, fetch it again; if it is other data, set data.sfreq."
        )
    return as_recording(samples.ravel(), name, options)


def is_uci_table(text: str) -> bool:
    return bool(re.search(r"(?i)X177\W+X178\W+y\b", text))


def read_uci_table(path: Path, options: ReadOptions) -> dict[str, np.ndarray]:
    """Put the shuffled one-second rows of the UCI table back together, by record."""
    text = _text.read_text(path)
    delimiter = _text.find_delimiter(text)
    rows = _text.split_rows(text, delimiter)
    top = next(i for i, row in enumerate(rows) if is_uci_table(",".join(row.cells)))
    mark = _text.decimal_mark(
        ((line, cell) for line, cells in rows[top + 1 : top + 50] for cell in cells),
        delimiter,
        options.decimal,
    )
    records: dict[str, dict[int, np.ndarray]] = defaultdict(dict)
    for line, cells in rows[top + 1 :]:
        identity = _UCI_ID.fullmatch(cells[0])
        label = cells[_UCI_SAMPLES + 1] if len(cells) > _UCI_SAMPLES + 1 else ""
        bonn_set = _SET_OF_UCI_CLASS.get(re.sub(r"[.,]0+$", "", label))
        if not identity or not bonn_set:
            raise ValueError(
                f"Line {line} is not an id such as X21.V1.791, 178 samples and a class from 1 to 5. "
                "Use the original table."
            )
        try:
            samples = np.array(cells[1 : _UCI_SAMPLES + 1], dtype=np.int64).astype(np.float64)
        except ValueError:
            samples = np.array([_text.parse_number(cell, mark, line) for cell in cells[1 : _UCI_SAMPLES + 1]])
        piece, record = identity.groups()
        records[f"{bonn_set}-{record.upper()}"][int(piece)] = samples
    for name, pieces in records.items():
        if sorted(pieces) != list(range(1, _UCI_PIECES + 1)):
            raise ValueError(
                f"Record {name} has {len(pieces)} of its {_UCI_PIECES} rows. Use the whole table."
            )
    return {
        name: np.concatenate([pieces[i] for i in sorted(pieces)]) for name, pieces in sorted(records.items())
    }
