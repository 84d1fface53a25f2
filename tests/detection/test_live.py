"""A stream gives what the whole recording gives."""

import re
import sys
import tracemalloc
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from seizgpu.detection import EventRule, LiveDetector, scan
from seizgpu.detection._tracker import EventTracker
from seizgpu.models import load_checkpoint
from tests.detection.helpers import NAMES, as_raw, with_seizures
from tests.helpers import FORMATS, ROOT, eeg_like


@pytest.fixture(scope="module")
def scalp():
    return load_checkpoint("scalp-v1")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("checkpoint", "sfreq", "rule"),
    [
        ("scalp-v1", 256, {}),
        ("scalp-v1", 50, {}),
        ("scalp-v1", 128, {"smoothing": 0, "merge": 0}),
        ("scalp-v1", 173.61, {"hop": 1.3, "min_duration": 4}),
        ("scalp-v1", 500, {"hop": 7}),
        (FORMATS / "checkpoint-2/lda.ckpt", 200, {}),
        (FORMATS / "checkpoint-2/hybrid.ckpt", 256, {}),
    ],
)
def test_any_chunks_give_what_detect_gives(checkpoint, sfreq, rule):
    predictor = load_checkpoint(checkpoint)
    x = with_seizures(sfreq)
    x[1, round(30 * sfreq) : round(32 * sfreq)] = np.nan
    whole = scan(predictor, as_raw(x, sfreq), EventRule.of(predictor, **rule))

    live = LiveDetector(predictor, channels=NAMES, sfreq=sfreq, **rule)
    cuts = np.sort(np.random.default_rng(0).integers(0, x.shape[1] * 0.8, 60))
    results = [live.push(x[:, start:stop]) for start, stop in pairwise([0, 0, 1, *cuts, x.shape[1]])]
    results.append(live.finish())

    np.testing.assert_array_equal(np.concatenate([result.start for result in results]), whole.start)
    np.testing.assert_allclose(
        np.concatenate([each.probability for each in results]), whole.probability, atol=1e-4
    )
    expected = [each for onset, end in whole.events for each in ((onset, None), (onset, end))]
    assert [event for result in results for event in result.events] == expected
    assert len(whole.events) == 2 or checkpoint != "scalp-v1"


@pytest.mark.parametrize("sfreq", [50, 256])
def test_an_alarm_is_announced_within_the_stated_delay(sfreq, scalp):
    live = LiveDetector(scalp, channels=NAMES, sfreq=sfreq)
    x = with_seizures(sfreq)[:, : 110 * sfreq]
    announced = []
    for stop in range(2, x.shape[1], 2):
        announced += [(stop / sfreq, *event) for event in live.push(x[:, stop - 2 : stop]).events]
    ((now, onset, end),) = announced
    assert end is None and 60 < onset < 80
    assert live.delay - 1.5 < now - onset <= live.delay <= 15


@pytest.mark.parametrize("seed", range(30))
def test_the_tracker_follows_the_rule_however_windows_arrive(seed):
    rng = np.random.default_rng(seed)
    hop = rng.choice([1, 2.5, 5, 8])
    rule = EventRule(
        hop=hop,
        smoothing=rng.choice([0, 5, 17.5]),
        merge=rng.choice([0, 10]),
        min_duration=rng.choice([0, 12]),
    )
    start = np.cumsum(rng.choice([hop, 40], 200, p=[0.95, 0.05]))
    probability = np.where(rng.random(200) < 0.05, np.nan, rng.random(200))
    tracker = EventTracker(rule, window=5)
    cuts = [0, *np.sort(rng.integers(1, 200, 60)), 200]
    settled = [tracker.push(start[a:b], probability[a:b], start[b - 1] + hop) for a, b in pairwise(cuts)]
    settled.append(tracker.finish())

    smoothed = rule.smooth(start, probability)
    np.testing.assert_allclose(np.concatenate([each.smoothed for each in settled]), smoothed)
    ended = [event for each in settled for event in each.announcements if event[1] is not None]
    assert ended == rule.events(start, smoothed, 5)


def test_memory_does_not_grow(scalp):
    live = LiveDetector(scalp, channels=NAMES, sfreq=128)
    minute = eeg_like(len(NAMES), 60 * 128)
    tracemalloc.start()
    try:
        sizes = []
        for _ in range(40):
            live.push(minute)
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[-1] - sizes[10] < minute.nbytes / 2


def test_mistakes_are_named(scalp):
    live = LiveDetector(scalp, channels=NAMES, sfreq=128)
    with pytest.raises(ValueError, match="5 channels, time"):
        live.push(np.zeros((100, 5)))
    with pytest.warns(UserWarning, match="microvolts"):
        live.push(1e-6 * eeg_like(5, 1280))
    live.finish()
    with pytest.raises(ValueError, match="has finished"):
        live.push(np.zeros((5, 1)))
    assert not len(LiveDetector(scalp, channels=NAMES, sfreq=128).finish().start)


@pytest.mark.parametrize("n_windows", [1, 6])
def test_windows_that_cannot_hold_a_baseline_are_refused(n_windows, scalp):
    with pytest.raises(ValueError, match="LiveDetector"):
        scalp.predict_proba(eeg_like(n_windows, 2, 640))


def test_the_manuals_example_on_a_fake_stream(monkeypatch, capsys):
    x = 1e-6 * with_seizures(256, seconds=150)

    class StreamLSL:
        """MNE-LSL's interface. A second of EEG arrives between two reads."""

        ch_names = NAMES
        n_new_samples = 256

        def __init__(self, bufsize, name):
            self.info = {"sfreq": 256.0}
            self.n_read = 0

        def connect(self):
            return self

        @property
        def connected(self):
            return self.n_read < x.shape[1]

        def get_data(self, winsize):
            self.n_read += self.n_new_samples
            return x[:, self.n_read - round(winsize * 256) : self.n_read], None

    monkeypatch.setitem(sys.modules, "mne_lsl", SimpleNamespace())
    monkeypatch.setitem(sys.modules, "mne_lsl.stream", SimpleNamespace(StreamLSL=StreamLSL))
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    (example,) = re.findall(r"(?s)```py\n(.*?)```", (ROOT / "docs/detection.md").read_text("utf-8"))
    exec(example, {})
    assert re.search(r"alarm since [67]\d s", capsys.readouterr().out)
