"""Text as people save it: the one place that settles encoding, delimiter and decimal mark."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Line ends, invisible characters, the typographic minus sign and non-breaking spaces.
_REPLACEMENTS = (
    ("\r\n", "\n"), ("\r", "\n"), ("\ufeff", ""), ("\x1a", ""), ("\u2212", "-"),
    ("\xa0", " "), ("\u202f", " "), ("\u200b", ""),
)  # fmt: skip

# Those that spreadsheets save CSV in, on Windows, macOS and DOS.
_CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "mac_roman",
    "cp850", "cp852", "cp866", "iso8859_2", "iso8859_15", "koi8_r", "cp932", "gbk", "cp950", "cp949",
)  # fmt: skip

_NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([eE][+-]?\d+)?|[+-]?(nan|inf|infinity)", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}' ]\d{{3}})+") for mark in ".,"}
# A spreadsheet's errors begin with "#" too, and their rows must not vanish.
_COMMENT = r"#(?!N/[AV]|DIV/0!|[A-Z]+[!?](?:[,;|\t\"]|$)|#+[,;|\t]\s*[-\d])|%|sep=.?$"
MISSING = {"", "n/a", "na", "nan", "null", "none", "#n/a"}
WHITESPACE = " "


class Row(NamedTuple):
    line: int
    cells: list[str]


def _stated_encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte in each Latin character.
    head = raw[:1024]
    if head.count(0) <= len(head) // 4:
        return "utf-8"
    zeros_come_second = head[1::2].count(0) > head[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"


def decode(raw: bytes) -> str:
    """Decode by the byte-order mark, else as UTF-16 if zero bytes show it, else UTF-8, else Windows-1252."""
    try:
        # The decoder is incremental, since `raw` may be a file's head that ends inside a character.
        text = codecs.getincrementaldecoder(_stated_encoding(raw))().decode(raw)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    for odd, usual in _REPLACEMENTS:
        text = text.replace(odd, usual)
    return text


def possible_readings(raw: bytes) -> list[str]:
    """The text in its stated encoding.

    If it states none and is not UTF-8, the text in each usual code page.
    """
    with suppress(UnicodeDecodeError):
        raw.decode(_stated_encoding(raw))
        return [decode(raw)]
    readings = []
    for code_page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings.append(decode(raw.decode(code_page).encode()))
    return readings


def read_text(path: Path, limit: int = -1) -> str:
    """A file's text with ``\\n`` line ends, or the whole lines within its first `limit` bytes."""
    with path.open("rb") as file:
        raw = file.read(limit)
    text = decode(raw)
    was_cut = len(raw) == limit
    if was_cut and "\n" in text:
        return text[: text.rindex("\n") + 1]
    return text


def _is_content(line: str) -> bool:
    stripped = line.strip(' \t,;|"')
    return bool(stripped) and not re.match(_COMMENT, stripped, re.IGNORECASE)


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(f"Not a text table ({error}).") from error
    elif delimiter == WHITESPACE:
        cells = line.split()
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def find_delimiter(text: str, decimal: str | None = None) -> str:
    """The first of tab, semicolon, bar and comma that splits most lines; else white space."""
    lines = [line for line in text[: 2**18].split("\n")[:200] if _is_content(line)]
    candidates = ["\t", ";", "|"]
    # A comma can be both the decimal mark and the delimiter only where cells are quoted.
    if decimal != "," or '"' in text[:4096]:
        candidates.append(",")
    for delimiter in candidates:
        n_split = sum(len(_cells(line, delimiter)) > 1 for line in lines)
        if 2 * n_split < max(len(lines), 1):
            continue
        # "1,5 2,5" is two numbers with decimal commas.
        if delimiter == "," and any(re.search(r"\d,\d+ +-?\d+,\d", line) for line in lines[-3:]):
            return WHITESPACE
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
    first = rows[0]
    comment = text.split("\n", first.line)[first.line - 2].strip()
    cells = _cells(comment.lstrip("#% "), delimiter)
    if not comment.startswith(("#", "%")) or re.search("[=:]", comment):
        return rows
    if len(cells) != len(first.cells) or any(map(is_number, cells)):
        return rows
    # A sentence can have as many words as the table has columns.
    has_column_name = any(re.search(r"\d|^.?.z$|(?i:time|label|onset)", cell) for cell in cells)
    if delimiter == WHITESPACE and len(cells) > 1 and not has_column_name:
        return rows
    return [Row(first.line - 1, cells), *rows]


def parse_clock(cell: str) -> float | None:
    """The seconds in ``h:mm:ss`` or ``m:ss``; None for anything else."""
    match = re.fullmatch(r"(?i)(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)\s*(?:([ap])\.?m\.?)?", cell)
    if not match:
        return None
    stated_hours, minutes, seconds, half_of_day = match.groups()
    hours = int(stated_hours or 0)
    if half_of_day:
        if not stated_hours:
            return None
        hours %= 12
        if half_of_day.lower() == "p":
            hours += 12
    return hours * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))


def parse_date(cell: str, line: int) -> float | None:
    """The seconds since 1970 of a date with a time, on its own clock; None for anything else."""
    match = re.fullmatch(r"(\d{1,4})([-./])(\d{1,2})\2(\d{1,4})[T ]+(\d.*?)(?:Z|[+-]\d\d:?\d\d)?", cell)
    if not match:
        return None
    first, separator, middle, last, clock = match.groups()
    if clock.count(":") == 1:
        clock += ":00"
    time = parse_clock(clock)
    if time is None:
        return None

    if len(first) == 4:
        year, month, day = int(first), int(middle), int(last)
    else:
        day, month, year = int(first), int(middle), int(last)
        if year < 100:
            year += 2000
        # Dates with points begin with the day.
        if separator != "." and day != month and max(day, month) <= 12:
            raise ValueError(
                f"Line {line}: {cell!r} could begin with the day or the month. Write it as year-month-day."
            )
        if month > 12:
            day, month = month, day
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
    has_whole_numbers = False
    for line, cell in cells:
        if not is_number(cell):
            continue
        marks = [character for character in cell if character in ".,"]
        if not marks:
            has_whole_numbers = True
        elif len(set(marks)) == 1 and len(marks) > 1:
            # A mark that is repeated parts the thousands, so the other one is the decimal mark.
            votes["." if marks[0] == "," else ","] += 1
        elif len(marks) == 1 and _GROUPED[marks[0]].fullmatch(cell):
            doubtful.setdefault(marks[0], (line, cell))
        else:
            votes[marks[-1]] += 1
    if votes:
        return votes.most_common(1)[0][0]
    doubt = doubtful.get(",")
    # "1.234" is taken as a decimal, except among whole numbers in a table with semicolons. Such tables
    # come from countries where the point parts the thousands.
    if doubt is None and delimiter == ";" and has_whole_numbers:
        doubt = doubtful.get(".")
    if doubt is not None:
        line, cell = doubt
        raise ValueError(
            f"Line {line}: {cell!r} could have a decimal mark or a thousands mark. "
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
        with suppress(ValueError):
            return float(f"{whole}.{fraction}" if mark else whole)
    raise ValueError(f"Line {line}: {cell[:40]!r} is not a number with {decimal!r} as its decimal mark.")


def find_column(names: Sequence[str], spellings: Iterable[str]) -> int | None:
    """Where the first of `spellings` that occurs stands among the header's names."""
    return next((names.index(spelling) for spelling in spellings if spelling in names), None)
