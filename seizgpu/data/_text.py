"""Text as people save it: the one place that settles encoding, delimiter and decimal mark."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([eE][+-]?\d+)?|[+-]?(nan|inf|infinity)", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}' ]\d{{3}})+") for mark in ".,"}
# A spreadsheet's errors begin with "#" too, and their rows must not vanish.
_COMMENT = r"#(?!N/[AV]|DIV/0!|[A-Z]+[!?](?:[,;|\t\"]|$)|#+[,;|\t]\s*[-\d])|%|sep=.?$"
MISSING = {"", "n/a", "na", "nan", "null", "none", "#n/a"}
WHITESPACE = " "


class Row(NamedTuple):
    line: int
    cells: list[str]


def decode(raw: bytes) -> str:
    """Decode by the byte-order mark, else as UTF-16 if zero bytes show it, else UTF-8, else Windows-1252."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    head = raw[:1024]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        # Incremental, since `raw` may be a file's head that ends inside a character.
        text = codecs.getincrementaldecoder(encoding or "utf-8")().decode(raw)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    for odd, usual in (("\r\n", "\n"), ("\r", "\n"), ("\ufeff", ""), ("\x1a", ""), ("\u2212", "-")):
        text = text.replace(odd, usual)
    return text.replace("\xa0", " ").replace("\u202f", " ").replace("\u200b", "")


def read_text(path: Path, limit: int = -1) -> str:
    """A file's text with ``\\n`` line ends, or the whole lines within its first `limit` bytes."""
    with path.open("rb") as file:
        raw = file.read(limit)
    text = decode(raw)
    return text[: text.rfind("\n") + 1 or None] if len(raw) == limit else text


def _is_content(line: str) -> bool:
    stripped = line.strip(' \t,;|"')
    return bool(stripped) and not re.match(_COMMENT, stripped, re.IGNORECASE)


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(None if delimiter == WHITESPACE else delimiter)]
    try:
        return [
            cell.strip()
            for cell in next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error as error:
        raise ValueError(f"Not a text table ({error}).") from error


def find_delimiter(text: str, decimal: str | None = None) -> str:
    """The first of tab, semicolon, bar and comma that splits most lines; else white space."""
    lines = [line for line in text[: 2**18].split("\n")[:200] if _is_content(line)]
    for delimiter in "\t;|" if decimal == "," and '"' not in text[:4096] else "\t;|,":
        if 2 * sum(len(_cells(line, delimiter)) > 1 for line in lines) >= max(len(lines), 1):
            # "1,5 2,5" is two numbers with decimal commas.
            if delimiter == "," and any(re.search(r"\d,\d+ +-?\d+,\d", line) for line in lines[-3:]):
                break
            return delimiter
    return WHITESPACE


def split_rows(text: str, delimiter: str) -> list[Row]:
    """The rows that hold something, without comments, with their line numbers."""
    lines = enumerate(text.split("\n"), 1)
    return [Row(number, _cells(line, delimiter)) for number, line in lines if _is_content(line)]


def with_commented_header(text: str, rows: list[Row], delimiter: str) -> list[Row]:
    """Put the comment above the first row in front of it, if it names the columns as NumPy does."""
    if not rows or rows[0].line == 1 or not any(map(is_number, rows[0].cells)):
        return rows
    line = text.split("\n", rows[0].line)[rows[0].line - 2].strip()
    cells = _cells(line.lstrip("#% "), delimiter)
    fits = line.startswith(("#", "%")) and len(cells) == len(rows[0].cells) and not re.search("[=:]", line)
    prose = (
        delimiter == WHITESPACE
        and len(cells) > 1
        and not any(re.search(r"\d|^.?.z$|(?i:time|label|onset)", cell) for cell in cells)
    )
    return (
        [Row(rows[0].line - 1, cells), *rows]
        if fits and not prose and not any(map(is_number, cells))
        else rows
    )


def parse_clock(cell: str) -> float | None:
    """The seconds in ``h:mm:ss`` or ``m:ss``; None for anything else."""
    match = re.fullmatch(r"(?i)(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)\s*(?:([ap])\.?m\.?)?", cell)
    if not match or (match[4] and not match[1]):
        return None
    hours = int(match[1] or 0) if not match[4] else int(match[1]) % 12 + 12 * (match[4].lower() == "p")
    return hours * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))


def parse_date(cell: str, line: int) -> float | None:
    """The seconds since 1970 of a date with a time, on its own clock; None for anything else."""
    match = re.fullmatch(r"(\d{1,4})([-./])(\d{1,2})\2(\d{1,4})[T ]+(\d.*?)(?:Z|[+-]\d\d:?\d\d)?", cell)
    if not match or (time := parse_clock(match[5] + ":00" * (match[5].count(":") == 1))) is None:
        return None
    year, month, day = int(match[1]), int(match[3]), int(match[4])
    if len(match[1]) < 4:
        year, day = day + 2000 * (day < 100), year
        if match[2] != "." and day != month and max(day, month) <= 12:
            raise ValueError(
                f"Line {line}: {cell!r} could begin with the day or the month. Write it as year-month-day."
            )
        day, month = (month, day) if month > 12 else (day, month)
    return datetime(year, month, day, tzinfo=UTC).timestamp() + time


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def header_name(cell: str) -> str:
    """A column's name without letter case, separators or a unit in brackets."""
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*?[)\]]", "", cell.lower()))


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str, stated: str | None) -> str:
    """The decimal mark that the numbers, given with their lines, show; an error if they leave it open."""
    if stated:
        return stated
    votes: Counter[str] = Counter()
    doubtful: dict[str, tuple[int, str]] = {}
    plain = False
    for line, cell in cells:
        if not is_number(cell):
            continue
        marks = [character for character in cell if character in ".,"]
        if not marks:
            plain = True
        elif len(set(marks)) == 1 and len(marks) > 1:
            votes["." if marks[0] == "," else ","] += 1
        elif len(marks) == 1 and _GROUPED[marks[0]].fullmatch(cell):
            doubtful.setdefault(marks[0], (line, cell))
        else:
            votes[marks[-1]] += 1
    if votes:
        return votes.most_common(1)[0][0]
    # A lone point is taken as decimal, except among whole numbers where semicolons hint at the other habit.
    if doubt := doubtful.get(",") or (doubtful.get(".") if delimiter == ";" and plain else None):
        raise ValueError(
            f"Line {doubt[0]}: {doubt[1]!r} could have a decimal mark or a thousands mark. "
            "Set data.decimal=point or data.decimal=comma."
        )
    return "."


def parse_number(cell: str, decimal: str, line: int) -> float:
    """One cell's value; NaN for an empty one."""
    if cell.lower() in MISSING:
        return float("nan")
    thousands = "." if decimal == "," else ","
    whole, mark, fraction = cell.partition(decimal)
    if _GROUPED[thousands].fullmatch(whole):
        whole = re.sub(f"[{thousands}' ]", "", whole)
    if is_number(cell) and thousands not in whole + fraction:
        try:
            return float(whole + "." * len(mark) + fraction)
        except ValueError:
            pass
    raise ValueError(f"Line {line}: {cell[:40]!r} is not a number with {decimal!r} as its decimal mark.")


def find_column(names: Sequence[str], spellings: Iterable[str]) -> int | None:
    """Where the first of `spellings` that occurs stands among the header's names."""
    return next((names.index(spelling) for spelling in spellings if spelling in names), None)
