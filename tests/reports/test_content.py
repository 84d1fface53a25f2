"""What the reports say and draw."""

import json
import re
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from seizgpu.data import Recording, simulate_database
from seizgpu.data._recording import Segment
from seizgpu.detection._counting import Judge, reference_onsets
from seizgpu.evaluation import over_patients, rank_features
from seizgpu.reports import Report, Scores, _eeg
from seizgpu.reports._scalp import scalp_positions
from tests.helpers import small_edf

pytestmark = pytest.mark.paints

QUICK = ["features=[line_length]", "model=lda", "importance=false"]


def page(verb):
    return Path(f"runs/{verb}/report.html").read_text("utf-8")


def answer(verb):
    return re.search(r'<p class="answer">(.*?)</p>', page(verb))[1]


@pytest.fixture
def mislabelled(cli):
    """Three patients. The first has its seizure marked at the wrong time."""
    simulate_database("eeg", patients=3, recordings=1, duration=400, channels=2)
    events = sorted(Path("eeg").rglob("*_events.tsv"))[0]
    table = pd.read_csv(events, sep="\t", keep_default_na=False)
    table.assign(onset=385 if table.onset[0] < 200 else 5, duration=10).to_csv(events, sep="\t", index=False)


@pytest.mark.usefixtures("mislabelled")
def test_train_lists_the_mistakes_that_it_counts(cli):
    assert cli("train", "data.path=eeg", *QUICK, "smoothing=15")[0] == 0
    events = json.loads(Path("runs/train/metrics.json").read_text())["events"]
    n_missed, n_false = events["seizures"] - events["found"], events["false_alarms"]
    assert n_missed > 0 < n_false
    assert f"found {events['found']} of {events['seizures']} seizures" in answer("train")
    assert page("train").count('alt="Missed seizure from') == n_missed
    assert page("train").count('alt="False alarm from') == n_false

    # Without a rule of its own, the report counts by that of detection, which is the same here.
    with_rule = answer("train")
    assert cli("train", "data.path=eeg", *QUICK, "report.events=0")[0] == 0
    assert answer("train") == with_rule
    assert 'alt="Missed' not in page("train")
    assert page("train").count("Its highest score is") == n_missed + n_false


@pytest.mark.usefixtures("mislabelled")
def test_train_on_a_store_draws_only_the_eeg_that_it_was_made_from(cli):
    assert cli("featurize", "data.path=eeg", QUICK[0], "data.bandpass=[1,40]")[0] == 0
    assert cli("train", "data.path=store", *QUICK)[0] == 0
    assert 'alt="Missed seizure from' in page("train")
    assert "band-passed from 1 to 40 Hz" in page("train")
    first, second, _ = sorted(Path("eeg").rglob("*.edf"))
    shutil.copy(second, first)
    assert cli("train", "data.path=store", *QUICK)[0] == 0
    assert "has changed since its features were computed" in page("train")
    shutil.rmtree("eeg")
    assert cli("train", "data.path=store", *QUICK)[0] == 0
    assert "The EEG cannot be shown" in page("train")
    assert 'alt="Missed' not in page("train")


def test_people_without_seizures_have_no_f1(cli):
    simulate_database("eeg", patients=2, recordings=1, duration=90, channels=2)
    shutil.copytree(
        simulate_database("other", patients=1, recordings=1, duration=90, channels=2, first_patient=7)
        / "sub-sim07",
        "eeg/sub-sim07",
    )
    next(Path("eeg/sub-sim07").rglob("*_events.tsv")).unlink()
    assert cli("train", "data.path=eeg", "data.unannotated=background", *QUICK)[0] == 0
    tables = [part.split("</table>")[0] for part in page("train").split("<summary>Each patient without")[1:]]
    assert len(tables) == 2
    assert all("sub-sim07" in table and "F1" not in table and "–" not in table for table in tables)


def test_the_mistakes_and_reference_onsets_follow_the_allowances():
    seizures = [(100, 120), (1000, 1020)]
    detections = [(75, 80), (500, 510), (1081, 1085)]
    assert Judge(seizures, 2000).mistakes(detections) == ([(1000, 1020)], [(500, 510), (1081, 1085)])
    assert reference_onsets(detections, seizures) == [100, None, None]
    assert reference_onsets(detections, []) == [None] * 3


def test_detect_links_each_row_and_names_its_model(cli):
    simulate_database("eeg", patients=1, recordings=1, duration=500, channels=4)
    assert cli("detect", "data.path=eeg")[0] == 0
    found = pd.read_parquet("runs/detect/detections.parquet")
    links = re.findall(r'href="#(.*?)"', page("detect"))
    assert len(links) == 1 + len(found) > 1
    assert all(page("detect").count(f'id="{link}"') == 1 for link in links)
    assert "scalp-v1" in answer("detect")
    onset = int(found.onset[0])
    reference = pd.read_csv(next(Path("eeg").rglob("*_events.tsv")), sep="\t").onset[0]
    expected = [
        "not the chance of a seizure",
        "from 1 to 25 Hz",
        f">00:{onset // 60:02}:{onset % 60:02}<",
        f">{reference:.1f}<",
    ]
    assert [text for text in expected if text not in page("detect")] == []


