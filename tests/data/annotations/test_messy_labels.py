"""Labels as people write them: read right, or left open with a warning. Never 0 by default."""

import json
from datetime import time
from pathlib import Path

import mne
import openpyxl
import pytest

from tests.data.annotations.helpers import check, edf, labelled
from tests.helpers import small_edf

KINDS = "onset,duration,type\n"


SIENA = (
    "File name: {}\nRegistration start time: {}\nSeizure start time: 10.00.20\nSeizure end time: 10.00.30\n"
)


AT_20 = "000011000000"


NONE = "?" * 12


@pytest.mark.parametrize(
    ("name", "text", "labels", "warning"),
    [
        ("r.csv", "onset,duration,type,is_seizure\n20,10,spikes,1\n40,5,X7,0", AT_20, None),
        ("r.csv", "onset,duration,type,seizure\n20,10,sz,yes\n40,5,sz,no", "00001100?000", "says no"),
        ("r.csv", "onset,duration,type,confirmed\n20,10,sz,TRUE\n40,5,sz,FALSE", "00001100?000", "says no"),
        ("r.csv", "onset,duration,note\n20,10,left arm\n40,5,artifact", "00001100?000", "artifact"),
        ("r.csv", "onset,duration,type,note\n20,10,sz,\n40,5,sz,non-epileptic", "00001100?000", "may be"),
        ("r.csv", "onset,duration,type,note\n20,10,sz,no clinical seizure", AT_20, None),
        ("r.csv", "onset,duration,side\n20,10,?", AT_20, "every event counts"),
        ("r.csv", "start,end,Seizure type\n20,30,focal\n40,45,PNES", "00001100?000", "PNES"),
        ("r.csv", "start,end,state\n0,20,interictal\n20,30,ictal", AT_20, None),
        ("r.csv", "start,end,state\n0,20,interictal", "0" * 12, None),
        ("r_events.tsv", "onset\tduration\tvalue\n0\t9\teyes closed\n20\t10\tseizure", AT_20, None),
        ("r_events.tsv", "onset\tduration\tvalue\n0\t9\t7\n20\t10\t3", NONE, "seizure_labels"),
        ("r_events.tsv", "onset\tduration\ttrial_type\n20\t10\t1", AT_20, "code 1"),
        ("r.csv", "onset,duration,note\n20,5,eyes shut\n25,5,seizure", AT_20, "every event counts"),
        ("all.csv", "file,n_seizures,start,end\nr.edf,1,,", NONE, "no times"),
        ("all.csv", "file,n_seizures,start,end\nr.edf,0,,", "0" * 12, None),
        ("r.json", '{"seizures": [[20, 30]]}', NONE, "r.json may hold"),
        ("r.csv", "start,end,semiology\n20,30,focal seizure\n40,45,eyes open", AT_20, "column semiology"),
        ("r.csv", "start,end,note\n20,30,on anti-seizure medication", AT_20, None),
        ("r.csv", "start,end,target\n0,20,0\n20,30,1", AT_20, None),
        ("r.csv", "time,event,note,\n20,Seizure no. 1 start,x,\n30,Seizure no. 1 end,,", AT_20, None),
        ("r.csv", "onset,duration,end\n20,10,50", AT_20, "disagree"),
        ("r.csv", "onset,duration,end\n20,10,30.4", AT_20, None),
        ("r_seizures.csv", KINDS + "10,5,GTCS\n20,5,focal seizure\n30,5,absence", "001010100000", None),
        (
            "r.csv",
            KINDS + "10,5,sz\n20,10,spell\n40,5,blink\n50,5,",
            "0010??0000?0",
            "'spell', (blank) may be",
        ),
        ("r.csv", KINDS + "0,60,bckg\n20,10,possible seizure", "0000??000000", "may be seizures"),
        ("r.csv", KINDS + "0,20,1\n20,10,2", NONE, "data.seizure_labels"),
        ("r.csv", "onset,duration,type,comment\n20,10,n/a,seizure\n40,5,artifact,", AT_20, None),
        ("r.csv", "start,end\n10:00:20,10:00:30", AT_20, None),
        ("r.csv", "start,end\n00:00:20,00:00:30", AT_20, None),
        ("r.csv", "start,end\n0:20,0:30", AT_20, None),
        ("r.csv", "start,end\n10:00:20 AM,10:00:30 AM", AT_20, None),
        ("r.csv", "start,end\n1985-01-01T10:00:20,1985-01-01T10:00:30", AT_20, None),
        ("r.csv", "start_sample,end_sample\n320,480", AT_20, None),
        ("r_events.tsv", "onset\tduration\ttrial_type\n12.5\t0\tSeizure", NONE, "12.5 s has no end"),
        (
            "r.csv_bi",
            "channel,start_time,stop_time,label\nTERM,0.0,0.0,seiz\nTERM,20.0,30.0,seiz",
            AT_20,
            "ends where it starts",
        ),
        (
            "r.tse_bi",
            "version = tse_v1.0.0\n\n0.0000 20.0000 bckg 1.0000\n20.0000 30.0000 seiz 1.0000",
            AT_20,
            None,
        ),
        ("r.txt", "# MNE-Annotations\n# onset, duration, description\n20.0,10.0,seizure", AT_20, None),
        ("r_annotations.csv", "onset,duration,description\n1970-01-01 00:00:20,10.0,seizure", AT_20, None),
        ("r_annotations.txt", "Onset,Duration,Annotation\n20,10,seizure", AT_20, None),
        ("seizures.csv", "file,onset,end\nr.edf,10,20\n,30,40", "001100110000", None),
        ("seizures.csv", "file,onset,end\nrr.edf,10,20", NONE, "rr.edf in seizures.csv"),
        ("r_labels.txt", "it began after some twenty seconds", NONE, "r_labels.txt may hold them"),
        ("labels.xls", "binary", NONE, "labels.xls"),
        ("list.txt", SIENA.format("r.edf", "1 0.00.00"), AT_20, None),
        (
            "list.txt",
            SIENA.format("r.edf", "09.59.30"),
            AT_20,
            "09:59:30, but the file's header says 10:00:00",
        ),
        (
            "list.txt",
            SIENA.format("r.edf", "10.00.00")
            + "File name: r.edf\nSeizure start time: 10.00.40\nSeizure end time: 10.00.50",
            "000011001100",
            None,
        ),
    ],
)
def test_annotation_files(tmp_path, name, text, labels, warning):
    edf(tmp_path / "r.edf")
    (tmp_path / name).write_text(text + "\n")
    check(labelled(tmp_path), labels, warning)


