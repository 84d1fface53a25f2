"""What event names mean: our careful reading, and the user's table that overrides it."""

import csv
from pathlib import Path

import openpyxl
import pytest

from seizgpu.data import Database, ReadOptions, featurize, read_store
from seizgpu.nn import FeatureExtractor
from tests.data.annotations.helpers import check, edf, labelled
from tests.helpers import counted_features, one_line_error

TABLE = Path("runs/inspect/event_names.csv")


def rows_of(path=TABLE):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize(
    "name",
    [
        "Racine stage 4",
        "3 Hz SWD",
        "Napad, eyes open",
        "Stimulus/SWD",
        "@SeizureDetected",
        "Kohtaus during sleep",
        "normal then GPFA",
        "no seizure, myoclonus",
        "video: nöbet",
    ],
)
def test_a_familiar_word_does_not_decide_for_an_unknown_one(name, tmp_path):
    edf(tmp_path / "r.edf", annotations=[(10, 10, name), (40, 5, "seizure")])
    check(labelled(tmp_path), "00??00001000", "data.event_names")


@pytest.mark.parametrize(
    "name",
    [
        *(f"Sleep stage {stage}" for stage in ("W", "1", "4", "R", "N3", "?")),
        "Movement time",
        "Eyes closed",
        "Photic 12 Hz",
        "Stimulus/S  1",
        "Lights off",
        "Obstructive apnea",
        "HV start",
    ],
)
def test_a_name_that_is_wholly_understood_is_no_seizure(name, tmp_path):
    edf(tmp_path / "r.edf", annotations=[(10, 10, name), (40, 5, "seizure")])
    check(labelled(tmp_path), "000000001000", None)


def test_a_channel_after_the_name_does_not_hide_it(tmp_path):
    edf(tmp_path / "r.edf", annotations=[(10, 10, "SWD@@C3"), (30, 10, "SWD")])
    check(labelled(tmp_path, seizure_labels=["SWD"]), "001100110000", None)


def test_inspect_lists_every_name_with_its_count_and_meaning(cli):
    marks = [(5, 0, "sz onset"), (9, 0, "sz end"), (20, 5, "SWD"), (30, 5, "eyes open"), (40, 5, "Seizure")]
    edf(Path("eeg/a.edf"), annotations=marks)
    edf(Path("eeg/b.edf"), annotations=[(20, 5, "SWD"), (30, 5, "SWD")])
    assert cli("inspect", "data.path=eeg")[0] == 0
    assert rows_of() == [
        ["name", "count", "meaning"],
        ["SWD", "3", "unknown"],
        ["Seizure", "1", "seizure"],
        ["eyes open", "1", "other"],
        ["sz end", "1", "end"],
        ["sz onset", "1", "onset"],
    ]
    # The table as it was written changes nothing.
    for name in "ab":
        assert labelled("eeg", name, event_names=str(TABLE))[0] == labelled("eeg", name)[0]


def test_the_table_overrides_our_reading(tmp_path):
    marks = [
        (0, 5, "Seizure"),
        (10, 5, "eyes open"),
        (20, 1, "A"),
        (30, 1, "B"),
        (40, 5, "sz"),
        (50, 5, "ictal"),
    ]
    edf(tmp_path / "eeg/r.edf", annotations=marks)
    names = tmp_path / "names.csv"
    names.write_text("name,meaning\nSeizure,other\neyes open,seizure\nA,onset\nB,End\nsz,unknown\n")
    check(labelled(tmp_path / "eeg", event_names=str(names)), "00101100?010", "'sz'")


@pytest.mark.parametrize(
    "name",
    ["=1+1", "+cmd", "-2", "@SUM(A1)", "'quoted", "007", "1e3", "1/2", "12:30", "mar 1", 'a,"b";c', "#3"],
)
def test_a_name_stays_text_and_still_matches(name, cli):
    edf(Path("eeg/r.edf"), annotations=[(10, 10, name), (40, 5, "eyes open")])
    cli("inspect", "data.path=eeg")
    cell = next(row[0] for row in rows_of()[1:] if row[0] != "eyes open")
    assert cell == (name if name[0] in "a#" else f"'{name}")
    # Some spreadsheets save the apostrophe, and others drop it.
    for saved in {cell, name if name[0] != "'" else cell}:
        with open("names.csv", "w", newline="") as file:
            csv.writer(file).writerows([["name", "count", "meaning"], [saved, 1, "seizure"]])
        check(labelled("eeg", event_names="names.csv"), "001100000000", None)


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Décharge, pointe; onde", "utf-8"),
        ("Décharge, pointe; onde", "utf-8-sig"),
        ("Décharge, pointe; onde", "utf-16"),
        ("Décharge, pointe; onde", "cp1252"),
        ("Décharge", "mac_roman"),
        ("wyładowanie", "cp1250"),
        ("разряд", "cp1251"),
        ("棘徐波", "cp932"),
    ],
)
def test_the_table_reads_the_same_however_a_spreadsheet_saves_it(name, encoding, delimiter, tmp_path):
    edf(tmp_path / "eeg/r.edf", annotations=[(10, 10, name), (40, 5, "X")])
    with open(tmp_path / "names.csv", "w", encoding=encoding, newline="") as file:
        rows = [["name", "count", "meaning"], [name, 1, "seizure"], ["X", 1, "other"]]
        csv.writer(file, delimiter=delimiter).writerows(rows)
    check(labelled(tmp_path / "eeg", event_names=str(tmp_path / "names.csv")), "001100000000", None)


