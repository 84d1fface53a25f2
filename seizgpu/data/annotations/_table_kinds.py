"""What kind of event each row of a table is, from all the columns that speak of it."""

from collections.abc import Mapping, Sequence

from seizgpu.data.annotations._headers import (
    APPROVALS,
    CODED_KINDS,
    FALLBACK_KINDS,
    JUDGING,
    KIND_ENDINGS,
    KINDS,
    REMARKS,
    VERDICTS,
)
from seizgpu.data.annotations._table_layout import EventTable
from seizgpu.data.annotations._vocabulary import Vocabulary, meanings
from seizgpu.data.annotations._words import Meaning, is_flag, withdraws

_SECOND_OPINIONS = (*FALLBACK_KINDS, *REMARKS)


def _yes_or_no(columns: Sequence[Sequence[str]], row: int) -> bool | None:
    """The first yes or no that the columns give for a row."""
    for column in columns:
        cell = column[row]
        if is_flag(cell):
            return meanings([cell], flags=True)[cell] is Meaning.SEIZURE
    return None


def _stated_kinds(table: EventTable, vocabulary: Vocabulary, levels: Mapping[str, str]) -> list[str]:
    """Each row's text in the first column of kinds, unless that says nothing and another column does."""
    main_column, *other_columns = table.columns([*table.kinds, *_SECOND_OPINIONS])
    labels = vocabulary.labels
    main_readings = vocabulary.readings(main_column, flags=True)
    other_meanings = [vocabulary.meanings(column) for column in other_columns]
    texts = []
    for row, text in enumerate(main_column):
        if main_readings[text].is_users:
            texts.append(text)
            continue
        meaning = main_readings[text].meaning
        seizure_texts = [
            column[row]
            for column, meaning_of in zip(other_columns, other_meanings, strict=True)
            if meaning_of[column[row]] is Meaning.SEIZURE
        ]
        is_overruled = meaning is Meaning.UNKNOWN or (bool(labels) and meaning is not Meaning.SEIZURE)
        is_code = meaning is Meaning.UNKNOWN or text.isdigit()
        if seizure_texts and is_overruled:
            texts.append(seizure_texts[0])
        elif seizure_texts and meaning is Meaning.OTHER:
            texts.append(f"{text}, or {seizure_texts[0]}?")
        elif is_code and text in levels and labels is None:
            texts.append(levels[text])
        else:
            texts.append(text)
    return texts


def row_kinds(table: EventTable, vocabulary: Vocabulary, levels: Mapping[str, str]) -> list[str]:
    """Each row's kind as text, weighed against what its other cells say.

    A seizure that another cell withdraws gets a text with a question mark, which leaves it in doubt.
    """
    texts = _stated_kinds(table, vocabulary, levels) if table.kinds else ["seizure"] * len(table.body)
    meaning_of = vocabulary.meanings(texts, flags=True)
    verdicts = []
    if vocabulary.labels is None and len(table.kinds) > 1:
        verdicts = [column for column in table.columns(VERDICTS) if all(map(is_flag, filter(None, column)))]
    approvals = table.columns(APPROVALS)
    others = [name for name in table.other_names if name not in table.kinds]
    remarks = table.columns([name for name in others if name in _SECOND_OPINIONS or JUDGING.search(name)])

    for row, text in enumerate(texts):
        verdict = _yes_or_no(verdicts, row)
        if meaning_of[text] is Meaning.SEIZURE:
            doubts = [column[row] for column in remarks if withdraws(column[row])]
            if doubts:
                texts[row] = f"seizure? ({doubts[0]})"
            elif verdict is False or _yes_or_no(approvals, row) is False:
                texts[row] = "seizure? (another column says no)"
        elif verdict is not None:
            texts[row] = "seizure" if verdict else "no seizure"
    return texts


def assumptions(table: EventTable) -> list[str]:
    """Warnings about what is assumed in deciding which rows are seizures."""
    if not table.body or table.has_seizure_column:
        return []
    if not table.kinds:
        in_remarks = {meaning for column in table.columns(REMARKS) for meaning in meanings(column).values()}
        has_unread_columns = bool(set(table.other_names) - set(REMARKS))
        if has_unread_columns or {Meaning.SEIZURE, Meaning.OTHER} <= in_remarks:
            return ["No column is named eventType, trial_type or label, so every event counts as a seizure."]
        return []

    name = table.kinds[0]
    cells = {row.cells[table.names.index(name)] for row in table.body}
    is_named_as_kind = name in KINDS or name.endswith(KIND_ENDINGS)
    if not is_named_as_kind and Meaning.OTHER in meanings(list(cells)).values():
        return [
            (
                f"Its column {name} is taken to say which rows are seizures. If every row is a seizure, "
                "rename that column to note."
            )
        ]
    if name in CODED_KINDS and cells == {"1"}:
        return [
            (
                "The event code 1 is taken for a seizure. If another code means a seizure, set "
                "data.seizure_labels."
            )
        ]
    return []