def test_a_long_event_is_drawn_whole_with_its_extremes_and_gaps(monkeypatch):
    x = np.random.default_rng(0).normal(size=(2, 400_000))
    x[1, 333_333] = 99
    segments = [Segment(0, 100_000, 0.0), Segment(100_000, 400_000, 1500.0)]
    recording = Recording(
        channels=["a", "b"],
        sfreq=100,
        segments=segments,
        read=lambda start, stop: x[:, start:stop],
        start_time=datetime(2020, 1, 1, 23, 50),
    )
    drawn = []
    draw = _eeg._draw
    monkeypatch.setattr(
        _eeg, "_draw", lambda axes, traces, *rest: (drawn.append(traces), draw(axes, traces, *rest))
    )
    scores = Scores(np.arange(0, 4500, 5.0), np.zeros(900), 0.5, [(200, 4000)], [(160, 3900)])
    _eeg.event_figure(Report(""), "", recording, (200, 4000), scores, reference_onset=160)
    time, values = drawn[0]
    assert (np.nanmin(time), np.nanmax(time)) == pytest.approx((145, 4015), abs=5)
    assert not ((time > 1000) & (time < 1500)).any()
    assert time[np.nanargmax(values[1])] == pytest.approx(1500 + 2333.33, abs=5)
    assert len(time) < 2000


def test_over_patients_keeps_each_patients_direction():
    rng = np.random.default_rng(0)
    label = np.tile(np.arange(200) % 2, 4)
    shift = np.repeat([2, 1, -3, 0], 200)
    table = pd.DataFrame({"subject": np.repeat(list("abcd"), 200), "channel": "C3", "label": label})
    table["x"] = rng.normal(size=800) + shift * label
    table.loc[table.subject == "d", "label"] = 0
    aucs = [
        stats.mannwhitneyu(own.x[own.label == 1], own.x[own.label == 0]).statistic / 100**2
        for _, own in table[:600].groupby("subject")
    ]
    summary = over_patients(rank_features(table)).loc["x"]
    assert (summary.patients, summary.higher, summary.lower) == (3, 2, 1)
    assert summary["mean"] == pytest.approx(np.mean(aucs))
    alike = over_patients(rank_features(table[:400])).loc["x"]
    assert alike.low == pytest.approx(max(stats.ttest_1samp(aucs[:2], 0).confidence_interval().low, 0))


def test_channels_lie_where_their_electrodes_do():
    places = scalp_positions(["EEG Fp1-REF", "T3", "T7", "FP1-F7", "F7", "T8-P8#2", "LH1", "FP1-LH1"])
    assert list(places.index) == ["EEG Fp1-REF", "T3", "T7", "FP1-F7", "F7", "T8-P8#2"]
    np.testing.assert_allclose(places.loc["FP1-F7"], places.loc[["EEG Fp1-REF", "F7"]].mean())
    np.testing.assert_allclose(places.loc["T3"], places.loc["T7"])
    assert places.x["T7"] < 0 < places.x["T8-P8#2"]
    np.testing.assert_allclose(scalp_positions(["F7-Cz", "T7-Cz"]), places.loc[["F7", "T7"]])


def test_rank_draws_scalp_maps_and_intervals(cli):
    simulate_database("eeg", patients=2, recordings=1, duration=60, channels=8)
    assert cli("rank", "data.path=eeg", QUICK[0])[0] == 0
    assert "in 2 of 2 patients" in answer("rank")
    assert 'alt="Scalp maps' in page("rank")


def test_rank_takes_classes(cli):
    for folder in ("ictal", "interictal", "unused"):
        Path("eeg", folder).mkdir(parents=True)
        signal = np.random.default_rng(len(folder)).normal(size=(2, 1000))
        np.save(f"eeg/{folder}/r.npy", signal * (10 if folder == "ictal" else 50))
    assert cli("rank", "data.path=eeg", "data.sfreq=100", "data.classes=[ictal,interictal]", QUICK[0])[0] == 0
    best = pd.read_csv("runs/rank/ranking.csv").iloc[0]
    assert (best.auc, best.direction, best.n_seizure, best.n_background) == (1, "lower", 4, 4)
    assert "lower in ictal than in interictal" in answer("rank")


def test_inspect_leads_with_problems_and_draws_each_kind(cli):
    small_edf(Path("eeg/a.edf"), labels=["C3", "C4"])
    small_edf(Path("eeg/b.edf"), labels=["C4", "C3"], seed=1)
    small_edf(Path("eeg/c.edf"), labels=["O1", "O2"], seed=2)
    Path("eeg/broken.edf").write_bytes(b"0" * 300)
    assert cli("inspect", "data.path=eeg")[0] == 0
    assert answer("inspect").startswith("3 of 4 recordings can be read, and")
    assert re.findall(r'alt="EEG of (\w+)"', page("inspect")) == ["a", "c"]
    assert page("inspect").index("broken") < page("inspect").index("<img") < page("inspect").index("<table")


def test_a_long_cell_can_break_only_between_words():
    report = Report("")
    report.table(pd.DataFrame({"channels": ["FP1-F7, <b>-T7, sub-01/sub-01_task-a_eeg"]}))
    assert re.findall("<span>(.*?)</span>", report.body) == [
        "FP1-F7, ",
        "&lt;b&gt;-T7, ",
        "sub-01/",
        "sub-01_",
        "task-a_eeg",
    ]