def test_the_table_may_be_a_workbook(tmp_path):
    edf(tmp_path / "eeg/r.edf", annotations=[(10, 10, "SWD"), (40, 5, "7")])
    book = openpyxl.Workbook()
    for row in (["name", "count", "meaning"], ["SWD", 1, "seizure"], [7, 1, "other"]):
        book.active.append(row)
    book.save(tmp_path / "names.xlsx")
    check(labelled(tmp_path / "eeg", event_names=str(tmp_path / "names.xlsx")), "001100000000", None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "does not exist"),
        ("a,b\n1,2\n", "columns name and meaning"),
        ("name,meaning\nSWD,siezure\n", "Line 2: Unknown meaning 'siezure'"),
        ("name,meaning\nSWD,seizure\nSWD,other\n", "Line 3"),
        ("name,meaning\n???,seizure\n", "UTF-8"),
    ],
)
def test_a_faulty_table_stops_the_run_at_once(text, cause, cli):
    edf(Path("eeg/r.edf"))
    if text is not None:
        Path("names.csv").write_text(text)
    assert cause in one_line_error(
        cli("featurize", "data.path=eeg", "data.event_names=names.csv", "out=store")
    )
    assert not Path("store").exists()


def test_inspect_keeps_an_edited_table(cli):
    edf(Path("eeg/r.edf"), annotations=[(10, 10, "SWD")])
    cli("inspect", "data.path=eeg")
    cli("inspect", "data.path=eeg")
    assert len(list(TABLE.parent.glob("event_names*"))) == 1

    edited = TABLE.read_text().replace("unknown", "seizure")
    TABLE.write_text(edited)
    _, printed, _ = cli("inspect", "data.path=eeg")
    assert TABLE.read_text() == edited
    assert "event_names-2.csv" in printed


@pytest.mark.filterwarnings("ignore")
def test_an_edit_relabels_the_store_and_computes_nothing(tmp_path):
    edf(tmp_path / "eeg/r.edf", annotations=[(10, 10, "SWD"), (40, 5, "seizure")])
    names = tmp_path / "names.csv"

    def windows_of_seizures(meaning):
        names.write_text(f"name,meaning\nSWD,{meaning}\n")
        database = Database(tmp_path / "eeg", ReadOptions(event_names=str(names)))
        featurize(database, tmp_path / "store", extractor=FeatureExtractor(["line_length"]), progress=False)
        return read_store(tmp_path / "store").query("label == 1").start.tolist()

    assert windows_of_seizures("other") == [40]
    with counted_features() as counts:
        assert windows_of_seizures("seizure") == [10, 15, 40]
    assert not counts


def test_score_takes_the_table(cli):
    edf(Path("eeg/r.edf"), annotations=[(10, 10, "SWD")])
    Path("found").mkdir()
    Path("found/r_events.tsv").write_text("onset\tduration\teventType\n10\t10\tsz\n")
    Path("names.csv").write_text("name,meaning\nSWD,seizure\n")
    status, printed, _ = cli("score", "reference=eeg", "hypothesis=found", "data.event_names=names.csv")
    assert status == 0
    assert printed.splitlines()[2].split()[:3] == ["r", "1.000", "1.000"]


@pytest.mark.parametrize("stray", ["same", "nigth1.edf", "night2.edf"])
def test_a_row_that_names_no_recording_is_named(stray, tmp_path):
    edf(tmp_path / "night1.edf")
    (tmp_path / "seizures.csv").write_text(f"file,onset,duration\nnight1.edf,10,10\n{stray},40,10\n")
    check(labelled(tmp_path), "001100000000", f"{stray} in seizures.csv (line 3)")


def test_the_rows_of_a_larger_database_get_one_note(tmp_path):
    edf(tmp_path / "r0.edf")
    edf(tmp_path / "r1.edf")
    rows = "".join(f"r{number}.edf,10,10\n" for number in range(200))
    (tmp_path / "seizures.csv").write_text(f"file,onset,duration\n{rows}")
    (note,) = Database(tmp_path).notes
    assert len(note) < 400
