"""Finding a recording's annotations, and the standard databases' formats."""

import numpy as np
import pytest

from seizgpu.data import Database, ReadOptions, Windowing, read_annotations, read_recording
from tests.helpers import small_edf

SUMMARY = (
    "File Name: rec.edf\nNumber of Seizures in File: 1\n"
    "Seizure 1 Start Time:  4 seconds\nSeizure 1 End Time: 6.5 seconds\n"
)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("rec_events.tsv", "onset\tduration\teventType\n0\t4\tbckg\n4\t2.5\tsz-foc-ia\n9\t1\timpd\n"),
        ("rec_events.tsv", "\ufeffonset\tduration\ttrial_type\n4\t2.5\tSeizure\n"),
        ("rec_events.tsv", "onset\tduration\ttrial_type\n4\t0\tsz onset\n6.5\tn/a\tsz offset\n"),
        (
            "rec.csv_bi",
            "# version = csv_v1.0.0\n#\nchannel,start_time,stop_time,label,confidence\n"
            "TERM,0.0000,4.0000,bckg,1.0000\nTERM,4.0000,6.5000,seiz,1.0000\n",
        ),
        ("rec.csv", "onset,duration\n4,2.5\n"),
        ("REC.CSV", "Seizures of rec\n\nStart (s);End (s)\n;\n4;6,5\n"),
        ("rec_seizures.csv", "onset_ms,end_ms\n4000,6500\n"),
        ("seizures.csv", "file,onset,end\nother.edf,1,2\nrec.edf,00:00:04,00:00:06.5\n"),
        ("p-summary.txt", SUMMARY),
        ("p-summary.txt", SUMMARY.upper()),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_kind_beside_a_recording(tmp_path, name, text, encoding):
    small_edf(tmp_path / "rec.edf")
    (tmp_path / name).write_text(text, encoding)
    (source,) = Database(tmp_path)
    assert source.open().seizures == [(4, 6.5)]
    (windows,) = Windowing().cut(read_recording(tmp_path / "rec.edf"))
    assert windows.label.tolist() == [1, 1, 0, 0]
    assert next(Windowing(min_overlap=0.3).cut(source.open())).label.tolist() == [0, 1, 0, 0]


def test_no_annotation_is_no_label(tmp_path):
    (tmp_path / "p-summary.txt").write_text("File Name: a.edf\nNumber of Seizures in File: 0\n")
    (tmp_path / "c_events.tsv").write_text("onset\tduration\ttrial_type\n1\t1\tattack\n")
    for name in "abc":
        small_edf(tmp_path / f"{name}.edf")
    small_edf(tmp_path / "d.edf", annotations=[(1, 1, "eyes closed")])
    assert [source.open().seizures for source in Database(tmp_path)] == [[], None, None, None]
    assert "data.seizure_labels" in Database(tmp_path)[2].open().notes[0]
    assert Database(tmp_path, ReadOptions(seizure_labels=["Attack"]))[2].open().seizures == [(1, 2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onset\n4\n", "no ends"),
        ("onset,end\n4,2\n", "ends before it starts"),
        ("onset,duration\n4,5,2,5\n", "Line 2 has more cells"),
        ("onset;duration\n1.732;40\n", "Line 2: '1.732'"),
        ("onset,duration\nsoon,2\n", "Line 2: 'soon'"),
        ("onset,duration\n#DIV/0!,2\n", "Line 2: '#DIV/0!'"),
        ("onset,duration\n1,2\nn/a,2\n", "Line 3 is a seizure without an onset"),
        ("4,2\n", "No header"),
    ],
)
def test_a_broken_annotation_fails_its_recording_alone(tmp_path, text, message):
    small_edf(tmp_path / "a.edf")
    small_edf(tmp_path / "b.edf")
    (tmp_path / "a.csv").write_text(text)
    broken, other = Database(tmp_path)
    with pytest.raises(ValueError, match=f"a.csv: .*{message}"):
        broken.open()
    assert other.open().duration == 20


def test_annotations_kept_elsewhere(tmp_path):
    small_edf(tmp_path / "eeg/p/rec.edf")
    (tmp_path / "labels/p").mkdir(parents=True)
    (tmp_path / "labels/p/rec.csv").write_text("onset,duration\n15,60\n")
    for given in ("labels", "labels/p/rec.csv"):
        recording = Database(tmp_path / "eeg", ReadOptions(annotations=tmp_path / given, subject="folder"))[
            0
        ].open()
        assert (recording.subject, recording.seizures) == ("p", [(15, 20)])
        assert "after the recording ends" in recording.notes[0]


def test_events_of_no_stated_kind_get_a_warning(tmp_path):
    small_edf(tmp_path / "a.edf")
    (tmp_path / "a.csv").write_text("onset,duration,stimulus\n4,2,flash\n")
    assert "every event counts as a seizure" in Database(tmp_path)[0].open().notes[0]
    (tmp_path / "a.csv").write_text("onset,duration\n4,2\n")
    assert Database(tmp_path)[0].open().notes == []


@pytest.mark.parametrize("kinds", [["impd"], ["bckg", "impd"]])
def test_szcore_events_without_a_seizure_mean_no_seizure(tmp_path, kinds):
    path = tmp_path / "a_events.tsv"
    path.write_text("onset\tduration\teventType\n" + "".join(f"0\t5\t{kind}\n" for kind in kinds))
    assert read_annotations(path) == {None: []}


def test_all_chbmit_summaries(data):
    files = {
        name: spans
        for path in (data / "chbmit-summaries").glob("*/*-summary.txt")
        for name, spans in read_annotations(path).items()
    }
    assert (len(files), sum(map(bool, files.values())), sum(map(len, files.values()))) == (676, 141, 198)
    assert files["chb01_03.edf"] == [(2996, 3036)]


def test_real_lists(data):
    folder = data / "annotations"
    assert read_annotations(folder / "seizeit2_events.tsv") == {None: [(57975, 58047)]}
    assert read_annotations(folder / "mne-bids_events.tsv") == {None: [(1732, 1772)]}
    assert read_annotations(folder / "Seizures-list-PN00.txt")["PN00-1.edf"] == [(1143, 1213)]


def test_siena_list_past_midnight(tmp_path):
    text = (
        "Seizure n 1\nFile name: PN01.edf\nRegistration start time: 23.59.50\n"
        "Seizure start time: 00.00.02\nSeizure end time: 00:00:07\n"
    )
    (tmp_path / "Seizures-list-PN01.txt").write_text(text)
    recording = read_recording(small_edf(tmp_path / "PN01.edf"))
    assert recording.subject == "PN01"
    np.testing.assert_array_equal(recording.seizures, [(12, 17)])
