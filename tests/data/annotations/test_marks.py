"""Start and end marks, whatever length a program has given them."""

import numpy as np
import pytest

from tests.data.annotations.helpers import check, edf, labelled
from tests.helpers import read

FROM_10_TO_40 = "001111110000"
SAMPLE = 1 / 16


@pytest.mark.parametrize("length", [None, 0, SAMPLE, 1])
@pytest.mark.parametrize(
    ("start", "end"), [("Seizure onset", "Seizure end"), ("Seizure", "Seizure end"), ("sz start", "sz stop")]
)
def test_a_short_mark_is_a_mark(length, start, end, tmp_path):
    edf(tmp_path / "own/r.edf", annotations=[(10, length, start), (40, length, end)])
    check(labelled(tmp_path / "own"), FROM_10_TO_40, None)

    edf(tmp_path / "beside/r.edf")
    cell = "n/a" if length is None else length
    table = f"onset\tduration\ttrial_type\n10\t{cell}\t{start}\n40\t{cell}\t{end}\n"
    (tmp_path / "beside/r_events.tsv").write_text(table)
    check(labelled(tmp_path / "beside"), FROM_10_TO_40, None)


@pytest.mark.parametrize(
    ("marks", "labels", "warning"),
    [
        ([(10, 1, "Seizure onset")], "?" * 12, "has no end"),
        ([(10, SAMPLE, "Seizure")], "?" * 12, "has no end"),
        ([(10, 1, "Seizure")], "001000000000", None),
        ([(10, 20, "Seizure onset")], "001111000000", None),
        (
            [(10, 0, "Seizure"), (40, 0, "Seizure"), (50, 0, "Seizure end")],
            "00??????1100",
            "at 10 s has no end",
        ),
        ([(10, 1, "sz onset"), (40, 1, "sz onset"), (50, 1, "sz end")], "00??????1100", "at 10 s has no end"),
        ([(10, 0, "sz onset"), (30, 5, "seizure"), (50, 0, "sz end")], "00????1???00", "at 10 s has no end"),
        ([(10, 0, "sz onset"), (20, 0, "seizure continues"), (40, 0, "sz end")], FROM_10_TO_40, None),
        (
            [(10, 0, "EEG seizure onset"), (15, 0, "Clinical seizure onset"), (40, 0, "sz end")],
            FROM_10_TO_40,
            None,
        ),
        (
            [(10, 0, "sz onset"), (20, 0, "sz end"), (20, 0, "sz onset"), (40, 0, "sz end")],
            FROM_10_TO_40,
            None,
        ),
        ([(10, 0, "sz onset@@C3"), (10, 0, "sz onset@@C4"), (40, 0, "sz end@@C3")], FROM_10_TO_40, None),
    ],
)
def test_an_end_belongs_to_the_nearest_start(marks, labels, warning, tmp_path):
    edf(tmp_path / "r.edf", annotations=marks)
    check(labelled(tmp_path), labels, warning)


@pytest.mark.parametrize("seed", range(20))
def test_lost_marks_never_give_a_wrong_label(seed, tmp_path):
    rng = np.random.default_rng(seed)
    edges = 5 * np.sort(rng.choice(np.arange(1, 40), 8, replace=False))
    length = rng.choice([0, SAMPLE, 1])
    start = rng.choice(["Seizure", "Seizure onset"])
    marks = [(edge, length, "Seizure end" if place % 2 else start) for place, edge in enumerate(edges)]
    del marks[rng.integers(len(marks))]
    edf(tmp_path / "r.edf", seconds=200, annotations=marks)

    labels, warnings = labelled(tmp_path)
    truth = np.searchsorted(edges, 5 * np.arange(40), "right") % 2
    assert all(label in ("?", str(right)) for label, right in zip(labels, truth, strict=True))
    assert "1" in labels
    assert "has no" in warnings


def test_nihon_kohden_stamps_are_times(tmp_path):
    path = edf(tmp_path / "r.edf", annotations=[(9.9, None, "Seizure onset"), (40.4, None, "Seizure end")])
    content = path.read_bytes()
    for stamp in (b"+9.9", b"+40.4"):
        # The zero byte before the event's own stamp moves to its end, so that the record keeps its length.
        before, found, after = content.partition(b"\x14\x14\x00" + stamp)
        assert found
        event, _, rest = after.partition(b"\x00")
        content = before + b"\x14\x14" + stamp + event + b"\x00\x00" + rest
    path.write_bytes(content)
    recording = read(path)
    np.testing.assert_allclose(recording.seizures, [(9.9, 40.4)])
    assert not recording.notes


def test_stamps_that_a_converter_took_for_events_are_times(tmp_path):
    rows = ["9\t0\t+9.900000", "9\t0\tsz onset", "40\t0\t+40.400000", "40\t0\tsz end"]
    (tmp_path / "r_events.tsv").write_text("\n".join(["onset\tduration\ttrial_type", *rows]))
    recording = read(edf(tmp_path / "r.edf"))
    np.testing.assert_allclose(recording.seizures, [(9.9, 40.4)])
    assert not recording.notes


@pytest.mark.parametrize(
    ("rows", "labels", "warning"),
    [
        ("10\t20\tFIA\tleft temporal\n", "001100000000", None),
        ("10\t20\tFIA\t\n40\tNone\tFA\tunclear end\n", "00110000????", "has no end"),
        ("", "0" * 12, None),
    ],
)
def test_seizeit_rows_without_a_header(rows, labels, warning, tmp_path):
    edf(tmp_path / "p1_r1.edf")
    (tmp_path / "p1_r1_a1.tsv").write_text(f"# subject: p1\n# start, end, type\n{rows}")
    check(labelled(tmp_path), labels, warning)


def test_an_empty_seizeit_file_is_not_background(tmp_path):
    edf(tmp_path / "p1_r1.edf")
    (tmp_path / "p1_r1_a1.tsv").touch()
    assert labelled(tmp_path)[0] == "?" * 12
