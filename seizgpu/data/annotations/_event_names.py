"""The user's table of what event names mean, as `inspect` writes it and a spreadsheet saves it."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from seizgpu._choices import unknown_choice
from seizgpu.data import _text
from seizgpu.data.annotations._sheets import read_sheets
from seizgpu.data.annotations._words import folded

MEANINGS = ("seizure", "onset", "end", "other", "unknown")
BLANK = "(blank)"
# A spreadsheet would run these as formulas, or turn them into numbers, dates or times.
_NOT_KEPT_AS_TEXT = re.compile(
    r"(?is)\s*[=+\-@'].*|[\t\r\n].*|[\d\s.,:/%$€()-]*\d[\d\s.,:/%$€()e+-]*(?:[ap]m?)?|"
    r"\d*[ /-]?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ /-]?\d+"
)


def as_cell(name: str) -> str:
    """A name as it is written to the table. An apostrophe in front keeps it text in a spreadsheet."""
    is_small_number = re.fullmatch(r"0|[1-9]\d{0,9}", name)
    if _NOT_KEPT_AS_TEXT.fullmatch(name) and not is_small_number:
        return f"'{name}"
    return name or BLANK


class EventNames:
    """What the user has said of each name. Letter case matters only where two names differ in it alone."""

    def __init__(self, meanings: dict[str, str]) -> None:
        self.meanings = meanings
        by_folded = defaultdict(set)
        for name, meaning in meanings.items():
            by_folded[folded(name)].add(meaning)
        self._by_folded = {name: found.pop() for name, found in by_folded.items() if len(found) == 1}

    def get(self, name: str) -> str | None:
        name = name.strip() or BLANK
        return self.meanings.get(name) or self._by_folded.get(folded(name))


def _text_rows(text: str) -> list[_text.Row]:
    """The rows of a CSV file. Unlike in other tables, a name may begin with # or hold a line break."""
    header = re.search(r"(?im)^.*\bname\b.*\bmeaning\b.*$|^.*\bmeaning\b.*\bname\b.*$", text)
    delimiter = max(",;\t|", key=(header[0] if header else text).count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return [_text.Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise ValueError(f"It is not a table ({error}).") from None


def _stated(rows: list[_text.Row]) -> Iterator[tuple[int, str, str]]:
    """Each row's line, name and meaning. A row without a meaning states nothing."""
    headers = [[_text.header_name(cell) for cell in row.cells] for row in rows[:20]]
    top = next((index for index, names in enumerate(headers) if {"name", "meaning"} <= set(names)), None)
    if top is None:
        raise ValueError(
            "It needs the columns name and meaning, as in the file that `seizgpu inspect` writes."
        )
    for line, cells in rows[top + 1 :]:
        row = dict(zip(headers[top], cells, strict=False))
        name = row.get("name", "").removeprefix("'").strip()
        meaning = row.get("meaning", "").casefold()
        if not meaning or (name.casefold(), meaning) == ("name", "meaning"):
            continue
        if meaning not in MEANINGS:
            raise ValueError(f"Line {line}: {unknown_choice('meaning', row['meaning'], MEANINGS)}")
        yield line, name or BLANK, meaning


def _meanings_in(rows: list[_text.Row]) -> dict[str, str]:
    meanings: dict[str, str] = {}
    for line, name, meaning in _stated(rows):
        if re.fullmatch(r"\?[? ]*\?", name) and meaning != "unknown":
            raise ValueError(f"Line {line}: The name has been saved as {name!r}. Save the table as UTF-8.")
        if meanings.setdefault(name, meaning) != meaning:
            raise ValueError(
                f"Line {line}: {name!r} is {meaning} here, and {meanings[name]} above. Keep one."
            )
    return meanings


@lru_cache(8)
def _parsed(content: bytes, is_workbook: bool) -> EventNames:
    if is_workbook:
        return EventNames(_meanings_in(next(iter(read_sheets(io.BytesIO(content)).values()))))
    # A file in a code page does not say which. So the names are taken in each: those from a wrong one match
    # no event.
    likeliest, *others = _text.possible_readings(content)
    meanings = _meanings_in(_text_rows(likeliest))
    for text in others:
        with suppress(ValueError):
            meanings = _meanings_in(_text_rows(text)) | meanings
    return EventNames(meanings)


def read_event_names(file: str) -> EventNames:
    path = Path(file).expanduser()
    if not path.is_file():
        raise FileNotFoundError(
            f"data.event_names: {path} does not exist. `seizgpu inspect` writes such a file."
        )
    try:
        return _parsed(path.read_bytes(), path.suffix.lower() == ".xlsx")
    except ValueError as error:
        raise ValueError(f"data.event_names: {path.name}: {error}") from None