@pytest.mark.parametrize(("file", "entry"), [("PN06-1", "PNO6-1"), ("PN11-1", "PN11-"), ("PN01-1", "PN01")])
def test_slips_in_a_lists_names(tmp_path, file, entry):
    edf(tmp_path / f"{file}.edf")
    (tmp_path / "Seizures-list.txt").write_text(SIENA.format(f"{entry}.edf", "10.00.00"))
    check(labelled(tmp_path), AT_20, "is taken to mean this recording")
    edf(tmp_path / f"{file[:-1]}2.edf")
    assert labelled(tmp_path)[0] == (AT_20 if "O" in entry else NONE)


@pytest.mark.parametrize(
    ("marks", "labels", "warning"),
    [
        ("5 seizure onset|10 seizure over|40 seizure onset|45 seizure end", "010000001000", None),
        ("5 seizure onset|40 seizure onset|45 seizure end", "0???????1000", "at 5 s has no end"),
        ("5 EEG seizure onset|10 clinical seizure onset|15 sz ends", "011000000000", None),
        ("10 seizure end|40 sz on|45 sz off", "??0000001000", "ends at 10 s has no start"),
    ],
)
def test_marks_of_starts_and_ends(tmp_path, marks, labels, warning):
    edf(
        tmp_path / "r.edf", annotations=[(int(mark[:2]), None, mark[2:].strip()) for mark in marks.split("|")]
    )
    check(labelled(tmp_path), labels, warning)


def test_the_users_words(tmp_path):
    edf(tmp_path / "r.edf")
    (tmp_path / "r.csv").write_text(KINDS + "20,10,Seizure A\n")
    check(labelled(tmp_path, seizure_labels=["seizure"]), NONE, "No event matches data.seizure_labels")
    (tmp_path / "r.csv").write_text(KINDS + "0,20,1\n20,10,2\n")
    check(labelled(tmp_path, seizure_labels=[2]), AT_20, None)


def test_times_that_could_be_elapsed_or_of_the_day(tmp_path):
    path = edf(tmp_path / "r.edf", start=time(0, 0, 10))
    (tmp_path / "r.csv").write_text("start,end\n00:00:30,00:00:40\n")
    check(labelled(tmp_path), "000000110000", "data.annotation_times")
    check(labelled(tmp_path, annotation_times="clock"), AT_20, None)
    path.write_bytes(path.read_bytes().replace(b"00.00.10", b"00.00.61"))
    check(labelled(tmp_path), "000000110000", "start time is unknown")
    with pytest.raises(ValueError, match="start time is unknown"):
        labelled(tmp_path, annotation_times="clock")


