"""Keeping the files that a run did not write in line with those that it did.

pandas takes a store's columns from its first file, so one file without the new columns could hide them. And
labels by two values of `min_overlap` should not be mixed. Both are mended without the recording.
"""

from contextlib import closing
from typing import Any

from seizgpu.data.pipeline._facts import done_entry, sealed
from seizgpu.data.preprocessing import window_labels
from seizgpu.data.store import ColumnReader, RowNames, StoredFile, StoreWriter, feature_table, read_rows

_ROWS_PER_COPY = 2**16
_NOT_FACTS = ("status", "file", "source", "stamp", "content_stamp")


def _has_other_labels(store: StoreWriter, entry: dict[str, Any]) -> bool:
    return bool(entry["seizures"]) and entry["min_overlap"] != store.settings["min_overlap"]


def _rewrite(store: StoreWriter, name: str, file: StoredFile) -> None:
    entry = store.entries[name]
    min_overlap = store.settings["min_overlap"]
    subject, start, label, _ = read_rows(file.path, entry, [])
    if _has_other_labels(store, entry):
        spans = entry["seizures"], entry.get("unlabelled", [])
        label = window_labels(start, entry["window_samples"], entry["sfreq"], *spans, min_overlap)
    facts = {key: value for key, value in entry.items() if key not in _NOT_FACTS}
    facts |= {"subject": subject, "min_overlap": min_overlap}
    if "content" in facts:
        del facts["digest"]
        facts = sealed(facts, file.features)
    else:
        # In a store of seizgpu 0.1 the digest stands for the content, and must stay. So it cannot show
        # whether a killed run got as far as replacing the file, and until then the entry vouches for no
        # labels.
        store.record({name: done_entry(name, {**facts, "min_overlap": None}, entry["source"])})

    names = store.feature_names
    empty = [column for column in names if column not in file.features]
    row_names = RowNames.of_facts(entry)
    step = max(_ROWS_PER_COPY // row_names.per_window, 1)
    with (
        store.writing(name, facts, names, empty) as writer,
        closing(ColumnReader(file, file.features)) as reader,
    ):
        for top in range(0, len(start), step):
            part = slice(top, top + step)
            copied = reader.take(len(start[part]) * row_names.per_window)
            features = {column: None if column in empty else copied[column] for column in names}
            writer.write_table(feature_table(name, subject, row_names, start[part], label[part], features))
    store.record({name: done_entry(name, facts, entry["source"])})


def align(store: StoreWriter, name: str) -> None:
    """Give a finished recording the store's `min_overlap`, and nulls for each feature that it lacks."""
    entry = store.entries.get(name, {})
    if entry.get("status") != "done":
        return
    has_other_labels = _has_other_labels(store, entry)
    if entry["n_features"] >= len(store.feature_names) and not has_other_labels:
        return
    file = store.usable_file(store.path_of(name))
    if file is None or file.facts["digest"] != entry["digest"]:
        return
    if has_other_labels or not {*file.features, *file.empty_features}.issuperset(store.feature_names):
        _rewrite(store, name, file)