def test_a_workbook_and_mnes_own_files(tmp_path):
    edf(tmp_path / "a/r.edf")
    book = openpyxl.Workbook()
    for row in (
        ["Ward 3"],
        [],
        ["File", "Seizure start", "Seizure end"],
        ["r", time(10, 0, 20), time(10, 0, 30)],
    ):
        book.active.append(row)
    book.save(tmp_path / "a/seizures.xlsx")
    check(labelled(tmp_path / "a"), AT_20, None)
    for number, name in enumerate(("r-annot.fif", "r.txt", "r.csv")):
        raw = mne.io.read_raw_edf(edf(tmp_path / f"{number}/r.edf"), verbose="error")
        raw.set_annotations(mne.Annotations([20], [10], ["sz"])).annotations.save(
            tmp_path / f"{number}/{name}"
        )
        check(labelled(tmp_path / str(number)), AT_20, None)


def test_helsinkis_observers(tmp_path):
    for infant in (1, 2):
        edf(tmp_path / f"eeg{infant}.edf", seconds=20)
    for observer, last in (("A", 10), ("B", 15)):
        rows = [f"{int(5 <= second < last)},0" for second in range(20)]
        (tmp_path / f"annotations_2017_{observer}.csv").write_text("\n".join(["1,2", *rows]))
    check(labelled(tmp_path, "eeg1"), "01?0", "disagree")
    check(labelled(tmp_path, "eeg2"), "0000", None)
    check(labelled(tmp_path, "eeg1", annotations=tmp_path / "annotations_2017_B.csv"), "0110", None)


def test_two_annotations_that_disagree(tmp_path):
    edf(tmp_path / "r.edf", annotations=[(40, 5, "seizure")])
    (tmp_path / "r.csv").write_text("onset,duration\n20,10\n")
    check(labelled(tmp_path), AT_20, "has other seizures than r.csv")


def test_bids_events_are_inherited_and_their_codes_explained(tmp_path):
    edf(tmp_path / "sub-1/eeg/sub-1_task-a_eeg.edf")
    (tmp_path / "task-a_events.tsv").write_text("onset\tduration\ttrial_type\n20\t10\t7\n")
    (tmp_path / "events.json").write_text(json.dumps({"trial_type": {"Levels": {"7": "Seizure"}}}))
    check(labelled(tmp_path), AT_20, None)


def test_recordings_without_events_as_background(cli):
    found = "onset\tduration\teventType\trecordingDuration\n10\t10\tsz\t60\n"
    Path("found").mkdir()
    for run in (1, 2):
        small_edf(Path(f"in/sub-01_run-{run}_eeg.edf"), seconds=60, seed=run)
        Path(f"found/sub-01_run-{run}_events.tsv").write_text(found)
    Path("in/sub-01_run-1_events.tsv").write_text(found)

    def precision(*keys):
        status, _, error = cli("score", "reference=in", "hypothesis=found", *keys)
        assert (status, "data.unannotated=background" in error) == (0, not keys)
        return json.loads(Path("runs/score/scores.json").read_text())["event"]["precision"]

    assert (precision(), precision("data.unannotated=background")) == (1, 0.5)
    assert cli("featurize", "data.path=in")[0] == 0
    for path in ("in", "store"):
        assert cli("train", f"data.path={path}", "data.unannotated=background", "split.method=none")[0] == 0
        assert "22 background" in Path("runs/train/report.html").read_text()
    Path("in/sub-01_run-2_events.tsv").write_text("onset\tduration\ttrial_type\n5\t0\tseizure\n")
    assert labelled("in", "sub-01_run-2_eeg", unannotated="background")[0] == NONE


def test_one_name_in_several_folders(tmp_path):
    for patient in ("p1", "p2"):
        edf(tmp_path / patient / "r.edf")
    (tmp_path / "all.csv").write_text("patient,file,start,end\np1,r.edf,20,30\np2,r.edf,0,5\n")
    check(labelled(tmp_path, "p1/r"), AT_20, None)
    check(labelled(tmp_path, "p2/r"), "1" + "0" * 11, None)
    (tmp_path / "all.csv").write_text("file,start,end\nr.edf,20,30\n")
    check(labelled(tmp_path, "p2/r"), AT_20, "several folders")


def test_several_seizures_in_a_row_are_refused(tmp_path):
    edf(tmp_path / "r.edf")
    (tmp_path / "r.csv").write_text("start,end,start 2,end 2\n20,30,40,50\n")
    with pytest.raises(ValueError, match="a row of its own"):
        labelled(tmp_path)
